"""The report of one survey."""

from borewave.pipeline.findings import Findings
from borewave.report import fieldwork, modelling, opening, provenance
from borewave.report.blocks import Page


def survey_page(findings: Findings) -> Page:
    results = findings.results
    return Page(
        title=results.survey.name or "Borehole survey",
        subtitle=opening.subtitle(findings),
        calibrated=results.correction is None or results.correction.calibrated,
        opening=opening.verdict(findings),
        sections={
            "Alerts": opening.alerts(findings),
            "Geometry": fieldwork.geometry(results),
            "Calibration": fieldwork.calibration(results),
            "Radargram and picks": fieldwork.radargram(results),
            **modelling.sections(findings),
            "Notes": fieldwork.notes(results),
            "Settings and versions": provenance.settings(results, findings.units.seismic),
        },
    )
