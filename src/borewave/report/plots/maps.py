"""Sections between two boreholes, side by side and true to scale where that stays legible."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from borewave.report.plots.style import BLANK, WIDTH_IN, depth_axis, panels
from borewave.survey.basics import FloatArray

_HEIGHTS_IN = 1.3, 3.7
_MARGINS_IN = 1.1


class Map(NamedTuple):
    values: FloatArray
    """NaN is drawn grey."""
    label: str
    colours: str = "viridis"
    limits: tuple[float, float] | None = None
    """Left out, they are set so that a few wild cells do not wash out the rest."""


class Frame(NamedTuple):
    """The edges of the cells."""

    x_m: FloatArray
    depth_m: FloatArray

    def height_in(self, count: int) -> float:
        return float(np.clip(self._true_height_in(count), *_HEIGHTS_IN)) + _MARGINS_IN

    def _true_height_in(self, count: int) -> float:
        return float((WIDTH_IN - 0.9) / count * np.ptp(self.depth_m) / np.ptp(self.x_m))

    def draw(self, figure: Figure, maps: Sequence[Map]) -> list[Axes]:
        all_axes = panels(figure, len(maps))
        true_in = self._true_height_in(len(maps))
        for axes, (values, label, colours, limits) in zip(all_axes, maps, strict=True):
            known = values[np.isfinite(values)]
            low, high = limits or (np.percentile(known, [0.5, 99.5]) if known.size else (0, 1))
            if high - low <= 1e-3 * abs(high):
                low, high = low - 0.01 * abs(low), high + (0.01 * abs(high) or 1)
            palette = colormaps[colours].with_extremes(bad=BLANK)
            mesh = axes.pcolormesh(*self, values, cmap=palette, vmin=low, vmax=high)
            bar = figure.colorbar(
                mesh, location="top", label=label, shrink=0.85, aspect=16, pad=0.02
            )
            bar.locator = MaxNLocator(4 if len(maps) < 4 else 3)
            axes.set(xlabel="Distance (m)", xlim=self.x_m[[0, -1]])
            axes.grid(False)
            if 0.7 * _HEIGHTS_IN[0] < true_in < 2.5 * _HEIGHTS_IN[1]:
                axes.set_aspect("equal")
        depth_axis(all_axes[0], self.depth_m[0], self.depth_m[-1])
        return all_axes


def centred(values: FloatArray, label: str, colours: str) -> Map:
    """With zero in the middle of the colours."""
    known = np.abs(values[np.isfinite(values)])
    limit = float(np.percentile(known, 99.5)) if known.any() else 0.01
    return Map(values, label, colours, (-limit, limit))
