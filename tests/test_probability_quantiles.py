"""Equicoordinate quantiles."""

import doctest
import math
from functools import partial

import numpy as np
import pytest
from numpy import inf
from scipy import special, stats

import bayescub as bc
from bayescub._probability import calls, quantiles
from known_gradients import factor_cov, factor_model, two_factors
from test_probability import equicorrelated, random_correlation
from test_probability_misses import all_pairs

KNOWN = {
    "Dunnett": (0.95, equicorrelated(3, 0.5), 20, "both", 2.540349610),
    "one-sided": (0.95, equicorrelated(9, 0.5), inf, "lower", 2.417017525),
    "far": (0.9999, equicorrelated(50, 0.3), inf, "both", 4.751953070),
    "Tukey": (0.95, all_pairs(6), 30, "both", 3.041594253),
}


@pytest.mark.parametrize("module", [calls, quantiles])
def test_docstring_examples(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0 == outcome.failed


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    p, shape, df, tail, expected = KNOWN[name]
    result = bc.mvt_quantile(p, shape, df, tail=tail, rng=1)
    assert result.converged
    assert abs(result.estimate - expected) <= result.error + 1e-9
    assert result.error <= 1e-4 * expected
    assert result.posterior.ppf(0.995) == pytest.approx(result.interval[1])


@pytest.mark.parametrize("name", ["far", "Tukey"])
def test_intervals_cover(name):
    p, shape, df, tail, expected = KNOWN[name]
    results = [bc.mvt_quantile(p, shape, df, tail=tail, atol=0.01, rng=seed) for seed in range(100)]
    assert all(result.converged for result in results)
    assert sum(abs(result.estimate - expected) > result.error for result in results) <= 1


@pytest.mark.parametrize("tail", ["lower", "upper", "both"])
@pytest.mark.parametrize("p", [1e-6, 0.3, 0.999])
def test_the_interval_brackets_p_with_unequal_means_and_scales(tail, p):
    rng = np.random.default_rng(3)
    loadings, mean, scales = two_factors(7, rng), rng.normal(size=7) / 2, rng.uniform(1, 2, 7)
    cov = factor_cov(loadings) * np.outer(scales, scales)
    result = bc.mvn_quantile(p, cov, mean=mean, tail=tail, atol=2e-3, rng=1)

    def probability(c):
        lower, upper = {"lower": (-inf, c), "upper": (c, inf), "both": (-c, c)}[tail]
        return math.exp(
            factor_model((lower - mean) / scales, (upper - mean) / scales, loadings).log
        )

    low, high = sorted(map(probability, result.interval))
    assert low <= p <= high


def test_cases_that_need_no_sampling_reach_many_digits():
    p = np.array([[1e-30, 0.2], [0.9, 1 - 1e-9]])
    result = bc.mvn_quantile(p, np.full(4, 9), mean=1, rtol=1e-10)
    assert (result.n, result.status) == (0, "exact")
    assert result.estimate == pytest.approx(1 - 3 * special.ndtri(-np.expm1(np.log(p) / 4)), 1e-9)
    one = bc.mvt_quantile(0.99, 1, 0.8, tail="both", rtol=1e-9)
    assert abs(one.estimate - stats.t(0.8).ppf(0.995)) <= one.error + 1e-9


def test_a_constant_coordinate_bounds_the_quantile():
    call = partial(bc.mvn_quantile, 0.975, atol=1e-6)
    assert call([1, 0], mean=[0, 5]).estimate == 5
    assert call([1, 0], mean=[0, 1]).estimate == pytest.approx(1.959964, abs=2e-6)
    assert call([0, 0], mean=[2, -3], tail="both").estimate == 3


def test_a_spent_budget_leaves_an_interval_that_holds():
    with pytest.warns(bc.ConvergenceWarning, match="quantile's error .* raise n_max") as caught:
        result = bc.mvt_quantile(0.95, all_pairs(6), 30, tail="both", n_max=2**13, rng=1)
    assert (len(caught), result.status, result.n) == (1, "n_max", 2**13)
    assert abs(result.estimate - KNOWN["Tukey"][-1]) <= result.error < 0.05


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"p": 1}, "p must be between 0 and 1"),
        ({"p": np.nan}, "p must be finite"),
        ({"tail": "two"}, "tail must be one of"),
        ({"cov": [[1, 2], [2, 1]]}, "indefinite"),
        ({"mean": np.zeros((2, 4))}, "one centre"),
        ({"atol": [1, 2]}, "atol has shape"),
        ({"method": "simpson"}, "method"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        bc.mvn_quantile(**{"p": 0.9, "cov": random_correlation(4)} | change)
