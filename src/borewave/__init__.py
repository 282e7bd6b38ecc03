"""Borewave runs a borehole radar survey and checks it as it happens.

The names here are the public API; docs/api.md shows their use.
"""

import importlib
from typing import TYPE_CHECKING

from borewave.survey.version import __version__ as __version__

if TYPE_CHECKING:
    from borewave.api import invert, open_session, process
    from borewave.qc import pick_arrivals
    from borewave.report import save_results
    from borewave.stream.client import Client
    from borewave.survey import commands, facts
    from borewave.survey.errors import (
        BorewaveError,
        DaemonLostError,
        DeviceError,
        InputError,
        RefusedError,
    )
    from borewave.survey.picks import Alert, Pick
    from borewave.survey.profile import Profile
    from borewave.survey.results import Results
    from borewave.survey.tomogram import Tomogram

__all__ = [
    "Alert",
    "BorewaveError",
    "Client",
    "DaemonLostError",
    "DeviceError",
    "InputError",
    "Pick",
    "Profile",
    "RefusedError",
    "Results",
    "Tomogram",
    "commands",
    "facts",
    "invert",
    "open_session",
    "pick_arrivals",
    "process",
    "save_results",
]

# Loaded on first use, so that the command line starts quickly and the daemon stays small.
_HOMES = {
    "api": ("invert", "open_session", "process"),
    "qc": ("pick_arrivals",),
    "report": ("save_results",),
    "stream.client": ("Client",),
    "survey.errors": tuple(name for name in __all__ if name.endswith("Error")),
    "survey.picks": ("Alert", "Pick"),
    "survey.profile": ("Profile",),
    "survey.results": ("Results",),
    "survey.tomogram": ("Tomogram",),
}


def __getattr__(name: str) -> object:
    if name in ("commands", "facts"):
        return importlib.import_module(f"borewave.survey.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"borewave.{module}"), name)
    raise AttributeError(f"module 'borewave' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
