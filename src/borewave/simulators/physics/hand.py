"""The cable's motion, as knots in time, so that any past or planned moment can be looked up."""

import math
import random
from bisect import bisect_right
from collections.abc import Callable

_KNOT_M = 0.02
_STROKE_M = 0.7
_SLIP_SHARE = 0.05


class Hand:
    """Pays cable out hand over hand, and stops now and then for a new grip."""

    def __init__(self, depth_m: float, seed: int) -> None:
        self.slip_m = 0.0
        """Cable that has yet to slide over the wheel without turning it."""
        self._random = random.Random(seed)
        self._times_s, self._depths_m, self._wheel_m = [0.0], [depth_m], [depth_m]

    @property
    def arrives_s(self) -> float:
        return self._times_s[-1]

    def depth_m(self, time_s: float) -> float:
        return self._look_up(self._depths_m, time_s)

    def wheel_m(self, time_s: float) -> float:
        """The depth that the wheel makes it."""
        return self._look_up(self._wheel_m, time_s)

    def hold(self, now_s: float) -> None:
        depth_m, wheel_m = self.depth_m(now_s), self.wheel_m(now_s)
        self.slip_m += (self._depths_m[-1] - self._wheel_m[-1]) - (depth_m - wheel_m)
        keep = bisect_right(self._times_s, now_s)
        del self._times_s[keep:], self._depths_m[keep:], self._wheel_m[keep:]
        self._add(now_s, depth_m, wheel_m)

    def place(self, now_s: float, depth_m: float) -> None:
        self.hold(now_s)
        self._add(now_s, depth_m, self._wheel_m[-1] + depth_m - self._depths_m[-1])

    def begin_at(self, now_s: float, depth_m: float) -> None:
        """A new job: depth and wheel agree again."""
        self.hold(now_s)
        self._add(now_s, depth_m, depth_m)

    def move(
        self, now_s: float, target_m: float, speed_at: Callable[[float], float], uneven: bool
    ) -> None:
        """`speed_at` gives the intended speed at a depth."""
        self.hold(now_s)
        start_m, phase = self._depths_m[-1], self._random.random()
        knots = math.ceil(abs(target_m - start_m) / _KNOT_M)
        regrip_m = self._random.uniform(3.0, 5.0)
        for knot in range(1, knots + 1):
            depth_m = target_m - (target_m - start_m) * (knots - knot) / knots
            step_m, gone_m = depth_m - self._depths_m[-1], abs(depth_m - start_m)
            speed_m_s = speed_at(depth_m)
            if uneven:
                stroke = 2 * math.pi * (gone_m / _STROKE_M + phase)
                speed_m_s *= 1 + 0.2 * math.sin(stroke) + 0.08 * math.sin(0.37 * stroke)
            slipped_m = min(self.slip_m, max(0.0, _SLIP_SHARE * step_m))
            self.slip_m -= slipped_m
            wheel_m = self._wheel_m[-1] + step_m - slipped_m
            self._add(self.arrives_s + abs(step_m) / speed_m_s, depth_m, wheel_m)
            if uneven and gone_m > regrip_m:
                regrip_m += self._random.uniform(3.0, 5.0)
                pause_s = min(0.8, self._random.uniform(0.1, 0.25) / speed_m_s)
                self._add(self.arrives_s + pause_s, depth_m, wheel_m)

    def next_mark_s(self, after_s: float, spacing_m: float) -> float:
        """When the wheel next passes a multiple of `spacing_m`; infinity if it is not going to."""
        from_s = after_s + 1e-7
        for knot in range(bisect_right(self._times_s, from_s), len(self._times_s)):
            from_s = max(from_s, self._times_s[knot - 1])
            here, there = self.wheel_m(from_s) / spacing_m, self._wheel_m[knot] / spacing_m
            mark = math.floor(here + 1e-9) + 1 if there > here else math.ceil(here - 1e-9) - 1
            if there != here and abs(mark - here) <= abs(there - here) + 1e-9:
                return from_s + (self._times_s[knot] - from_s) * (mark - here) / (there - here)
        return math.inf

    def _add(self, time_s: float, depth_m: float, wheel_m: float) -> None:
        self._times_s.append(time_s)
        self._depths_m.append(depth_m)
        self._wheel_m.append(wheel_m)

    def _look_up(self, values_m: list[float], time_s: float) -> float:
        after = bisect_right(self._times_s, time_s)
        if after == 0 or after == len(values_m):
            return values_m[0 if after == 0 else -1]
        start_s, end_s = self._times_s[after - 1], self._times_s[after]
        share = (time_s - start_s) / (end_s - start_s)
        return values_m[after - 1] + share * (values_m[after] - values_m[after - 1])
