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
    """The tables come first, and matplotlib is loaded only for a report."""
    warnings = findings.write(folder)
    if report:
        from borewave.report.page import write_page
        from borewave.report.survey_page import survey_page

        warnings += write_page(survey_page(findings), folder, findings.inputs)
    return warnings


def save_series(series: "Series", folder: Path, inputs: Sequence[Path], report: bool) -> list[str]:
    warnings = series.write(folder, inputs)
    if report:
        from borewave.report.change_page import change_page
        from borewave.report.page import write_page

        warnings += write_page(change_page(series), folder, inputs)
    return warnings
