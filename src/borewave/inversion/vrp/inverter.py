"""A VRP's picks to a profile, along straight rays."""

import numpy as np

from borewave.inversion.layered.assemble import make_fit, make_profile
from borewave.survey.profile import Profile
from borewave.survey.settings.layered import PetrophysicsSettings, VrpSettings
from borewave.survey.traveltimes import TravelTimes


class VrpInverter:
    def __init__(self, settings: VrpSettings, petrophysics: PetrophysicsSettings) -> None:
        self._petrophysics = petrophysics

    def update(self, times: TravelTimes) -> Profile | None:
        upper = np.minimum(times.tx_depth_m, times.rx_depth_m)[:, None]
        lower = np.maximum(times.tx_depth_m, times.rx_depth_m)[:, None] + 1e-9
        if len(times) < 3 or lower.max() <= 0.01:
            return None
        edges = 0.25 * np.arange(np.ceil(lower.max() / 0.25 - 1e-6) + 1)
        stretch = np.hypot((times.tx_x_m - times.rx_x_m)[:, None], lower - upper) / (lower - upper)
        lengths = np.diff(np.clip(edges, upper, lower)) * stretch
        weighted = lengths / times.sigma_ns[:, None]
        step = np.diff(np.eye(len(edges) - 1), axis=0)
        normal = weighted.T @ weighted
        covariance = np.linalg.inv(normal + 2 * step.T @ step + 1e-6 * np.eye(len(normal)))
        slowness = covariance @ weighted.T @ (times.time_ns / times.sigma_ns)
        half = 1.96 * np.sqrt(covariance.diagonal())
        fit = make_fit(times, lengths @ slowness, 2, "straight rays, flatness")
        bounds = slowness - half, slowness + half
        resolution = (covariance @ normal).diagonal().copy()
        return make_profile(edges, slowness, bounds, resolution, fit, self._petrophysics)

    def refine(self, times: TravelTimes) -> Profile | None:
        return None

    def finish(self, times: TravelTimes) -> Profile | None:
        return self.update(times)
