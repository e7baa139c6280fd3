"""Draws follow the integrand, cost no evaluation, and survive a pickle."""

import pickle

import numpy as np
import pytest
from scipy import stats

import bayescub as bc
from concentrated import INF, box, log_peak, normals, peak, solve

SLOPE = stats.beta(2, 1)
CASES = {
    "plain": (lambda x: x[:, 0], box(2), {"n_init": 2048}, SLOPE),
    "signed": (lambda x: -x[:, 0], box(2), {"n_init": 2048}, SLOPE),
    "complex": (lambda x: x[:, 0] * np.exp(1j * x[:, 1]), box(2), {"n_init": 2048}, SLOPE),
    "line": (lambda x: x[:, 0], box(1), {"n_init": 2048, "method": "sobol"}, SLOPE),
    "periodized": (
        lambda x: x[:, 0],
        box(2),
        {"n_init": 4096, "method": bc.Lattice(periodization="c1")},
        SLOPE,
    ),
    "mapped": (peak, box(4), {"n_init": 2048}, stats.norm(0.3, 0.02)),
    "unbounded": (lambda x: peak(x, 40, 2), box(4, -INF, INF), {"n_init": 2048}, stats.norm(40, 2)),
    "log": (
        lambda x: log_peak(x, 2, 0.1) - 9000,
        normals(4),
        {"log": True, "atol": 0.01, "n_init": 2048},
        stats.norm(2 / 1.01, 0.1 / 1.01**0.5),
    ),
    "weight": (
        lambda x: x**2,
        bc.Independent([stats.gamma(3)] * 4),
        {"log_weight": lambda x: -4 * x[:, 0], "rtol": 0.01, "n_init": 8192},
        stats.gamma(3, scale=0.2),
    ),
    "varying limits": (
        lambda x: 1 + x[:, 1] * x[:, 2],
        bc.Box([0] * 4, [1, 1, 1, lambda x: x[:, 0]]),
        {"n_init": 2048},
        SLOPE,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_draws_follow_the_integrand_before_and_after_a_pickle(name):
    f, measure, options, law = CASES[name]
    calls = []
    result = solve(lambda x: calls.append(len(x)) or f(x), measure, **options)
    for copy in result, pickle.loads(pickle.dumps(result)):
        draws = copy.draws(400, rng=1)
        assert draws.shape == (400, measure._dimension)
        assert stats.kstest(draws[:, 0], law.cdf).statistic < 0.08
    assert sum(calls) == result.n


def test_draws_share_themselves_among_the_modes_and_are_in_no_order():
    result = solve(lambda x: 3 * peak(x, 0.3) + peak(x, 0.7), box(4), n_init=4096)
    is_first = result.draws(2000, rng=2)[:, 0] < 0.5
    assert [half.mean() for half in np.split(is_first, 2)] == pytest.approx([0.75] * 2, abs=0.05)


def test_the_seed_decides_the_draws():
    result = solve()
    np.testing.assert_array_equal(result.draws(50, rng=1), result.draws(50, rng=1))
    assert not np.array_equal(result.draws(50, rng=1), result.draws(50, np.random.default_rng(2)))


def test_more_draws_than_the_points_are_worth_bring_a_warning():
    result = solve()
    with pytest.warns(RuntimeWarning, match="independent draws"):
        assert len(result.draws(10 * result.n)) == 10 * result.n


def test_a_long_run_keeps_a_bounded_sample():
    result = solve(lambda x: x[:, 0], box(2), n_init=2**18, method="sobol")
    assert len(pickle.dumps(result)) < 2**20
    assert result.draws(30_000, rng=1)[:, 0].mean() == pytest.approx(2 / 3, abs=0.005)


@pytest.mark.parametrize("n", [0, -1, 1.5, "many", True])
def test_a_bad_count_is_named(n):
    with pytest.raises((TypeError, ValueError), match="n must be"):
        solve().draws(n)


def test_what_has_nothing_to_draw_from_says_so():
    with pytest.warns(bc.ConvergenceWarning):
        empty = solve(lambda x: 0 * x[:, 0], n_max=1024)
    with pytest.raises(ValueError, match="every value was zero"):
        empty.draws(1)
    with pytest.raises(ValueError, match="no points to draw from"):
        bc.mvn_probability(0, INF, 0.5 + 0.5 * np.eye(6), rng=1).draws(1)
