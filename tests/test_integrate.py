"""The stopping loop, its options and its result."""

import doctest
import inspect
import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayescub as bc
import references
from bayescub._fit.optimizers import nelder_mead, steepest_descent
from bayescub._result.display import plus_minus

EXP = (np.e - 1) ** 3


def exp(x):
    return np.exp(x.sum(axis=1))


def cube(f=exp, d=3, **options):
    return bc.integrate(f, [0] * d, [1] * d, **{"rng": 0} | options)


def test_docstring_examples():
    assert doctest.testmod(bc._api.calls) == (0, 6)


@pytest.mark.parametrize("call", ["expect", "Integrator", "mvn_probability", "mvt_probability"])
def test_options_have_the_same_defaults_everywhere(call):
    ours, theirs = (inspect.signature(c).parameters for c in (bc.integrate, getattr(bc, call)))
    shared = [name for name in theirs if name in ours and theirs[name].kind.name == "KEYWORD_ONLY"]
    assert len(shared) >= 11
    assert all(theirs[name].default == ours[name].default for name in shared)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.floats(-5, -2), st.floats(-6, -2), st.sampled_from(["auto", "sobol", "lattice"]))
def test_the_run_stops_at_the_first_size_that_meets_the_inequality(log_atol, log_rtol, method):
    atol, rtol = 10**log_atol, 10**log_rtol
    result = cube(atol=atol, rtol=rtol, method=method)
    met = [s.error <= atol + rtol * max(abs(s.estimate) - s.error, 0) for s in result.history]
    assert met == [False] * (len(met) - 1) + [True]
    assert (result.history[-1].n, result.history[-1].error) == (result.n, result.error)
    assert abs(result.estimate - EXP) <= result.error


def test_default_tolerances():
    assert cube().history[-1].tolerance == pytest.approx(1e-4 * EXP, rel=1e-3)
    assert cube(atol=0.01).history[-1].tolerance == 0.01


@pytest.mark.parametrize("method", [bc.Sobol(), bc.Lattice(periodization="none")])
def test_each_point_is_evaluated_once(method):
    seen = []
    result = cube(lambda x: seen.append(x.copy()) or exp(x), method=method, atol=1e-3)
    assert np.array_equal(np.concatenate(seen), method.points(result.n, 3, rng=0))
    assert [step.n for step in result.history] == [256 * 2**k for k in range(len(result.history))]


def test_sizes_and_args():
    assert cube(n_init=1024, n_max=1024, atol=1).n == 1024
    assert cube(n_init=300, atol=1).history[0].size == 512
    assert cube(n_init=1000, n_max=1e3, atol=1, cost=1e-9).history[0].size == 512
    assert cube(lambda x, c: c * exp(x), args=(2,)).estimate == 2 * cube().estimate
    one_by_one = cube(lambda p, c: c * np.exp(p.sum()), args=(1,), vectorized=False)
    assert one_by_one.estimate == pytest.approx(cube().estimate, rel=1e-14)


