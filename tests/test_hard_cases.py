"""Inputs on which integrators commonly go wrong."""

import math
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc

METHODS = ["auto", "sobol", "lattice"]
INF, ROOT_PI = np.inf, np.sqrt(np.pi)
ALL = dict.fromkeys(METHODS, True)
# Of four runs whose budget is only just too small.
SELDOM = range(3)


def assert_right(result, value):
    assert result.converged
    assert np.all(abs(result.estimate - value) <= result.error)


def assert_honest(value, *args, converging, seeds=4, **options):
    """Right to within the error, or else not converged and loud about it.

    `converging` is whether the runs converge: all, none, or a range for how many.
    """
    count = 0
    for seed in range(seeds):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = bc.integrate(
                *args, rng=seed, **{"n_max": 2**17, "confidence": 0.999} | options
            )
        assert [w.category for w in caught] == [bc.ConvergenceWarning] * (not result.converged)
        assert not result.converged or abs(result.estimate - value) <= result.error
        count += result.converged
    assert count in (converging if isinstance(converging, range) else [seeds * converging])


def bell(x):
    return np.exp(-(x**2).sum(axis=1))


def second_moment(x):
    return (x**2).sum(axis=1) * bell(x) / ROOT_PI**3


@pytest.mark.parametrize("criterion", ["full", "mle", "gcv"])
@pytest.mark.parametrize("kind", [bc.Sobol, bc.Lattice, bc.Dense])
def test_negative_integral(kind, criterion):
    method = kind(criterion=criterion)
    assert_right(
        bc.integrate(lambda x: -1 - x.sum(axis=1), [0, 0], [1, 1], method=method, rng=0), -2
    )


