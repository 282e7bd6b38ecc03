"""`borewave process`: results from recordings, with no daemon."""

from borewave.cli import flags, office


def process(
    sources: office.Sources,
    out: office.Out,
    survey: office.CorrectedSurvey = None,
    settings: office.Settings = None,
    stored_water: office.Ranges = None,
    report: office.Report = True,
    processes: office.Processes = None,
    scheduler: office.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Pick and invert recordings, with no daemon.

    Several sources get one subfolder each, and index.csv lists what came of them.
    """
    from borewave.cli.campaign import conclude, run_campaign
    from borewave.cli.delivery import announce
    from borewave.cli.recipe import Recipe
    from borewave.storage.results_files import check_writable

    check_writable(out)
    recipe = Recipe(survey, tuple(settings or ()), report, office.depth_ranges(stored_water))
    if len(sources) == 1 and scheduler is None:
        announce(recipe.deliver(sources[0], out), as_json)
    else:
        conclude(run_campaign(sources, out, recipe, processes, scheduler, as_json), out, as_json)
