import numpy as np
import pytest
from support.layered_earths import LIGHT_M_NS, random_earth

from borewave.inversion.layered.medium import first_arrivals
from borewave.inversion.layered.rays import first_arrival


def random_rays(seed):
    random = np.random.default_rng(seed)
    earth = random_earth(random, 6.0)
    depths_m = np.sort(random.uniform(-0.3, 6, (2, 60)), axis=0)
    depths_m[0, :20], depths_m[0, 20:40] = np.minimum(0, depths_m[1, :20]), depths_m[1, 20:40]
    ends = np.vstack([random.uniform(0.2, 5, 60), depths_m])
    return earth, np.append(earth.tops_m, 7.0), ends


def test_rucker_and_ferres_sample_comes_through_the_air():
    tops_m, slowness = np.array([-np.inf, 0, np.inf]), 1 / np.array([0.3, 0.1])
    first_ns, direct_ns, _, refractor = first_arrival(tops_m, slowness, 3.0, 0.5, 0.5)
    assert (first_ns, direct_ns, refractor) == pytest.approx((19.428, 30, 0), abs=5e-4)


def test_head_waves_run_along_faster_layers_above_and_below():
    edges_m, slowness = np.array([0.0, 3, 5, 9]), np.array([8.0, 16, 7])
    depths_m = np.array([2, 3.2, 4.8, 6])
    arrivals = first_arrivals(edges_m, slowness, np.array([np.full(4, 3.0), depths_m, depths_m]))
    assert arrivals.paths() == ("direct", "above", "below", "direct")
    assert arrivals.refractor_depth_m()[1:3] == pytest.approx([3, 5])
    assert arrivals.time_ns[2] == pytest.approx(3 * 7 + 2 * 0.2 * np.sqrt(16**2 - 7**2))


@pytest.mark.parametrize("seed", range(5))
def test_times_match_an_independent_solver(seed):
    earth, edges_m, ends = random_rays(seed)
    arrivals = first_arrivals(edges_m, 1 / earth.velocities_m_ns, ends)
    first_ns, direct_ns = earth.times(*ends)
    assert arrivals.time_ns == pytest.approx(first_ns, abs=0.01)
    assert arrivals.direct_ns == pytest.approx(direct_ns, abs=0.01)
    assert (arrivals.time_ns >= np.hypot(ends[0], ends[2] - ends[1]) / LIGHT_M_NS - 1e-9).all()


@pytest.mark.parametrize("seed", range(3))
def test_ray_lengths_are_the_derivatives_of_time(seed):
    earth, edges_m, ends = random_rays(seed)
    slowness = 1 / earth.velocities_m_ns
    arrivals = first_arrivals(edges_m, slowness, ends)
    for nudge, lengths_m in zip(1e-6 * np.eye(len(slowness)), arrivals.lengths_m().T, strict=True):
        later_ns = first_arrivals(edges_m, slowness + nudge, ends).time_ns
        assert (later_ns - arrivals.time_ns) / 1e-6 == pytest.approx(lengths_m, abs=1e-3)
