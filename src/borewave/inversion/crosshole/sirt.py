"""The simultaneous iterative reconstruction technique, which is regularised by stopping early."""

import numpy as np

from borewave.inversion.crosshole.grid import blur
from borewave.inversion.crosshole.problem import Estimate

_PASSES_PER_TRACING = 10
_LEAST_GAIN = 0.01
_BLUR_WIDTHS = 0.05


def reconstruct(estimate: Estimate, tracings: int) -> Estimate:
    """Until the picks fit to their noise, or the fit stops improving."""
    for _ in range(tracings):
        if estimate.trusted_chi2 <= 1:
            break
        trial = _back_project(estimate)
        gain = 1 - (estimate.trust @ trial.deviates**2) / (estimate.trust @ estimate.deviates**2)
        if gain > 0:
            estimate = trial
        if gain < _LEAST_GAIN:
            break
    return estimate


def _back_project(estimate: Estimate) -> Estimate:
    """Spread each residual evenly along its ray, and average over the rays in and by each cell."""
    problem, lengths_m = estimate.problem, estimate.paths.lengths_m
    grid, settings, sigma_ns = problem.grid, problem.settings, problem.data.sigma_ns
    weights = np.array([settings.vertical_weight, settings.horizontal_weight]) + 1e-3
    sigmas = _BLUR_WIDTHS * grid.columns * weights / weights.max()
    down, across = blur(grid.rows, sigmas[0]), blur(grid.columns, sigmas[1])
    trust, residual_ns = estimate.trust, estimate.residual_ns
    votes = trust / sigma_ns**2
    ray_m = np.maximum(lengths_m.sum(axis=1), problem.data.distance_m)
    total = down @ (lengths_m.T @ votes).reshape(grid.shape) @ across
    slowest, fastest = settings.limits_m_ns
    slowness = np.exp(estimate.model)
    for _ in range(_PASSES_PER_TRACING):
        asked = down @ (lengths_m.T @ (votes * residual_ns / ray_m)).reshape(grid.shape) @ across
        change = (asked / (total + 1e-6 * total.max() + 1e-300)).ravel()
        change = (slowness + change).clip(1 / fastest, 1 / slowest) - slowness
        slowness, residual_ns = slowness + change, residual_ns - lengths_m @ change
        if np.average((residual_ns / sigma_ns) ** 2, weights=trust) <= 1:
            break
    return problem.evaluate(np.log(slowness), estimate.shifts_ns, None)
