"""Boxes whose mass points seldom see: nearly certain ones, and those with one distant limit."""

import itertools
import math

import numpy as np
import pytest
from numpy import inf
from scipy import stats

import bayescub as bc
from known_gradients import factor_cov, factor_model, two_factors


def all_pairs(groups):
    """The correlations of all differences between equally precise means."""
    unit = np.eye(groups)
    contrasts = np.array([a - b for a, b in itertools.combinations(unit, 2)])
    return contrasts @ contrasts.T / 2


def assert_seldom_missed(runs):
    """Each run is a result and the truth."""
    assert all(result.converged for result, _ in runs)
    misses = np.array([abs(own.estimate - truth) / (own.error + 1e-12) for own, truth in runs])
    assert np.mean(misses > 2) <= 0.01
    assert misses.max() < 5


@pytest.mark.parametrize(("groups", "limit", "df"), [(17, 6, 24), (9, 4.2, inf), (25, 5, inf)])
def test_all_pairwise_contrasts(groups, limit, df):
    truth, cov = stats.studentized_range.cdf(limit * math.sqrt(2), groups, df), all_pairs(groups)
    results = [bc.mvt_probability(-limit, limit, cov, df, rng=seed) for seed in range(100)]
    assert_seldom_missed([(result, truth) for result in results])


@pytest.mark.parametrize("df", [inf, 12])
def test_nearly_certain_boxes_of_hundreds_of_sides(df):
    rng = np.random.default_rng(1)
    loadings = rng.uniform(-0.9, 0.9, (200, 1))
    lower, upper = np.full(200, -inf), rng.uniform(4, 5, 200) + 25 / df
    truth = factor_model(lower, upper, loadings, df).log
    call = lower, upper, factor_cov(loadings), df
    results = [bc.mvt_probability(*call, log=True, rtol=0.01, rng=seed) for seed in range(30)]
    assert_seldom_missed([(result, truth) for result in results])


@pytest.mark.parametrize("upper", [[1, 4, 2], [0.3, 3.8, 0.3]])
def test_a_trivariate_box_with_a_distant_limit_is_exact(upper):
    cov = np.array([[1, 3 / 5, 1 / 3], [3 / 5, 1, 11 / 15], [1 / 3, 11 / 15, 1]])
    x, weights = np.polynomial.legendre.leggauss(120)
    x = upper[1] - 7 * (x + 1)
    slopes = cov[[0, 2], 1]
    given = cov[::2, ::2] - np.outer(slopes, slopes)
    inner = stats.multivariate_normal.cdf(upper[::2] - np.outer(x, slopes), cov=given)
    result = bc.mvn_probability(-inf, upper, cov, atol=1e-6)
    assert result.n == 0
    assert abs(result.estimate - 7 * weights @ (stats.norm.pdf(x) * inner)) <= result.error + 1e-13


@pytest.mark.parametrize(
    ("factors", "df", "options"),
    [(2, inf, {"atol": 1e-6}), (2, inf, {"n_init": 256}), (1, inf, {"n_init": 256}), (1, 30, {})],
)
def test_four_to_six_dimensions_with_a_distant_limit(factors, df, options):
    rng, runs = np.random.default_rng(2), []
    for d in 4, 5, 6, 4, 5, 6:
        loadings = two_factors(d, rng) if factors == 2 else rng.uniform(0.3, 0.95, (d, 1))
        lower, upper = np.full(d, -inf), np.r_[rng.uniform(3.6, 4.3), rng.uniform(0, 2, d - 1)]
        truth = math.exp(factor_model(lower, upper, loadings, df).log)
        call = lower, upper, factor_cov(loadings), df
        runs += [(bc.mvt_probability(*call, rng=seed, **options), truth) for seed in range(50)]
    assert_seldom_missed(runs)


def test_nearly_certain_student_boxes_on_a_small_lattice():
    rng, runs = np.random.default_rng(3), []
    for d in 4, 5, 6:
        loadings, upper = rng.uniform(0.3, 0.95, (d, 1)), rng.uniform(3.3, 5, d)
        truth = math.exp(factor_model(-upper, upper, loadings, 60).log)
        call = -upper, upper, factor_cov(loadings), 60
        runs += [(bc.mvt_probability(*call, rng=seed), truth) for seed in range(70)]
    assert_seldom_missed(runs)
