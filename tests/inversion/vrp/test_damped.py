"""Clement and Knoll's method and Buursink's, against their papers."""

import numpy as np
import pytest
from msgspec.structs import replace
from support.layered_earths import CLEMENT_KNOLL, Earth, inverter, score, select, survey

DEPTHS_M = 0.1 * np.arange(1, 201)
EXACT = survey(CLEMENT_KNOLL, 0.9, 0.0, DEPTHS_M)
NOISY = replace(EXACT, time_ns=np.random.default_rng(0).normal(EXACT.time_ns, 0.25))


def damped(times, **settings):
    return inverter("vrp", **{"method": "damped"} | settings).finish(times)


def test_without_noise_it_is_near_exact_below_2_m_and_poor_above():
    profile = damped(EXACT, regularisation=0.0)
    result = score(profile, CLEMENT_KNOLL)
    assert len(profile.top_m) == 80
    assert result.mean_error(2) < 0.005
    assert result.mean_error(0, 2) > 0.1
    assert profile.appraisal.resolution == pytest.approx(np.eye(80), abs=1e-3)


def test_resolution_at_the_papers_smoothing():
    profile = damped(NOISY, penalty="double_smoothness", regularisation=0.31)
    assert profile.appraisal.resolution.sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert profile.resolution[8:74] == pytest.approx(0.41, abs=0.02)


def test_resolution_of_the_papers_field_survey():
    # Chi-squared equals their number of picks, so sigma is their residuals' 0.30 ns.
    times = survey(CLEMENT_KNOLL, 0.9, 0.0, DEPTHS_M[:181] - 0.05, 0.3)
    profile = damped(times, penalty="double_smoothness", regularisation=0.143)
    assert profile.resolution[12:52] == pytest.approx(0.43, abs=0.02)


@pytest.mark.parametrize("method", ["damped", "svd"])
@pytest.mark.parametrize(
    ("penalty", "order"),
    [("identity", 0), ("flatness", 1), ("smoothness", 2), ("double_smoothness", 2)],
)
def test_the_solution_and_its_matrices_are_equations_6_to_9(method, penalty, order):
    times = replace(NOISY, sigma_ns=np.linspace(0.1, 0.5, 200))
    heights_m = np.clip(DEPTHS_M[:, None] - 0.5 * np.arange(40), 0, 0.5)
    kernel = heights_m * (np.hypot(0.9, DEPTHS_M) / DEPTHS_M / times.sigma_ns)[:, None]
    rough = np.diff(np.eye(40), order, axis=0)
    if penalty == "double_smoothness":
        rough = rough.T @ rough
    inverse = np.linalg.solve(kernel.T @ kernel + 3 * rough.T @ rough, kernel.T)
    slowness = 12.5 + inverse @ (times.time_ns / times.sigma_ns - 12.5 * kernel.sum(axis=1))
    sigma = np.sqrt(np.diag(inverse @ inverse.T))

    profile = damped(
        times,
        method=method,
        penalty=penalty,
        regularisation=3.0,
        layer_thickness_m=0.5,
        start_velocity_m_ns=0.08,
        realisations=2000,
        min_sigma_ns=0.0,
    )
    assert 1 / profile.velocity_m_ns == pytest.approx(slowness, rel=1e-3)
    assert 1 / profile.velocity_low_m_ns == pytest.approx(slowness + 1.96 * sigma, rel=1e-3)
    assert profile.appraisal.resolution == pytest.approx(inverse @ kernel, abs=1e-3)
    assert profile.appraisal.covariance_ns2_m2 == pytest.approx(inverse @ inverse.T, abs=1e-3)
    drawn = np.cov(1 / profile.appraisal.realisations_m_ns.T)
    assert (drawn - inverse @ inverse.T) / np.outer(sigma, sigma) == pytest.approx(0, abs=0.12)


def test_the_line_search_meets_chi_squared():
    assert damped(NOISY).fit.chi2 == pytest.approx(1, abs=0.01)


def test_the_other_rule_leaves_a_little_over_one_per_degree_of_freedom():
    profile = damped(NOISY, regularisation="dof")
    assert 1 < profile.fit.chi2 * 200 / (200 - 80) < 1.3


