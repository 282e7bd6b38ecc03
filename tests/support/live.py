"""A daemon in this process, with real workers, on simulated devices."""

import contextlib
import time
from typing import NamedTuple

from borewave.cli.acquire import with_devices
from borewave.daemon.core import Daemon
from borewave.simulators.rig import Rig
from borewave.stream.client import Client

PATIENCE_S = 90


def until(condition, what=""):
    """The condition's first true value."""
    give_up_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up_s, f"waited in vain for {what or condition}"
        time.sleep(0.01)
    return value


class Site(NamedTuple):
    rig: Rig
    daemon: Daemon
    client: Client


@contextlib.contextmanager
def live(survey, out, options=None, **rig_options):
    """Leaving the block finishes the session."""
    with Rig(survey, **rig_options) as rig:
        survey = with_devices(survey, rig.radar_address, rig.encoder_port)
        with Daemon(survey, out, options) as daemon, Client(daemon.address, timeout_s=30) as client:
            yield Site(rig, daemon, client)
