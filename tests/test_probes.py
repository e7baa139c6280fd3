"""Points outside the sample: at the faces, in the tails, and far out on an infinite side."""

import pickle

import numpy as np
import pytest
from scipy import special

import bayescub as bc

NORMAL = bc.Gaussian([0], 1)
quiet = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")


def tame(x):
    return 20 * x[:, 0] * np.sin(3 * x[:, 1])


TAME = 10 * (1 - np.cos(3)) / 3


def misses(runs, exact):
    return np.array([abs(run.estimate - exact) / run.error for run in runs])


@quiet
@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: tame(x) + 0.02 / (1 - x[:, 2]), [0] * 3, 1),
        (lambda x: tame(x) - 1e-4 * x[:, 7] ** -1.1, [0] * 9, 1),
        (lambda x: np.sin(x[:, 0]) + 1e-3 / (x[:, 0] - 1000), 1000, 1003),
        (lambda x: 50 * np.exp(-x[:, 0]) + 0.01 / (1 + x[:, 0]), 0, np.inf),
    ],
)
def test_a_pole_under_a_tame_integrand_is_found(f, a, b):
    for seed in range(20):
        result = bc.integrate(f, a, b, atol=0.5, n_init=256, n_max=3000, rng=seed)
        assert result.status == "heavy_tails"
        assert "may diverge" in result.message
        assert not result.diagnose().trustworthy
        result = bc.integrate(f, a, b, atol=0.5, n_max=3000, rng=seed)
        assert result.status == ("heavy_tails" if np.ndim(a) else "divergent")
        assert not result.diagnose().trustworthy


@quiet
def test_a_pole_is_not_forgotten_once_the_sample_comes_near_it():
    f = lambda x: tame(x) + 0.02 / (1 - x[:, 2])  # noqa: E731
    runs = [bc.integrate(f, [0] * 3, 1, atol=0.5, n_max=2**16, rng=k) for k in range(125, 135)]
    assert {run.status for run in runs} <= {"heavy_tails", "divergent"}


@quiet
def test_a_pole_is_found_in_a_logarithm_and_under_a_weight():
    options = {"atol": 0.1, "n_init": 256, "n_max": 2**11, "rng": 0}
    pole = lambda x: np.log(1 + x[:, 0] + 1e-4 / x[:, 1])  # noqa: E731
    assert bc.integrate(pole, [0, 0], 1, log=True, **options).status == "heavy_tails"
    mean = bc.expect(lambda x: x[:, 0], bc.Box([0, 0], 1), log_weight=pole, **options)
    assert mean.status == "heavy_tails"


@pytest.mark.parametrize("power", [0.3, 0.6, 0.85])
def test_a_pole_with_an_integral_still_converges(power):
    f = lambda x: tame(x) + 0.01 * x[:, 2] ** -power  # noqa: E731
    runs = [bc.integrate(f, [0] * 3, 1, atol=0.3, rng=seed) for seed in range(40)]
    assert all(run.converged for run in runs)
    assert misses(runs, TAME + 0.01 / (1 - power)).max() <= 1


def test_a_rare_jump_at_a_face_is_allowed_for():
    """Without the probes, the run stops at 256 points, and nearly always misses the jump."""
    f = lambda z: np.tanh(z[:, 0]) / 100 + (z[:, 1] < -3.7)  # noqa: E731
    runs = [bc.expect(f, bc.Gaussian([0, 0], 1), atol=5e-5, rng=seed) for seed in range(20)]
    assert all(run.converged for run in runs)
    assert misses(runs, special.ndtr(-3.7)).max() <= 1


@pytest.mark.parametrize("method", ["auto", "sobol", "lattice"])
@pytest.mark.parametrize(
    ("d", "event", "chance"),
    [
        (1, lambda z: z[:, 0] < -4, special.ndtr(-4)),
        (12, lambda z: z.sum(1) > 4.2 * 12**0.5, special.ndtr(-4.2)),
        (3, lambda z: z.min(1) > 2, special.ndtr(-2) ** 3),
    ],
)
def test_equal_values_are_not_believed_if_the_tails_differ(d, event, chance, method):
    f = lambda z: 1.0 - event(z)  # noqa: E731
    for seed in range(8):
        result = bc.expect(f, bc.Gaussian([0] * d, 1), atol=3e-4, method=method, rng=seed)
        assert result.status == "converged"
        assert abs(result.estimate - (1 - chance)) <= result.error


@pytest.mark.parametrize("n_max", [2**14, None])
def test_a_constant_converges_and_says_what_could_still_differ(n_max):
    one = lambda z: np.ones(len(z))  # noqa: E731
    assert bc.expect(one, NORMAL, rtol=1e-12, rng=0).status == "constant"
    result = bc.expect(one, NORMAL, rtol=1e-12, n_init=256, n_max=n_max, rng=0)
    assert (result.status, result.estimate) == ("constant", 1)
    assert result.n < 2**14 + 1100
    assert "region of up to 0.00028 of the whole" in result.message


