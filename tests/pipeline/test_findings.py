import numpy as np
import pytest
from msgspec.structs import replace
from support.office import column, layered_results, panel_results, summary, zop_survey

from borewave.pipeline.findings import examine
from borewave.pipeline.overrides import override
from borewave.pipeline.plausibility import judge_model
from borewave.survey.picks import Pick
from borewave.survey.results import Results
from borewave.survey.stations import Ray
from borewave.survey.traveltimes import TravelTimes


def level_pick(depth_m):
    return Pick(run=1, station=1, sweep=1, ray=Ray(0, depth_m, 3, depth_m), time_ns=30, sigma_ns=1)


def kinds(findings):
    return [alert.kind for alert in findings.results.sorted_alerts()]


def test_stored_water_is_the_integral_with_independent_layers_added_in_quadrature():
    results = layered_results([0, 1, 3], [0.1, 0.2])
    whole, part = examine(results, ranges=[(0, 3), (0.5, 2)]).stored_water
    assert (whole.water_m, part.water_m) == pytest.approx((0.5, 0.25))
    assert whole.high_m - whole.water_m == pytest.approx(1.96 * 0.01 * 5**0.5)


def test_a_range_is_cut_to_the_depths_that_rays_reached_and_says_so():
    results = layered_results([1, 2, 3], [0.1, 0.2])
    findings = examine(results, ranges=[(0, 6), (7, 8)])
    assert [(s.top_m, s.bottom_m) for s in findings.stored_water] == [(1, 3)]
    cut, unknown = (alert.message for alert in findings.results.sorted_alerts())
    assert "1.00 to 3.00 m only" in cut
    assert "7 to 8 m is unknown" in unknown
    assert not results.alerts


def test_a_panel_stores_the_mean_of_the_cells_that_rays_cross():
    waters = [[0.1, 0.3, 0.9], [0.2, 0.2, 0.2], [0.2, 0.2, 0.2], [0.9, 0.9, 0.9]]
    results = panel_results(waters, ray_density=1.0 * (np.array(waters) < 0.5))
    (stored,) = examine(results).stored_water
    assert (stored.top_m, stored.bottom_m, stored.water_m) == pytest.approx((1, 4, 0.6))
    assert stored.low_m < 0.6 < stored.high_m


@pytest.mark.parametrize(("residual_ns", "expected"), [(0.2, []), (1.0, ["poor_fit"])])
def test_a_model_that_misses_its_picks_is_not_passed_as_good(residual_ns, expected):
    assert kinds(examine(layered_results([0, 1], [0.1], residual_ns=residual_ns))) == expected


def test_a_cluster_of_wild_picks_is_not_passed_as_good_but_strays_are():
    def judged(wild):
        results = layered_results([0, 1], [0.1])
        times = TravelTimes.from_picks([level_pick(1)] * 40)
        fit = replace(results.model.fit, times=times, residual_ns=8.0 * (np.arange(40) < wild))
        results.model = replace(results.model, fit=fit)
        return kinds(examine(results))

    assert (judged(2), judged(4)) == ([], ["poor_fit"])


def test_a_layer_as_fast_as_air_is_not_passed_as_good():
    results = layered_results([0, 1, 2], [0.1, 0.1])
    fast_m_ns = np.array([0.29, 0.1])
    results.model = replace(results.model, velocity_m_ns=fast_m_ns, velocity_low_m_ns=fast_m_ns)
    assert "0.00 and 1.00 m" in examine(results).results.alerts["implausible_model"].message


def test_depths_of_the_wrong_sign_are_named_as_the_cause_of_no_model():
    times = TravelTimes.from_picks(map(level_pick, [-1, -2, -3]))
    (alert,) = judge_model(None, times)
    assert "above the ground" in alert.message


def test_air_shots_without_a_run_are_explained():
    (alert,) = examine(Results(zop_survey(), traces=13)).results.alerts.values()
    assert "[[runs]]" in alert.remedy


def test_picks_without_a_model_are_not_passed_as_good():
    results = layered_results([0, 1], [0.1])
    results.model = None
    results.apply(level_pick(1))
    findings = examine(results)
    assert (kinds(findings), findings.results.verdict()) == (["no_model"], "check")


def test_a_porosity_log_beside_the_source_is_compared_and_written(tmp_path):
    lines = [f"{depth_m:.2f},0.28" for depth_m in np.arange(0, 3, 0.05)]
    (tmp_path / "Neutron.csv").write_text("\n".join(["depth_m,porosity", *lines]))
    results = layered_results([0, 1, 2, 3], [0.1, 0.3, 0.3])
    settings = ["petrophysics.porosity_log=neutron.csv", "petrophysics.water_table_m=1"]
    results.survey = override(results.survey, settings)
    examine(results, [tmp_path / "s.h5"]).write(tmp_path / "out")
    assert summary(tmp_path / "out")["porosity_comparison"]["bias"] == pytest.approx(0.02)
    assert list(column(tmp_path / "out" / "porosity_comparison.csv", "top_m")) == [1, 2]
