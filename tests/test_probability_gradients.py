"""The derivatives of probabilities, and the plans that make them smooth."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
from numpy import inf
from scipy import stats

import bayescub as bc
from known_gradients import cases, factor_cov, factor_model
from test_probability import equicorrelated, random_correlation
from test_probability_misses import all_pairs


def misses(result, expected, slack=1e-11):
    """Each entry's distance from the truth, over its error."""
    parts = zip(result.gradient, result.gradient_error, expected, strict=True)
    slack *= max(abs(own).max() for own in expected)
    return np.concatenate([(abs(g - truth) / (e + slack)).ravel() for g, e, truth in parts])


def given(lower, upper, cov, pins):
    """The density at some pinned coordinates, times the probability of the others there."""
    own, at = list(pins), np.array(list(pins.values()))
    rest = [k for k in range(len(cov)) if k not in pins]
    slopes = np.linalg.solve(cov[np.ix_(own, own)], cov[np.ix_(own, rest)]).T
    left = cov[np.ix_(rest, rest)] - slopes @ cov[np.ix_(own, rest)]
    found = bc.mvn_probability(lower[rest], upper[rest], left, mean=slopes @ at, rtol=1e-6, rng=1)
    return stats.multivariate_normal.pdf(at, cov=cov[np.ix_(own, own)]) * found.estimate


def plackett(upper, cov):
    """The gradient of P(X ≤ upper)."""
    d, lower = len(cov), np.full(len(cov), -inf)
    faces, by_cov = np.array([given(lower, upper, cov, {i: upper[i]}) for i in range(d)]), 0 * cov
    for i, j in zip(*np.tril_indices(d, -1), strict=True):
        by_cov[i, j] = by_cov[j, i] = given(lower, upper, cov, {i: upper[i], j: upper[j]}) / 2
    by_cov -= np.diag((upper * faces / 2 + (by_cov * cov).sum(axis=1)) / np.diag(cov))
    return np.zeros(d), faces, -faces, by_cov


@pytest.mark.parametrize("d", [2, 3, 4, 6, 9, 20, 50])
def test_gradients_match_the_closed_forms_within_their_errors(d):
    found = []
    for seed, case in enumerate(cases([d], seed=d)):
        options = {"log": True, "gradient": True, "atol": 2e-3, "rng": seed}
        result = bc.mvt_probability(case.lower, case.upper, case.cov, case.df, **options)
        found.append(misses(result, case.known[1:]))
        # The errors are no excuse: they are small beside the largest slope.
        assert np.median(result.gradient_error.loc) < 0.1 * abs(np.array(case.known[1:3])).max()
    assert np.mean(np.concatenate(found) <= 1) >= 0.99
    assert np.concatenate(found).max() < 3


@pytest.mark.parametrize("method", ["auto", "sobol", "lattice"])
@pytest.mark.parametrize("kind", ["dense", "markov"])
def test_a_scaled_matrix_matches_placketts_identity(kind, method):
    lags, scales = abs(np.arange(7) - np.arange(7)[:, None]), np.linspace(0.5, 3, 7)
    cov = (random_correlation(7) if kind == "dense" else (-0.8) ** lags) * np.outer(scales, scales)
    upper = scales * np.linspace(1.5, 0, 7)
    result = bc.mvn_probability(-inf, upper + 2, cov, mean=2, gradient=True, method=method, rng=1)
    assert (result.n == 0) == (kind == "markov")
    assert misses(result, plackett(upper, cov), 1e-6).max() <= 1
    assert result.gradient_error.upper.max() < 0.01 * result.gradient.upper.max()


def test_a_far_tail_has_the_slopes_of_its_logarithm():
    solve = partial(bc.mvn_probability, upper=inf, cov=equicorrelated(10, 0.5), log=True, atol=1e-6)
    result, step = solve(40, gradient=True, rng=1), 0.01
    expected = (solve(40 + step, rng=1).estimate - solve(40 - step, rng=1).estimate) / (2 * step)
    assert result.gradient.lower == pytest.approx(expected / 10, rel=1e-3)


def test_infinite_limits_constants_and_empty_boxes_have_no_slope():
    cov = np.pad(equicorrelated(3, 0.5), (0, 1))
    upper = [[1, inf, inf, 2], [inf] * 4, [1, -inf, 0, 2]]
    result = bc.mvn_probability(-inf, upper, cov, gradient=True)
    expected = np.zeros((3, 4))
    expected[0, 0] = stats.norm.pdf(1)
    assert result.gradient.upper == pytest.approx(expected, abs=1e-15)
    assert result.gradient.cov == pytest.approx(-0.5 * expected[..., None] * np.eye(4), abs=1e-15)
    assert not result.gradient.lower.any()
    empty = bc.mvn_probability(1, 0, cov[:3, :3], log=True, gradient=True)
    assert np.isinf(empty.gradient_error.mean).all()


