"""The gridded model of a crosshole survey."""

import msgspec

from borewave.survey.basics import FloatArray
from borewave.survey.traveltimes import Fit


class Tomogram(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """Cell centres along each axis, and grids of shape (depths, xs)."""

    x_m: FloatArray
    depth_m: FloatArray
    velocity_m_ns: FloatArray
    ray_density: FloatArray
    """Metres of ray in each cell."""
    resolution: FloatArray | None = None
    velocity_sigma_m_ns: FloatArray | None = None
    fit: Fit

    @property
    def key(self) -> str:
        return "model"
