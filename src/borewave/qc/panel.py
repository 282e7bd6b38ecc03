"""Checks that need a crosshole panel's sweeps together."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from borewave.qc.repeats import Curve
from borewave.qc.table import Columns, Fault, Sweep, Table, has
from borewave.survey.basics import FloatArray
from borewave.survey.picks import Alert
from borewave.survey.settings.picking import AlertSettings

_UNSOUND = Fault.LOW_SNR | Fault.CYCLE_SKIP | Fault.WINDOW_EDGE
_MOST_PARTNERS = 12
_TREND_SWEEPS = 12
_RUNAWAY_SWEEPS = 4
"""A shift must build up within this many sweeps to be told from a steady trend."""
_FEWEST_PAIRS = 10
_STEEP = 0.6
"""A tangent: 31 degrees."""


class _Fan:
    """One sweep, by the depths of its feed points."""

    def __init__(self, table: Table, sweep: Sweep) -> None:
        self.sweep = sweep
        columns = self.columns = table[sweep.rows]
        self.receiver_moves = np.ptp(columns.rx_depth_m) >= np.ptp(columns.tx_depth_m)
        moving_m, fixed_m = columns.rx_depth_m, columns.tx_depth_m
        if not self.receiver_moves:
            moving_m, fixed_m = fixed_m, moving_m
        self.fixed_m, self.across_m = float(fixed_m[0]), float(columns.across_m[0])
        self._curve = Curve(columns, moving_m, ~has(table.faults[sweep.rows], _UNSOUND))

    def read(self, depths_m: list[float]) -> tuple[FloatArray, FloatArray]:
        """Apparent slowness, NaN where there is none, and the time's sigma."""
        at_m = np.array(depths_m)
        covered = self._curve.covers(at_m)
        if not covered.any():
            return np.full(len(at_m), np.nan), np.full(len(at_m), np.nan)
        slowness = self._curve.read(_slowness(self.columns), at_m)
        return np.where(covered, slowness, np.nan), self._curve.read(self.columns.sigma_ns, at_m)


class _Pair(NamedTuple):
    """Two rays with the depths of their ends exchanged. In level layers their times are equal."""

    sweeps_back: int
    deeper_m: float
    """How far this sweep's fixed antenna is below the earlier one's."""
    later_ns: float
    sigma_ns: float
    ns_per_m: float
    """What `later_ns` gains if the moving antenna hangs a metre deeper than it is said to."""


def _slowness(columns: Columns) -> FloatArray:
    return columns.time_ns / np.maximum(columns.path_m, 1e-3)