def test_a_target_out_of_reach_still_gives_a_smooth_model_and_says_so():
    profile = damped(replace(NOISY, sigma_ns=NOISY.sigma_ns / 10), min_sigma_ns=0.0)
    assert score(profile, CLEMENT_KNOLL).mean_error(2) < 0.04
    assert "times what the sigmas allow" in profile.fit.advice[0]


def test_a_target_that_any_model_meets_gives_the_smoothest():
    profile = damped(replace(NOISY, sigma_ns=np.full(200, 500.0)), penalty="flatness")
    assert np.ptp(profile.velocity_m_ns) < 1e-4


def test_aic_finds_the_thickness_of_the_beds():
    earth = Earth(0.5 * np.arange(20), np.tile([0.07, 0.11], 10))
    times = survey(earth, 0.01, 0.0, DEPTHS_M[:100], 0.1, np.random.default_rng(0))
    profile = damped(times, method="svd")
    assert profile.bottom_m - profile.top_m == pytest.approx(0.5)
    assert "0.5 m layers by AIC" in profile.fit.method


@pytest.mark.parametrize("time_zero_sigma_ns", [0.0, 0.3])
def test_updates_add_and_take_away_rows_exactly(time_zero_sigma_ns):
    times = replace(NOISY, time_zero_sigma_ns=time_zero_sigma_ns)
    revised = replace(times, time_ns=times.time_ns + (np.arange(200) == 50))
    rejected = select(revised, np.arange(200) != 120)
    live = inverter("vrp", method="damped", regularisation=2.0)
    for count in range(3, 200, 7):
        live.update(select(times, slice(count)))
    for step in times, revised, rejected, select(rejected, slice(90)):
        expected = damped(step, regularisation=2.0)
        assert live.update(step).velocity_m_ns == pytest.approx(expected.velocity_m_ns, rel=1e-6)


@pytest.mark.parametrize("time_zero_sigma_ns", [0.0, 0.3])
@pytest.mark.parametrize("lambda2", [0.0, 2.0, 1e6])
def test_the_inverse_that_is_carried_along_stays_the_batch_one(lambda2, time_zero_sigma_ns):
    random = np.random.default_rng(0)
    times = survey(CLEMENT_KNOLL, 0.9, np.resize([0, -0.2, 0.3], 80), DEPTHS_M[:80], random=random)
    times = replace(times, time_zero_sigma_ns=time_zero_sigma_ns)
    live = inverter("vrp", method="damped", regularisation=lambda2)
    kept = np.ones(80, bool)
    for step in range(70):
        kept[random.integers(79)] ^= True
        if step % 10 == 9:
            times = replace(times, time_zero_sigma_ns=1.1 * times.time_zero_sigma_ns)
        ours = live.update(select(times, kept))
        if step % 5 == 3:
            batch = damped(select(times, kept), regularisation=lambda2)
            assert ours.velocity_m_ns == pytest.approx(batch.velocity_m_ns, rel=1e-4)
            assert ours.velocity_low_m_ns == pytest.approx(batch.velocity_low_m_ns, rel=1e-4)
            assert ours.resolution == pytest.approx(batch.resolution, abs=1e-4)


def test_a_doubtful_time_zero_widens_the_top_and_not_the_depths():
    sure = damped(NOISY, regularisation=2.0).appraisal.covariance_ns2_m2.diagonal()
    doubtful = damped(replace(NOISY, time_zero_sigma_ns=1.0), regularisation=2.0)
    growth = doubtful.appraisal.covariance_ns2_m2.diagonal() / sure
    assert growth[0] > 2
    assert growth[20:] == pytest.approx(1, abs=0.02)


def test_a_break_at_the_water_table_keeps_the_step_sharp():
    earth = Earth(np.array([0, 4.1]), np.array([0.13, 0.07]))
    times = survey(earth, 0.2, 0.0, DEPTHS_M[:80], random=np.random.default_rng(0))
    errors = []
    for broken in True, False:
        profile = inverter("vrp", 4.1, method="damped", break_at_water_table=broken).finish(times)
        errors.append(score(profile, earth).mean_error(3.5, 4.7))
        assert (4.1 in profile.top_m) == broken
    assert errors[0] < 0.02 < 0.04 < errors[1]
