"""A ZOP's picks to a profile, along direct rays."""

import numpy as np

from borewave.inversion.layered.assemble import make_fit, make_profile
from borewave.survey.profile import Profile
from borewave.survey.settings.layered import PetrophysicsSettings, ZopSettings
from borewave.survey.traveltimes import TravelTimes


class ZopInverter:
    def __init__(self, settings: ZopSettings, petrophysics: PetrophysicsSettings) -> None:
        self._petrophysics = petrophysics

    def update(self, times: TravelTimes) -> Profile | None:
        depth = np.round((times.tx_depth_m + times.rx_depth_m) / 2, 2)
        levels, level = np.unique(depth, return_inverse=True)
        if len(levels) < 3:
            return None
        length = np.hypot(times.tx_x_m - times.rx_x_m, times.tx_depth_m - times.rx_depth_m)
        weight = np.bincount(level, (length / times.sigma_ns) ** 2)
        slowness = np.bincount(level, length * times.time_ns / times.sigma_ns**2) / weight
        edges = np.concatenate([levels[:1], (levels[1:] + levels[:-1]) / 2, levels[-1:]])
        half = 1.96 / np.sqrt(weight)
        fit = make_fit(times, length * slowness[level], 0, "direct rays")
        bounds = slowness - half, slowness + half
        return make_profile(edges, slowness, bounds, np.ones_like(half), fit, self._petrophysics)

    def refine(self, times: TravelTimes) -> Profile | None:
        return None

    def finish(self, times: TravelTimes) -> Profile | None:
        return self.update(times)
