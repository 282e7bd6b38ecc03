"""Final results with what the office adds: stored water, a porosity log, a check of the fit."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from borewave.inversion.petrophysics import (
    LogComparison,
    compare_porosity_log,
    permittivity_from_velocity,
)
from borewave.pipeline import water
from borewave.pipeline.plausibility import judge_model
from borewave.storage.results_files import Columns, plain
from borewave.storage.results_folder import write_results
from borewave.storage.results_summary import scalars, summarise
from borewave.storage.results_units import Units
from borewave.storage.tables import read_porosity_log
from borewave.survey.errors import InputError
from borewave.survey.picks import Alert
from borewave.survey.profile import Profile
from borewave.survey.results import Results
from borewave.survey.text import locate
from borewave.survey.tomogram import Tomogram

_NOTICEABLE_M = 0.005


@dataclass
class Findings:
    results: Results
    inputs: list[Path] = field(default_factory=list)
    """The source, then the other files that were read. No result may replace one."""
    recorded_utc: str = ""
    stored_water: list[water.StoredWater] = field(default_factory=list)
    porosity_log: LogComparison | None = None

    @property
    def units(self) -> Units:
        return Units.of(self.results.survey)

    def summary(self) -> dict[str, Any]:
        more = {
            "source": self.inputs[0].name if self.inputs else None,
            "recorded_utc": self.recorded_utc or None,
            "stored_water": [asdict(stored) for stored in self.stored_water],
            "porosity_comparison": self.porosity_log and scalars(asdict(self.porosity_log)),
        }
        return summarise(self.results, plain(more))

    def write(self, folder: Path) -> list[str]:
        """Write everything but the report, and return any warnings."""
        return write_results(self.results, folder, self.summary(), self._columns(), self.inputs)

    def _columns(self) -> dict[str, Columns]:
        model, tables = self.results.model, {}
        if isinstance(model, Tomogram) and not self.units.seismic:
            content = water.water_of(model, self.results.survey.petrophysics)
            tables["tomogram"] = {
                "permittivity": permittivity_from_velocity(model.velocity_m_ns).ravel(),
                "water_content": content.value.ravel(),
                "water_content_low": content.low.ravel(),
                "water_content_high": content.high.ravel(),
            }
        if self.porosity_log:
            fields = asdict(self.porosity_log).items()
            tables["porosity_comparison"] = {n: v for n, v in fields if isinstance(v, np.ndarray)}
        return tables


def examine(
    results: Results, inputs: Sequence[Path] = (), ranges: Iterable[water.DepthRange] = ()
) -> Findings:
    """What cannot be done becomes an alert, on a copy of the results, so that the rest is kept."""
    results = replace(results, alerts=dict(results.alerts))
    findings, model = Findings(results, list(inputs)), results.model
    if "inversion_failed" not in results.alerts:
        results.alerts |= {a.ident: a for a in judge_model(model, results.traveltimes())}
    if results.traces and not results.stations:
        remedy = "Start a run after the air shots, or name its file in a [[runs]] table."
        results.apply(warning("no_model", "No trace belongs to a station of a run.", remedy))
    if model is None:
        return findings
    if not findings.units.seismic:
        known = water.known_depths(model)
        usable, alerts = fit_ranges(ranges, known)
        settings = results.survey.petrophysics
        findings.stored_water = [water.water_between(model, settings, depths) for depths in usable]
        results.alerts |= {alert.ident: alert for alert in alerts}
    if isinstance(model, Profile) and results.survey.petrophysics.porosity_log:
        _compare_log(findings, model)
    return findings


def fit_ranges(
    asked: Iterable[water.DepthRange], known: water.DepthRange
) -> tuple[list[water.DepthRange], list[Alert]]:
    """Each range cut to the known depths, and an alert for each cut. No range means all."""
    usable: list[water.DepthRange] = []
    alerts: list[Alert] = []
    for depths in list(asked) or [known]:
        shared = water.overlap(depths, known)
        usable += [shared] if shared else []
        if shared and np.allclose(shared, depths, rtol=0, atol=_NOTICEABLE_M):
            continue
        outcome = (
            f"is given for {shared[0]:.2f} to {shared[1]:.2f} m only" if shared else "is unknown"
        )
        alert = warning(
            "stored_water",
            f"Stored water from {depths[0]:g} to {depths[1]:g} m {outcome}: "
            f"the rays cover {known[0]:.2f} to {known[1]:.2f} m.",
            "Ask for depths within those.",
            len(alerts),
        )
        # It says nothing against the survey, so it leaves the verdict alone.
        alerts.append(structs.replace(alert, severity="info"))
    return usable, alerts


def warning(kind: str, message: str, remedy: str, number: int = 0) -> Alert:
    ident = f"office/{kind}/{number}"
    return Alert(ident=ident, kind=kind, severity="warning", message=message, remedy=remedy)


def _compare_log(findings: Findings, profile: Profile) -> None:
    settings = findings.results.survey.petrophysics
    folders = [*(path.parent for path in reversed(findings.inputs)), Path()]
    try:
        paths = [locate(folder, str(settings.porosity_log)) for folder in folders]
        path = next((path for path in paths if path.exists()), paths[0])
        findings.inputs.append(path)
        depth_m, values = read_porosity_log(path, settings.porosity_curve)
        findings.porosity_log = compare_porosity_log(profile, depth_m, values, settings)
    except InputError as error:
        message = f"No comparison with the porosity log: {str(error).rstrip('.')}."
        remedy = (
            "The other results are whole; `--set petrophysics.porosity_log=FILE` "
            "names another log, and no FILE leaves it out."
        )
        findings.results.apply(warning("porosity_log", message, remedy))
