"""`borewave invert`: a model from a table of traveltimes."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from borewave.cli.flags import Json
from borewave.cli.office import Out, Ranges, Report, Settings, depth_ranges


def invert(
    kind: Annotated[Literal["vrp", "zop", "crosshole"], typer.Argument(case_sensitive=False)],
    picks: Annotated[Path, typer.Argument(help="A table: CSV, bh_tomo or pyGIMLi's .sgt.")],
    out: Out,
    survey: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take inversion and petrophysics from this survey file."),
    ] = None,
    settings: Settings = None,
    stored_water: Ranges = None,
    wave: Annotated[
        Literal["radar", "seismic"] | None,
        typer.Option(help="What was timed. Default: seismic for a table in ms, otherwise radar."),
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="ps, ns, us, ms or s, for a table that states none."),
    ] = None,
    ground: Annotated[
        float | None,
        typer.Option(metavar="M", help="The ground's elevation, for a table of elevations."),
    ] = None,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Invert a table of traveltimes, such as picks.csv."""
    from borewave.cli.delivery import announce, deliver
    from borewave.pipeline.findings import examine
    from borewave.pipeline.table import invert_table, table_survey
    from borewave.storage.results_files import check_writable
    from borewave.storage.tables import read_pick_table
    from borewave.survey.load import load_survey

    check_writable(out)
    ranges = depth_ranges(stored_water)
    changes = [*(settings or ()), *([f"inversion.crosshole.wave={wave}"] if wave else ())]
    table = read_pick_table(picks, time_unit, ground)
    plan = table_survey(kind, picks, table, load_survey(survey) if survey else None, changes)
    inputs = [picks, survey] if survey else [picks]
    announce(deliver(examine(invert_table(plan, table), inputs, ranges), out, report), as_json)
