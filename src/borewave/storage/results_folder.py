"""The results folder: picks, model and summary as CSV and JSON."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from borewave import __version__
from borewave.storage.results_files import Columns, csv_bytes, json_bytes, same_file, write_files
from borewave.survey.profile import Profile
from borewave.survey.results import Results
from borewave.survey.tomogram import Tomogram


def write_results(results: Results, folder: str | Path, inputs: Iterable[Path] = ()) -> list[str]:
    """Write the tables and the summary in place of any earlier ones. Returns warnings."""
    folder, inputs = Path(folder), tuple(inputs)
    files = {f"{name}.csv": csv_bytes(columns) for name, columns in tables(results).items()}
    files["summary.json"] = json_bytes(summarise(results))
    if same_file(folder / "picks.csv", inputs):
        del files["picks.csv"]
    return write_files(folder, files, inputs)


def tables(results: Results) -> dict[str, Columns]:
    found = {"picks": _pick_columns(results)}
    model = results.model
    if isinstance(model, Profile):
        found["profile"] = _arrays(model, model.top_m.shape)
    if isinstance(model, Tomogram):
        x_m, depth_m = np.meshgrid(model.x_m, model.depth_m)
        found["tomogram"] = {"x_m": x_m.ravel(), "depth_m": depth_m.ravel()}
        found["tomogram"] |= _arrays(model, x_m.shape)
    if model is not None:
        shape = model.fit.residual_ns.shape
        found["residuals"] = _arrays(model.fit.times, shape) | _arrays(model.fit, shape)
    return found


def _arrays(struct: msgspec.Struct, shape: tuple[int, ...]) -> Columns:
    return {
        name: value.ravel()
        for name, value in msgspec.structs.asdict(struct).items()
        if isinstance(value, np.ndarray) and value.shape == shape
    }


def _pick_columns(results: Results) -> Columns:
    picks = results.sorted_picks()
    columns: Columns = {name: [getattr(p, name) for p in picks] for name in ("run", "station")}
    for name in ("tx_x_m", "tx_depth_m", "rx_x_m", "rx_depth_m"):
        columns[name] = [getattr(p.ray, name) for p in picks]
    for name in ("break_ns", "time_ns", "sigma_ns"):
        columns[name] = [getattr(p, name) for p in picks]
    columns["flags"] = [" ".join(p.flags) for p in picks]
    for name in ("sweep", "peak_ns", "early_ns", "late_ns", "snr_db"):
        columns[name] = [getattr(p, name) for p in picks]
    return columns


def summarise(results: Results) -> dict[str, Any]:
    correction, fit = results.correction, results.model.fit if results.model else None
    return {
        "name": results.survey.name,
        "kind": results.survey.kind,
        "verdict": results.verdict(),
        "calibrated": correction.calibrated if correction else None,
        "traces": results.traces,
        "sample_interval_ns": correction.sample_interval_ns if correction else None,
        "time_zero_ns": correction.time_zero_ns if correction else None,
        "rms_ns": fit.rms_ns if fit else None,
        "chi2": fit.chi2 if fit else None,
        "method": fit.method if fit else None,
        "advice": fit.advice if fit else (),
        "alerts": [msgspec.structs.asdict(alert) for alert in results.sorted_alerts()],
        "software": f"borewave {__version__}",
    }
