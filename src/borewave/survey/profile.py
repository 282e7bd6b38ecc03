"""The layered model of a VRP or ZOP."""

import msgspec

from borewave.survey.basics import FloatArray
from borewave.survey.traveltimes import Fit


class Profile(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    """The arrays hold a value for each layer that rays have reached. Bounds are 95 %."""

    top_m: FloatArray
    bottom_m: FloatArray
    velocity_m_ns: FloatArray
    velocity_low_m_ns: FloatArray
    velocity_high_m_ns: FloatArray
    permittivity: FloatArray
    water_content: FloatArray
    water_content_low: FloatArray
    water_content_high: FloatArray
    resolution: FloatArray
    fit: Fit

    @property
    def key(self) -> str:
        return "model"
