"""Writes one survey's results and report, and says what came of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from borewave.cli.output import emit, one_line, say, warn
from borewave.pipeline.findings import Findings
from borewave.report import save_findings
from borewave.storage.results_summary import VERDICTS, place
from borewave.survey.errors import InputError
from borewave.survey.picks import Alert
from borewave.survey.results import Results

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
    results: Results | None = None
    """Without traces or picks, and only where a comparison needs them."""


def deliver(findings: Findings, folder: Path, report: bool) -> Outcome:
    warnings = save_findings(findings, folder, report)
    alerts = findings.results.sorted_alerts()
    failures = [f"{a.message} {a.remedy}" for a in alerts if a.kind in _FAILURES]
    warnings += [told(a) for a in alerts if _worth_telling(a) and a.kind not in _FAILURES]
    summary = findings.summary()
    del summary["survey"]
    status = InputError.exit_status if failures else 0
    return Outcome(findings.inputs[0], folder, summary, warnings, " ".join(failures), status)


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
        for stored in summary["stored_water"]:
            say(_stored_water(**stored))
        for interval in summary["reshoot"]:
            say(f"shoot again: {place(**interval) or 'the whole survey'} ({interval['kind']})")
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


def _worth_telling(alert: Alert) -> bool:
    return alert.severity != "info" or alert.kind in ("notice", "uncalibrated", "stored_water")


def told(alert: Alert) -> str:
    text = f"{alert.message.rstrip('.')}. {alert.remedy}"
    where = place(alert.run, alert.top_m, alert.bottom_m, alert.fixed_depth_m)
    return f"{alert.kind}{where and f' ({where})'}: {text.rstrip()}"


def _figures(summary: dict[str, Any]) -> str:
    text = _count(summary["picks"], "pick")
    if summary["traces"]:
        text += f" at {_count(summary['stations'], 'station')}"
        text += f" from {_count(summary['traces'], 'trace')}"
    if summary["rms_ns"] is not None:
        unit = "ms" if "rms_ms" in summary else "ns"
        text += f"; rms {summary[f'rms_{unit}']:.3g} {unit}, chi2 {summary['chi2'] or 0:.3g}"
    return text + ("; not calibrated" if summary["calibrated"] is False else "")


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _stored_water(top_m: float, bottom_m: float, water_m: float, **bounds: float | None) -> str:
    text = f"stored water from {top_m:.2f} to {bottom_m:.2f} m: {water_m:.3f} m"
    if bounds["high_m"] is None:
        return text
    return f"{text} (95 %: {bounds['low_m']:.3f} to {bounds['high_m']:.3f})"
