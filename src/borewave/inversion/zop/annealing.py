"""Rucker and Ferré's (2005) simulated annealing: a layer for each depth, fitted to an allowance."""

import math

import numpy as np

from borewave.inversion.layered.assemble import AIR_NS_M, SLOWEST_NS_M
from borewave.inversion.layered.compiled import kernel
from borewave.inversion.layered.rays import first_arrival
from borewave.inversion.zop.ensemble import Ensemble, run_seeded
from borewave.inversion.zop.levels import Levels
from borewave.survey.basics import FloatArray
from borewave.survey.settings.layered import ZopSettings

_FINISHED_NS = 0.01
_MOST_SWEEPS = 100
_COOLING = 0.88
_SETTLING_SWEEPS = 12
"""A walk first meets the allowances on the side that it came from, so it goes on inside them."""
_BATCH = 10


def anneal(levels: Levels, settings: ZopSettings, realisations: int) -> Ensemble:
    """The mean and the spread of the realisations that finish."""
    table = levels.picks.table.copy()
    table[4] = settings.allowance_ns or 2 * table[4]
    tops_m = np.concatenate([[-np.inf, 0.0], levels.edges_m[1:-1], [np.inf]])
    start_ns_m = np.clip(levels.direct_ns_m, 1.01 * AIR_NS_M, SLOWEST_NS_M)
    earths = np.tile(np.append(AIR_NS_M, start_ns_m), (realisations, 1))
    excess_ns = np.zeros((realisations, len(levels)))
    reach_m = float(table[0].max() / 2 + (table[2] - table[1]).max())

    def run(batch: int, seed: int) -> None:
        for index in range(batch * _BATCH, min((batch + 1) * _BATCH, realisations)):
            rough = float(settings.smoothing)
            _anneal(table, tops_m, earths[index], excess_ns[index], reach_m, rough, seed ^ index)

    run_seeded(run, -(-realisations // _BATCH), settings.seed)
    energy_ns = np.linalg.norm(excess_ns, axis=1)
    kept = energy_ns < _FINISHED_NS
    finished = int(kept.sum())
    advice: tuple[str, ...] = ()
    if finished < realisations / 4:
        kept = energy_ns <= np.quantile(energy_ns, 0.25)
        hardest_m = levels.depth_m[excess_ns.mean(axis=0).argmax()]
        advice = (
            f"Only {finished} of {realisations} realisations met every allowance, so the profile "
            f"is from the best quarter: check the pick at {hardest_m:.2f} m, or raise "
            "allowance_ns.",
        )
    return Ensemble(
        edges_m=levels.edges_m,
        slowness_ns_m=earths[kept, 1:].mean(axis=0),
        drawn_ns_m=earths[kept, 1:],
        method=f"refracted rays, simulated annealing, {finished} of {realisations} finished",
        regularisation=settings.smoothing,
        advice=advice,
        finished=finished,
    )


@kernel
def _roughness(slowness: FloatArray, first: int, last: int) -> float:
    """The first and second differences of velocity that these layers are part of.

    They are in units of the paper's moderate limits, 0.033 and 0.066 m/ns, but penalised and
    not forbidden: a water table is a larger step than that.
    """
    total = 0.0
    for layer in range(max(first, 2), min(last + 3, len(slowness))):
        step = 1 / slowness[layer] - 1 / slowness[layer - 1]
        total += abs(step) / 0.033
        if layer > 2:
            total += abs(step - 1 / slowness[layer - 1] + 1 / slowness[layer - 2]) / 0.066
    return total


@kernel
def _anneal(
    table: FloatArray,
    tops: FloatArray,
    slowness: FloatArray,
    excess: FloatArray,
    reach_m: float,
    smoothing: float,
    seed: int,
) -> None:
    """One realisation, left in `slowness` with each pick's misfit beyond its allowance.

    Pick i lies in layer i + 1, and the last row of `table` holds the allowances.
    """
    np.random.seed(seed)
    picks = table.shape[1]
    tried = np.empty((1, picks))[0]
    for pick in range(picks):
        time_ns = first_arrival(tops, slowness, table[0, pick], table[1, pick], table[2, pick])[0]
        excess[pick] = max(abs(time_ns - table[3, pick]) - table[4, pick], 0.0)
    temperature_ns, settled = 1.0, 0
    for _ in range(_MOST_SWEEPS + _SETTLING_SWEEPS):
        for centre in range(picks):
            # Up to three layers move together, which damps the zigzag of over-compensation.
            for _ in range(5 if excess[centre] > 0 else 1):
                first = max(centre + 1 - int(2 * np.random.random()), 1)
                last = min(centre + 1 + int(2 * np.random.random()), picks)
                factor = math.exp(np.random.randn() * 0.01 * 25.0 ** np.random.random())
                cost = -3 * smoothing * _roughness(slowness, first, last)
                for layer in range(first, last + 1):
                    slowness[layer] *= factor
                    cost += 0.0 if AIR_NS_M < slowness[layer] < SLOWEST_NS_M else math.inf
                cost += 3 * smoothing * _roughness(slowness, first, last)
                low, high = first - 1, last
                while low > 0 and table[2, low - 1] > tops[first] - reach_m:
                    low -= 1
                while high < picks and table[1, high] < tops[last + 1] + reach_m:
                    high += 1
                for pick in range(low, high):
                    ends = table[0, pick], table[1, pick], table[2, pick]
                    time_ns = first_arrival(tops, slowness, ends[0], ends[1], ends[2])[0]
                    tried[pick] = max(abs(time_ns - table[3, pick]) - table[4, pick], 0.0)
                    cost += (tried[pick] - excess[pick]) / temperature_ns
                if np.random.random() < math.exp(-cost):
                    for pick in range(low, high):
                        excess[pick] = tried[pick]
                else:
                    for layer in range(first, last + 1):
                        slowness[layer] /= factor
        energy = 0.0
        for pick in range(picks):
            energy += excess[pick] ** 2
        settled += energy < _FINISHED_NS**2
        temperature_ns = 1e-6 if settled else temperature_ns * _COOLING
        if settled > _SETTLING_SWEEPS:
            break