@pytest.mark.parametrize(
    ("a", "b", "value"),
    [
        (INF, 0, -ROOT_PI / 2),
        (-INF, INF, ROOT_PI),
        (INF, -INF, -ROOT_PI),
        (-INF, 40, ROOT_PI),
        (1, -2, -ROOT_PI / 2 * (math.erf(1) + math.erf(2))),
        ([INF, 0, -INF], [0, -INF, INF], ROOT_PI**3 / 4),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_infinite_and_reversed_limits(a, b, value, method):
    assert_right(bc.integrate(bell, a, b, method=method, rng=0), value)


@pytest.mark.parametrize(("a", "b"), [(2, 2), ([0, 1], [5, 1]), (INF, INF)])
def test_equal_limits_do_not_call_f(a, b):
    result = bc.integrate(lambda x: 1 / 0, a, b)
    assert (result.estimate, result.error, result.n, result.converged) == (0, 0, 0, True)


def test_scalar_limits_keep_the_shape_that_f_returns():
    flat, column = (
        bc.integrate(lambda x: x[:, 0], 0, 1, rng=0),
        bc.integrate(lambda x: x, 0, 1, rng=0),
    )
    assert type(flat.estimate) is type(flat.error) is float
    assert column.estimate.shape == column.error.shape == (1,)
    assert float(column) == float(flat) == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("value", "f", "a", "b", "atol", "converging"),
    [
        (ROOT_PI, bell, -INF, 400, 1e-3, {"auto": True}),
        (1, stats.norm(120, 4).pdf, 0, INF, 1e-6, {"auto": True}),
        (1, stats.norm(-900, 3).pdf, -INF, INF, 1e-3, {"auto": True}),
        (1.5, second_moment, [-100] * 3, [100] * 3, 1e-2, {"auto": True}),
        (-4, lambda x: np.log(x) / np.sqrt(x), 0, 1, 0.1, {"auto": True, "sobol": SELDOM}),
        (10, lambda x: x**-0.9, 0, 1, 1.0, {"auto": True}),
        (2.5, lambda x: (1 - x) ** -0.6, 0, 1, 0.03, {"auto": True, "sobol": SELDOM}),
        (np.pi, lambda x: np.sin(128 * x) ** 2, 0, 2 * np.pi, 2e-3, ALL),
        (np.pi, lambda x: np.cos(1024 * x) ** 2, 0, 2 * np.pi, 1e-3, {"auto": True}),
        (0.999, lambda x: x[:, 0] + x[:, 1] > np.sqrt(0.002), [0, 0], [1, 1], 3e-4, ALL),
    ],
)
def test_peaks_singularities_and_aliasing_are_honest(value, f, a, b, atol, converging, method):
    """A method that `converging` does not name never converges within the budget."""
    assert_honest(
        value, f, a, b, atol=atol, method=method, converging=converging.get(method, False)
    )


@pytest.mark.parametrize("edge", [0.3, 0.5001, 0.37503])
def test_a_jump_near_a_dyadic_edge_is_allowed_for(edge):
    value = edge**2 / 2 + edge / 2
    f = lambda x: x.sum(axis=1) * (x[:, 0] < edge)  # noqa: E731
    assert_honest(value, f, [0, 0], [1, 1], atol=2e-4, method="sobol", seeds=30, converging=True)


def aliased_wave(x):
    return x + np.sin(512 * np.pi * x) ** 2


def test_auto_notices_a_wave_that_a_lattice_aliases_onto_the_mean():
    assert_honest(1, aliased_wave, 0, 1, atol=1e-5, converging=range(2, 5))


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
@pytest.mark.parametrize("d", [1, 2])
def test_auto_notices_an_aliased_wave_at_every_phase(d):
    """The lattice's wrong answer may be near that of Sobol' points, but its values vary less."""
    options = {"atol": 1e-5, "n_max": 2**12, "confidence": 0.999}
    wave = lambda x: aliased_wave(x[:, 0])  # noqa: E731
    runs = [bc.integrate(wave, [0] * d, 1, rng=seed, **options) for seed in range(200 // d**2)]
    assert all(abs(run.estimate - 1) <= run.error or not run.diagnose().trustworthy for run in runs)
    assert all(abs(run.estimate - 1) <= run.error for run in runs if run.converged)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("f", "a", "b"), [(lambda x: 1 / x, 0, 1), (lambda x: 1 / x, 1, INF)])
def test_a_divergent_integral_never_converges(f, a, b, method):
    for seed in range(5):
        with pytest.warns(bc.ConvergenceWarning, match="diverge"):
            assert not bc.integrate(
                f, a, b, atol=10, n_max=2**16, method=method, rng=seed
            ).converged


@pytest.mark.parametrize(
    ("value", "f", "a", "b"),
    [
        (10, lambda x: x**-0.9, 0, 1),
        (5, lambda x: (1 - x) ** -0.8, 0, 1),
        (4, lambda x: (x - 50) ** -0.75, 50, 51),
        (5, lambda x: x**-1.2, 1, INF),
        (INF, lambda x: 1 / x, 0, 1),
        (INF, lambda x: 1 / (1 - x), 0, 1),
        (INF, lambda x: 1 / x, 1, INF),
    ],
)
@pytest.mark.parametrize("options", [{"rtol": 1e-4}, {"atol": 1}])
def test_a_smooth_map_does_not_hide_what_rounding_cuts_off_a_singularity(value, f, a, b, options):
    method, converging = bc.Lattice(periodization="c4"), value < INF and "atol" in options
    assert_honest(value, f, a, b, method=method, seeds=2, converging=converging, **options)


def test_values_near_the_largest_float():
    assert_right(bc.integrate(lambda x: 1e308 * np.sign(x - 0.3), 0, 1, rng=0), 4e307)
    with pytest.warns(bc.ConvergenceWarning, match="too large for a float"):
        assert "inf" in str(bc.integrate(lambda x: 1e308 - 1e306 * x, 0, 10, n_max=2048))


@pytest.mark.parametrize("method", [*METHODS, bc.Lattice(periodization="c4")])
def test_f_never_sees_the_boundary(method):
    sinc = bc.integrate(lambda x: np.sin(np.pi * x) / (np.pi * x), 0, 0.4, method=method, rng=0)
    assert_right(sinc, 0.3665266276423813)
    a, b = 1e15, 1e15 + 1
    inside = bc.integrate(lambda x: (a < x) & (x < b), a, b, method=method, rng=0)
    assert inside.estimate == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_integral_asks_for_atol(method):
    with pytest.warns(bc.ConvergenceWarning, match="give atol"):
        result = bc.integrate(np.sin, 0, 2 * np.pi, method=method, n_max=2**18, rng=0)
    assert abs(result.estimate) <= result.error < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-200, 1e200, 1e307, -1e-290])
