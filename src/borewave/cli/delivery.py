"""Writes one survey's results and report, and says what came of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from borewave.cli.output import emit, one_line, say, warn
from borewave.inversion.petrophysics import (
    LogComparison,
    compare_porosity_log,
    permittivity_from_velocity,
)
from borewave.pipeline.water import find_porosity_log, tomogram_water
from borewave.storage.results_files import Columns
from borewave.storage.results_folder import write_results
from borewave.storage.results_summary import VERDICTS, place, scalars, summarise
from borewave.storage.results_units import Units
from borewave.storage.tables import read_porosity_log
from borewave.survey.errors import InputError
from borewave.survey.picks import Alert
from borewave.survey.profile import Profile
from borewave.survey.results import Results
from borewave.survey.tomogram import Tomogram

_FAILURES = ("inversion_failed", "porosity_log")
"""Alerts that mean part of what was asked for is missing."""


@dataclass
class Outcome:
    source: Path
    folder: Path
    summary: dict[str, Any] = field(default_factory=dict)
    """Empty if nothing was written."""
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    exit_status: int = 0


def deliver(results: Results, inputs: Sequence[Path], folder: Path, report: bool) -> Outcome:
    """`inputs` are the source, then any survey file that corrected it."""
    source, model, petrophysics = inputs[0], results.model, results.survey.petrophysics
    columns: dict[str, Columns] = {}
    summary: dict[str, Any] = {"source": source.name}
    log = None
    if isinstance(model, Tomogram) and not Units.of(results.survey).seismic:
        columns["tomogram"] = _water_columns(model, results)
    if isinstance(model, Profile) and petrophysics.porosity_log:
        folders = [*(path.parent for path in reversed(inputs)), Path()]
        inputs = [*inputs, find_porosity_log(petrophysics.porosity_log, folders)]
        if log := _against_log(model, results, inputs[-1]):
            fields = asdict(log)
            columns["porosity_comparison"] = {
                name: value for name, value in fields.items() if isinstance(value, np.ndarray)
            }
            summary["porosity_comparison"] = scalars(fields)

    warnings = write_results(
        results, folder, inputs=inputs, more_columns=columns, more_summary=summary
    )
    if report:
        from borewave.report import write_report

        warnings += write_report(results, folder, source=source.name, porosity_log=log)

    alerts = results.sorted_alerts()
    failures = [f"{a.message} {a.remedy}" for a in alerts if a.kind in _FAILURES]
    warnings += [_told(a) for a in alerts if _worth_telling(a) and a.kind not in _FAILURES]
    summary = summarise(results) | summary
    del summary["survey"]
    status = InputError.exit_status if failures else 0
    return Outcome(source, folder, summary, warnings, " ".join(failures), status)


def announce(outcome: Outcome, as_json: bool) -> None:
    """Raises if the results are written but incomplete."""
    summary = outcome.summary
    for warning in outcome.warnings:
        warn(warning)
    if as_json:
        emit_outcome(outcome)
    else:
        say(one_line(f"{summary['name'] or outcome.source}: {VERDICTS[summary['verdict']]}"))
        say(_figures(summary))
        for advice in summary["advice"]:
            say(one_line(f"advice: {advice}"))
        say(one_line(f"Results are in {outcome.folder}"))
    if outcome.error:
        raise InputError(outcome.error)


def emit_outcome(outcome: Outcome) -> None:
    for warning in outcome.warnings:
        emit("warning", source=outcome.source, message=warning)
    if outcome.summary:
        emit("result", **outcome.summary | {"source": outcome.source, "folder": outcome.folder})


def _water_columns(tomogram: Tomogram, results: Results) -> Columns:
    water = tomogram_water(tomogram, results.survey.petrophysics)
    return {
        "permittivity": permittivity_from_velocity(tomogram.velocity_m_ns).ravel(),
        "water_content": water.value.ravel(),
        "water_content_low": water.low.ravel(),
        "water_content_high": water.high.ravel(),
    }


def _against_log(profile: Profile, results: Results, path: Path) -> LogComparison | None:
    """A log that cannot be used becomes an alert, so that the other results are still written."""
    settings = results.survey.petrophysics
    try:
        depth_m, values = read_porosity_log(path, settings.porosity_curve)
        return compare_porosity_log(profile, depth_m, values, settings)
    except InputError as error:
        results.apply(
            Alert(
                ident="porosity_log",
                kind="porosity_log",
                severity="warning",
                message=f"No comparison with the porosity log: {str(error).rstrip('.')}.",
                remedy="The other results are whole; `--set petrophysics.porosity_log=FILE` "
                "names another log, and no FILE leaves it out.",
            )
        )
        return None


def _worth_telling(alert: Alert) -> bool:
    return alert.severity != "info" or alert.kind in ("notice", "uncalibrated")


def _told(alert: Alert) -> str:
    where = f" ({place(alert)})" if place(alert) else ""
    return f"{alert.kind}{where}: {alert.message.rstrip('.')}. {alert.remedy}"


def _figures(summary: dict[str, Any]) -> str:
    text = f"{summary['picks']} picks"
    if summary["traces"]:
        text += f" at {summary['stations']} stations from {summary['traces']} traces"
    if summary["rms_ns"] is not None:
        unit = "ms" if "rms_ms" in summary else "ns"
        text += f"; rms {summary[f'rms_{unit}']:.3g} {unit}, chi2 {summary['chi2'] or 0:.3g}"
    return text + ("; uncalibrated" if summary["calibrated"] is False else "")
