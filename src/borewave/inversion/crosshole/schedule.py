"""The order of work: a coarse model first, then the question of the air, then the fine model."""

import numpy as np

from borewave.inversion.crosshole.descent import Effort, descend
from borewave.inversion.crosshole.grid import Grid, air_in_reach, choose_grid, coarsened
from borewave.inversion.crosshole.problem import Estimate, Problem
from borewave.inversion.crosshole.selection import Selection
from borewave.inversion.crosshole.sirt import reconstruct
from borewave.survey.settings.crosshole import CrossholeSettings

_COARSE = Effort(iterations=14, settled=0.004)
_AIR_TRIAL = Effort(iterations=3, settled=0.004)
_FINE = Effort(iterations=8, settled=0.001)
_LIVE = Effort(iterations=3, settled=0.004, lsqr_steps=100)
_COARSE_CELLS = 2500
_LIVE_CELLS = 900
_LIVE_RAYS = 3000
_SIRT_TRACINGS_PER_ITERATION = 3
_CLEARLY_BETTER = 0.98


def solve(data: Selection, settings: CrossholeSettings) -> Estimate:
    """From the starting model to the end."""
    grid = choose_grid(data.ends_m, settings, _has_air(data, settings))
    if settings.solver == "sirt":
        return _improve(Problem(data, grid, settings).start(), _COARSE)
    # Coarse cells would smear a water table that the settings give, and the fit would keep that.
    sharp = "two_layer" in (settings.start, settings.reference)
    first = grid if sharp else coarsened(grid, data.ends_m, _COARSE_CELLS)
    estimate = _improve(Problem(data, first, settings).start(), _COARSE)
    if grid.air and settings.air == "auto" and settings.rays == "curved":
        estimate = _with_or_without_air(estimate)
        grid = choose_grid(data.ends_m, settings, estimate.problem.grid.air)
    return _improve(Problem(data, grid, settings).resume(estimate), _FINE)


def advance(data: Selection, settings: CrossholeSettings, last: Estimate | None) -> Estimate:
    """A few iterations from the last model, at a cost that does not grow with the survey."""
    data = data.thinned(_LIVE_RAYS)
    air = _has_air(data, settings) and not (last and air_refused(last))
    grid = coarsened(choose_grid(data.ends_m, settings, air), data.ends_m, _LIVE_CELLS)
    problem = Problem(data, grid, settings)
    return _improve(problem.resume(last) if last else problem.start(), _LIVE)


def air_refused(estimate: Estimate) -> bool:
    """Whether the picks were found to fit better without the air."""
    problem = estimate.problem
    return _has_air(problem.data, problem.settings) and not problem.grid.air


def _has_air(data: Selection, settings: CrossholeSettings) -> bool:
    return settings.wave == "radar" and bool(settings.air) and air_in_reach(data.ends_m)


def _improve(estimate: Estimate, effort: Effort) -> Estimate:
    settings = estimate.problem.settings
    if settings.solver == "sirt":
        return reconstruct(estimate, _SIRT_TRACINGS_PER_ITERATION * effort.iterations)
    given = settings.regularisation
    return descend(estimate, effort, None if isinstance(given, str) else given)


def _with_or_without_air(estimate: Estimate) -> Estimate:
    """The wave through the air is weak, and many pickers pass it over for the direct wave."""
    problem, regularisation = estimate.problem, estimate.regularisation or 0.0
    grid = Grid.around(problem.data.ends_m, problem.grid.cell_m, problem.grid.division, air=False)
    trial = Problem(problem.data, grid, problem.settings).resume(estimate)
    trial = descend(trial, _AIR_TRIAL, regularisation)
    # The loss whose slope is the robust weight, so that neither gains by setting picks aside.
    cap = estimate.outlier_sigmas**2
    without, within = (
        cap * np.arctan(rival.deviates**2 / cap).sum() + regularisation * rival.roughness
        for rival in (trial, estimate)
    )
    return trial if without < _CLEARLY_BETTER * within else estimate