def test_scale_changes_nothing(scale, method):
    plain = bc.integrate(np.sin, 0, 1, method=method, rng=0)
    scaled = bc.integrate(lambda x: scale * np.sin(x), 0, 1, method=method, rng=0)
    assert scaled.n == plain.n
    assert scaled.error / abs(scale) == pytest.approx(plain.error, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_below_round_off_is_named(method):
    with pytest.warns(bc.ConvergenceWarning, match="round-off"):
        result = bc.integrate(lambda x: 1e12 + x, 0, 1, atol=1e-9, method=method, rng=0)
    assert result.n <= 2**15
    assert abs(result.estimate - 1e12 - 0.5) <= result.error


def test_mixed_scales():
    result = bc.integrate(lambda x: x @ [[1, 0, 0], [0, 1e60, 0]], [0, 0], [1, 1], rng=0)
    assert_right(result, [0.5, 5e59, 0])
    assert (result.error <= 1e-4 * result.estimate).all()


def test_a_large_output():
    slopes = np.linspace(1, 2, 200 * 200).reshape(200, 200)
    result = bc.integrate(lambda x: x[:, :, None] * slopes, 0, 1, atol=1e-2, rng=0)
    assert_right(result, slopes / 2)


def test_too_many_values_are_refused_before_the_memory_is_taken():
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"2\*\*28 values"):
        bc.integrate(lambda x: x[:, :, None] * np.ones((200, 200)), 0, 1, n_init=2**14)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_complex_values():
    result = bc.integrate(lambda x: (1 + 2j) * x[:, 0], 0, 1, rng=0)
    assert type(result.estimate) is complex
    assert_right(result, 0.5 + 1j)


@pytest.mark.parametrize(
    ("f", "value"),
    [
        (lambda x: x[:, 0] < 0.3, 0.3),
        (lambda x: (3 * x[:, 0]).astype(np.int8), 1),
        (lambda x: x[:, 0].astype(np.float32), 0.5),
        (lambda x: x[:, 0].astype(">f8"), 0.5),
        (lambda x: x[:, 0].tolist(), 0.5),
        (lambda x: x[:, 0].astype(object), 0.5),
        (lambda x: np.repeat(x, 4, axis=1)[:, ::2], [0.5, 0.5]),
    ],
)
def test_other_types(f, value):
    assert_right(bc.integrate(f, 0, 1, atol=1e-3, rng=0), value)


def test_float32_is_named_when_it_is_the_limit():
    with pytest.warns(bc.ConvergenceWarning, match="float32"):
        bc.integrate(lambda x: np.exp(x).astype(np.float32), 0, 1, rtol=1e-10, rng=0)


@pytest.mark.parametrize("method", [*METHODS, bc.Lattice(periodization="c1")])
def test_f_may_change_its_input_and_reuse_its_output(method):
    buffer = np.empty(2**16)

    def careless(x):
        x *= 2
        buffer[: len(x)] = x[:, 0]
        return buffer[: len(x)]

    one, other = (
        bc.integrate(f, 0, 1, method=method, rng=0) for f in (careless, lambda x: 2 * x[:, 0])
    )
    assert (one.estimate, one.error) == (other.estimate, other.error)


