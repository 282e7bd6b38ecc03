"""A stuck antenna: the cable runs, and the trace stays the same."""

from dataclasses import dataclass

import numpy as np

from borewave.qc.looks import Look
from borewave.survey.basics import AIR_VELOCITY_M_NS, FloatArray

_FEWEST_STATIONS = 3
_LEAST_CABLE_M = 0.25
_WOBBLE = 0.004
"""The share of its energy by which an arrival changes when nothing moves."""


@dataclass(slots=True)
class _Anchor:
    window: slice
    wave: FloatArray
    allowance: float
    depth_m: float
    path_m: float


class StuckWatch:
    """Compares each trace of a sweep with the first of those that all look alike.

    It speaks only where the path should have changed by more than light could hide, so uniform
    ground in a zero-offset profile is never mistaken for a snag.
    """

    def __init__(self) -> None:
        self._anchor: _Anchor | None = None
        self._alike = self._reported = 0

    def see(self, look: Look, smoothed: FloatArray, depth_m: float, path_m: float) -> int:
        """How many of the latest stations, this one included, are newly known to be stuck."""
        anchor = self._anchor
        if anchor is not None and anchor.window.stop <= len(smoothed):
            change = smoothed[anchor.window] - anchor.wave
            if change @ change <= anchor.allowance:
                self._alike += 1
                due_ns = abs(path_m - anchor.path_m) / AIR_VELOCITY_M_NS
                if self._reported or (
                    self._alike >= _FEWEST_STATIONS
                    and abs(depth_m - anchor.depth_m) >= _LEAST_CABLE_M
                    and due_ns > 0.1 * look.period_ns
                ):
                    fresh, self._reported = self._alike - self._reported, self._alike
                    return fresh
                return 0
        self._anchor, self._alike, self._reported = None, 0, 0
        if look.lobes.strongest > 10 * look.lobes.noise:
            centre, reach = int(np.abs(smoothed).argmax()), round(1.5 * look.period)
            window = slice(max(0, centre - reach), min(len(smoothed), centre + reach))
            wave = smoothed[window].copy()
            energy, noise = float(wave @ wave), 6 * len(wave) * look.lobes.noise**2
            if noise < 0.15 * energy:
                self._anchor = _Anchor(window, wave, noise + _WOBBLE * energy, depth_m, path_m)
        return 0
