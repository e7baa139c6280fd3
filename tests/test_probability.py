"""Probabilities that are sampled."""

import itertools
import math
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_array_equal
from scipy import special, stats

import bayescub as bc
from bayescub import _core
from bayescub._base import clock
from bayescub._probability.integrand import BoxIntegrand
from known_gradients import factor_model
from known_probabilities import cases, one_factor, one_factor_cov


def equicorrelated(d, rho):
    return (1 - rho) * np.eye(d) + rho


def random_correlation(d, seed=0):
    return np.corrcoef(np.random.default_rng(seed).normal(size=(d, 2 * d)))


def assert_covers(result, expected, atol=0.0, rtol=0.0):
    assert result.converged
    assert abs(result.estimate - expected) <= result.error <= atol + rtol * abs(expected)


@pytest.mark.parametrize("method", ["auto", "sobol", "lattice"])
def test_a_sampled_result_is_in_the_users_units(method):
    result = bc.mvn_probability(-inf, 0, equicorrelated(7, 0.5), atol=1e-5, method=method, rng=1)
    assert_covers(result, 1 / 8, atol=1e-5)
    assert result.posterior.ppf(0.995) == pytest.approx(result.interval[1], abs=1e-12)
    assert (result.history[-1].estimate, result.history[-1].error) == (
        result.estimate,
        result.error,
    )


@pytest.mark.parametrize(("limit", "expected"), [(5, -32.8475779435), (40, -1481.48681185)])
def test_joint_tails(limit, expected):
    cov = equicorrelated(10, 0.5)
    result = bc.mvn_probability(limit, inf, cov, log=True, atol=1e-5, rng=1)
    assert result.estimate == pytest.approx(expected, abs=result.error + 1e-8)
    assert result.error <= 1e-5


def test_a_tail_keeps_its_relative_accuracy():
    result = bc.mvn_probability(-inf, -5, equicorrelated(10, 0.5), rng=1)
    expected = one_factor(np.full(10, 5.0), np.full(10, inf), np.full(10, math.sqrt(0.5)))
    assert_covers(result, math.exp(expected), rtol=1e-4)


def test_fifteen_hundred_dimensions():
    result = bc.mvn_probability(-inf, 0, equicorrelated(1500, 0.5), rng=1)
    assert_covers(result, 1 / 1501, rtol=1e-4)


@pytest.mark.parametrize("upper", [0.5, 2.5, 4, 9])
def test_relative_tolerance_applies_to_the_logarithm(upper):
    loadings, limits = np.full(6, math.sqrt(0.8)), np.full(6, upper)
    if upper < 5:
        expected = one_factor(-inf * limits, limits, loadings)
    else:
        # Inclusion and exclusion, since the probability itself rounds to 1.
        beyond = [
            math.exp(one_factor(limits[:k], inf * limits[:k], loadings[:k])) for k in range(1, 7)
        ]
        expected = sum((-1) ** k * math.comb(6, k) * p for k, p in enumerate(beyond, 1))
    result = bc.mvn_probability(-inf, upper, equicorrelated(6, 0.8), log=True, rng=2)
    assert result.estimate == pytest.approx(expected, rel=1e-4, abs=0)
    assert result.error <= 1e-4 * abs(expected)


def test_student():
    shape = equicorrelated(5, 0.4)
    assert_covers(bc.mvt_probability(-inf, 1.5, shape, 4, atol=1e-6, rng=1), 0.7010253461, 1e-6)
    normal = bc.mvn_probability(-inf, 1.5, shape, rng=1)
    assert bc.mvt_probability(-inf, 1.5, shape, inf, rng=1).estimate == normal.estimate


@pytest.mark.parametrize("df", [0.05, 1, 1e8])
def test_student_orthants_do_not_depend_on_the_freedom(df):
    result = bc.mvt_probability(1, inf, equicorrelated(4, 0.5), df, loc=1, rng=3)
    assert_covers(result, 1 / 5, rtol=1e-4)


def test_uncorrelated_student_coordinates_are_not_independent():
    lower, upper = np.full(3, 50.0), np.full(3, inf)
    result = bc.mvt_probability(lower, upper, 1, 3, rng=1)
    assert_covers(result, math.exp(one_factor(lower, upper, np.zeros(3), 3)), rtol=1e-4)


@pytest.mark.parametrize("total", [1, 12])
def test_a_singular_matrix(total):
    """X and Y are positive and their sum is beyond a limit."""
    root = np.array([[1, 0], [0, 1], [1, 1]])
    x = total * (np.polynomial.legendre.leggauss(80)[0] + 1) / 2
    weights = total * np.polynomial.legendre.leggauss(80)[1] / 2
    expected = weights @ (stats.norm.pdf(x) * special.ndtr(x - total)) + special.ndtr(-total) / 2
    assert_covers(bc.mvn_probability([0, 0, total], inf, root @ root.T, rng=1), expected, rtol=1e-4)


