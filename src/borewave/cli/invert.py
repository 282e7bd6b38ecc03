"""`borewave invert`: a model from a table of traveltimes."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def invert(
    kind: Annotated[Literal["vrp", "zop", "crosshole"], typer.Argument()],
    picks: Annotated[Path, typer.Argument(help="A table of traveltimes.")],
    out: Annotated[Path, typer.Option(help="The results folder.")],
    report: Annotated[bool, typer.Option(help="Write report.html and its figures.")] = True,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE")] = None,
) -> None:
    """Invert a table of traveltimes."""
    from borewave.inversion import make_inverter
    from borewave.pipeline.overrides import override
    from borewave.storage.results_folder import write_results
    from borewave.storage.tables import read_traveltimes
    from borewave.survey.plan import Antenna, Heading, Survey
    from borewave.survey.results import Results

    survey = override(Survey(Heading(kind, picks.stem), {}, Antenna(), Antenna()), settings or ())
    times = read_traveltimes(picks)
    model = make_inverter(kind, survey.inversion, survey.petrophysics).finish(times)
    write_results(Results(survey, model=model), out, [picks])
