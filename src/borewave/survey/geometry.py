"""From cable depths to feed points in the survey plane."""

import math

from borewave.survey.basics import Position
from borewave.survey.facts import Moving
from borewave.survey.plan import Antenna, Survey
from borewave.survey.stations import Ray


class Geometry:
    """x runs from the transmitter's collar or surface place towards the receiver's.

    Depth 0 is the collar of the transmitter's hole, or of the receiver's if only it is in one.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._origin = self._head(survey.transmitter)
        towards = self._head(survey.receiver)
        self._azimuth = math.atan2(towards[1] - self._origin[1], towards[0] - self._origin[0])
        self._ground_m = self._origin[2] if survey.transmitter.borehole else towards[2]

    def ray(
        self,
        depth_m: float,
        fixed_depth_m: float | None = None,
        moving: Moving = "receiver",
        surface: Position | None = None,
    ) -> Ray:
        """Both antennas hang at `depth_m` unless one is fixed or on the surface."""
        other_m = depth_m if fixed_depth_m is None else fixed_depth_m
        tx_m, rx_m = (other_m, depth_m) if moving == "receiver" else (depth_m, other_m)
        tx = self._feed_point(self._survey.transmitter, tx_m, surface)
        rx = self._feed_point(self._survey.receiver, rx_m, surface)
        flat = (*self._project(tx), *self._project(rx))
        return Ray(*flat, out_of_plane_m=math.dist(tx, rx) - math.dist(flat[:2], flat[2:]))

    def _head(self, antenna: Antenna) -> Position:
        return antenna.surface or self._survey.boreholes[str(antenna.borehole)].collar

    def _feed_point(self, antenna: Antenna, cable_m: float, surface: Position | None) -> Position:
        if antenna.surface is not None:
            return surface or antenna.surface
        hole = self._survey.boreholes[str(antenna.borehole)]
        x, y, elevation = hole.collar
        return x, y, elevation + hole.stickup_m - cable_m - antenna.feedpoint

    def _project(self, point: Position) -> tuple[float, float]:
        east, north = point[0] - self._origin[0], point[1] - self._origin[1]
        along = east * math.cos(self._azimuth) + north * math.sin(self._azimuth)
        return along, self._ground_m - point[2]
