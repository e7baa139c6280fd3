"""The normal distribution within a box: its moments and its draws."""

import doctest
import pickle

import numpy as np
import pytest
from numpy import inf
from scipy import stats

import bayescub as bc
from bayescub._problem.measures import truncated_gaussian
from known_gradients import factor_cov, factor_model, two_factors
from known_probabilities import log_mass
from stress_calls import factor_box
from test_probability import equicorrelated, random_correlation

FAR = bc.TruncatedGaussian(0, equicorrelated(50, 0.5), 5.5, inf)


def first(x):
    return x[:, 0]


def test_the_docstring_example():
    assert doctest.testmod(truncated_gaussian) == (0, 5)


def tallis(lower, upper, loadings):
    """The first two moments, from the derivatives of the probability by the mean."""
    known, cov = factor_model(lower, upper, loadings), factor_cov(loadings)
    return cov @ known.mean, cov + 2 * cov @ known.cov @ cov


def box(name):
    rng = np.random.default_rng(1)
    if name == "far":
        return rng.uniform(5, 6, 50), np.full(50, inf), rng.uniform(0.5, 0.8, (50, 1))
    lower = np.array([-1, 0.5, -inf, -inf, -2, 0])
    return lower, np.array([1, inf, 0.3, inf, -1, 3]), two_factors(6, rng)


@pytest.mark.parametrize("name", ["central", "far"])
def test_moments_match_tallis(name):
    lower, upper, loadings = box(name)
    scales, mean = np.linspace(0.5, 2, len(lower)), 10.0
    cov = factor_cov(loadings) * np.outer(scales, scales)
    measure = bc.TruncatedGaussian(mean, cov, mean + scales * lower, mean + scales * upper)
    means, squares = tallis(lower, upper, loadings)

    def moments(x):
        z = ((x - mean) / scales - means)[:, :3]
        return np.column_stack([z, z * z[:, :1]])

    result = bc.expect(moments, measure, atol=3e-3, rng=1)
    expected = np.r_[np.zeros(3), (squares - np.outer(means, means))[0, :3]]
    assert (abs(result.estimate - expected) <= result.error).all()
    assert result.log_evidence is None


def test_a_far_mean_is_covered_over_many_seeds():
    results = [bc.expect(first, FAR, rtol=1e-3, rng=seed) for seed in range(40)]
    assert sum(abs(result.estimate - 6.591722427) > result.error for result in results) <= 1


def marginal_cdf(lower, upper, loadings, j):
    """Given the factor, coordinate j is a truncated normal."""
    z, spread = np.linspace(-12, 20, 1601)[:, None], np.sqrt(1 - loadings[:, 0] ** 2)
    low, high = ((end - z * loadings[:, 0]) / spread for end in (lower, upper))
    logs = np.delete(log_mass(low, high), j, axis=1).sum(axis=1, keepdims=True) - z * z / 2
    grid = lower[j] + np.linspace(1e-9, 7, 700)
    mass = np.exp(logs + log_mass(low[:, [j]], (grid - z * loadings[j, 0]) / spread[j])).sum(axis=0)
    return lambda x: np.interp(x, grid, mass / mass[-1])


@pytest.mark.parametrize("is_dense", [False, True])
def test_draws_have_the_exact_marginals_in_a_box_of_probability_under_1e_minus_20(is_dense):
    lower, upper, loadings = box("far")
    cov, blocks = factor_cov(loadings), np.array_split(np.arange(50), 10 if is_dense else 1)
    if is_dense:
        # No few factors explain ten blocks, so the proposals are those of a dense matrix.
        cov *= np.kron(np.eye(10), np.ones((5, 5)))
    assert bc.mvn_probability(lower, upper, cov, rtol=0.01, rng=1).estimate < 1e-20
    draws = bc.TruncatedGaussian(0, cov, lower, upper).sample(20_000, rng=1)
    assert (draws > lower).all()
    for j in 0, 17, 49:
        own = next(block for block in blocks if j in block)
        cdf = marginal_cdf(lower[own], upper[own], loadings[own], j - own[0])
        assert stats.kstest(draws[:, j], cdf).pvalue > 1e-3
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.03


