import math

import numpy as np
import pytest
from scipy.optimize import minimize

from borewave.simulators.physics.earth import AQUIFER, Layer, LayeredEarth, Point
from borewave.simulators.physics.panel import Lens, PanelEarth, lensed_panel

C = 0.299792458


def times(earth, start, end):
    found = {}
    for arrival in earth.arrivals(Point(*start), Point(*end)):
        found.setdefault(arrival.path, arrival.time_ns)
    return found


@pytest.mark.parametrize("earth", [LayeredEarth([Layer(0, 0.1)]), PanelEarth(0.1)])
def test_half_space_agrees_with_rucker_and_ferre(earth):
    shallow = times(earth, (0, 0.5), (3, 0.5))
    assert shallow["direct"] == pytest.approx(30.0)
    # Their figure takes c as 0.3 m/ns.
    assert shallow["air"] == pytest.approx(19.428, abs=0.01)
    first = [earth.arrivals(Point(0, z), Point(3, z))[0].path for z in (1.05, 1.07)]
    assert first == ["air", "direct"]


def test_head_wave_and_reflection_follow_their_closed_forms():
    found = times(LayeredEarth([Layer(0, 0.07), Layer(10, 0.12)]), (0, 9.5), (4, 9.2))
    assert found["refracted"] == pytest.approx(4 / 0.12 + 1.3 * math.sqrt(0.07**-2 - 0.12**-2))
    assert found["reflected"] == pytest.approx(math.hypot(4, 1.3) / 0.07)


@pytest.mark.parametrize("depth_m", [9.9999, 10.0, 10.0001])
def test_an_antenna_on_a_boundary_hears_the_wave_along_it(depth_m):
    first = LayeredEarth([(0, 0.07), (10, 0.12)]).arrivals(Point(0, 9.5), Point(4, depth_m))[0]
    assert first.time_ns == pytest.approx(4 / 0.12 + 0.5 * math.sqrt(0.07**-2 - 0.12**-2), abs=0.01)


def test_no_head_wave_runs_along_a_slower_layer():
    assert "refracted" not in times(LayeredEarth([(0, 0.12), (10, 0.07)]), (0, 9.5), (4, 9.5))


def test_the_direct_ray_through_layers_is_fermats():
    heights_m, velocities = np.array([1.0, 1.5, 2.5, 1.0]), np.array([0.125, 0.11, 0.085, 0.073])

    def time_ns(crossings_m):
        return (np.hypot(np.diff([0, *crossings_m, 5]), heights_m) / velocities).sum()

    quickest = minimize(time_ns, [1.0, 2.0, 4.0]).fun
    assert times(AQUIFER, (0, 0.5), (5, 6.5))["direct"] == pytest.approx(quickest, abs=1e-4)


def test_amplitude_falls_by_spreading_and_loss():
    earth = LayeredEarth([Layer(0, 0.1, 0.2)])
    near, far = (earth.arrivals(Point(0, 99), Point(x, 99))[0].amplitude for x in (20, 40))
    assert far / near == pytest.approx(0.5 * math.exp(-4), rel=0.01)


@pytest.mark.parametrize("earth", [AQUIFER, lensed_panel(4, 2, 8)])
def test_times_are_reciprocal_and_have_no_jumps(earth):
    ends = [Point(4, depth_m) for depth_m in np.arange(-0.2, 9, 0.05)]
    there = np.array([earth.arrivals(Point(0, 3), end)[0].time_ns for end in ends])
    back = np.array([earth.arrivals(end, Point(0, 3))[0].time_ns for end in ends])
    assert there == pytest.approx(back, abs=1e-6)
    assert np.abs(np.diff(there)).max() < 0.05 / 0.07


def test_a_bent_ray_in_a_gradient_is_a_circular_arc():
    gradient, start, end = 0.006, (0, 4), (6, 7)
    speeds = [0.06 + gradient * depth_m for _, depth_m in (start, end)]
    arc_ns = math.acosh(1 + (gradient * math.dist(start, end)) ** 2 / 2 / math.prod(speeds))
    found = times(PanelEarth(0.06, gradient_per_ns=gradient), start, end)
    assert found["direct"] == pytest.approx(arc_ns / gradient, abs=0.01)


def test_a_ray_bends_round_a_slow_lens_as_an_optimiser_finds():
    earth = PanelEarth(0.09, [Lens(2, 5, 1.2, 0.8, 0.2)])
    x_m = np.linspace(0, 4, 201)
    modes = np.sin(np.outer(np.arange(1, 7), x_m) * np.pi / 4)

    def time_ns(weights):
        depth_m = 5.4 + weights @ modes
        speeds = earth.velocity_m_ns((x_m[1:] + x_m[:-1]) / 2, (depth_m[1:] + depth_m[:-1]) / 2)
        return (np.hypot(np.diff(x_m), np.diff(depth_m)) / speeds).sum()

    quickest = minimize(time_ns, np.zeros(6)).fun
    assert quickest < time_ns(np.zeros(6)) - 0.5
    assert times(earth, (0, 5.4), (4, 5.4))["direct"] == pytest.approx(quickest, abs=0.02)


def test_velocity_is_looked_up_by_depth():
    assert AQUIFER.velocity_m_ns(0, [-1, 0, 3, 99]).tolist() == [C, 0.125, 0.085, 0.076]


@pytest.mark.parametrize("tops_m", [[], [1], [0, 2, 2]])
def test_layers_out_of_order_are_refused(tops_m):
    with pytest.raises(ValueError, match="start at 0 and rise"):
        LayeredEarth([Layer(top_m, 0.1) for top_m in tops_m])
