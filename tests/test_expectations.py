"""Measures, weights, control variates and many outputs."""

import numpy as np
import pytest
from scipy import stats

import bayescub as bc
from bayescub._fit import settings

TIMES = np.array([0.1, 0.15, 0.7, 0.71, 1.5, 2, 4.0])


def assert_right(result, value):
    """At 99% a few of many outputs may miss, but none by much."""
    assert result.converged
    misses = np.ravel(abs(result.estimate - value) / (result.error + 1e-300))
    assert (misses > 1).sum() <= 0.05 * len(misses)
    assert misses.max() < 1.6


def moments(measure, **options):
    def f(x):
        x = np.c_[np.ones(len(x)), x]
        return x[:, :, None] * x[:, None]

    result = bc.expect(
        f, measure, **{"n_init": 2**14, "n_max": 2**14, "atol": 9, "rng": 0} | options
    )
    mean = result.estimate[0, 1:]
    return mean, result.estimate[1:, 1:] - np.outer(mean, mean)


@pytest.mark.parametrize("factor", ["pca", "cholesky"])
@pytest.mark.parametrize(
    "cov",
    [
        2.0,
        [1, 0, 9],
        [[4, 1, 0], [1, 2, -1], [0, -1, 3]],
        [[1, 1, 0], [1, 1, 0], [0, 0, 2]],
        np.outer([1, -2, 3], [1, -2, 3]),
    ],
)
def test_gaussian_moments(cov, factor):
    mean, covariance = moments(bc.Gaussian([1, -2, 0.5], cov, factor=factor))
    assert mean == pytest.approx([1, -2, 0.5], abs=1e-3)
    assert covariance == pytest.approx(
        cov * np.eye(3) if np.ndim(cov) < 2 else np.array(cov), abs=0.01
    )


@pytest.mark.parametrize("factor", ["pca", "cholesky"])
def test_a_badly_scaled_gaussian_keeps_its_small_coordinate(factor):
    scales = np.array([1e8, 1e-8])
    measure = bc.Gaussian(0, np.outer(scales, scales) * [[1, 0.5], [0.5, 1]], factor)
    assert_right(bc.expect(lambda x: x * x[:, 1:], measure, rtol=1e-3, rng=0), [0.5, 1e-16])


@pytest.mark.parametrize("construction", ["pca", "bridge", "increments"])
@pytest.mark.parametrize("times", [TIMES, np.r_[0, TIMES], TIMES[:1]])
def test_brownian_covariance(construction, times):
    mean, covariance = moments(bc.BrownianMotion(times, construction))
    assert mean == pytest.approx(0 * times, abs=1e-3)
    assert covariance == pytest.approx(np.minimum.outer(times, times), abs=0.01)