def test_a_box_that_misses_the_support_is_not_given_a_probability():
    root = np.array([[1, 0], [0, 1], [1, 1], [1, 2]])
    with pytest.warns(bc.ConvergenceWarning, match="No point fell in the box"):
        result = bc.mvn_probability([1, 1, -inf, 0], [inf, inf, 0, 9], root @ root.T, n_max=1024)
    assert result.estimate == 0


@pytest.mark.parametrize("seed", range(8))
def test_nearly_singular_orthants(seed):
    root = np.random.default_rng(seed).normal(size=(3, 3)) * [1, 0.3, 0.02]
    root /= np.linalg.norm(root, axis=1)[:, None]
    cov = root @ root.T
    expected = 1 / 8 + np.arcsin(cov[np.triu_indices(3, 1)]).sum() / (4 * math.pi)
    result = bc.mvn_probability(0, inf, cov, rtol=1e-3, rng=seed)
    assert result.estimate == pytest.approx(expected, rel=1.5e-3)


def test_scales_and_means_change_nothing():
    cov, scales = random_correlation(6), 10.0 ** np.arange(-9, 9, 3)
    plain = bc.mvn_probability(-1, 2, cov, rng=1)
    scaled = bc.mvn_probability(0, 3 * scales, cov * np.outer(scales, scales), mean=scales, rng=2)
    assert abs(plain.estimate - scaled.estimate) <= plain.error + scaled.error


@pytest.mark.parametrize("d", [4, 9])
def test_dense_matrices_match_scipy(d):
    cov, upper = random_correlation(d, d), np.linspace(0, 2, d)
    expected = stats.multivariate_normal.cdf(upper, cov=cov, abseps=2e-6, rng=1)
    assert bc.mvn_probability(-inf, upper, cov, rng=1).estimate == pytest.approx(expected, abs=3e-5)


def test_intervals_cover_known_values():
    misses = []
    for seed, case in enumerate(cases(5, seed=1)):
        result = bc.mvt_probability(*case[1:5], log=True, atol=1e-3, rng=seed)
        misses.append(abs(result.estimate - case.log_probability) / (result.error + 1e-13))
    assert np.mean(np.array(misses) <= 1) > 0.95
    assert max(misses) < 2


def test_a_batch_mixes_formulas_and_chunks_of_samples():
    upper = np.random.default_rng(6).uniform(-3, 2, (90, 4))
    upper[::7, 1:], upper[3, 0] = inf, -inf
    atol = np.where(np.arange(90) % 2, 1e-3, 1e-6)
    result = bc.mvn_probability(-inf, upper, equicorrelated(4, 0.36), log=True, atol=atol, rng=1)
    assert result.converged
    assert (result.error <= atol).all()
    assert result.estimate[3] == -inf
    for k in range(4, 90, 3):
        expected = one_factor(np.full(4, -inf), upper[k], np.full(4, 0.6))
        assert abs(result.estimate[k] - expected) <= 2 * result.error[k] + 1e-13


@pytest.mark.parametrize(("d", "df"), [(2, inf), (3, 4), (5, inf), (8, inf), (8, 6)])
def test_each_box_may_have_its_own_matrix(d, df):
    rng = np.random.default_rng(d)
    loadings, upper = rng.uniform(-0.9, 0.9, (3, 1, d)), rng.uniform(0, 2, (2, d))
    scales = rng.uniform(0.5, 2, (3, 1, d))
    covs = np.array([one_factor_cov(own) for own in loadings[:, 0]])[:, None]
    covs *= scales[..., None] * scales[..., None, :]
    result = bc.mvt_probability(-inf, upper * scales, covs, df, log=True, atol=1e-4, rng=1)
    assert result.estimate.shape == (3, 2)
    for i, j in np.ndindex(3, 2):
        expected = factor_model(np.full(d, -inf), upper[j], loadings[i].T, df).log
        assert abs(result.estimate[i, j] - expected) <= 1.5 * result.error[i, j] + 1e-11
    assert bc.mvt_probability(-inf, 1, covs, df, rtol=1e-2).estimate.shape == (3, 1)


def test_the_cores_own_loop_stops_when_the_time_is_up():
    with pytest.warns(bc.ConvergenceWarning, match="time is up"):
        result = bc.mvn_probability(-inf, 1, random_correlation(12), atol=1e-9, max_time=0, rng=1)
    assert (result.status, len(result.history)) == ("max_time", 1)


