"""Saves results with their report: one self-contained page, and its figures beside it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from borewave.pipeline.findings import Findings, examine
from borewave.survey.results import Results

if TYPE_CHECKING:
    from borewave.pipeline.series import Series


def save_results(results: Results, folder: str | PathLike[str], report: bool = True) -> list[str]:
    """Write the results folder, as `borewave process` does, and return any warnings."""
    return save_findings(examine(results), Path(folder), report)


def save_findings(findings: Findings, folder: Path, report: bool) -> list[str]:
    return findings.write(folder)


def save_series(series: "Series", folder: Path, inputs: Sequence[Path], report: bool) -> list[str]:
    return series.write(folder, inputs)