@pytest.mark.parametrize(("groups", "df"), [(3, inf), (3, 7), (4, inf), (5, 20)])
def test_a_singular_matrix_has_the_density_of_the_studentized_range(groups, df):
    result = bc.mvt_probability(-2, 2, all_pairs(groups), df, gradient=True, rtol=1e-3, rng=1)
    count = math.comb(groups, 2)
    cdf = partial(stats.studentized_range.cdf, k=groups, df=df)
    each = (cdf(2.001 * math.sqrt(2)) - cdf(1.999 * math.sqrt(2))) / (0.004 * count)
    assert (abs(result.gradient.upper - each) <= result.gradient_error.upper + 1e-7).all()
    assert result.gradient_error.upper.max() < 0.05 * each
    # Scaling the matrix is the same as scaling the limits the other way.
    assert np.sum(result.gradient.shape * all_pairs(groups)) == pytest.approx(
        -2 * count * each, 0.01
    )


def test_a_copy_of_a_coordinate_has_a_slope_only_where_it_binds():
    result = bc.mvn_probability(-inf, [0.5, 2], [[1, 2], [2, 4]], gradient=True)
    assert result.gradient.upper == pytest.approx([stats.norm.pdf(0.5), 0])


@pytest.mark.parametrize(
    ("d", "level", "df"), [(4, 1, inf), (8, 1, inf), (8, -2, inf), (6, 3.3, inf), (7, 0, 5)]
)
def test_a_held_plan_is_smooth_where_the_order_would_change(d, level, df):
    rng = np.random.default_rng(d)
    cov, shift, bend = equicorrelated(d, 0.4), rng.normal(size=d), random_correlation(d) - np.eye(d)
    options = {"log": True, "atol": 1, "n_init": 512, "n_max": 512, "rng": 1, "gradient": True}

    def at(t, plan):
        return bc.mvt_probability(-inf, level + t * shift, cov + t * bend, df, plan=plan, **options)

    # At t = 0 all the limits tie, and one common factor explains the matrix.
    plan = pickle.loads(pickle.dumps(at(0, None)))
    here, step = at(0, plan), 1e-5
    slope = here.gradient.upper @ shift + np.sum(here.gradient.shape * bend)
    for side in step, -step:
        assert (at(side, here).estimate - here.estimate) / side == pytest.approx(slope, rel=1e-3)


def test_a_plan_that_is_far_off_is_not_followed_into_a_wrong_answer():
    cov = equicorrelated(10, 0.5)
    for plan in (bc.mvn_probability(lower, inf, cov, rng=1) for lower in (-5, 0, -inf)):
        result = bc.mvn_probability(5, inf, cov, log=True, atol=1e-3, plan=plan, rng=1)
        assert abs(result.estimate + 32.8475779435) <= result.error


def test_a_plan_for_other_boxes_is_refused():
    plan = bc.mvn_probability(0, np.ones((2, 4)), 1)
    with pytest.raises(ValueError, match=r"2 box\(es\) in 4 dimensions"):
        bc.mvn_probability(0, np.ones((3, 4)), 1, plan=plan)
    with pytest.raises(ValueError, match="plan is for the normal"):
        bc.mvt_probability(0, np.ones((2, 4)), 1, 5, plan=plan)


def test_a_gradient_is_given_only_on_request_and_changes_no_digit():
    upper, cov = np.random.default_rng(0).uniform(0, 2, (2, 40, 8)), random_correlation(8)
    plain, full = (bc.mvn_probability(-1, upper, cov, rtol=0.01, gradient=g, rng=1) for g in (0, 1))
    assert plain.gradient is plain.gradient_error is None
    assert np.array_equal(plain.estimate, full.estimate)
    assert [part.shape for part in full.gradient] == [(2, 40, 8)] * 3 + [(2, 40, 8, 8)]
    alone = bc.mvn_probability(-1, upper[1, 39], cov, gradient=True, rng=2)
    gap = abs(alone.gradient.cov - full.gradient.cov[1, 39])
    assert (gap <= alone.gradient_error.cov + full.gradient_error.cov[1, 39]).all()


def test_the_errors_hold_when_all_of_a_lattice_s_quarters_share_one_error():
    loadings = np.array([[0.97, -0.9, -0.74, 0.04, 0.3, -0.51]]).T
    lower = np.array([-0.5, -inf, -inf, -inf, 0.7, -inf])
    upper, cov = np.array([2.5, 0.85, 1.6, 2.6, 2.7, 5.5]), factor_cov(loadings)
    known = factor_model(lower, upper, loadings, 3)
    assert known.upper[0] == pytest.approx(0.0909753, abs=1e-7)
    for seed in (*range(20), 135, 202, 216, 268, 284):
        result = bc.mvt_probability(lower, upper, cov, 3, log=True, gradient=True, rng=seed)
        assert result.converged
        assert misses(result, known[1:]).max() < 2
