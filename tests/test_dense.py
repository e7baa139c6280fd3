"""The dense method, against NumPy's algebra."""

import itertools
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from problems import problems

CRITERIA = ["full", "mle", "gcv"]


def bump(x):
    return np.exp(x[:, 0]) * np.sin(5 * x[:, 1])


BUMP = (np.e - 1) * (1 - np.cos(5)) / 5


class Matern:
    """The built-in kernel as a user would write it, times `height`."""

    def __init__(self, height=1.0):
        self.height = height

    def __call__(self, x, t, shape):
        distances = shape * abs(x[:, None] - t)
        return self.height * ((1 + distances) * np.exp(-distances)).prod(axis=2)

    def integral(self, x, shape):
        sides = sum(2 - (2 + shape * r) * np.exp(-shape * r) for r in (x, 1 - x)) / shape
        return self.height * sides.prod(axis=1)

    def double_integral(self, shape):
        return self.height * np.prod(2 * (2 * shape - 3 + (3 + shape) * np.exp(-shape)) / shape**2)


class SquaredExponential:
    def __call__(self, x, t, shape):
        return np.exp(-((shape * (x[:, None] - t)) ** 2).sum(axis=2))

    def integral(self, x, shape):
        sides = special.erf(shape * x) + special.erf(shape * (1 - x))
        return (np.sqrt(np.pi) / 2 * sides / shape).prod(axis=1)

    def double_integral(self, shape):
        sides = np.sqrt(np.pi) * shape * special.erf(shape) + np.expm1(-(shape**2))
        return np.prod(sides / shape**2)


def by_the_book(x, y, shape, criterion):
    """The estimate, half-width and loss, with explicit inverses."""
    kernel, n, ones = Matern(), len(y), np.ones(len(y))
    gram, c = kernel(x, x, shape), kernel.integral(x, shape)
    inverse = np.linalg.inv(gram)
    metric = inverse @ inverse if criterion == "gcv" else inverse
    mean = ones @ metric @ y / (ones @ metric @ ones)
    misfit = (y - mean) @ metric @ (y - mean)
    variance = kernel.double_integral(shape) - c @ inverse @ c
    quantile, loss = stats.norm.ppf(0.995), np.linalg.slogdet(gram)[1] / n
    if criterion == "full":
        variance += (1 - c @ inverse @ ones) ** 2 / (ones @ inverse @ ones)
        quantile = stats.t.ppf(0.995, n - 1)
    elif criterion == "gcv":
        loss = -2 * np.log(np.trace(inverse))
    variance *= misfit / {"full": n - 1, "mle": n, "gcv": np.trace(inverse)}[criterion]
    loss += np.log(misfit / (np.ptp(y) / 2) ** 2)
    return mean + c @ inverse @ (y - mean), quantile * np.sqrt(variance), loss


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kernel", ["matern", Matern(1e50)])
@pytest.mark.parametrize(("n", "d"), [(5, 2), (128, 3), (301, 4), (40, 35)])
def test_the_posterior_matches_plain_algebra(n, d, kernel, criterion):
    rng = np.random.default_rng(n)
    x, shape = rng.random((n, d)), rng.uniform(10, 20, d) / d
    estimate, half_width, _ = by_the_book(x, bump(x), shape, criterion)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        result = bc.from_samples(
            x, bump(x), 0, 1, method=bc.Dense(kernel, shape, criterion, safety=1)
        )
    assert (result.estimate, result.error) == pytest.approx((estimate, half_width))
    assert result.jitter == 0


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("shape", ["shared", "per_dimension"])
def test_every_optimizer_finds_the_same_minimum(shape, criterion):
    x = bc.Sobol().points(64, 2, rng=2)
    losses = []
    for optimizer in ["quasi-newton", "auto", "nelder-mead", "steepest-descent"]:
        method = bc.Dense(shape=shape, criterion=criterion, optimizer=optimizer)
        result = bc.integrate(bump, [0, 0], [1, 1], atol=1, n_init=64, method=method, rng=2)
        assert abs(result.estimate - BUMP) <= result.error < 0.02
        losses.append(by_the_book(x, bump(x), result.shape, criterion)[2])
    assert np.ptp(losses) < 0.05


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_run_gives_the_textbook_interval_times_its_safety(criterion):
    method = bc.Dense(shape=[3, 5], criterion=criterion, safety=2)
    result = bc.integrate(bump, [0, 0], [1, 1], atol=1, n_init=64, method=method, rng=3)
    x = bc.Sobol().points(64, 2, rng=3)
    estimate, half_width, _ = by_the_book(x, bump(x), np.array([3.0, 5.0]), criterion)
    assert (result.estimate, result.error) == pytest.approx((estimate, 2 * half_width))
    assert result.shape.tolist() == [3, 5]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_negative_integral(criterion):
    method = bc.Dense(criterion=criterion)
    result = bc.integrate(lambda x: -1 - x.sum(axis=1), [0, 0], [1, 1], method=method, rng=4)
    assert result.converged
    assert abs(result.estimate + 2) <= result.error


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (-1, 1e4)])
def test_scale_and_offset_change_nothing(scale, offset):
    def run(f, atol):
        return bc.integrate(f, [0, 0], [1, 1], atol=atol, method="dense", rng=5)

    plain, moved = run(bump, 1e-3), run(lambda x: scale * bump(x) + offset, abs(scale) * 1e-3)
    assert moved.n == plain.n
    assert (moved.estimate - offset) / scale == pytest.approx(plain.estimate)
    assert moved.error / abs(scale) == pytest.approx(plain.error, rel=1e-3)


