"""The blocky penalty: slowness that drifts a little and now and then jumps.

Given where the jumps are, the problem is Gaussian and has a closed form. A Gibbs sampler moves,
adds and removes jumps with their sizes integrated out, so the bounds hold the doubt about where
a boundary lies and whether it is there at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from borewave.inversion.vrp.equations import Equations
from borewave.inversion.vrp.estimate import Estimate, cholesky, invert_factor
from borewave.survey.basics import FloatArray

DRIFT_NS2_M3 = 0.01
"""The variance that slowness gains over each metre between jumps."""
JUMP_NS_M = 3.0
_BOUNDARIES_PER_M = 0.3
_MOST_JUMPS = 150
_TYPICAL_NS_M = 11.0
_TYPICAL_SIGMA_NS_M = 10.0


@dataclass(frozen=True)
class Walk:
    """The sampler's states, as rows with a column for each boundary between layers."""

    expected_ns_m: FloatArray
    drawn_ns_m: FloatArray
    covariance: FloatArray
    """Of the jumps' sizes where their places are known, averaged over the states."""


class BlockyProblem:
    def __init__(
        self,
        equations: Equations,
        edges_m: FloatArray,
        known_jump: int | None,
        drift_ns2_m3: float = DRIFT_NS2_M3,
    ) -> None:
        """Jump i lies below layer i."""
        self._equations = equations
        layers = len(edges_m) - 1
        self._cell_m = float(edges_m[-1] - edges_m[0]) / layers
        stiffness = np.full(layers - 1, 1 / (drift_ns2_m3 * self._cell_m))
        if known_jump is not None:
            stiffness[known_jump] = (2 * JUMP_NS_M) ** -2
        level = 1 / (_TYPICAL_SIGMA_NS_M**2 * layers)
        penalty = np.diag(np.append(stiffness, 0) + np.append(0, stiffness) + level)
        above = np.arange(layers - 1)
        penalty[above, above + 1] = penalty[above + 1, above] = -stiffness
        self._factor = cholesky(equations.matrix + penalty)
        self._covariance = invert_factor(self._factor)
        self.smooth_ns_m = self._covariance @ (equations.vector + level * _TYPICAL_NS_M)
        # How the model answers a unit jump at each boundary, and what the data say of jumps.
        self._response = np.diff(self._covariance, axis=1) * stiffness
        strain = np.diff(self._response, axis=0)
        self._information = np.diag(stiffness) - stiffness[:, None] * strain
        self._pull = stiffness * np.diff(self.smooth_ns_m)

    def walk(self, jumps: list[int], steps: int, random: np.random.Generator) -> Walk:
        """Take Gibbs steps from `jumps`, which is left at the last state."""
        places = len(self._pull)
        expected, drawn = np.zeros((2, steps, places))
        covariance = np.zeros((places, places))
        for step, (slot, chance) in enumerate(random.random((steps if places else 0, 2))):
            chosen = int(slot * (len(jumps) + 1))
            if chosen < len(jumps):
                jumps.pop(chosen)
            odds = np.cumsum(self._odds(jumps))
            place = int(np.searchsorted(odds, chance * odds[-1]))
            if place < places:
                jumps.append(place)
            if jumps:
                root = self._whitening(jumps)
                whitened = root @ self._pull[jumps]
                expected[step, jumps] = whitened @ root
                drawn[step, jumps] = (whitened + random.standard_normal(len(jumps))) @ root
                covariance[np.array(jumps)[:, None], jumps] += root.T @ root / steps
        return Walk(expected, drawn, covariance)

    def mean_ns_m(self, walk: Walk) -> FloatArray:
        return np.asarray(self.smooth_ns_m + self._response @ walk.expected_ns_m.mean(axis=0))

    def estimate(
        self, walk: Walk, clock_sigma: float, realisations: int, random: np.random.Generator
    ) -> Estimate:
        """With no `realisations`, the matrices are left out."""
        slowness_ns_m = self.mean_ns_m(walk)
        count = max(len(walk.drawn_ns_m), realisations, 200)
        jumped = (walk.drawn_ns_m @ self._response.T)[np.arange(count) % len(walk.drawn_ns_m)]
        noise = random.standard_normal((count, len(slowness_ns_m)))
        drawn = self.smooth_ns_m + jumped + lapack.dtrtrs(self._factor, noise.T, 1, 1)[0].T
        drawn *= 1 + clock_sigma * random.standard_normal((count, 1))
        least, most = np.quantile(drawn, [0.025, 0.975], axis=0)
        gain = self._covariance + self._response @ walk.covariance @ self._response.T
        return Estimate(
            slowness_ns_m=slowness_ns_m,
            bounds_ns_m=(np.minimum(least, slowness_ns_m), np.maximum(most, slowness_ns_m)),
            resolution=np.einsum("ij,ji->i", gain, self._equations.matrix),
            matrices=(
                np.atleast_2d(np.cov(drawn.T)),
                gain @ self._equations.matrix,
                drawn[np.linspace(0, count - 1, realisations).astype(int)],
            )
            if realisations
            else None,
        )

    def _whitening(self, jumps: list[int]) -> FloatArray:
        """The inverse of the Cholesky factor of these jumps' precision."""
        precision = self._information[jumps][:, jumps]
        precision.flat[:: len(jumps) + 1] += JUMP_NS_M**-2
        return np.asarray(lapack.dtrtri(lapack.dpotrf(precision, lower=1)[0], lower=1)[0])

    def _odds(self, jumps: list[int]) -> FloatArray:
        """For one more jump at each place, and lastly for none."""
        information, pull = self._information.diagonal(), self._pull
        if jumps:
            root = self._whitening(jumps)
            overlap = root @ self._information[jumps]
            information = information - np.einsum("ij,ij->j", overlap, overlap)
            pull = pull - (root @ pull[jumps]) @ overlap
        precision = np.maximum(information, 0) + JUMP_NS_M**-2
        # Ground with many boundaries makes another more likely. The last factor undoes the
        # sampler's choice among one more slot.
        count = len(jumps)
        rate = (count + 1) / (len(pull) + 1 / (_BOUNDARIES_PER_M * self._cell_m))
        rate *= (count + 1) / (count + 2)
        log_odds = np.zeros(len(pull) + 1)
        log_odds[:-1] = (pull**2 / precision - np.log(precision * (JUMP_NS_M / rate) ** 2)) / 2
        log_odds[jumps if count < _MOST_JUMPS else slice(-1)] = -np.inf
        return np.asarray(np.exp(log_odds - log_odds.max()))