def test_a_spent_budget_is_reported_in_the_users_units():
    with pytest.warns(bc.ConvergenceWarning, match=r"tolerance is 1e-12\. .*raise n_max"):
        result = bc.mvn_probability(-inf, 1, random_correlation(12), atol=1e-12, n_max=1000, rng=1)
    assert (result.converged, result.status) == (False, "n_max")
    assert result.n <= 1000


def test_a_small_budget_is_not_spent_on_a_method_that_starts_slowly():
    result = bc.mvn_probability(-inf, 1, random_correlation(5), atol=1e-3, n_max=512, rng=1)
    assert result.converged


def integrand_of(lower, upper, cov, df=inf):
    boxes = cov, *(np.full((1, len(cov)), limit, float) for limit in (lower, upper)), df
    [(dimension, bias)] = _core.Integrands(boxes, None, "differentiable").summary()
    return BoxIntegrand((boxes, None, "differentiable"), [False]), dimension, bias


@pytest.mark.parametrize(("lower", "upper"), [(-inf, 2.5), (-0.5, inf), (-1, 2), (-3.7, 3.7)])
@pytest.mark.parametrize("cov", [random_correlation(15), equicorrelated(40, 0.7)])
def test_single_precision_is_within_its_bias_of_double(lower, upper, cov):
    integrand, dimension, bias = integrand_of(lower, upper, cov)
    points = np.random.default_rng(7).random((2000, dimension))
    double = integrand(points)
    integrand.singles = [True]
    assert 0 < abs(integrand(points).mean() / double.mean() - 1) < bias / 2


@pytest.mark.parametrize(
    ("lower", "df", "single"), [(-1, inf, True), (-1, inf, False), (12, inf, False), (2, 3, False)]
)
def test_a_value_depends_on_neither_its_batch_nor_its_process(lower, df, single):
    integrand, dimension, _ = integrand_of(lower, inf, random_correlation(8), df)
    integrand.singles = [single]
    points = np.random.default_rng(8).random((5001, dimension)) ** 3
    copy = pickle.loads(pickle.dumps(integrand))
    pieces = [copy(piece) for piece in np.split(points, [1, 4, 77, 3000])]
    assert_array_equal(np.concatenate(pieces), integrand(points))


def test_workers_change_no_bit():
    problem = -inf, 1, random_correlation(7)
    with ThreadPoolExecutor(2) as pool:
        shared = bc.mvn_probability(*problem, rng=1, workers=pool)
    assert shared.estimate == bc.mvn_probability(*problem, rng=1).estimate


def test_processes_follow_a_held_plan_with_a_matrix_for_each_box():
    covs = np.array([random_correlation(7, seed) for seed in range(3)])
    upper = np.array([[1], [-inf], [3.5]]) * np.ones(7)
    options = {"rtol": 1e-3, "rng": 1, "gradient": True}
    options["plan"] = bc.mvn_probability(-inf, upper + np.linspace(-0.1, 0.1, 7), covs, **options)
    alone, shared = (bc.mvn_probability(-inf, upper, covs, **options, workers=k) for k in (None, 2))
    assert_array_equal(shared.estimate, alone.estimate)
    assert_array_equal(shared.gradient.cov, alone.gradient.cov)


def test_progress_shows_the_probability(capsys):
    bc.mvn_probability(5, inf, equicorrelated(10, 0.5), log=True, rng=1, progress=True)
    assert "-32.8" in capsys.readouterr().err


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_a_signal_stops_the_preparation_of_many_large_boxes():
    def interrupt(*_):
        raise TimeoutError

    cov, upper = random_correlation(600), np.ones((200, 600))
    previous = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(TimeoutError) as caught:
            _core.Integrands((cov, -upper, upper, inf), None, "quickest")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert caught.traceback[-1].name == "interrupt"


def test_the_passes_that_tighten_a_logarithm_share_max_time(monkeypatch):
    factor = np.random.default_rng(0).normal(size=(6, 6))
    cov = factor @ factor.T + np.eye(6)
    problem = -inf, 1.8 * np.sqrt(np.diag(cov)), cov
    options = {"log": True, "rtol": 1e-5, "method": "sobol", "rng": 0}
    # With a progress bar the loop is Python's, whose clock can be replaced.
    options["progress"] = True
    ticks = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: 1e3 * next(ticks))
    assert bc.mvn_probability(*problem, **options).converged
    # That is enough for either of its two passes, but not for both.
    allowed = 0.65 * clock.now()
    with pytest.warns(bc.ConvergenceWarning):
        assert bc.mvn_probability(*problem, max_time=allowed, **options).status == "max_time"
