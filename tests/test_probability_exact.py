"""Probabilities that need no sampling, and input that is refused."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from scipy import special, stats

import bayescub as bc
from known_gradients import factor_cov, factor_model, two_factors
from known_probabilities import one_factor, one_factor_cov


def pair(rho):
    return np.array([[1, rho], [rho, 1]])


@pytest.mark.parametrize(
    ("lower", "upper", "cov", "mean", "expected"),
    [
        (-inf, [inf, 0.7], pair(0.4), None, special.ndtr(0.7)),
        (-inf, [inf, inf], pair(0.4), None, 1),
        (-inf, [-inf, 1], pair(0.4), None, 0),
        ([0, 2, 0], [1, 1, 1], 0.5 * np.eye(3) + 0.5, None, 0),
        (0, inf, pair(0.3), [0.8, 0.8], 0.6489202919776109),
        ([-1.3, 7.5, 0.4], [-1.2, inf, inf], np.eye(3), None, 2.00871869254616e-16),
        (-3.5, 3.5, np.eye(20), None, 0.9907358506325739),
        (-inf, [0, 1], pair(1), None, 0.5),
        (-inf, [3, 1], [[9, -3], [-3, 1]], None, special.ndtr(1) - special.ndtr(-1)),
        (-inf, 0, np.diag([1, 1e-14]), None, 0.25),
        (-inf, 0, [[1e200, 0.5], [0.5, 1e-200]], None, 1 / 3),
        (-inf, [0, 2], [1, 0], [0, 2], 0.5),
        (-inf, [0, 1], [1, 0], [0, 2], 0),
        (-1e-20, 1e-20, 1, None, 2e-20 / math.sqrt(2 * math.pi)),
        (-1e100, [1e300, 0], pair(0.9), None, 0.5),
        (0, inf, np.kron(np.eye(3), pair(0.5)), None, 1 / 27),
    ],
)
def test_known_values(lower, upper, cov, mean, expected):
    result = bc.mvn_probability(lower, upper, cov, mean=mean)
    assert (result.n, result.converged, type(result.estimate)) == (0, True, float)
    assert abs(result.estimate - expected) <= result.error <= 1e-11 * expected


@pytest.mark.parametrize(("lower", "upper"), [(40, inf), (-300, -299.999), (5, 5 + 1e-9), (-9, 10)])
def test_one_dimension_keeps_the_digits_of_its_logarithm(lower, upper):
    with mp.workdps(60):
        low, high = sorted((-lower, -upper) if lower > 0 else (lower, upper))
        expected = float(mp.log(mp.ncdf(high) - mp.ncdf(low)))
    result = bc.mvn_probability(lower, upper, 1, log=True)
    assert abs(result.estimate - expected) <= result.error <= 1e-12 * abs(expected)


@pytest.mark.parametrize("rho", [-0.99, -0.5, 0.05, 0.6, 0.93, 0.999])
def test_two_dimensions_from_the_centre_to_far_tails(rho):
    rng = np.random.default_rng(3)
    lower = rng.normal(size=(12, 2)) * np.repeat([1, 4, 15], 4)[:, None]
    upper = lower + rng.choice([inf, 2, 1e-3], size=(12, 2))
    loadings = math.sqrt(abs(rho)) * np.array([1, np.sign(rho)])
    expected = [one_factor(*box, loadings) for box in zip(lower, upper, strict=True)]
    for box in (lower, upper), (-upper, -lower):
        result = bc.mvn_probability(*box, pair(rho), log=True)
        assert result.estimate == pytest.approx(expected, rel=1e-11, abs=1e-10)


@pytest.mark.parametrize("rho", [-1 + 1e-12, -0.3, 1 - 1e-12])
@pytest.mark.parametrize("df", [0.2, 3, 1e9, inf])
def test_quadrants(rho, df):
    result = bc.mvt_probability(0, inf, pair(rho), df)
    assert result.estimate == pytest.approx(math.acos(-rho) / (2 * math.pi), rel=1e-9)


def test_a_huge_limit_is_as_good_as_an_infinite_one():
    finite, infinite = (bc.mvn_probability(-end, -9, pair(-0.4), log=True) for end in (1e30, inf))
    assert finite.estimate == pytest.approx(infinite.estimate, rel=1e-13)


def test_a_nearly_certain_pair_keeps_the_digits_of_its_logarithm():
    both = math.exp(one_factor(np.full(2, 9.0), np.full(2, inf), np.full(2, math.sqrt(0.9))))
    result = bc.mvn_probability(-inf, 9, pair(0.9), log=True)
    assert result.estimate == pytest.approx(both - 2 * special.ndtr(-9), rel=1e-10, abs=0)


def test_a_batch_of_pairs_matches_scipy():
    upper, mean = np.random.default_rng(4).normal(size=(2, 30, 20, 2))
    cov = np.array([[2, -0.9], [-0.9, 1]])
    result = bc.mvn_probability(-inf, upper, cov, mean=mean)
    assert result.error.shape == (30, 20)
    expected = stats.multivariate_normal.cdf(upper - mean, cov=cov)
    assert result.estimate == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("df", [0.3, 1, 7.5, 2e5, 1e12])
def test_student_in_one_dimension(df):
    lower, upper = np.array([[-inf, -0.5, 8, 2], [-20, 3, inf, 2.01]])
    result = bc.mvt_probability(2 * lower[:, None] + 1, 2 * upper[:, None] + 1, 4, df, loc=1)
    tail = stats.t(df).sf
    expected = [tail(20), *(tail(lower[1:]) - tail(upper[1:]))]
    assert result.estimate == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("lower", "upper"), [([-1, 0.5], [2, inf]), ([30, -inf], [inf, -20])])
def test_student_in_two_dimensions(lower, upper):
    expected = one_factor(np.array(lower), np.array(upper), np.full(2, math.sqrt(0.4)), 5.5)
    result = bc.mvt_probability(lower, upper, pair(0.4), 5.5, log=True)
    assert (result.n, result.estimate) == (0, pytest.approx(expected, abs=1e-9))


def test_published_trivariate_values():
    cov = [[16, 4, 4], [4, 2, 1.5], [4, 1.5, 1.3125]]
    result = bc.mvn_probability([-6, -2, -2], [5, 2, 1], cov)
    assert (result.n, result.estimate) == (0, pytest.approx(0.676337324358, abs=1e-12))
    cov = [[1, 3 / 5, 1 / 3], [3 / 5, 1, 11 / 15], [1 / 3, 11 / 15, 1]]
    result = bc.mvn_probability(-inf, [1, 4, 2], cov)
    assert result.estimate == pytest.approx(0.82798489746, abs=1e-11)


@pytest.mark.parametrize("df", [inf, 2.5, 40])
def test_three_dimensions_from_the_centre_to_far_tails(df):
    rng = np.random.default_rng(6)
    for scale in 1, 1, 1, 3, 3, 8:
        loadings, lower = rng.uniform(-0.9, 0.9, 3), scale * rng.normal(size=3)
        upper = lower + rng.choice([inf, 2, 0.01], 3)
        result = bc.mvt_probability(lower, upper, one_factor_cov(loadings), df, log=True)
        expected = factor_model(lower, upper, loadings[:, None], df).log
        assert abs(result.estimate - expected) <= result.error + 2e-12 * (1 - expected)
        assert (result.n, result.error < 2e-9) == (0, True)


@pytest.mark.parametrize("df", [inf, 0.7, 5])
@pytest.mark.parametrize("thickness", [1, 1e-3, 1e-6, 0])
def test_trivariate_orthants_singular_or_not(df, thickness):
    roots = np.random.default_rng(7).normal(size=(8, 3, 3)) * [1, 1, thickness]
    roots /= np.linalg.norm(roots, axis=2, keepdims=True)
    covs = roots @ roots.swapaxes(1, 2)
    expected = 1 / 8 + np.arcsin(covs[:, [0, 0, 1], [1, 2, 2]]).sum(axis=1) / (4 * math.pi)
    result = bc.mvt_probability(0, inf, covs, df, atol=1e-11)
    assert (result.n, result.estimate) == (0, pytest.approx(expected, abs=1e-12))


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-8])
def test_nested_rules_hold_their_errors_in_four_to_six_dimensions(rtol):
    rng, unsampled = np.random.default_rng(8), 0
    for d in [4, 5, 6] * 6:
        loadings, upper = two_factors(d, rng), rng.uniform(-0.5, 4.2, d)
        lower = upper - rng.choice([inf, inf, 4], d)
        result = bc.mvn_probability(lower, upper, factor_cov(loadings), rtol=rtol, rng=1)
        expected = math.exp(factor_model(lower, upper, loadings).log)
        assert abs(result.estimate - expected) <= (2 if result.n else 1) * result.error + 1e-13
        unsampled += result.n == 0
    assert unsampled >= 12


@pytest.mark.parametrize("d", [3, 12, 100])
def test_a_random_walk_stays_positive_as_sparre_andersen_says(d):
    times = np.arange(1, d + 1)
    result = bc.mvn_probability(0, inf, np.minimum.outer(times, times))
    assert result.n == 0
    assert abs(result.estimate - math.comb(2 * d, d) / 4**d) <= result.error < 1e-10


@pytest.mark.parametrize("shift", [0, 3])
def test_a_markov_sequence_agrees_with_sampling_it_out_of_order(shift):
    rng = np.random.default_rng(5)
    times, signs = np.cumsum(rng.uniform(0.1, 1, 7)), rng.choice([-1, 1], 7)
    cov = np.exp(-abs(times - times[:, None])) * np.outer(signs, signs)
    lower = rng.uniform(-2, 0, 7) + shift
    upper, order = lower + rng.choice([2, inf], 7), [3, 0, 5, 1, 6, 2, 4]
    recursed = bc.mvn_probability(lower, upper, cov, log=True)
    shuffled = lower[order], upper[order], cov[np.ix_(order, order)]
    sampled = bc.mvn_probability(*shuffled, log=True, atol=1e-5, rng=1)
    assert recursed.n == 0 < sampled.n
    assert abs(recursed.estimate - sampled.estimate) <= sampled.error


def test_a_tolerance_below_the_rounding_is_not_claimed():
    with pytest.warns(bc.ConvergenceWarning, match="round-off"):
        assert not bc.mvn_probability(0, 1, pair(0.5), rtol=1e-17).converged


def test_an_absurd_tail_is_zero_but_its_logarithm_is_not_claimed():
    cov = 0.5 * np.eye(4) + 0.5
    assert bc.mvn_probability(1e100, inf, cov).estimate == 0
    with pytest.warns(bc.ConvergenceWarning):
        assert bc.mvn_probability(1e100, inf, cov, log=True).error == inf


def test_scipys_own_objects_are_understood():
    cov = np.array([[2, 0.6], [0.6, 1]])
    wrapped = stats.Covariance.from_precision(np.linalg.inv(cov))
    expected = stats.multivariate_normal.cdf([1, 0], cov=cov)
    assert bc.mvn_probability(-inf, [1, 0], wrapped).estimate == pytest.approx(expected, abs=1e-13)
    diagonal = stats.Covariance.from_diagonal([4, 1])
    assert bc.mvn_probability(-inf, [2, 0], diagonal).estimate == pytest.approx(special.ndtr(1) / 2)
    for measure in stats.multivariate_normal([1, 2], wrapped), bc.Gaussian([1, 2], wrapped):
        result = bc.expect(lambda x: x[:, 0] * x[:, 1], measure, rtol=1e-3, rng=1)
        assert abs(result.estimate - 2.6) <= result.error


def test_single_precision_excuses_its_own_rounding_and_no_more():
    cov = pair(0.5).astype(np.float32)
    cov[0, 1] += 5e-7
    assert bc.mvn_probability(0, inf, cov).estimate == pytest.approx(1 / 3, abs=1e-6)
    assert bc.Gaussian(0, cov)._dimension == 2
    roots = np.random.default_rng(9).normal(size=(20, 3, 2))
    singular = roots @ roots.swapaxes(1, 2)
    rounded, exact = (bc.mvn_probability(-1, 1, own) for own in (np.float32(singular), singular))
    assert rounded.estimate == pytest.approx(exact.estimate, abs=1e-4)
    for bad in cov.astype(float), np.float32([[1, 0.5], [0.501, 1]]), np.float32(pair(1.001)):
        with pytest.raises(ValueError, match=r"not symmetric|indefinite"):
            bc.mvn_probability(0, inf, bad)


def test_an_empty_batch():
    assert bc.mvn_probability(0, 1, np.empty((0, 2, 2)), gradient=True).gradient.cov.shape == (
        0,
        2,
        2,
    )
    assert bc.mvn_probability(-inf, np.empty((0, 2)), pair(0.1)).estimate.shape == (0,)


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"cov": pair(2)}, ValueError, "cov is not positive semidefinite"),
        ({"cov": [[1, 0.2], [0.5, 1]]}, ValueError, "cov is not symmetric"),
        ({"cov": pair(np.nan)}, ValueError, "cov must be finite"),
        ({"upper": [1, np.nan]}, ValueError, "upper must not be NaN"),
        ({"upper": [1, 2, 3]}, ValueError, r"upper has shape \(3,\)"),
        ({"upper": np.ones((3, 2)), "mean": np.ones((4, 2))}, ValueError, "mean has shape"),
        ({"cov": [pair(0), pair(2)]}, ValueError, "cov of box 1 is not positive semidefinite"),
        ({"cov": [pair(0)] * 2, "upper": np.ones((3, 2))}, ValueError, r"\(2, 2, 2\)"),
        ({"cov": np.ones((2, 2, 3))}, ValueError, "square"),
        ({"plan": 3}, TypeError, "plan must be a result"),
        ({"rng": "a"}, TypeError, "rng must be"),
        ({"mean": inf}, ValueError, "mean must be finite"),
        ({"lower": "a"}, TypeError, "lower must be real"),
        ({"atol": [1e-3, 1e-3]}, ValueError, "atol has shape"),
        ({"confidence": 99}, ValueError, "confidence"),
        ({"method": "simpson"}, ValueError, "method"),
    ],
)
def test_bad_input_names_its_cause(change, error, cause):
    with pytest.raises(error, match=cause):
        bc.mvn_probability(**{"lower": 0, "upper": 1, "cov": pair(0.5)} | change)


@pytest.mark.parametrize("df", [0, -1, np.nan])
def test_freedom_must_be_positive(df):
    with pytest.raises(ValueError, match="df must be positive"):
        bc.mvt_probability(0, 1, 1, df)
