"""Compares a campaign's surveys with its first, writes the changes and says what they are."""

from collections.abc import Sequence
from pathlib import Path

from borewave.cli.campaign import raise_for_failures
from borewave.cli.delivery import Outcome, told
from borewave.cli.output import emit, fail, one_line, say, warn
from borewave.cli.recipe import Recipe
from borewave.pipeline.compare import compare_results
from borewave.pipeline.series import Series, Visit
from borewave.report import save_series
from borewave.storage.results_units import Units
from borewave.survey.errors import InputError


def deliver_changes(outcomes: Sequence[Outcome], out: Path, recipe: Recipe, as_json: bool) -> None:
    """Raises, once the rest is written, if a survey could not be compared."""
    baseline = outcomes[0].results
    if baseline is None or baseline.model is None:
        raise InputError(
            f"the baseline, {outcomes[0].source}, gave no model, so nothing was compared; "
            "mend it, or name another source first"
        )
    series = Series(Units.of(baseline.survey))
    for outcome in outcomes:
        visit = Visit(outcome.folder.name, outcome.summary, error=outcome.error)
        series.visits.append(visit)
        if outcome.results is None or outcome is outcomes[0]:
            continue
        try:
            visit.change = compare_results(baseline, outcome.results, recipe.ranges)
        except InputError as error:
            outcome.error = visit.error = f"not compared: {error}"
            outcome.exit_status = error.exit_status
            fail(f"{outcome.source}: {outcome.error}")
            if as_json:
                emit("failed", source=outcome.source, message=outcome.error)
    warnings = save_series(series, out, [outcome.source for outcome in outcomes], recipe.report)
    for _, visit, change in series.changes():
        warnings += [f"{visit.label}: {told(alert)}" for alert in change.alerts]
    _announce(series, warnings, out, as_json)
    raise_for_failures(outcomes, out / "summary.json")


def _announce(series: Series, warnings: list[str], out: Path, as_json: bool) -> None:
    summary = series.summary()
    for warning in warnings:
        warn(warning)
    if as_json:
        for warning in warnings:
            emit("warning", message=warning)
        emit("comparison", **summary, folder=out)
        return
    for change in summary["changes"]:
        say(
            one_line(f"{change['survey']} against {summary['baseline']}: ")
            + f"velocity changed beyond its bounds in {100 * change['significant_share']:.0f} % "
            + ("of the ground" if change["calibrated"] else "of the ground; not calibrated")
        )
        for stored in change["stored_water"]:
            text = "  stored water from {top_m:.2f} to {bottom_m:.2f} m: {change_m:+.3f} m"
            if stored["change_low_m"] is not None:
                text += " (95 %: {change_low_m:+.3f} to {change_high_m:+.3f})"
            say(text.format(**stored))
    say(one_line(f"Results are in {out}"))
