"""Results from a table of traveltimes, which has no traces behind it."""

from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from borewave.inversion import make_inverter
from borewave.pipeline.overrides import override
from borewave.storage.tables import PickTable
from borewave.survey.basics import Kind
from borewave.survey.errors import InputError
from borewave.survey.picks import Alert, Pick
from borewave.survey.plan import Antenna, Heading, Survey
from borewave.survey.results import Results
from borewave.survey.stations import Ray


def table_survey(
    kind: Kind, path: Path, table: PickTable, settings: Survey | None, assignments: Iterable[str]
) -> Survey:
    """A survey without geometry, since the table has its own."""
    survey = Survey(Heading(kind, path.stem), {}, Antenna(), Antenna())
    if settings:
        survey = replace(
            survey,
            survey=Heading(kind, settings.name or path.stem),
            inversion=settings.inversion,
            petrophysics=settings.petrophysics,
        )
    elif kind == "crosshole" and table.time_unit == "ms":
        survey = override(survey, ["inversion.crosshole.wave=seismic"])
    survey = override(survey, assignments)
    if survey.kind != kind:
        raise InputError(f"--set survey.kind contradicts `invert {kind}`; leave it out")
    return survey


def invert_table(survey: Survey, table: PickTable) -> Results:
    times = table.times
    model = make_inverter(survey.kind, survey.inversion, survey.petrophysics).finish(times)
    if model is None:
        raise InputError(
            f"{len(times)} picks are too few for a {survey.kind} model; "
            "give a table with more depths"
        )
    results = Results(survey, model=model)
    columns = (times.tx_x_m, times.tx_depth_m, times.rx_x_m, times.rx_depth_m)
    rays = map(Ray, *(column.tolist() for column in columns))
    rows = zip(rays, times.time_ns.tolist(), times.sigma_ns.tolist(), strict=True)
    for row, (ray, time_ns, sigma_ns) in enumerate(rows, 1):
        results.picks[1, row] = Pick(
            run=1, station=row, sweep=1, ray=ray, time_ns=time_ns, sigma_ns=sigma_ns
        )
    for number, warning in enumerate(table.warnings, 1):
        results.apply(
            Alert(
                ident=f"notice/{number}",
                kind="notice",
                severity="warning",
                message=warning,
                remedy="Check the table.",
            )
        )
    return results