def test_independent_distributions_of_either_style():
    measure = bc.Independent([stats.gamma(3), stats.Normal(mu=2, sigma=1), stats.poisson(1.5)])
    assert_right(bc.expect(lambda x: x.prod(axis=1), measure, rtol=1e-3, rng=0), 9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bc.Gaussian(0, [[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: bc.Gaussian(0, [[1, 0.2], [0.1, 1]]), "not symmetric"),
        (lambda: bc.Gaussian(0, -1), "negative variance"),
        (lambda: bc.Gaussian([0, 0, 0], np.eye(2)), "mean has shape"),
        (lambda: bc.Gaussian(0, np.ones((2, 3))), "square matrix"),
        (lambda: bc.Gaussian(0, np.broadcast_to(1.0, (10**6, 10**6))), "limit"),
        (lambda: bc.BrownianMotion([1, 1]), "strictly increasing"),
        (lambda: bc.BrownianMotion(np.arange(1, 10**4)), "bridge"),
        (lambda: bc.Independent([]), "at least one"),
        (lambda: bc.Independent([3]), "neither ppf nor icdf"),
        (lambda: bc.Independent([stats.norm(0, -1)]), "valid parameters"),
        (lambda: bc.expect(np.sin, stats.norm()), "expected Box"),
    ],
)
def test_bad_measures_name_the_cause(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.mark.parametrize("offset", [0, 1e5, -1e5])
@pytest.mark.parametrize("method", ["auto", "sobol", "lattice", "dense"])
def test_a_posterior_mean_without_overflow(offset, method):
    result = bc.expect(
        lambda x: x * [1, 1j],
        bc.Gaussian([0, 0], 1),
        log_weight=lambda x: offset - 2 * ((x - 1) ** 2).sum(axis=1),
        atol=1e-2,
        method=method,
        rng=0,
    )
    assert_right(result, [0.8, 0.8j])


def test_a_weight_may_vanish_where_f_is_undefined():
    def log_weight(x):
        return np.where(x[:, 0] > 0, -x[:, 0], -np.inf)

    f = lambda x: np.where(x[:, 0] > 0, x[:, 0], np.nan)  # noqa: E731
    assert_right(bc.expect(f, bc.Box(-np.inf, np.inf), log_weight=log_weight, rng=0), 1)


def test_a_ratio_on_a_box_does_not_depend_on_its_volume():
    result = bc.expect(lambda x: x[:, 0], bc.Box(3, 0), log_weight=lambda x: np.log(x[:, 0]), rng=0)
    assert_right(result, 2)


def far_weight(x):
    return -1e6 * (x[:, 0] - 6) ** 2


@pytest.mark.parametrize(
    ("log_weight", "adapt"),
    [(far_weight, False), (lambda x: x - np.inf, False), (lambda x: x - np.inf, "auto")],
)
def test_a_weight_that_the_sample_misses_does_not_converge(log_weight, adapt):
    options = {"log_weight": log_weight, "adapt": adapt, "atol": 1, "n_max": 2**15, "rng": 0}
    with pytest.warns(bc.ConvergenceWarning):
        bc.expect(np.ravel, bc.Gaussian(0, 1), n_init=256, **options)


def test_a_far_weight_is_found():
    options = {"log_weight": far_weight, "atol": 1, "n_max": 2**15, "rng": 0}
    assert_right(bc.expect(np.ravel, bc.Gaussian(0, 1), **options), 6 / (1 + 5e-7))


def test_the_interval_of_a_ratio_covers():
    def run(seed):
        weight = lambda x: -4 * ((x - 1) ** 2).sum(axis=1)  # noqa: E731
        return bc.expect(
            lambda x: x[:, 0], bc.Gaussian([0] * 3, 1), log_weight=weight, atol=0.01, rng=seed
        )

    assert sum(abs(r.estimate - 8 / 9) > r.error for r in map(run, range(60))) <= 1


def test_the_geometric_control_cuts_the_asian_options_evaluations_threefold():
    times = np.arange(1, 14) / 52

    def payoff(path, mean):
        log_prices = np.log(100) + (0.05 - 0.125) * times + 0.5 * path
        return np.exp(-0.05 / 4) * np.maximum(mean(log_prices) - 100, 0)

    def arithmetic(path):
        return payoff(path, lambda logs: np.exp(logs).mean(axis=1))

    def geometric(path):
        return payoff(path, lambda logs: np.exp(logs.mean(axis=1)))

    misses = []

    def costs(method, seed):
        options = {"measure": bc.BrownianMotion(times), "atol": 1e-3, "method": method, "rng": seed}
        control = geometric, 6.089695642575738
        controlled = bc.expect(arithmetic, control_variates=control, **options)
        misses.append(abs(controlled.estimate - 6.369733) / controlled.error)
        return bc.expect(arithmetic, **options).n, controlled.n

    plain, controlled = np.transpose([costs("sobol", seed) for seed in range(6)])
    assert all(plain >= 3 * controlled)
    # Without the control, "auto" finds a lattice that gives most of that gain by itself.
    plain, controlled = stats.gmean([costs("auto", seed) for seed in range(30)])
    assert controlled < min(plain, 8000)
    assert max(misses[:12]) <= 1
    assert sum(miss > 1 for miss in misses) <= 1


@pytest.mark.parametrize("method", ["sobol", "lattice", bc.Lattice(periodization="c1"), "dense"])
def test_several_controls_on_a_box(method):
    controls = (lambda x: np.c_[x, 1e9 * x**2, x, 0 * x], [2, 8e9 / 3, 2, 0])
    result = bc.integrate(
        lambda x: np.exp(x * [1, 0.5]), 0, 2, control_variates=controls, method=method, rng=0
    )
    assert_right(result, [np.e**2 - 1, 2 * (np.e - 1)])


def test_tolerances_broadcast_over_outputs():
    atol = np.array([1e-2, 1e-5])
    result = bc.integrate(
        lambda x: np.exp(x)[:, None] * np.ones((3, 1)), [0, 0], 1, atol=atol, rng=0
    )
    assert result.estimate.shape == (3, 2)
    assert_right(result, np.e - 1)
    assert (result.error <= atol).all()


def test_many_outputs_share_their_searches(monkeypatch):
    searches, nelder_mead = [], settings.nelder_mead
    method = bc.Sobol(optimizer="nelder-mead")
    monkeypatch.setattr(settings, "nelder_mead", lambda *a: searches.append(1) or nelder_mead(*a))
    c = np.linspace(0.2, 2, 500)
    result = bc.integrate(
        lambda x: np.exp(x.sum(axis=1)[:, None] * c), [0] * 3, 1, method=method, rng=0
    )
    assert_right(result, (np.expm1(c) / c) ** 3)
    assert 0 < len(searches) < 15


def test_outputs_that_need_different_kernels_get_them():
    together = bc.integrate(np.exp, [0] * 20, 1, atol=1e-4, method="sobol", rng=0)
    assert_right(together, np.e - 1)
    assert together.n <= 2 * bc.integrate(np.exp, 0, 1, atol=1e-4, method="sobol", rng=0).n
