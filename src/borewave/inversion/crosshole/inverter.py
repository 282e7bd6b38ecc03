"""Picks to a tomogram, by straight rays."""

import numpy as np

from borewave.survey.settings.crosshole import CrossholeSettings
from borewave.survey.tomogram import Tomogram
from borewave.survey.traveltimes import Fit, TravelTimes


class CrossholeInverter:
    def __init__(self, settings: CrossholeSettings) -> None:
        self._settings = settings

    def update(self, times: TravelTimes) -> Tomogram | None:
        return self.finish(times)

    def refine(self, times: TravelTimes) -> Tomogram | None:
        return None

    def finish(self, times: TravelTimes) -> Tomogram | None:
        if len(times) < 8:
            return None
        share = (np.arange(64) + 0.5)[:, None] / 64
        across, down = times.rx_x_m - times.tx_x_m, times.rx_depth_m - times.tx_depth_m
        x, z = times.tx_x_m + share * across, times.tx_depth_m + share * down
        size = max(0.25, float(np.sqrt(np.ptp(x) * np.ptp(z) / 600)), float(np.ptp(z)) / 200)
        column, row = ((x - x.min()) // size).astype(int), ((z - z.min()) // size).astype(int)
        shape = row.max() + 1, column.max() + 1
        length = np.hypot(across, down)
        paths = np.zeros((len(times), shape[0] * shape[1]))
        np.add.at(paths, (np.arange(len(times)), row * shape[1] + column), length / 64)
        start = float(np.median(times.time_ns / np.maximum(length, 1e-3)))
        cells = np.eye(paths.shape[1]).reshape(*shape, -1)
        rough = np.vstack([np.diff(cells, axis=a).reshape(-1, paths.shape[1]) for a in (0, 1)])
        weighted = paths / times.sigma_ns[:, None]
        data = (times.time_ns - start * length) / times.sigma_ns
        normal = weighted.T @ weighted + 1000 / start**2 * rough.T @ rough
        slowness = np.maximum(start + np.linalg.solve(normal, weighted.T @ data), start / 4)
        residual = times.time_ns - paths @ slowness
        return Tomogram(
            x_m=x.min() + size * (np.arange(shape[1]) + 0.5),
            depth_m=z.min() + size * (np.arange(shape[0]) + 0.5),
            velocity_m_ns=1 / slowness.reshape(shape),
            ray_density=paths.sum(axis=0).reshape(shape),
            fit=Fit(
                times=times,
                residual_ns=residual,
                rms_ns=float(np.sqrt(np.mean(residual**2))),
                chi2=float(np.mean((residual / times.sigma_ns) ** 2)),
                regularisation=1000.0,
                method="straight rays, flatness",
            ),
        )
