"""Stations, shots and facts in; picks, the correction and alerts out."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from borewave.survey.basics import AIR_VELOCITY_M_NS
from borewave.survey.facts import Fact
from borewave.survey.picks import Alert, Correction, Pick
from borewave.survey.plan import Survey
from borewave.survey.stations import Shot, Station


def _arrival(item: Station | Shot) -> tuple[float, float] | None:
    """First break and first peak in record time."""
    wave = np.nan_to_num(item.samples.astype(np.float64))
    size = np.abs(gaussian_filter1d(wave - np.median(wave), 1.5))
    if len(size) < 8 or size.max() <= 10 * np.median(size):
        return None
    peak = int(np.argmax(size > max(0.1 * size.max(), 8 * np.median(size))))
    while peak < len(size) - 2 and size[peak + 1] > size[peak]:
        peak += 1
    start = peak
    while start > 0 and size[start] > 0.1 * size[peak]:
        start -= 1
    return start * item.sampling.interval_ns, peak * item.sampling.interval_ns


class Monitor:
    def __init__(self, survey: Survey) -> None:
        self._feature = 1 if survey.kind == "vrp" else 0
        self._shots: list[tuple[float, float]] = []
        self._stations: list[tuple[Station, tuple[float, float] | None]] = []
        self._sent = 0
        self._interval_ns = survey.radar.interval_ns
        self._correction: Correction | None = None

    def feed(self, item: Station | Shot | Fact) -> None:
        if isinstance(item, Station | Shot):
            self._interval_ns = item.sampling.interval_ns
            arrival = _arrival(item)
            if isinstance(item, Station):
                self._stations.append((item, arrival))
            elif arrival:
                self._shots.append((item.offset_m / AIR_VELOCITY_M_NS, arrival[self._feature]))

    def flush(self) -> list[Pick | Correction | Alert]:
        ratio, zero_ns = 1.0, 0.0
        if self._shots:
            air_ns, record_ns = np.array(self._shots).T
            if np.ptp(air_ns) > 3:
                ratio = float(1 / np.polyfit(air_ns, record_ns, 1)[0])
            zero_ns = float(np.median(record_ns * ratio - air_ns))
        correction = Correction(
            calibrated=bool(self._shots),
            sample_interval_ns=self._interval_ns * ratio,
            clock_ratio=ratio,
            time_zero_ns=zero_ns,
        )
        results: list[Pick | Correction | Alert] = []
        if correction != self._correction:
            self._correction, self._sent = correction, 0
            results.append(correction)
        for station, arrival in self._stations[self._sent :]:
            results.append(
                Pick(
                    run=station.run,
                    station=station.number,
                    sweep=station.sweep,
                    ray=station.ray,
                    break_ns=arrival and arrival[0],
                    peak_ns=arrival and arrival[1],
                    time_ns=arrival and arrival[self._feature] * ratio - zero_ns,
                    sigma_ns=arrival and 0.5,
                )
            )
        self._sent = len(self._stations)
        return results

    def finish(self) -> list[Pick | Correction | Alert]:
        return self.flush()
