"""The results folder: picks, model and summary as CSV and JSON."""

import io
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from borewave.storage.results_files import Columns, csv_bytes, json_bytes, same_file, write_files
from borewave.storage.results_summary import summarise
from borewave.storage.results_units import Units
from borewave.survey.profile import Profile
from borewave.survey.results import Results
from borewave.survey.tomogram import Tomogram
from borewave.survey.traveltimes import Fit

_PLACES = ("tx_x_m", "tx_depth_m", "rx_x_m", "rx_depth_m")


def write_results(
    results: Results,
    folder: str | PathLike[str],
    *,
    inputs: Iterable[Path] = (),
    more_columns: Mapping[str, Columns] | None = None,
    more_summary: Mapping[str, Any] | None = None,
) -> list[str]:
    """Write the tables and the summary in place of an earlier run's, and return any warnings.

    `inputs` are never replaced. `more_columns` adds to a table, or adds a table, by its name.
    """
    folder, inputs = Path(folder), tuple(inputs)
    tables = _tables(results)
    for name, columns in (more_columns or {}).items():
        tables[name] = tables.get(name, {}) | columns
    if same_file(folder / "picks.csv", inputs):
        del tables["picks"]
    files = {f"{name}.csv": csv_bytes(columns) for name, columns in tables.items()}
    if isinstance(results.model, Profile) and results.model.appraisal:
        files["appraisal.npz"] = _npz_bytes(results.model.appraisal)
    files["summary.json"] = json_bytes({**summarise(results), **(more_summary or {})})
    return write_files(folder, files, inputs)


def _tables(results: Results) -> dict[str, Columns]:
    model, units = results.model, Units.of(results.survey)
    tables = {"picks": units.convert(_picks(results))}
    if model is None:
        return tables
    if isinstance(model, Profile):
        name, cells = "profile", _layers(model)
    else:
        name, cells = "tomogram", _cells(model)
    if results.correction:
        cells["calibrated"] = [results.correction.calibrated] * len(cells["velocity_m_ns"])
    tables[name] = cells | units.convert(cells)
    tables["residuals"] = units.convert(_residuals(results, model.fit))
    if isinstance(model, Profile) and model.ray_paths:
        tables["residuals"]["path"] = model.ray_paths
    return tables


def _arrays(struct: msgspec.Struct, shape: tuple[int, ...]) -> Columns:
    """Whatever fields have this shape, so that a new one needs no change here."""
    return {
        name: value.ravel()
        for name, value in msgspec.structs.asdict(struct).items()
        if isinstance(value, np.ndarray) and value.shape == shape
    }


def _layers(profile: Profile) -> Columns:
    paths = {"first_path": profile.first_path} if profile.first_path else {}
    return _arrays(profile, profile.top_m.shape) | paths


def _cells(tomogram: Tomogram) -> Columns:
    x_m, depth_m = np.meshgrid(tomogram.x_m, tomogram.depth_m)
    return {"x_m": x_m.ravel(), "depth_m": depth_m.ravel()} | _arrays(tomogram, x_m.shape)


def _picks(results: Results) -> Columns:
    picks = results.sorted_picks()
    columns: Columns = {name: [getattr(p, name) for p in picks] for name in ("run", "station")}
    columns |= {name: [getattr(p.ray, name) for p in picks] for name in _PLACES}
    columns |= {n: [getattr(p, n) for p in picks] for n in ("break_ns", "time_ns", "sigma_ns")}
    columns["flags"] = [" ".join(p.flags) for p in picks]
    if results.stations:
        for name in ("sweep", "peak_ns", "early_ns", "late_ns", "snr_db"):
            columns[name] = [getattr(p, name) for p in picks]
        stations = [results.stations.get((p.run, p.station)) for p in picks]
        columns["cable_depth_m"] = [station and station.depth_m for station in stations]
    return columns


def _residuals(results: Results, fit: Fit) -> Columns:
    """An inversion may leave rays out, so each finds its station by its place and time."""
    stations: dict[tuple[Any, ...], list[tuple[int, int]]] = {}
    for key, pick in sorted(results.picks.items(), reverse=True):
        ray = (*msgspec.structs.astuple(pick.ray)[:4], pick.time_ns)
        stations.setdefault(ray, []).append(key)
    rays = zip(*(getattr(fit.times, name).tolist() for name in (*_PLACES, "time_ns")), strict=True)
    keys = [stations[ray].pop() if stations.get(ray) else (None, None) for ray in rays]
    shape = fit.residual_ns.shape
    columns = {"run": [key[0] for key in keys], "station": [key[1] for key in keys]}
    return columns | _arrays(fit.times, shape) | _arrays(fit, shape)


def _npz_bytes(struct: msgspec.Struct) -> bytes:
    fields = msgspec.structs.asdict(struct)
    content = io.BytesIO()
    np.savez(content, **{name: value for name, value in fields.items() if value is not None})
    return content.getvalue()