@pytest.mark.parametrize("d", [2, 8, 16, 256])
@pytest.mark.parametrize("f", [lambda x: x[0] * x[1], math.exp, lambda x: 1.0, np.sum])
def test_an_unvectorised_f_gets_advice(f, d):
    with pytest.raises(bc.IntegrandError, match=rf"shape \(\d+, {d}\).*vectorized=False"):
        bc.integrate(f, [0] * d, [1] * d)


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_non_finite_value_is_reported_with_its_point(bad):
    with pytest.raises(bc.IntegrandError, match=rf"{bad} at x = \[(0\.[5-9]\d*)\]"):
        bc.integrate(lambda x: np.where(x > 0.5, bad, 0), 0, 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_max", [1, 2, 3, 10, 257, 1000, 5000])
def test_the_budget_is_never_exceeded(n_max, method):
    calls = []

    def f(x):
        calls.append(len(x))
        return abs(x[:, 0] + x[:, 1] - 1)

    with pytest.warns(bc.ConvergenceWarning, match="raise n_max"):
        result = bc.integrate(f, [0] * 4, 1, atol=1e-9, n_max=n_max, method=method, rng=0)
    assert n_max / 4 < result.n == sum(calls) <= n_max
    assert result.status == "too_few_points" or abs(result.estimate - 1 / 3) <= result.error


@pytest.mark.parametrize("method", [*METHODS, bc.Lattice(periodization="sidi2")])
def test_a_constant(method):
    result = bc.integrate(lambda x: np.ones(len(x)), [0] * 3, [2] * 3, method=method)
    assert (result.estimate, result.converged, result.status) == (8, True, "constant")
    # The tails are searched too, and under "auto" the six faces.
    assert result.n == 2**14 + 1024 + 6 * (method == "auto")
    assert "equal" in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [3, 3.7])
def test_a_rare_event(method, level):
    f = lambda x: special.ndtri(x).sum(axis=1) > level * np.sqrt(3)  # noqa: E731
    options = {"atol": 1e-3, "method": method, "converging": True}
    assert_honest(special.ndtr(-level), f, [0] * 3, [1] * 3, seeds=10, **options)


@pytest.mark.parametrize(("n_init", "least"), [(256, 2**16), (None, 2**15)])
def test_all_zero_is_never_converged(n_init, least):
    with pytest.warns(bc.ConvergenceWarning, match="zero"):
        result = bc.integrate(lambda x: 0 * x[:, 0], 0, 1, atol=1, n_init=n_init, n_max=2**16)
    assert (result.estimate, result.error) == (0, np.inf)
    assert least <= result.n <= 2**16


@pytest.mark.parametrize("method", [*METHODS, bc.Sobol(shape="shared")])
def test_a_thousand_dimensions(method):
    c = 1 / np.arange(1, 1001) ** 2
    result = bc.integrate(
        lambda x: x**2 @ c, [0] * 1000, [1] * 1000, rtol=1e-3, method=method, rng=0
    )
    assert_right(result, c.sum() / 3)


@pytest.mark.parametrize("method", METHODS)
def test_the_same_seed_gives_the_same_bits(method):
    seeds = 7, np.random.default_rng(7), 8
    one, again, other = (bc.integrate(bell, [0] * 3, [1] * 3, method=method, rng=s) for s in seeds)
    assert (one.estimate, one.error, one.n) == (again.estimate, again.error, again.n)
    assert one.estimate != other.estimate


@pytest.mark.parametrize("criterion", ["mle", "gcv"])
def test_a_collapsed_interval_does_not_converge(criterion):
    """When λ̊₁ is not small beside n, these criteria's textbook intervals are far too narrow."""
    f = lambda x: (3 * (x - 0.5)).prod(axis=1)  # noqa: E731
    method = bc.Sobol(criterion=criterion, safety=1, shape=100)
    with pytest.warns(bc.ConvergenceWarning, match='criterion="full"'):
        result = bc.integrate(f, [0] * 6, [1] * 6, atol=1e-4, n_max=2**12, method=method, rng=0)
    assert result.error < 1e-4
    assert not result.converged