def test_draws_under_a_singular_matrix_match_plain_rejection():
    root = np.array([[1, 0], [0, 1], [1, 1], [1, -2], [0, 0]])
    lower, upper = np.array([0, -1, -inf, -inf, -1]), np.array([inf, 2, 1, inf, 0])
    measure = bc.TruncatedGaussian(0, root @ root.T, lower, upper)
    plain = np.random.default_rng(1).normal(size=(100_000, 2)) @ root.T
    plain, draws = (
        plain[((lower <= plain) & (plain <= upper)).all(axis=1)],
        measure.sample(20_000, 2),
    )
    assert draws == pytest.approx(draws[:, :2] @ root.T, abs=1e-9)
    assert min(stats.ks_2samp(draws[:, j], plain[:, j]).pvalue for j in range(4)) > 1e-3
    result = bc.expect(lambda x: x[:, :4], measure, atol=1e-3, rng=1)
    assert result.estimate == pytest.approx(plain[:, :4].mean(axis=0), abs=0.03)


def test_hopeless_draws_are_refused():
    cov = np.corrcoef(np.random.default_rng(0).normal(size=(300, 302)))
    measure = bc.TruncatedGaussian(0, cov, 0, inf)
    with pytest.raises(ValueError, match="hopeless here: the acceptance rate is about"):
        measure.sample(1000, rng=1)


def test_independent_coordinates_need_no_weights_and_take_every_option():
    measure, law = bc.TruncatedGaussian(1, 4, 81, inf), stats.truncnorm(40, inf, 1, 2)
    result = bc.expect(lambda x: np.log(x[:, 0] - 81), measure, log=True, rng=1)
    assert abs(result.estimate - np.log(law.mean() - 81)) <= result.error
    assert stats.kstest(measure.sample(5000, rng=1)[:, 0], law.cdf).pvalue > 1e-3


def test_a_weight_of_the_users_has_its_own_evidence():
    lower, upper, loadings = box("central")
    cov, tilt = factor_cov(loadings), np.linspace(-0.3, 0.3, 6)
    measure, shift = bc.TruncatedGaussian(0, cov, lower, upper), cov @ tilt
    result = bc.expect(first, measure, log_weight=lambda x: x @ tilt, atol=1e-3, rng=1)
    moved = lower - shift, upper - shift, loadings
    assert abs(result.estimate - shift[0] - tallis(*moved)[0][0]) <= result.error
    expected = (
        tilt @ shift / 2 + factor_model(*moved).log - factor_model(lower, upper, loadings).log
    )
    assert abs(result.log_evidence.estimate - expected) <= result.log_evidence.error < 0.01


def test_it_is_saved_pickled_and_told_like_any_measure(tmp_path):
    measure = bc.TruncatedGaussian(0, random_correlation(4), 0, [1, 2, inf, 3])
    expected = bc.expect(first, pickle.loads(pickle.dumps(measure)), rtol=1e-3, rng=1)
    run = bc.Integrator(measure, rtol=1e-3, rng=1)
    run.tell(first(run.ask()))
    run.save(tmp_path / "run")
    assert bc.Integrator.load(tmp_path / "run").run(first).estimate == expected.estimate
    assert np.array_equal(measure.sample(9, rng=1), measure.sample(99, rng=1)[:9])
    assert measure.sample(0).shape == (0, 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 1, 1, 1), "no probability"),
        ((0, [1, 0], [0, 1], 2), "no probability"),
        ((0, [[1, 2], [2, 1]], 0, 1), "indefinite"),
        (([0, 0], np.eye(3), 0, 1), r"mean has shape \(2,\)"),
        ((0, 1, np.zeros((2, 2)), 1), r"lower has shape \(2, 2\)"),
        ((0, 1, np.nan, 1), "lower must not be NaN"),
        ((0, 1, 1e9, inf), "standard deviations from the mean"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        bc.TruncatedGaussian(*arguments)


@pytest.mark.parametrize("options", [{"log": True}, {"control_variates": (first, 6.59)}])
def test_options_that_a_weight_rules_out_are_refused(options):
    with pytest.raises(ValueError, match="weights its points"):
        bc.expect(first, FAR, **options)


def test_means_under_one_strong_factor_are_covered():
    lower, upper, loadings = factor_box(np.random.default_rng(3), 20)
    cov = factor_cov(loadings)
    exact = cov @ factor_model(lower, upper, loadings).mean
    measure = bc.TruncatedGaussian(0, cov, lower, upper)
    results = [bc.expect(lambda x: x, measure, atol=3e-3, rng=seed) for seed in range(8)]
    misses = np.array([abs(own.estimate - exact) / own.error for own in results])
    assert all(own.converged for own in results)
    assert np.mean(misses <= 1) > 0.97
    assert np.quantile(misses, 0.99) < 2
