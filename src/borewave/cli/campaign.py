"""Processes many sources, each into its own subfolder, and lists what came of them."""

import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from borewave.cli.delivery import Outcome, emit_outcome
from borewave.cli.isolation import Crash, run_here, run_on_cluster
from borewave.cli.output import emit, fail, one_line, say, warn
from borewave.cli.recipe import Recipe, attempt
from borewave.pipeline.recordings import read_survey
from borewave.storage.results_files import csv_bytes, write_files
from borewave.survey.errors import BorewaveError, InputError

_INDEX = "index.csv"
_INDEX_FIGURES = ("verdict", "name", "kind", "calibrated", "traces", "picks", "rms_ns", "chi2")


def run_campaign(
    sources: Sequence[Path],
    out: Path,
    recipe: Recipe,
    processes: int | None,
    scheduler: str | None,
    as_json: bool,
) -> list[Outcome]:
    if recipe.survey:
        read_survey(recipe.survey)  # A bad file fails once, not once a source.
        recipe = dataclasses.replace(recipe, survey=recipe.survey.absolute())
    folders = [out / name for name in unique_names(sources)] if len(sources) > 1 else [out]
    jobs = [(s.absolute(), folder.absolute()) for s, folder in zip(sources, folders, strict=True)]
    work = partial(attempt, recipe)
    if scheduler is None:
        answers = run_here(work, jobs, processes or _cores())
    else:
        answers = run_on_cluster(work, jobs, scheduler, warn)
    # What an interruption leaves undone is listed too.
    outcomes = [Outcome(*job, error="not processed", exit_status=1) for job in jobs]
    done = 0
    try:
        with progress(len(jobs), as_json) as advance:
            for index, answer in answers:
                if isinstance(answer, Crash):
                    answer = Outcome(*jobs[index], error=answer.cause, exit_status=1)
                answer.source, answer.folder = sources[index], folders[index]
                outcomes[index] = answer
                done += 1
                _tell(answer, as_json)
                advance()
    finally:
        answers.close()
        if done:
            for warning in write_files(out, {_INDEX: _index(outcomes)}, sources, family="campaign"):
                warn(warning)
    return outcomes


def unique_names(sources: Sequence[Path]) -> list[str]:
    """Each file's stem, with as many of its folders before it as tell it from the others."""
    paths = [Path(os.path.normpath(source.absolute())) for source in sources]
    parts = {path: [*path.parts[1:-1], path.stem] for path in paths}
    for words in parts.values():
        if words[-1].lower() == "survey" and len(words) > 1:
            words.pop()
    names: dict[Path, str] = {}
    for length in range(1, max(map(len, parts.values())) + 1):
        counts = Counter(tuple(word.casefold() for word in w[-length:]) for w in parts.values())
        twins = Counter(tuple(word.casefold() for word in w) for w in parts.values())
        for path, words in parts.items():
            folded = tuple(word.casefold() for word in words)
            if counts[folded[-length:]] == twins[folded]:
                names.setdefault(path, "-".join(words[-length:]).strip(". ") or "source")
    taken = {_INDEX, "figures", "summary.json", "report.html", "change.csv", "stored_water.csv"}
    unique = []
    for path in paths:
        name, copy = names[path], 1
        while name.casefold() in taken:
            copy += 1
            name = f"{names[path]}-{copy}"
        taken.add(name.casefold())
        unique.append(name)
    return unique


@contextmanager
def progress(total: int, as_json: bool) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, or progress events. Gives the call that counts one more as done."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=Console().is_terminal,
        disable=as_json or not console.is_terminal,
    )
    task = bar.add_task("Processing", total=total)

    def advance() -> None:
        bar.advance(task)
        if as_json:
            emit("progress", done=int(bar.tasks[0].completed), total=total)

    with bar:
        yield advance


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _tell(outcome: Outcome, as_json: bool) -> None:
    for warning in outcome.warnings:
        warn(f"{outcome.source}: {warning}")
    if outcome.error:
        fail(f"{outcome.source}: {outcome.error}")
    if as_json:
        emit_outcome(outcome)
        if outcome.error:
            emit("failed", source=outcome.source, message=outcome.error)
    elif outcome.summary:
        say(one_line(f"{outcome.source}: {outcome.summary['verdict']}, in {outcome.folder}"))


def _stored_water(outcome: Outcome) -> dict[str, float | None]:
    stored: dict[str, float] = next(iter(outcome.summary.get("stored_water", ())), {})
    names = ("top_m", "bottom_m", "low_m", "high_m")
    return {"stored_water_m": stored.get("water_m")} | {
        f"stored_water_{name}": stored.get(name) for name in names
    }


def _index(outcomes: Sequence[Outcome]) -> bytes:
    rows = [
        {
            "source": str(outcome.source),
            "folder": outcome.folder.name if outcome.summary else None,
            "status": "failed" if outcome.error else "done",
            **{name: outcome.summary.get(name) for name in _INDEX_FIGURES},
            **_stored_water(outcome),
            "alerts": " ".join(sorted({a["kind"] for a in outcome.summary.get("alerts", ())})),
            "error": outcome.error,
        }
        for outcome in outcomes
    ]
    return csv_bytes({name: [row[name] for row in rows] for name in rows[0]})


def conclude(outcomes: Sequence[Outcome], out: Path, as_json: bool) -> None:
    """Raises if any source failed."""
    index = out / _INDEX
    done = sum(not outcome.error for outcome in outcomes)
    if as_json:
        emit("finished", done=done, failed=len(outcomes) - done, index=index)
    else:
        say(one_line(f"{done} of {len(outcomes)} sources done; see {index}"))
    raise_for_failures(outcomes, index)


def raise_for_failures(outcomes: Sequence[Outcome], listing: Path) -> None:
    """The status is that of bad input only if every failure was."""
    if statuses := [outcome.exit_status for outcome in outcomes if outcome.error]:
        kind = InputError if set(statuses) == {InputError.exit_status} else BorewaveError
        raise kind(f"{len(statuses)} of {len(outcomes)} sources failed; {listing} says why")
