"""Concentrated integrands converge with no hint, and what has no integral does not."""

import contextlib
import math

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from concentrated import INF, assert_finds, box, normals, peak, solve
from logistic import logistic_regression

ALPHA = np.array([2.5, 7, 4.2, 9.1, 1.6, 5.5, 3.3])


def bell(x):
    return np.exp(-(x**2).sum(axis=1))


def sheet(x):
    return np.exp(-0.5 * (x @ [12.5, 7, -9.5] / 2.7) ** 2 - 0.5 * x[:, 0] ** 2)


def dirichlet_mean(x):
    shares = np.column_stack([x, np.maximum(1 - x.sum(axis=1), 0)])
    constant = math.exp(special.gammaln(ALPHA.sum()) - special.gammaln(ALPHA).sum())
    return constant * x[:, 0] * (shares ** (ALPHA - 1)).prod(axis=1)


def far_product(x):
    return special.ndtr(140 * x[:, 0] / math.sqrt(280) - 148) * stats.chi.pdf(x[:, 0], 280)


def curved_event(z):
    return z[:, 0] >= 3.4 + (z[:, 1:] ** 2).sum(axis=1)


def in_ball(x):
    return (x**2).sum(axis=1) <= 2.25


def log_joint(x):
    mean, deviation = x.T
    misfit = 800 * (0.045**2 + (mean - 0.3) ** 2) / deviation**2
    return -1600 * np.log(deviation * math.sqrt(2 * math.pi)) - misfit - math.log(2 * 0.99)


def second_moment(x):
    return (x**2).sum(axis=1) * math.pi**-1.5 * bell(x)


CASES = {
    **{f"bell {d}": (bell, box(d, -INF, INF), {}, math.pi ** (d / 2)) for d in (5, 6, 20)},
    "simplex": (dirichlet_mean, box(6), {}, 0.07530120482),
    "far product": (far_product, box(1, 0, INF), {"rtol": 1e-6}, 0.08865020023),
    "curved event": (curved_event, normals(5), {"rtol": 2e-2}, 4.234856394e-6),
    "ball": (in_ball, box(10, -1.5, 1.5), {"rtol": 1e-2}, 147.0553090),
    "evidence": (log_joint, bc.Box([-1, 0.01], 1), {"log": True, "atol": 1e-4}, 2678.676426705),
    "far limit": (bell, box(1, -INF, 40), {}, math.sqrt(math.pi)),
    "distant peak": (lambda x: peak(x, 120, 4), box(1, 0, INF), {"atol": 1e-6}, 1),
    "distant peak on the line": (lambda x: peak(x, -900, 3), box(1, -INF, INF), {}, 1),
    "huge box": (second_moment, box(3, -100, 100), {}, 1.5),
    "huger box": (bell, box(2, -1e4, 1e4), {}, math.pi),
}
DIVERGENT = {
    "1/x at 0": (lambda x: 1 / x[:, 0], box(1), {}),
    "1/x at infinity": (lambda x: 1 / x[:, 0], box(1, 1, INF), {}),
    "exp(z²/2)": (lambda z: np.exp(z[:, 0] ** 2 / 2), normals(2), {}),
    "exp(z²/2) by its logarithm": (lambda z: z[:, 0] ** 2 / 2, normals(1), {"log": True}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_concentrated_integrand_converges_to_its_value(case):
    f, measure, options, exact = CASES[case]
    assert_finds(solve(f, measure, n_max=2**20, **options), exact, most=2**20)


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_an_oblique_sheet_mostly_converges_and_is_always_covered():
    """A known weakness: one run in four learns no good map within this budget."""
    runs = [solve(sheet, box(3, -9, 9), rtol=1e-4, n_max=2**20, rng=seed) for seed in range(4)]
    assert all(abs(run.estimate - 32.04036162) <= run.error for run in runs)
    assert sum(run.converged for run in runs) >= 3


def test_a_logistic_regression_gives_its_evidence_and_its_means():
    model = logistic_regression(200, 10)
    reference = model.reference(2**14, 8)
    assert max(reference.log_evidence_error, *reference.mean_errors) < 2.5e-4
    result = solve(lambda x: x, normals(10), log_weight=model.log_likelihood, atol=1e-3)
    assert result.converged
    assert result.n <= 2**17
    np.testing.assert_allclose(result.estimate, reference.means, rtol=0, atol=1e-3)
    assert result.log_evidence.estimate == pytest.approx(reference.log_evidence, abs=1e-3)
    alone = solve(model.log_likelihood, normals(10), log=True, atol=1e-3)
    assert alone.converged
    assert alone.estimate == pytest.approx(reference.log_evidence, abs=1e-3)


@pytest.mark.parametrize("case", DIVERGENT)
@pytest.mark.parametrize("tolerance", [1e-1, 1e-3])
@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning", "ignore:overflow")
def test_a_divergent_integral_never_converges(case, tolerance):
    """Every run ends unconverged, or follows the mass until f overflows and says so."""
    f, measure, options = DIVERGENT[case]
    goal = {"atol" if options else "rtol": tolerance, "n_max": 2**15}
    for rng in range(12):
        with contextlib.suppress(bc.IntegrandError):
            assert not solve(f, measure, rng=rng, **goal | options).converged, rng


def test_two_separated_peaks_are_both_found():
    def f(x):
        return peak(x, -4, 1) + peak(x, 6, 1)

    for rng in range(10):
        result = solve(f, box(3, -INF, INF), rng=rng)
        assert result.converged
        assert result.estimate == pytest.approx(2, abs=3 * result.error)


def test_the_intervals_of_adapted_runs_cover():
    results = [solve(measure=box(2), rng=rng) for rng in range(60)]
    assert all(result.converged for result in results)
    misses = np.array([abs(result.estimate - 1) / result.error for result in results])
    assert np.sum(misses > 1) <= 3
    assert misses.max() < 3


@pytest.mark.parametrize("power", [0, 1], ids=["chance", "excess"])
def test_the_ends_of_a_curved_edge_are_not_cut_off(power):
    """Two exponential losses that pass 9 together. Much of the mass is where one is nearly zero."""

    def f(x):
        excess = x.sum(axis=1) - 9
        return (excess > 0) * excess**power

    losses, exact = bc.Independent([stats.expon()] * 2), (10 + power) * math.exp(-9)
    results = [solve(f, losses, rtol=0.02, rng=rng) for rng in range(80)]
    assert all(result.converged for result in results)
    misses = np.array([abs(result.estimate - exact) / result.error for result in results])
    assert np.sum(misses > 1) <= 3
    assert misses.max() < 3


def test_either_of_two_heavy_tails_is_found():
    """Under a measure that is not normal, a first point in one tail must not hide the other."""
    losses, exact = bc.Independent([stats.lomax(2)] * 2), 1 - (1 - 31.0**-2) ** 2
    results = [solve(lambda x: x.max(axis=1) > 30, losses, rtol=0.05, rng=k) for k in range(80)]
    assert all(result.converged for result in results)
    assert max(abs(result.estimate - exact) / result.error for result in results) < 2