def test_round_off_does_not_stall_a_smooth_integrand_at_six_digits():
    result = bc.integrate(np.exp, 0, 1, atol=3e-7, method="dense", rng=1)
    assert result.n <= 1024
    assert abs(result.estimate - (np.e - 1)) <= result.error


def test_an_ill_conditioned_kernel_reports_its_jitter_and_stays_honest():
    result = bc.integrate(
        bump, [0, 0], [1, 1], atol=1e-5, method=bc.Dense(SquaredExponential()), rng=6
    )
    assert result.n == 256
    assert 0 < result.jitter < 1e-11
    assert abs(result.estimate - BUMP) <= result.error


def test_an_own_kernel_learns_what_the_built_in_one_does():
    own, built_in = (
        bc.integrate(bump, [0, 0], [1, 1], atol=1, n_init=64, method=method, rng=7)
        for method in (bc.Dense(kernel, "per_dimension") for kernel in (Matern(7.0), "matern"))
    )
    assert own.shape == pytest.approx(built_in.shape, rel=0.02)
    assert own.error == pytest.approx(built_in.error, rel=0.02)


@pytest.mark.parametrize(
    ("name", "broken", "cause"),
    [
        ("__call__", lambda x, t, shape: np.ones(len(x)), r"of shape \(128, 128\)"),
        ("__call__", lambda x, t, shape: np.full((len(x), len(t)), np.nan), "finite"),
        ("__call__", lambda x, t, shape: 1 + abs(x - t.T), "not positive definite"),
        ("__call__", lambda x, t, shape: -np.eye(len(x)), "not positive definite"),
        ("__call__", lambda x, t, shape: np.exp(x - t.T), "not symmetric"),
        ("integral", lambda x, shape: None, "kernel.integral must return"),
        ("double_integral", lambda shape: 0.0, "integrals do not match"),
        ("double_integral", lambda shape: 1 / 0, "division by zero"),
    ],
)
def test_a_broken_kernel_is_named(name, broken, cause):
    kernel = type("Broken", (Matern,), {name: staticmethod(broken)})()
    with pytest.raises((ValueError, ZeroDivisionError), match=cause):
        bc.integrate(np.sin, 0, 1, method=bc.Dense(kernel), rng=8)


def test_an_exception_passes_through_the_search():
    calls = itertools.count()

    class Failing(Matern):
        def double_integral(self, shape):
            # The first calls only choose where the search starts.
            if next(calls) % 8 == 7:
                raise ZeroDivisionError
            return super().double_integral(shape)

    for optimizer in "quasi-newton", "nelder-mead":
        with pytest.raises(ZeroDivisionError):
            bc.integrate(np.sin, 0, 1, method=bc.Dense(Failing(), optimizer=optimizer), rng=8)


def test_array_outputs_controls_and_weights():
    def outputs(x):
        return np.c_[bump(x), 1e60 * x[:, 0], (1 + 2j) * x[:, 1]]

    options = {"method": "dense", "rtol": 1e-3, "rng": 9}
    result = bc.integrate(outputs, [0, 0], [1, 1], **options)
    assert (abs(result.estimate - [BUMP, 5e59, 0.5 + 1j]) <= result.error).all()
    controls = (lambda x: np.sin(5 * x[:, 1]), (1 - np.cos(5)) / 5)
    result = bc.integrate(bump, [0, 0], [1, 1], control_variates=controls, **options)
    assert abs(result.estimate - BUMP) <= result.error
    result = bc.expect(lambda x: x[:, 0], bc.Box(0, 1), log_weight=lambda x: x[:, 0], **options)
    assert abs(result.estimate - 1 / (np.e - 1)) <= result.error


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_the_default_interval_covers_smooth_and_rough_integrands():
    covered = []
    for seed, problem in enumerate(problems(11)):
        options = {"method": "dense", "n_init": 128, "n_max": 128, "atol": 1e9, "rng": seed}
        result = bc.integrate(problem.f, [0] * problem.dimension, 1, **options)
        covered.append(abs(result.estimate - problem.integral) <= result.error)
    assert sum(covered) >= len(covered) - 2


def test_too_many_points_are_refused():
    with pytest.raises(ValueError, match=r"at most 2\*\*14 points.*sobol"):
        bc.integrate(np.sin, 0, 1, method="dense", n_max=2**15)


def test_the_number_of_threads_changes_no_bit():
    script = (
        "import numpy as np, bayescub as bc\n"
        "x = np.random.default_rng(0).random((700, 3))\n"
        "r = bc.from_samples(x, np.cos(4 * x.sum(1)), 0, 1, method=bc.Dense(criterion='gcv'))\n"
        "print(r.estimate.hex(), r.error.hex())"
    )
    one, three = (
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "BAYESCUB_THREADS": threads}
        )
        for threads in "13"
    )
    assert one == three


def test_a_tolerance_under_the_floor_is_not_blamed_on_the_budget_alone():
    options = {"method": "dense", "n_max": 256, "rng": 1}
    with pytest.warns(bc.ConvergenceWarning, match="Round-off may keep the dense method"):
        bc.integrate(lambda x: np.exp(x[:, 0]), 0, 1, atol=1e-11, **options)
    with pytest.warns(bc.ConvergenceWarning, match=r"tolerance is 1e-05\. The budget is spent"):
        bc.integrate(lambda x: x[:, 0] > 0.3, 0, 1, atol=1e-5, **options)
