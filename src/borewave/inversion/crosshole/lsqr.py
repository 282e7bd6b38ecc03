"""LSQR for `|A x - b|^2 + lambda x' P x`, for every lambda at once.

The Golub-Kahan steps are taken in the norm of P, so they do not depend on lambda. Its choice then
needs only the small bidiagonal problem, which is solved exactly (a hybrid method).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from borewave.survey.basics import FloatArray

_STEPS_BETWEEN_CHECKS = 10
_BREAKDOWN = 1e-10


class Spectrum(NamedTuple):
    """The projected problem, in the basis in which it is diagonal."""

    squares: FloatArray
    """Of the singular values."""
    loads: FloatArray
    """The components of A' b."""
    total: float
    """|b|^2."""

    def misfit(self, regularisation: FloatArray) -> FloatArray:
        """|A x - b|^2 for each lambda."""
        lambdas = regularisation[:, None]
        explained = (self.squares + 2 * lambdas) / (self.squares + lambdas) ** 2
        return np.maximum(self.total - explained @ self.loads**2, 0)

    def freedom(self, regularisation: FloatArray) -> FloatArray:
        """The number of parameters that the data settle, as far as the steps have found them."""
        return np.asarray((self.squares / (self.squares + regularisation[:, None])).sum(axis=1))


class Solved(NamedTuple):
    solution: FloatArray
    regularisation: float
    misfit: float


def solve_lsqr(
    design: csr_array,
    data: FloatArray,
    prior: csr_array,
    choose: Callable[[Spectrum], float],
    tolerance: float,
    most_steps: int,
) -> Solved:
    """`choose` gives lambda. `tolerance` bounds the error of x as a share of x, in P's norm."""
    options = {"SymmetricMode": True}
    factors = splu(prior.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    transposed = design.T
    most_steps = min(most_steps, *design.shape)
    # Each right vector is kept with P times it, which is what its norm needs.
    rights, duals = np.empty((2, most_steps + 1, design.shape[1]))
    alphas, betas = np.zeros((2, most_steps + 1))
    left, solved = data, None
    for step in range(most_steps + 1):
        betas[step] = math.sqrt(left @ left)
        left = left / max(betas[step], 1e-300)
        dual = transposed @ left
        if step:
            dual -= betas[step] * duals[step - 1]
            dual -= (rights[:step] @ dual) @ duals[:step]
        right = factors.solve(dual)
        alphas[step] = math.sqrt(max(right @ dual, 0.0))
        spent = step == most_steps or alphas[step] * betas[step] <= (_BREAKDOWN * alphas[0]) ** 2
        if spent and step == 0:
            break
        if spent or (step and step % _STEPS_BETWEEN_CHECKS == 0):
            solved = _solve_projected(alphas[:step], betas[: step + 1], choose)
            error = alphas[step] * betas[step] * abs(solved.solution[-1]) / solved.regularisation
            if spent or error <= tolerance * np.linalg.norm(solved.solution):
                return solved._replace(solution=solved.solution @ rights[:step])
        rights[step], duals[step] = right / alphas[step], dual / alphas[step]
        left = design @ rights[step] - alphas[step] * left
    nothing = Spectrum(np.ones(1), np.zeros(1), float(data @ data))
    return Solved(np.zeros(design.shape[1]), choose(nothing), nothing.total)


def _solve_projected(
    alphas: FloatArray, betas: FloatArray, choose: Callable[[Spectrum], float]
) -> Solved:
    squares, vectors = eigh_tridiagonal(alphas**2 + betas[1:] ** 2, alphas[1:] * betas[1:-1])
    spectrum = Spectrum(squares.clip(0), alphas[0] * betas[0] * vectors[0], betas[0] ** 2)
    regularisation = choose(spectrum)
    solution = vectors @ (spectrum.loads / (spectrum.squares + regularisation))
    return Solved(solution, regularisation, float(spectrum.misfit(np.array([regularisation]))[0]))