@quiet
def test_an_event_is_not_told_that_it_may_diverge():
    result = bc.expect(lambda z: z[:, 0] > 3, NORMAL, method="sobol", n_max=2**11, rng=0)
    assert result.status == "heavy_tails"
    assert "rare event" in result.message
    assert "diverge" not in result.message


def test_an_integrand_need_not_be_defined_at_the_probes():
    f = lambda x: np.where(x[:, 0] < 1e-6, np.nan, x[:, 0] ** 2)  # noqa: E731
    result = bc.integrate(f, [0, 0], 1, atol=0.01, rng=0)
    assert result.converged
    assert abs(result.estimate - 1 / 3) <= result.error


def test_probes_count_in_n_and_keep_to_the_budget():
    for n_max, expected in [(256, 256), (261, 256), (262, 262), (None, 262)]:
        calls = []
        f = lambda x: calls.append(len(x)) or tame(x)  # noqa: B023, E731
        result = bc.integrate(f, [0] * 3, 1, atol=1, n_max=n_max, cost=1e-9, rng=0)
        assert (result.converged, result.n, sum(calls)) == (True, expected, expected)


def test_a_run_has_not_converged_while_its_probes_are_out():
    integrator = bc.Integrator(bc.Box([0] * 3, 1), atol=1, rng=0)
    integrator.tell(tame(integrator.ask()))
    assert (integrator.done, integrator.result.status) == (False, "running")
    integrator.tell(tame(integrator.ask()))
    assert (integrator.done, integrator.result.status) == (True, "converged")


def test_a_probe_keeps_its_points_in_a_worker():
    integrator = bc.Integrator(bc.Box([0] * 3, 1), atol=1, rng=0)
    integrator.tell(tame(integrator.ask()))
    points, loop = integrator.ask(), integrator._loop
    copy, again = pickle.loads(pickle.dumps(loop.run.design(loop.asked[0]))), np.empty((3, 2))
    copy.fill(3, again)
    np.testing.assert_array_equal(again.T, points[3:5])


def test_a_periodic_integrand_gets_a_lattice_without_a_periodization():
    f = lambda x: np.exp(np.cos(2 * np.pi * x).sum(1))  # noqa: E731
    runs = [bc.integrate(f, [0] * 3, 1, rtol=1e-8, rng=seed) for seed in range(10)]
    assert sum(run.method.periodization == "none" for run in runs) >= 8
    assert max(run.n for run in runs) < 2**14
    assert misses(runs, special.i0(1) ** 3).max() <= 1
    skewed = bc.integrate(lambda x: f(x) + 1e-2 * x[:, 2], [0] * 3, 1, rtol=1e-8, rng=0)
    assert all(getattr(step.method, "periodization", "") != "none" for step in skewed.history)


def test_a_periodic_lattice_is_not_given_up_after_a_poor_pilot():
    f = lambda x: np.exp(np.cos(2 * np.pi * x).sum(1))  # noqa: E731
    runs = [bc.integrate(f, [0] * 4, 1, rtol=1e-8, n_max=2**15, rng=seed) for seed in range(12)]
    assert all(run.converged for run in runs)
    assert misses(runs, special.i0(1) ** 4).max() <= 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("f", "a", "b", "exact"),
    [
        (lambda x: x**20 * np.exp(-x * x / 2), 0, np.inf, 2**9.5 * special.gamma(10.5)),
        (lambda x: x**20 * np.exp(-x * x / 2), -np.inf, 0, 2**9.5 * special.gamma(10.5)),
        (lambda x: np.exp(x) / (1 + np.exp(x)) ** 2, -np.inf, np.inf, 1),
        (lambda x: x**4 * np.exp(x) / np.expm1(x) ** 2, 0, np.inf, 4 * np.pi**4 / 15),
        (lambda x: x**60 * np.exp(-x / 3), 0, np.inf, 3.0**61 * special.gamma(61)),
    ],
)
def test_an_integrand_that_overflows_where_it_has_vanished_works(f, a, b, exact):
    for seed in range(5):
        result = bc.integrate(lambda x: f(x[:, 0]), a, b, rtol=1e-8, rng=seed)
        assert result.converged
        assert abs(result.estimate - exact) <= result.error + 1e-14 * exact


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(x) / np.exp(x) / (1 + x * x),
        lambda x: np.sqrt(5 - x) * np.exp(-x),
        lambda x: np.sqrt(200 - x),
    ],
)
def test_a_nan_where_the_integrand_still_matters_is_refused(f):
    with pytest.raises(bc.IntegrandError, match="nan"):
        bc.integrate(lambda x: f(x[:, 0]), 0, np.inf, rtol=1e-8, rng=0)
