"""Subdivision: what it resolves, what it refuses, and that it is a run like any other."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import special, stats

import bayescub as bc
from known_integrals import published
from piecewise_families import FAMILIES

INF = np.inf
PUBLISHED = published()
QUIET = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")


def integral(f, a, b, **options):
    return bc.integrate(lambda x: f(*x.T), a, b, **{"rng": 1} | options)


def holds(result, exact):
    return bool(np.all(abs(result.estimate - exact) <= result.error + 4e-16 * np.abs(exact)))


def watched(f, seen):
    def watcher(x):
        seen.append(x.copy())
        return f(*x.T)

    return watcher


def test_a_smooth_integral_takes_one_round_and_has_fourteen_digits():
    result = integral(lambda x: np.exp(x) * np.cos(x), 0, 1, rtol=1e-14)
    assert result.method == bc.Piecewise()
    assert result.n <= 64
    assert holds(result, (np.e * (np.cos(1) + np.sin(1)) - 1) / 2)


@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
@pytest.mark.parametrize("name", PUBLISHED)
@QUIET
def test_a_published_integral_is_right(name, rtol):
    f, a, b, exact = PUBLISHED[name]
    result = integral(f, a, b, rtol=rtol, method="piecewise")
    # sin(t)/t has an integral only as a limit, and the narrowest peak spans a few thousand floats.
    others = {("Bailey 15", rtol): "divergent", ("QUADPACK 2 (20)", 1e-7): "roundoff"}
    assert result.status in ("converged", others.get((name, rtol)))
    assert holds(result, exact)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_converges_and_is_covered(family):
    outcomes = []
    for seed in range(1000, 1030):
        f, a, b, exact = FAMILIES[family](np.random.default_rng(seed))
        if np.ndim(a) and seed == 1003:
            break
        with np.errstate(all="ignore"):
            result = integral(
                f, a, b, rtol=1e-4 if np.ndim(a) else 1e-7, method="piecewise", rng=seed
            )
        outcomes.append(holds(result, exact))
    assert all(outcomes)


@pytest.mark.parametrize("scale", [1e-30, 1e-13, 1, 1e13, 1e30])
def test_an_infinite_axis_serves_any_scale(scale):
    planck = integral(lambda v: (v / scale) ** 3 / np.expm1(v / scale), 0, INF, rtol=1e-12)
    assert holds(planck, scale * np.pi**4 / 15)
    assert planck.n < 1000
    both = integral(lambda x: np.exp(-abs(x) / scale) / scale + 1 / (1 + x * x), -INF, INF)
    assert holds(both, 2 + np.pi)


@QUIET
@pytest.mark.parametrize(
    ("f", "a", "b", "place"),
    [
        (lambda x: 1 / x, 0, 1, "towards x = 0"),
        (lambda x: 1 + 1e-9 / (1 - x), 0, 1, "towards x = 1"),
        (lambda x: (x - 0.3) ** -2, 0, 1, "towards x = 0.3"),
        (lambda x: 1 / (x * np.log(x)), 2, INF, "goes to inf"),
        (lambda x: x * x, -INF, 0, "goes to -inf"),
        (lambda x, y: np.exp(x) / y, [0, 0], 1, "towards x[1] = 0"),
    ],
)
def test_a_divergent_integral_is_named(f, a, b, place):
    result = integral(f, a, b, method="piecewise")
    assert (result.status, result.error) == ("divergent", INF)
    assert place in result.message
    assert not result.diagnose().trustworthy


@pytest.mark.parametrize(
    ("f", "b", "exact"),
    [
        (lambda x: (1 - np.cos(x)) / x**2, 1, special.sici(1)[0] + np.cos(1) - 1),
        (lambda x: (np.exp(-x) - 1 + x) / x**2 * np.exp(-x), INF, 2 * np.log(2) - 1),
        (lambda x: x**4 * np.exp(x) / (np.exp(x) - 1) ** 2, INF, 4 * np.pi**4 / 15),
    ],
)
def test_a_formula_that_fails_only_where_it_does_not_matter_is_integrated(f, b, exact):
    assert integral(f, 0, b, rtol=1e-10).estimate == pytest.approx(exact, rel=1e-10)


def test_one_point_at_a_time_may_overflow_far_out():
    result = bc.integrate(lambda x: 1 / math.cosh(x[0]), -INF, INF, vectorized=False, rng=1)
    assert holds(result, np.pi)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: np.sqrt(x - 1e-3), 0, 1),
        (lambda x: np.sqrt(3 - x) * np.exp(-x), 0, INF),
        (lambda x, y: np.sqrt(3 - x) * np.exp(-x - y), [0, 0], [INF, 1]),
    ],
)
def test_a_failure_that_matters_is_an_error(f, a, b):
    with pytest.raises(bc.IntegrandError, match="returned nan at x"):
        integral(f, a, b, method="piecewise")


@pytest.mark.parametrize("method", ["auto", "piecewise"])
def test_it_cuts_at_near_and_evaluates_no_cut_or_limit(method):
    seen, cuts = [], [0.25, 0.7]
    f = lambda x: abs(x - 0.25) ** -0.5 + stats.norm(0.7, 1e-9).pdf(x)  # noqa: E731
    result = bc.integrate(watched(f, seen), 0, 1, near=cuts, method=method, rtol=1e-6, rng=1)
    assert holds(result, 2 + np.sqrt(3))
    assert not np.isin(np.concatenate(seen), [0, 1, *cuts]).any()
    assert sum(map(len, seen)) == result.n


def test_outputs_logarithms_weights_and_reversed_limits():
    k = np.array([[1.0, 5], [20, 80]])
    waves = integral(lambda x: np.exp(1j * k * x[:, None, None]), 1, 0, atol=1e-11)
    assert holds(waves, (1 - np.exp(1j * k)) / (1j * k))
    factorial = integral(lambda x: 1000 * np.log(x) - x, 0, INF, log=True, atol=1e-9)
    assert abs(factorial.estimate - special.gammaln(1001)) <= factorial.error <= 1e-9
    log_weight = lambda x: -500 - 50 * (x[:, 0] - 3) ** 2  # noqa: E731
    mean = bc.expect(
        lambda x: 1e6 + x[:, 0], bc.Gaussian(0, 1), log_weight=log_weight, atol=1e-8, rng=1
    )
    assert holds(mean, 1e6 + 300 / 101)
    assert holds(mean.log_evidence, -500 - 450 / 101 - np.log(101) / 2)
    assert waves.method == factorial.method == mean.method == bc.Piecewise()


@pytest.mark.parametrize(
    ("measure", "f", "exact"),
    [
        (bc.Gaussian(1, 4), lambda x: x > 19, special.ndtr(-9)),
        (bc.Gaussian([0, 0], [[1, 0.5], [0.5, 1]]), lambda x, y: x * y, 0.5),
        (bc.Independent([stats.gamma(0.5), stats.uniform()]), lambda x, y: abs(y - 0.5) * x, 1 / 8),
        (bc.BrownianMotion([1, 2]), lambda x, y: x * y, 1),
        (bc.Simplex([[0, 0], [1, 0], [0, 1]]), lambda x, y: x * y, 1 / 24),
        (bc.Ball([0, 0], 2), lambda x, y: x * x, 4 * np.pi),
        (bc.Sphere([0, 0, 0], 1), lambda x, y, z: z * z, 4 * np.pi / 3),
        (bc.TruncatedGaussian(0, 1, 0, INF), lambda x: x, np.sqrt(2 / np.pi)),
        (bc.Box([0, 0], [1, lambda x: x[:, 0]]), lambda x, y: (x - y) ** -0.5, 4 / 3),
        (bc.Box([0, 0, 0], 1), lambda x, y, z: np.exp(x + y + z), (np.e - 1) ** 3),
    ],
    ids=lambda each: type(each).__name__,
)
def test_it_serves_every_measure(measure, f, exact):
    result = bc.expect(lambda x: f(*x.T), measure, method="piecewise", rtol=1e-6, rng=1)
    assert holds(result, exact)


def test_auto_lets_it_compete_in_two_dimensions_and_hands_noise_to_the_nodes():
    easy = integral(lambda x, y: 1 / (1 + x * y), [0, 0], 1, rtol=1e-2)
    assert easy.method != bc.Piecewise()
    ramp = integral(lambda x, y: np.maximum(x + 2 * y - 2, 0), [0, 0], 1, rtol=1e-9)
    assert ramp.method == bc.Piecewise()
    assert holds(ramp, 1 / 12)
    noise = np.random.default_rng(1)
    noisy = integral(lambda x: x + 0.1 * noise.normal(size=len(x)), 0, 1, atol=2e-3)
    assert noisy.method != bc.Piecewise()
    assert holds(noisy, 0.5)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="at most 3 dimensions, not 4"):
        bc.Integrator(bc.Box([0] * 4, 1), method="piecewise")
    with pytest.raises(ValueError, match="n_max must be at least"):
        bc.Integrator(bc.Box(0, 1), method="piecewise", n_max=20)
    with pytest.raises(ValueError, match="no control_variates"):
        bc.Integrator(bc.Box(0, 1), method="piecewise", control_variates=(np.sin, [1]))


@QUIET
def test_a_spent_budget_leaves_an_interval_that_holds_and_can_be_raised():
    f = lambda x: np.cos(300 * x[:, 0])  # noqa: E731
    run = bc.Integrator(bc.Box(0, 1), method="piecewise", atol=1e-10, n_max=100, rng=1)
    short = run.run(f)
    assert (short.status, short.n <= 100, holds(short, np.sin(300) / 300)) == ("n_max", True, True)
    whole = run.run(f, n_max=10_000)
    assert whole.converged
    assert holds(whole, np.sin(300) / 300)


def rough(x):
    with np.errstate(all="ignore"):
        return np.sqrt(abs(x.sum(axis=1) - 0.6)) * np.exp(-x[:, 0])


@pytest.mark.parametrize(
    ("measure", "method"),
    [(bc.Box(0, INF), "auto"), (bc.Box([0, 0], 1), "auto"), (bc.Box(0, 1), "piecewise")],
)
def test_workers_ask_and_tell_and_a_file_give_the_same_bits(measure, method, tmp_path):
    options = {"method": method, "rtol": 1e-7, "rng": 1}
    plain = bc.expect(rough, measure, **options)
    with ThreadPoolExecutor(2) as pool:
        shared = bc.expect(rough, measure, workers=pool, **options)
    run = bc.Integrator(measure, **options)
    for _ in range(9):
        x = run.ask()
        run.save(tmp_path / "run")
        run = bc.Integrator.load(tmp_path / "run")
        np.testing.assert_array_equal(run.ask(), x)
        run.tell(rough(x))
    resumed = run.run(rough)
    run.save(tmp_path / "run")
    finished = pickle.loads(pickle.dumps(bc.Integrator.load(tmp_path / "run").result))
    assert plain.method == bc.Piecewise()
    for other in shared, resumed, finished:
        assert (other.estimate, other.error, other.n) == (plain.estimate, plain.error, plain.n)


def test_a_tighter_tolerance_goes_on_from_the_same_values():
    seen = []
    run = bc.Integrator(bc.Box(0, 1), rtol=1e-3, rng=1)
    f = watched(lambda x: np.log(x) ** 2, seen)
    first, result = run.run(f), run.run(f, rtol=1e-12)
    assert first.n < result.n == sum(map(len, seen))
    assert holds(result, 2)
    assert "piece" in result.diagnose()
    figure = result.plot()
    assert len(figure.axes) >= 4
    pyplot.close(figure)


@pytest.mark.parametrize("rng", range(5))
def test_the_first_points_of_a_line_leave_no_wide_gap(rng):
    seen = []
    result = bc.integrate(lambda x: seen.extend(x[:, 0]) or np.exp(x[:, 0]), 0, 1, rng=rng)
    assert result.n <= 64
    assert np.diff(np.sort(seen)).max() < 0.025