class Panel:
    def __init__(self, settings: AlertSettings, table: Table) -> None:
        self._settings, self._table = settings, table
        self._fans: list[_Fan] = []
        self._pairs: list[list[_Pair]] = []
        self._angle: list[Alert] = []
        self._judged = 0

    def alerts(self, changed: set[Sweep], ended: bool) -> Iterator[Alert]:
        """`ended` says that the last sweep is whole."""
        sweeps = [sweep for sweep in self._table.sweeps if sweep.fixed_depth_m is not None]
        stale = [index for index, sweep in enumerate(sweeps) if sweep in changed]
        for index in stale:
            self._fans[index : index + 1] = [_Fan(self._table, sweeps[index])]
        for index in sorted({i + back for i in stale for back in range(_MOST_PARTNERS + 1)}):
            if index < len(sweeps):
                self._pairs[index : index + 1] = [self._pair(index)]
        whole = max(0, len(sweeps) - (not ended))
        if whole != self._judged or (stale and stale[0] < whole):
            self._judged, self._angle = whole, list(self._velocity_angle(self._fans[:whole]))
        yield from self._angle
        shifts_ns = self._shifts_ns()
        yield from self._sweep_shift(shifts_ns)
        yield from self._reciprocity(shifts_ns)

    def _pair(self, index: int) -> list[_Pair]:
        fan, pairs = self._fans[index], []
        partners = self._fans[max(0, index - _MOST_PARTNERS) : index][::-1]
        slowness, sigma_ns = fan.read([other.fixed_m for other in partners])
        for back, (other, own, own_ns) in enumerate(
            zip(partners, slowness, sigma_ns, strict=True), 1
        ):
            if np.isnan(own) or other.receiver_moves != fan.receiver_moves:
                continue
            (theirs,), (their_ns,) = other.read([fan.fixed_m])
            if not np.isnan(theirs):
                deeper_m = fan.fixed_m - other.fixed_m
                path_m = max(1e-3, float(np.hypot(fan.across_m, deeper_m)))
                later_ns, error_ns = (own - theirs) * path_m, np.hypot(own_ns, their_ns)
                ns_per_m = -(own + theirs) * deeper_m / path_m
                pairs.append(
                    _Pair(back, deeper_m, float(later_ns), float(error_ns), float(ns_per_m))
                )
        return pairs

    def _shifts_ns(self) -> list[float]:
        """Each sweep's time shift since the first, counting only sudden changes.

        A steady trend is left to the check of reciprocity, as a wrong depth makes one too.
        """
        shifts_ns = [0.0] * len(self._fans)
        limit_ns = self._settings.sweep_shift_ns
        rates_ns_m: list[float] = []
        building: list[tuple[int, float, float]] = []
        for index, pairs in enumerate(self._pairs):
            shifts_ns[index] = shifts_ns[index - 1] if index else 0.0
            if not pairs:
                continue
            pair = pairs[0]
            known = len(rates_ns_m) >= 3
            rate_ns_m = statistics.median(rates_ns_m[-_TREND_SWEEPS:]) if known else 0.0
            step_ns = pair.later_ns - rate_ns_m * pair.deeper_m
            step_ns -= shifts_ns[index] - shifts_ns[index - pair.sweeps_back]
            building = [*building[1 - _RUNAWAY_SWEEPS :] * known, (index, step_ns, pair.sigma_ns)]
            total_ns = variance = 0.0
            for since, step_ns, sigma_ns in reversed(building):
                total_ns, variance = total_ns + step_ns, variance + sigma_ns**2
                if abs(total_ns) > max(limit_ns, 3 * variance**0.5):
                    for at, step_ns, _ in building:
                        for after in range(at, index + 1) if at >= since else ():
                            shifts_ns[after] += step_ns
                    building = []
                    break
            else:
                if abs(pair.deeper_m) > 0.02:
                    rates_ns_m.append(pair.later_ns / pair.deeper_m)
        return shifts_ns

    def _sweep_shift(self, shifts_ns: list[float]) -> Iterator[Alert]:
        limit_ns = self._settings.sweep_shift_ns
        shifted = [
            fan.sweep for fan, ns in zip(self._fans, shifts_ns, strict=True) if abs(ns) > limit_ns
        ]
        if shifted:
            worst_ns = max(shifts_ns, key=abs)
            depths_m = [sweep.fixed_depth_m or 0.0 for sweep in shifted]
            yield Alert(
                ident="sweep_shift",
                kind="sweep_shift",
                severity="warning",
                message=f"From sweep {shifted[0].number}, with the fixed antenna at "
                f"{depths_m[0]:.2f} m, times are up to {abs(worst_ns):.1f} ns "
                f"{'later' if worst_ns > 0 else 'earlier'} than the sweeps before allow. "
                f"Sweeps affected: {len(shifted)}.",
                remedy="Time zero has moved. Take an air shot now, check the fibres and batteries, "
                "and repeat the sweeps with the fixed antenna in this interval.",
                top_m=min(depths_m),
                bottom_m=max(depths_m),
                run=shifted[0].run,
                active=shifted[-1] is self._fans[-1].sweep,
                reshoot=True,
            )

    def _reciprocity(self, shifts_ns: list[float]) -> Iterator[Alert]:
        """On each sweep's steepest pair, where a wrong depth shows most."""
        pairs = [
            (pair.later_ns - shifts_ns[at] + shifts_ns[at - pair.sweeps_back], pair.ns_per_m, at)
            for at, found in enumerate(self._pairs)
            for pair in found[-2:]
            if abs(pair.deeper_m) > 0.25 * self._fans[at].across_m
        ]
        if len(pairs) < _FEWEST_PAIRS:
            return
        later_ns, ns_per_m, _ = np.array(pairs).T
        differ_ns = abs(float(np.median(later_ns * np.sign(ns_per_m))))
        if differ_ns > self._settings.reciprocity_ns:
            offset_m = float(np.median(later_ns / ns_per_m))
            way = "deeper" if offset_m > 0 else "higher"
            yield self._whole_panel(
                "reciprocity",
                f"Rays with the antennas' depths exchanged differ by {differ_ns:.1f} ns, as if the "
                f"moving antenna hung {abs(offset_m):.2f} m {way} than stated.",
                "Check both depth zeros, feed points and stick-ups, and take an air shot. "
                "If all are right, the layers dip.",
            )

    def _velocity_angle(self, fans: list[_Fan]) -> Iterator[Alert]:
        """Steep rays against the level rays between the same depths, so layers do not count."""
        level = [(fan.fixed_m, float(fan.read([fan.fixed_m])[0][0])) for fan in fans]
        level = sorted(each for each in level if not np.isnan(each[1]))
        if len(level) < 4:
            return
        depth_m, slowness = np.array(level).T
        sums = np.append(0.0, np.cumsum(np.diff(depth_m) * (slowness[1:] + slowness[:-1]) / 2))
        rows = slice(fans[0].sweep.start, fans[-1].sweep.stop)
        rays = self._table[rows]
        upper_m = np.minimum(rays.tx_depth_m, rays.rx_depth_m)
        lower_m = np.maximum(rays.tx_depth_m, rays.rx_depth_m)
        steep = (lower_m - upper_m > _STEEP * rays.across_m) & np.isfinite(rays.time_ns)
        steep &= (upper_m >= depth_m[0]) & (lower_m <= depth_m[-1])
        steep &= ~has(self._table.faults[rows], _UNSOUND | Fault.AIR_REFRACTION)
        if steep.sum() < 3 * _FEWEST_PAIRS:
            return
        upper_m, lower_m = upper_m[steep], lower_m[steep]
        between = np.interp(lower_m, depth_m, sums) - np.interp(upper_m, depth_m, sums)
        faster = between / (lower_m - upper_m) / _slowness(rays)[steep] - 1
        percent = 100 * float(np.median(faster))
        if abs(percent) > self._settings.velocity_angle_percent:
            yield self._whole_panel(
                "velocity_angle",
                f"Steep rays are {abs(percent):.0f} % {'faster' if percent > 0 else 'slower'} than "
                "the level rays between the same depths.",
                "Check the holes' spacing and deviation, and time zero. If they are right, the "
                "ground is anisotropic or the wave runs along the antennas: leave out steep rays.",
            )

    def _whole_panel(self, kind: str, message: str, remedy: str) -> Alert:
        depths_m = [fan.sweep.fixed_depth_m or 0.0 for fan in self._fans]
        return Alert(
            ident=kind,
            kind=kind,
            severity="warning",
            message=message,
            remedy=remedy,
            top_m=min(depths_m),
            bottom_m=max(depths_m),
        )
