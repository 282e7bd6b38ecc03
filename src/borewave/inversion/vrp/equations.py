"""Picks as normal equations in layer slowness, along straight or refracted rays."""

from dataclasses import dataclass

import numpy as np

from borewave.inversion.layered.assemble import AIR_NS_M
from borewave.inversion.layered.picks import Picks
from borewave.survey.basics import FloatArray

_CHUNK = 2000


@dataclass(frozen=True)
class Equations:
    """chi2(s) = s' matrix s - 2 s' vector + constant, at the best value of every shared error."""

    matrix: FloatArray
    vector: FloatArray
    constant: float
    count: int

    def chi2(self, slowness_ns_m: FloatArray) -> float:
        slope = self.matrix @ slowness_ns_m - 2 * self.vector
        return max(float(slowness_ns_m @ slope) + self.constant, 0.0)


def eliminate_shared(gram: FloatArray, shared: int, count: int) -> Equations:
    """From the Gram matrix of weighted columns: shared errors, the times, then the layers.

    A shared error, such as that of time zero, is scaled to a standard deviation of 1. Taking it
    out here (a Schur complement) is what carries it into every covariance later.
    """
    coupling = gram[:shared, shared:]
    gain = np.linalg.solve(gram[:shared, :shared] + np.eye(shared), coupling)
    rest = gram[shared:, shared:] - coupling.T @ gain
    return Equations(rest[1:, 1:], rest[0, 1:], float(rest[0, 0]), count)


def straight_lengths_m(edges_m: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each straight ray's length in each layer, and in the air."""
    upper_m, lower_m, secant = _slant(ends)
    heights_m = np.diff(np.clip(edges_m, upper_m[:, None], lower_m[:, None]), axis=1)
    air_m = np.minimum(lower_m, 0) - np.minimum(upper_m, 0)
    return heights_m * secant[:, None], air_m * secant


def straight_times_ns(
    edges_m: FloatArray, slowness_ns_m: FloatArray, ends: FloatArray
) -> FloatArray:
    upper_m, lower_m, secant = _slant(ends)
    depths_m = np.array([upper_m, lower_m])
    vertical_ns = np.concatenate([[0.0], np.cumsum(np.diff(edges_m) * slowness_ns_m)])
    down_ns = np.interp(depths_m, edges_m, vertical_ns) + AIR_NS_M * np.minimum(depths_m, 0)
    return np.asarray((down_ns[1] - down_ns[0]) * secant)


def _slant(ends: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A level ray is tilted up by a hair, which puts one along the surface in the air."""
    offset_m, upper_m, lower_m = ends
    upper_m = np.minimum(upper_m, lower_m - 1e-4)
    return upper_m, lower_m, np.hypot(offset_m, lower_m - upper_m) / (lower_m - upper_m)


class StraightSums:
    """Straight-ray equations kept as sums, so that a changed pick costs one row."""

    def __init__(self) -> None:
        self._edges_m = np.zeros(1)
        self._table = np.zeros((5, 0))
        self._gram = np.zeros((2, 2))

    def equations(self, edges_m: FloatArray, picks: Picks) -> Equations:
        gone, new = _changed(self._table, picks.table)
        held = len(self._edges_m)
        extends = np.array_equal(edges_m[:held], self._edges_m)
        gram = np.zeros((len(edges_m) + 1,) * 2)
        if extends and gone.shape[1] + new.shape[1] < len(picks):
            gram[: held + 1, : held + 1] = self._gram
            _add_rows(gram, edges_m, gone, -1)
        else:
            new = picks.table
        _add_rows(gram, edges_m, new, 1)
        self._edges_m, self._table, self._gram = edges_m, picks.table, gram.copy()
        gram[0] *= picks.time_zero_sigma_ns
        gram[:, 0] *= picks.time_zero_sigma_ns
        return eliminate_shared(gram, 1, len(picks))


def _changed(before: FloatArray, after: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The columns of each that lie between their common start and their common end."""
    for _ in ("start", "end"):
        common = min(before.shape[1], after.shape[1])
        differs = (before[:, :common] != after[:, :common]).any(axis=0)
        same = int(differs.argmax()) if differs.any() else common
        before, after = before[:, same:][:, ::-1], after[:, same:][:, ::-1]
    return before, after


def _add_rows(gram: FloatArray, edges_m: FloatArray, table: FloatArray, sign: int) -> None:
    for start in range(0, table.shape[1], _CHUNK):
        chunk = table[:, start : start + _CHUNK]
        lengths_m, air_m = straight_lengths_m(edges_m, chunk[:3])
        rows = np.column_stack([np.ones_like(air_m), chunk[3] - AIR_NS_M * air_m, lengths_m])
        rows /= chunk[4, :, None]
        gram += (sign * rows.T) @ rows
