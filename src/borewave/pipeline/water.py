"""What a finished model says about water, beyond the fields that it carries."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from borewave.inversion.petrophysics import permittivity_from_velocity, water_from_permittivity
from borewave.survey.basics import FloatArray
from borewave.survey.settings.layered import PetrophysicsSettings
from borewave.survey.text import locate
from borewave.survey.tomogram import Tomogram

SIGMAS_95 = 1.96


class Bounded(NamedTuple):
    """Values with their 95 % bounds, which are NaN where there are none."""

    value: FloatArray
    low: FloatArray
    high: FloatArray


def tomogram_velocity(tomogram: Tomogram) -> Bounded:
    velocity, sigma = tomogram.velocity_m_ns, tomogram.velocity_sigma_m_ns
    # Errors are symmetric in the logarithm rather than the velocity, so no bound is negative.
    spread = np.exp(SIGMAS_95 * (np.nan if sigma is None else sigma) / velocity)
    return Bounded(velocity, velocity / spread, velocity * spread)


def tomogram_water(tomogram: Tomogram, settings: PetrophysicsSettings) -> Bounded:
    water_table_m = np.inf if settings.water_table_m is None else settings.water_table_m
    saturated = tomogram.depth_m[:, None] >= water_table_m
    value, high, low = (
        water_from_permittivity(permittivity_from_velocity(velocity), settings, saturated)
        for velocity in tomogram_velocity(tomogram)
    )
    return Bounded(value, low, high)


def find_porosity_log(name: str, folders: Sequence[Path]) -> Path:
    """In the first of the folders that has it. Otherwise, where it was expected."""
    paths = [locate(folder, name) for folder in folders]
    return next((path for path in paths if path.exists()), paths[0])
