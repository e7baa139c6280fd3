"""`from_samples`: any points, repeats, and bad input."""

import numpy as np
import pytest
from scipy import stats

import bayescub as bc

X = np.random.default_rng(0).uniform([0, -1], [2, 3], (100, 2))
Y = np.sin(X[:, 0]) * np.exp(X[:, 1] / 2)
INTEGRAL = (1 - np.cos(2)) * 2 * (np.exp(1.5) - np.exp(-0.5))


def on_the_box(x=X, y=Y, **options):
    return bc.from_samples(x, y, [0, -1], [2, 3], **options)


@pytest.mark.parametrize("criterion", ["full", "mle", "gcv"])
def test_scattered_points_beat_the_sample_mean(criterion):
    result = on_the_box(method=bc.Dense(criterion=criterion))
    assert (result.converged, result.n, result.shape.shape) == (True, 100, (2,))
    assert abs(result.estimate - INTEGRAL) <= result.error < 8 * Y.std() / 10 / 5
    assert result.posterior.ppf([0.005, 0.995]) == pytest.approx(result.interval)
    assert result.diagnose().trustworthy


def test_it_agrees_with_a_run_on_the_same_points():
    method, x = bc.Dense(shape=4, safety=1), bc.Sobol().points(64, 1, rng=1)
    run = bc.integrate(np.exp, 0, 1, atol=1, n_init=64, method=method, rng=1)
    result = bc.from_samples(x, np.exp(x), 0, 1, method=method)
    assert result.estimate == pytest.approx(run.estimate)
    assert result.error == pytest.approx(run.error, rel=1e-3)


def test_a_grid_with_its_boundary_as_plain_lists():
    x = np.linspace(0, np.pi, 15)
    result = bc.from_samples(x.tolist(), np.sin(x).tolist(), 0, np.pi)
    assert isinstance(result.estimate, float)
    assert abs(result.estimate - 2) <= result.error < 0.1


def test_order_and_repeats_change_no_bit():
    rows = np.random.default_rng(1).permutation(np.r_[0:100, 0:30, 0:5])
    plain, repeated = on_the_box(), on_the_box(X[rows], Y[rows])
    assert (repeated.estimate, repeated.error, repeated.n) == (plain.estimate, plain.error, 135)


def test_nearly_repeated_points_get_jitter():
    x = np.r_[X, X[:10] * (1 - 1e-13)]
    result = on_the_box(x, np.sin(x[:, 0]) * np.exp(x[:, 1] / 2))
    assert 0 < result.jitter < 1e-12
    assert abs(result.estimate - INTEGRAL) <= result.error < 2 * on_the_box().error


@pytest.mark.parametrize("noise", [1e-3, 0.3])
@pytest.mark.parametrize("criterion", ["full", "gcv"])
def test_repeats_that_disagree_are_noise(criterion, noise):
    y = np.r_[Y, Y] + noise * np.random.default_rng(2).standard_normal(200)
    result = on_the_box(np.r_[X, X], y, method=bc.Dense(criterion=criterion))
    standard_error = 8 * noise / np.sqrt(200)
    assert "noisy" in result.message
    assert result.shape.shape == (2,)
    assert abs(result.estimate - INTEGRAL) <= result.error
    assert 2 * standard_error < result.error < 8 * standard_error + 5 * on_the_box().error


@pytest.mark.parametrize("outputs", [2, 40])
def test_array_and_complex_outputs(outputs):
    factors = (np.logspace(-200, 200, outputs) * (1 + 2j)).reshape(2, -1)
    result = on_the_box(y=Y[:, None, None] * factors)
    assert result.estimate.shape == result.error.shape == factors.shape
    assert (abs(result.estimate - INTEGRAL * factors) <= result.error).all()
    assert result.error / abs(factors) == pytest.approx(on_the_box().error, rel=0.05)


def test_a_constant_output_beside_a_varying_one():
    result = on_the_box(y=np.c_[Y, np.full(100, 3.0)])
    assert result.converged
    assert result.estimate[1] == 24


def test_reversed_and_equal_limits():
    assert bc.from_samples(X, Y, [2, -1], [0, 3]).estimate == -on_the_box().estimate
    assert bc.from_samples([2, 2], [1, 5], 2, 2).estimate == 0


def test_confidence_and_prior():
    textbook = on_the_box(method=bc.Dense(safety=1))
    lower = on_the_box(method=bc.Dense(safety=1), confidence=0.9)
    assert lower.error / textbook.error == pytest.approx(np.divide(*stats.t.ppf([0.95, 0.995], 99)))
    jeffreys = on_the_box(method=bc.Dense(safety=1, prior=lambda variance: 1 / variance))
    assert jeffreys.error == pytest.approx(textbook.error)


@pytest.mark.parametrize(
    ("x", "y", "status"),
    [
        (X[:1], Y[:1], "too_few_points"),
        (X[:5], Y[:5], "too_few_points"),
        (X[[0] * 100], Y, "too_few_points"),
        (X / 3, Y, "clustered"),
        (X, np.ones(100), "all_equal"),
        (X[:20], np.ones(20), "all_equal"),
        (X, np.zeros(100), "all_zero"),
        (X, 1 / X[:, 0] ** 2, "heavy_tails"),
    ],
)
def test_a_sample_that_cannot_support_an_interval_warns(x, y, status):
    with pytest.warns(bc.ConvergenceWarning):
        result = on_the_box(x, y)
    assert (result.converged, result.status) == (False, status)
    assert np.isfinite(result.estimate)
    assert not result.diagnose().trustworthy


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((X, Y, 0, 3), ValueError, r"x\[\d+\] = .* outside the box"),
        ((X, Y, -1, np.inf), ValueError, "limit b must be finite"),
        ((X, Y, [-1] * 3, [3] * 3), ValueError, r"x has shape \(100, 2\), so the limit a"),
        ((X[None], Y, -1, 3), ValueError, r"x must have shape \(n, d\)"),
        (([], [], 0, 1), ValueError, r"x must have shape \(n, d\)"),
        ((X * np.nan, Y, -1, 3), ValueError, "x must be finite"),
        ((X, Y[1:], -1, 3), bc.IntegrandError, "y needs 100 rows"),
        ((X, np.r_[Y[:7], np.inf, Y[8:]], -1, 3), bc.IntegrandError, r"y\[7\] is inf"),
        ((X, np.ma.masked_less(Y, 1), -1, 3), bc.IntegrandError, "masked"),
        ((X, np.sin, -1, 3), bc.IntegrandError, "y must be numbers"),
        ((np.arange(20_000), np.arange(20_000), 0, 1e5), ValueError, r"2\*\*14 points.*subset"),
    ],
)
def test_bad_input_is_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        bc.from_samples(*arguments)


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="only Dense"):
        on_the_box(method=bc.Sobol())
    with pytest.raises(ValueError, match="3 values for 2 dimensions"):
        on_the_box(method=bc.Dense(shape=[1, 2, 3]))
    with pytest.raises(ValueError, match="confidence"):
        on_the_box(confidence=99)
