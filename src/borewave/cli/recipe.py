"""How one source becomes a results folder, here or in a worker process."""

from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from borewave.cli.delivery import Outcome, deliver
from borewave.pipeline.findings import examine
from borewave.pipeline.offline import process_source
from borewave.pipeline.overrides import override
from borewave.pipeline.recordings import read_survey
from borewave.pipeline.water import DepthRange
from borewave.storage import session
from borewave.survey.errors import BorewaveError, InputError
from borewave.survey.facts import SessionStarted
from borewave.survey.plan import Survey
from borewave.survey.results import Results


@dataclass(frozen=True)
class Recipe:
    """How the user wants every source processed."""

    survey: Path | None = None
    settings: tuple[str, ...] = ()
    report: bool = True
    ranges: tuple[DepthRange, ...] = ()
    keep_model: bool = False

    def deliver(self, source: Path, folder: Path) -> Outcome:
        inputs = [source, self.survey] if self.survey else [source]
        results = process_source(source, self.adjust)
        findings = examine(results, inputs, self.ranges)
        findings.recorded_utc = _recorded_utc(source)
        outcome = deliver(findings, folder, self.report)
        if self.keep_model:
            kept = Results(results.survey, correction=results.correction, model=results.model)
            outcome.results = kept
        return outcome

    def adjust(self, recorded: Survey) -> Survey:
        survey = recorded
        if self.survey:
            # One file may correct a whole campaign, whose surveys keep their own names.
            survey = read_survey(self.survey)
            heading = replace(survey.survey, name=recorded.name or survey.name)
            survey = replace(survey, survey=heading, calibrations=recorded.calibrations)
            survey = replace(survey, runs=recorded.runs)
        survey = override(survey, self.settings)
        if survey.kind != recorded.kind:
            raise InputError(
                f'it was recorded as kind = "{recorded.kind}", and cannot be processed as '
                f'"{survey.kind}"; correct --survey or --set'
            )
        return survey


def _recorded_utc(source: Path) -> str:
    start = next(session.read_facts(source)) if session.is_session(source) else None
    return start.started_utc if isinstance(start, SessionStarted) else ""


def attempt(recipe: Recipe, job: tuple[Path, Path]) -> Outcome:
    try:
        return recipe.deliver(*job)
    except BorewaveError as error:
        return Outcome(*job, error=str(error), exit_status=error.exit_status)
    except Exception as error:
        return Outcome(*job, error=f"{type(error).__name__}: {error}", exit_status=1)
