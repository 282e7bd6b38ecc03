"""A ZOP's picks to a profile."""

import msgspec
import numpy as np

from borewave.inversion.layered.advice import fit_advice
from borewave.inversion.layered.assemble import make_fit, make_profile, to_velocity
from borewave.inversion.layered.grid import MOST_APPRAISED_LAYERS, middles
from borewave.inversion.layered.medium import first_arrivals
from borewave.inversion.layered.picks import Picks, usable_picks
from borewave.inversion.zop.annealing import anneal
from borewave.inversion.zop.blocky import BlockySampler
from borewave.inversion.zop.ensemble import Ensemble
from borewave.inversion.zop.levels import Levels, find_levels
from borewave.inversion.zop.reading import level_ends, termination_depth_m, thin_layer_advice
from borewave.inversion.zop.simple import read_simply, slope_slowness
from borewave.survey.basics import FloatArray
from borewave.survey.profile import Appraisal, Profile, RayPath
from borewave.survey.settings.layered import PetrophysicsSettings, ZopSettings
from borewave.survey.traveltimes import TravelTimes

_UNKNOWN_SPREAD = 0.35
"""The standard deviation of log slowness in ground of which nothing is known."""


class ZopInverter:
    """Each call takes all the picks as they stand, and gives None while they are too few."""

    def __init__(self, settings: ZopSettings, petrophysics: PetrophysicsSettings) -> None:
        self._settings = settings
        self._petrophysics = petrophysics
        self._sampler = BlockySampler(settings)

    def update(self, times: TravelTimes) -> Profile | None:
        """A quick estimate, from the state in hand."""
        return self._invert(times, thorough=False)

    def refine(self, times: TravelTimes) -> Profile | None:
        """The batch model without its matrices. Later updates go on from it."""
        return self._invert(times, thorough=True)

    def finish(self, times: TravelTimes) -> Profile | None:
        """The batch model, which owes nothing to earlier calls."""
        return self._invert(times, thorough=True, appraised=True)

    def _ensemble(self, levels: Levels, thorough: bool) -> Ensemble:
        settings = self._settings
        if settings.method in ("direct", "slope"):
            count = max(settings.realisations if thorough else 0, 200)
            return read_simply(levels, settings.method == "slope", count, settings.seed)
        if not thorough:
            return self._sampler.quick(levels)
        if settings.method == "annealing":
            return anneal(levels, settings, settings.realisations)
        return self._sampler.thorough(levels)

    def _invert(
        self, times: TravelTimes, thorough: bool, appraised: bool = False
    ) -> Profile | None:
        usable = usable_picks(times)
        if usable is None or (levels := find_levels(usable[1])) is None:
            return None
        times, picks = usable
        ensemble = self._ensemble(levels, thorough)
        edges_m, slowness_ns_m = ensemble.edges_m, 1 / to_velocity(ensemble.slowness_ns_m)
        drawn_ns_m = _with_calibration_errors(ensemble.drawn_ns_m, levels, self._settings.seed)
        least, most = np.quantile(drawn_ns_m, [0.025, 0.975], axis=0)
        modelled_ns, ray_paths = _modelled(ensemble, slowness_ns_m, picks)
        advice = (
            *fit_advice(picks, modelled_ns, ensemble.noise_scale),
            *ensemble.advice,
            *thin_layer_advice(edges_m, slowness_ns_m, levels),
        )
        appraisal = None
        if appraised and len(slowness_ns_m) <= MOST_APPRAISED_LAYERS:
            appraisal = Appraisal(
                covariance_ns2_m2=np.atleast_2d(np.cov(drawn_ns_m.T)),
                realisations_m_ns=to_velocity(drawn_ns_m[: self._settings.realisations]),
            )
        profile = make_profile(
            edges_m,
            slowness_ns_m,
            (np.minimum(least, slowness_ns_m), np.maximum(most, slowness_ns_m)),
            np.clip(1 - np.log(drawn_ns_m).std(axis=0) / _UNKNOWN_SPREAD, 0, 1),
            make_fit(times, modelled_ns, ensemble.regularisation, ensemble.method, advice),
            self._petrophysics,
            appraisal,
        )
        depths_m = middles(edges_m)
        arrivals = first_arrivals(edges_m, slowness_ns_m, level_ends(levels.offset_m, depths_m))
        by_slope_ns_m = slope_slowness(levels, levels.picks.time_ns[None])[0]
        return msgspec.structs.replace(
            profile,
            direct_velocity_m_ns=to_velocity(levels.at(levels.direct_ns_m, depths_m)),
            slope_velocity_m_ns=to_velocity(levels.at(by_slope_ns_m, depths_m)),
            refractor_depth_m=arrivals.distinct().refractor_depth_m(),
            first_path=arrivals.distinct().paths(),
            termination_depth_m=termination_depth_m(edges_m, slowness_ns_m, levels.offset_m),
            ray_paths=ray_paths,
            realisations_finished=ensemble.finished,
        )


def _with_calibration_errors(drawn_ns_m: FloatArray, levels: Levels, seed: int) -> FloatArray:
    """Each realisation gets its own time zero and clock, which all its layers share."""
    shift, stretch = np.random.default_rng([seed, 1]).standard_normal((2, len(drawn_ns_m), 1))
    picks = levels.picks
    shift_ns_m = shift * picks.time_zero_sigma_ns / np.median(picks.length_m)
    return 1 / to_velocity(drawn_ns_m * (1 + stretch * picks.clock_sigma) + shift_ns_m)


def _modelled(
    ensemble: Ensemble, slowness_ns_m: FloatArray, picks: Picks
) -> tuple[FloatArray, tuple[RayPath, ...]]:
    arrivals = first_arrivals(ensemble.edges_m, slowness_ns_m, picks.ends)
    if not ensemble.refracted:
        return arrivals.direct_ns, ()
    lead_ns, delay_ns = arrivals.direct_ns - arrivals.time_ns, ensemble.delay_ns
    late_ns = delay_ns * lead_ns / np.hypot(lead_ns, delay_ns + 1e-9)
    return arrivals.time_ns + late_ns, arrivals.distinct().paths()
