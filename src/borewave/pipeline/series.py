"""A baseline and the surveys after it, as the tables and summary of `compare`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from borewave.pipeline.compare import Change, Difference
from borewave.storage.results_files import Columns, csv_bytes, json_bytes, plain, write_files
from borewave.storage.results_summary import alert_fields
from borewave.storage.results_units import Units
from borewave.survey.version import __version__

_OWN_FIGURES = ("name", "kind", "recorded_utc", "verdict", "calibrated", "picks", "chi2", "alerts")


@dataclass
class Visit:
    """One survey of the series."""

    label: str
    """The name of the subfolder with its own results."""
    summary: dict[str, Any]
    """Of its own results. Empty if there are none."""
    change: Change | None = None
    error: str = ""


@dataclass
class Series:
    units: Units
    visits: list[Visit] = field(default_factory=list)
    """The baseline comes first."""

    def changes(self) -> list[tuple[int, Visit, Change]]:
        """With each survey's number, the baseline's being 1."""
        return [(n, visit, visit.change) for n, visit in enumerate(self.visits, 1) if visit.change]

    @property
    def calibrated(self) -> bool:
        return all(change.calibrated for _, _, change in self.changes())

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = plain(
            {
                "baseline": self.visits[0].label,
                "calibrated": self.calibrated,
                "changes": [self._outline(visit, change) for _, visit, change in self.changes()],
                "alerts": [
                    {"survey": visit.label} | alert_fields(alert)
                    for _, visit, change in self.changes()
                    for alert in change.alerts
                ],
                "surveys": [
                    {"survey": visit.label, "error": visit.error or None}
                    | {name: visit.summary.get(name) for name in _OWN_FIGURES}
                    for visit in self.visits
                ],
                "software": f"borewave {__version__}",
            }
        )
        return summary

    def write(self, folder: Path, inputs: Iterable[Path]) -> list[str]:
        """Write everything but the report, and return any warnings."""
        tables: dict[str, Columns] = {"change": {}, "stored_water": {}}
        for _, visit, change in self.changes():
            stored = [item.figures() for item in change.stored_water]
            _append(tables["change"], visit, change, self._cells(change))
            if stored:
                columns = {name: [row[name] for row in stored] for name in stored[0]}
                _append(tables["stored_water"], visit, change, columns)
        files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items() if table}
        return write_files(folder, files | {"summary.json": json_bytes(self.summary())}, inputs)

    def _outline(self, visit: Visit, change: Change) -> dict[str, Any]:
        return {
            "survey": visit.label,
            "calibrated": change.calibrated,
            "top_m": change.edges_m[0],
            "bottom_m": change.edges_m[-1],
            "significant_share": change.significant_share,
            "stored_water": [item.figures() for item in change.stored_water],
        }

    def _cells(self, change: Change) -> Columns:
        tops_m, bottoms_m = change.edges_m[:-1], change.edges_m[1:]
        columns: Columns = {"top_m": tops_m, "bottom_m": bottoms_m}
        if change.x_m is not None:
            x_m, depth_m = np.meshgrid(change.x_m, (tops_m + bottoms_m) / 2)
            columns = {"x_m": x_m.ravel(), "depth_m": depth_m.ravel()}
        columns |= self.units.convert(_spread(change, change.velocity_m_ns, "velocity", "_m_ns"))
        if change.water_content:
            columns |= _spread(change, change.water_content, "water_content", "")
        columns["significant"] = change.significant.ravel()
        if running := [item.figures() for item in change.running_water]:
            for name in ("change_m", "change_low_m", "change_high_m"):
                columns[f"stored_water_{name}"] = [row[name] for row in running]
        return columns


def _spread(change: Change, difference: Difference, name: str, unit: str) -> Columns:
    parts = ("before", "after", "change", "change_low", "change_high")
    arrays = (difference.before.value, difference.after.value, *difference.change)
    return {
        f"{name}_{part}{unit}": np.where(change.known, array, np.nan).ravel()
        for part, array in zip(parts, arrays, strict=True)
    }


def _append(table: Columns, visit: Visit, change: Change, columns: Columns) -> None:
    rows = len(next(iter(columns.values())))
    columns = {"survey": [visit.label] * rows, **columns, "calibrated": [change.calibrated] * rows}
    for name, values in columns.items():
        table.setdefault(name, []).extend(np.asarray(values).tolist())