def test_an_exception_in_f_arrives_unchanged():
    error = ValueError("mine")

    def f(x):
        raise error

    with pytest.raises(ValueError, match="mine") as caught:
        cube(f)
    assert caught.value is error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"atol": -1}, "atol must not be negative"),
        ({"rtol": np.nan}, "rtol must be finite"),
        ({"atol": 0}, "both zero"),
        ({"atol": "small"}, "atol must be real"),
        ({"atol": [1, 1]}, "does not broadcast"),
        ({"confidence": 99}, "confidence must be between"),
        ({"method": "simpson"}, "method must be one of"),
        ({"method": bc.Sobol}, "method must be"),
        ({"n_max": 0}, "n_max must be at least"),
        ({"n_max": 10.5}, "whole number"),
        ({"n_max": 2**40}, r"2\*\*32"),
        ({"n_init": 2**30, "n_max": 2**30}, r"2\*\*28"),
        ({"n_init": 512, "n_max": 256}, "more than n_max"),
        ({"n_max": 2**25, "method": "lattice"}, "16,777,216 points"),
        ({"method": bc.Sobol(shape=[1, 2])}, "2 values for 3 dimensions"),
        ({"method": bc.Sobol(shape=1e200)}, "overflow"),
        ({"method": bc.Lattice(kernel="truncated"), "d": 1}, "one dimension"),
        ({"d": 21202}, "21201 dimensions"),
        ({"args": 3}, "args must be a tuple"),
        ({"rng": "seed"}, "rng must be"),
        ({"f": 3}, "f must be a function"),
        ({"f": lambda x: None}, "must return numbers"),
        ({"f": lambda x: np.ones((len(x), len(x)))}, "had shape"),
        ({"control_variates": exp}, "must be a pair"),
        ({"control_variates": (exp, [1, 2])}, "2 real value"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        cube(**options)


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [
        ([0, 0], [1, 1, 1], "shapes"),
        (np.nan, 1, "NaN"),
        ([], [], "one number a dimension"),
        ([[0]], [[1]], "one number a dimension"),
        (0, 1j, "real numbers"),
        (-1e308, 1e308, "volume"),
        ([0] * 2000, 2, "volume"),
    ],
)
def test_bad_limits_name_the_cause(a, b, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        bc.integrate(exp, a, b)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (bc.Sobol, {"order": 0.5}),
        (bc.Sobol, {"shape": "each"}),
        (bc.Sobol, {"shape": [1, -1]}),
        (bc.Sobol, {"safety": 0}),
        (bc.Sobol, {"interlacing": 4}),
        (bc.Sobol, {"scramble": None}),
        (bc.Sobol, {"prior": 3}),
        (bc.Lattice, {"order": 1, "kernel": "exponential"}),
        (bc.Lattice, {"periodization": "c9"}),
        (bc.Lattice, {"vector": [1, 2]}),
        (bc.Lattice, {"criterion": "ml"}),
        (bc.Lattice, {"optimizer": "bfgs"}),
    ],
)
def test_bad_methods_are_refused_when_made(kind, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        kind(**options)


@pytest.mark.parametrize("criterion", ["full", "mle", "gcv"])
@pytest.mark.parametrize("kernel", ["walsh", "bernoulli", "truncated", "exponential"])
def test_every_optimizer_finds_the_same_fit(kernel, criterion):
    errors = []
    for optimizer in "quasi-newton", "nelder-mead", "steepest-descent", "auto":
        options = {"criterion": criterion, "optimizer": optimizer, "safety": 1}
        method = bc.Sobol(**options)
        if kernel != "walsh":
            # On some lattices the GCV loss has a flat valley, and no single minimum to find.
            method = bc.Lattice(kernel=kernel, vector=[1, 3830321, 7518837], **options)
        f = lambda x: np.exp(x @ [2, 1, 0.5])  # noqa: E731
        errors.append(cube(f, method=method, n_init=512, n_max=512, atol=1).error)
    assert errors[1:3] == pytest.approx([errors[0]] * 2, rel=0.05)
    assert errors[3] == pytest.approx(errors[0], rel=0.25)


def test_the_optimizers_respect_their_bounds():
    def bowl(p):
        return (p[0] - 3) ** 2 + 10 * (p[1] - p[0]) ** 2

    def with_gradient(p):
        return bowl(p), [2 * (p[0] - 3) - 20 * (p[1] - p[0]), 20 * (p[1] - p[0])]

    for minimize, function in (nelder_mead, bowl), (steepest_descent, with_gradient):
        assert minimize(function, [0, 0], [(-5, 5)] * 2, 1e-12) == pytest.approx([3, 3], abs=1e-4)
        assert minimize(function, [0, 0], [(-5, 2), (-5, 5)], 1e-12) == pytest.approx(
            [2, 2], abs=1e-4
        )


def test_order_and_shape_are_learned():
    smooth = cube(lambda x: np.exp(x @ [2, 0.2, 0.02]), method="lattice", rtol=1e-6)
    assert smooth.order == pytest.approx(2, abs=0.2)
    assert smooth.shape[0] > 20 * smooth.shape[1] > 400 * smooth.shape[2]
    assert cube(lambda x: x.sum(axis=1) < 1.2, method="lattice", atol=1e-3).order < 1.3


@pytest.mark.parametrize(
    "method",
    [
        bc.Lattice(periodization=name)
        for name in ("none", "baker", "c0", "c1", "c4", "sidi1", "sidi2")
    ]
    + [bc.Sobol(interlacing=k, scramble=s) for k in (1, 2, 3) for s in ("owen", "matousek")],
)
def test_every_node_set_meets_a_tolerance(method):
    result = cube(method=method, rtol=1e-4)
    assert result.method is method
    assert abs(result.estimate - EXP) <= result.error <= 1e-4 * EXP


def test_a_higher_order_net_converges_faster():
    plain, interlaced = (cube(d=1, method=bc.Sobol(interlacing=k), rtol=1e-7) for k in (1, 2))
    assert interlaced.n <= plain.n / 8
    assert abs(interlaced.estimate - (np.e - 1)) <= interlaced.error


def test_auto_picks_a_lattice_for_smooth_integrands_and_sobol_for_jumps():
    smooth = cube(d=2, rtol=1e-7, n_init=256)
    assert isinstance(smooth.method, bc.Lattice)
    assert smooth.n < cube(d=2, rtol=1e-7, method="sobol").n / 20
    probes = 4
    assert smooth.n == probes + sum({step.method: step.size for step in smooth.history}.values())
    jump = cube(lambda x: exp(x) * (x[:, 0] < 0.3), d=6, rtol=1e-4)
    assert jump.method == bc.Sobol()
    assert cube(rtol=1e-2).n == 256 + 6


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(
    ("factor", "integral"),
    [(np.exp, np.e - 1), (lambda x: 1 / (1 + 4 * x * x), np.arctan(2) / 2), (np.cos, np.sin(1))],
)
def test_twelve_digits(factor, integral, d):
    result = cube(lambda x: factor(x).prod(axis=1), d, rtol=1e-12)
    assert result.n <= 2**17
    assert abs(result.estimate - integral**d) <= result.error <= 1e-12 * integral**d


@pytest.mark.parametrize(
    ("estimate", "error", "text"),
    [
        (0.23232274, 7.3e-7, "0.2323227 ± 0.0000008"),
        (-12.3456, 0.0123, "-12.346 ± 0.013"),
        (5e59, 4e55, "(5.0000 ± 0.0004)e+59"),
        (0.5 + 1j, 0.002, "0.500+1.000j ± 0.002"),
        (0.0, np.inf, "0 ± inf"),
    ],
)
def test_estimates_print_to_the_digits_of_their_error(estimate, error, text):
    assert plus_minus(estimate, error) == text


def test_a_result_prints_pickles_and_is_frozen():
    result = cube(method="sobol", rtol=1e-5)
    assert re.fullmatch(r"5\.073\d+ ± 0\.0000\d+ \(99%, \d+,\d{3} points\)", str(result))
    assert result.interval == (result.estimate - result.error, result.estimate + result.error)
    assert pickle.loads(pickle.dumps(result)).diagnose() == result.diagnose()
    with pytest.raises(AttributeError):
        result.estimate = 0


def test_the_warning_points_at_the_caller():
    with pytest.warns(bc.ConvergenceWarning) as caught:
        result = cube(atol=1e-9, n_max=512)
    assert caught[0].filename == __file__
    assert (result.status, str(caught[0].message)) == ("n_max", result.message)
    assert "not converged" in str(result)


def test_diagnosis():
    text = cube(lambda x: np.exp(x @ [0.01, 2, 0.01]), method="sobol", rtol=1e-6).diagnose()
    assert text.trustworthy
    for phrase in (
        "Gaussian",
        "not heavy",
        "earlier intervals",
        "1 of 3 carry",
        "led by 1",
        "n^-1.5",
    ):
        assert phrase in text
    with pytest.warns(bc.ConvergenceWarning):
        text = cube(lambda x: 1 / x, d=1, atol=1, n_init=256, n_max=4096, adapt=False).diagnose()
    assert not text.trustworthy
    assert "Do not trust" in text
    assert "tails are heavy" in text
    assert "would take" not in text


@pytest.mark.parametrize(
    ("f", "vectorized", "advice"),
    [
        (lambda x, y: x * y, True, "one array"),
        (lambda x, y: x * y, False, "one array"),
        (lambda x: math.exp(x), False, r"x\[0\]"),
        (lambda x: (x[:, 0], x[:, 1]), True, "column_stack"),
    ],
)
def test_habits_from_other_integrators_get_advice(f, vectorized, advice):
    with pytest.raises(bc.IntegrandError, match=advice):
        cube(f, vectorized=vectorized)


def test_a_missing_argument_inside_the_integrand_is_the_user_s_own_error():
    with pytest.raises(TypeError, match="required positional") as caught:
        cube(lambda x: (lambda a, b: a)(x))
    assert not isinstance(caught.value, bc.IntegrandError)


def fixed(n=32, **options):
    return cube(method=bc.Sobol(order=1, shape=1, safety=1, **options), n_init=n, n_max=n, atol=9)


def assert_posterior(result, law, rel):
    p = np.array([1e-6, 0.005, 0.3, 0.5, 0.9])
    assert result.posterior.ppf(p) == pytest.approx(law.ppf(p), rel=rel)
    assert result.posterior.cdf(law.ppf(p)) == pytest.approx(p, rel=rel)
    assert result.posterior.pdf(law.ppf(p)) == pytest.approx(law.pdf(law.ppf(p)), rel=rel)
    assert result.interval == pytest.approx(law.interval(0.99), rel=rel)


@pytest.mark.parametrize("n", [32, 256, 2**16])
@pytest.mark.parametrize("prior", [None, lambda variance: 1 / variance])
def test_the_posterior_is_students_t(n, prior):
    plain, law = fixed(n), stats.t(n - 1)
    expected = stats.t(n - 1, plain.estimate, plain.error / law.ppf(0.995))
    assert_posterior(fixed(n, prior=prior), expected, 1e-7)


@pytest.mark.parametrize(("a", "b"), [(3, 2), (0.5, 1e-3), (400, 9000)])
def test_an_inverse_gamma_prior_has_its_closed_form(a, b):
    x, n = bc.Sobol().points(32, 3, rng=0), 32
    gram = (1 + references.omega("walsh", x, 1)).prod(axis=-1)
    residual = exp(x) - exp(x).mean()
    misfit, freedom = residual @ np.linalg.solve(gram, residual), n - 1 + 2 * a
    scale = np.sqrt((misfit + 2 * b) / freedom * (gram.mean() - 1))
    assert_posterior(
        fixed(prior=stats.invgamma(a, scale=b)), stats.t(freedom, exp(x).mean(), scale), 1e-7
    )


def test_the_posterior_of_many_outputs_broadcasts():
    result = cube(lambda x: x * [1, 2, 3], method=bc.Sobol(prior=stats.expon()), atol=1e-3)
    assert result.posterior.ppf([[0.005], [0.995]]) == pytest.approx(np.array(result.interval))
    assert result.posterior.cdf(result.estimate) == pytest.approx([0.5] * 3)
    normal = fixed(criterion="mle")
    law = stats.norm(normal.estimate, normal.error / special.ndtri(0.995))
    assert_posterior(normal, law, 1e-9)
