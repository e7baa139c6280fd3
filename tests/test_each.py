"""Many integrals at once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
import mixed_model

INF = np.inf


def powers(x, p):
    return x[:, :, 0] ** p[:, None]


def holding(result, exact):
    return abs(result.estimate - exact) <= result.error + 4e-16 * np.abs(exact)


def test_each_has_its_own_limits_and_stop_in_few_calls():
    p, b, sizes = np.linspace(-0.9, 4, 2000), np.linspace(1, 3, 2000), []

    def f(x, p):
        sizes.append(x.shape[0] * x.shape[1])
        return powers(x, p)

    result = bc.integrate_each(f, 0, b[:, None], over=(p,), rtol=1e-9, rng=1)
    assert holding(result, b ** (p + 1) / (p + 1)).all()
    assert set(result.statuses) == {"converged"}
    assert result.n == sum(sizes) < 250 * len(p)
    assert len(sizes) < 100


@pytest.mark.parametrize("dimension", [2, 3])
def test_boxes_with_several_complex_outputs_and_their_own_tolerances(dimension):
    k, atol = np.linspace(1, 3, 6), np.geomspace(1e-2, 1e-4, 6)[:, None]

    def f(x, k, orders):
        return np.exp(1j * (k[:, None] * x.sum(axis=2))[..., None] * orders)

    result = bc.integrate_each(f, [0] * dimension, 1, over=(k,), args=([1, 2],), atol=atol, rng=1)
    w = 1j * k[:, None] * [1, 2]
    assert holding(result, (np.expm1(w) / w) ** dimension).all()
    assert np.all(result.error <= atol)


@pytest.mark.parametrize("effects", [1, 2, 3])
def test_a_mixed_model_s_groups_are_covered(effects):
    data = mixed_model.groups(100, effects, seed=effects)
    normal = bc.Gaussian(np.zeros(effects), 1)
    result = bc.expect_each(
        mixed_model.log_likelihood, normal, over=(data,), log=True, atol=1e-3, rng=1
    )
    assert holding(result, mixed_model.adaptive_gauss_hermite(data, 24)).all()
    assert result.n < len(data) * [200, 1000, 10_000][effects - 1]


@pytest.mark.parametrize("shape", ["kink", "two modes", "zero", "signed", "sharp"])
def test_what_a_gaussian_rule_cannot_do_is_done_otherwise(shape):
    c = np.linspace(1.5, 2.5, 5)
    bell = lambda z, c, s: stats.norm.pdf(z, c, s)  # noqa: E731
    f, exact = {
        "kink": (
            lambda z, c: np.exp(-abs(z - c + 2)),
            sum(np.exp(0.5 + s * (c - 2)) * special.ndtr(-1 - s * (c - 2)) for s in (1, -1)),
        ),
        "two modes": (
            lambda z, c: bell(z, 0, 0.3) + bell(z, c, 0.3),
            bell(0, 0, 1.09**0.5) + bell(0, c, 1.09**0.5),
        ),
        "zero": (lambda z, c: z < c, special.ndtr(c)),
        "signed": (lambda z, c: np.cos(c * z), np.exp(-c * c / 2)),
        "sharp": (lambda z, c: bell(z, c, 0.05), bell(0, c, 1.0025**0.5)),
    }[shape]
    each = lambda z, c: f(z[:, :, 0], c[:, None])  # noqa: E731
    options = {"rtol": 1e-3, "confidence": 0.999, "rng": 1}
    result = bc.expect_each(each, bc.Gaussian([0, 0], 1), over=(c,), **options)
    assert holding(result, exact).all()


@pytest.mark.parametrize(
    ("measure", "mean"),
    [
        (bc.Independent([stats.gamma(3)]), 3),
        (bc.TruncatedGaussian([0, 0], np.eye(2), 0, INF), (2 / np.pi) ** 0.5),
    ],
)
def test_other_measures(measure, mean):
    f = lambda x, c: c[:, None] * x[:, :, 0]  # noqa: E731
    assert holding(bc.expect_each(f, measure, over=([1, 2],), rng=1), [mean, 2 * mean]).all()


def test_a_problem_that_fails_spoils_no_other_and_is_named():
    p, b = np.array([1, -1, np.nan, 2, 3]), np.array([[2], [2], [2], [0], [2]])
    with pytest.warns(bc.ConvergenceWarning, match=r"2 of 5 .*\(1, 2\).*diverges"):
        result = bc.integrate_each(powers, 0, b, over=(p,), rng=1)
    assert result.statuses.tolist() == ["converged", "divergent", "failures", "exact", "converged"]
    np.testing.assert_allclose(result.estimate[[0, 3, 4]], [2, 0, 4])
    assert np.isnan(result.estimate[2])
    assert np.isinf(result.error[1:3]).all()
    assert not result.diagnose().trustworthy


def test_no_time_leaves_the_unfinished_marked():
    with pytest.warns(bc.ConvergenceWarning, match="time is up"):
        result = bc.integrate_each(powers, 0, 1, over=([2, -0.5],), max_time=0, rng=1)
    assert result.statuses.tolist() == ["converged", "max_time"]


def test_a_call_is_small_however_many_the_problems():
    largest = 0

    def f(x):
        nonlocal largest
        largest = max(largest, x.size)
        return x[:, :, 0]

    b = np.linspace(1, 2, 9_000)
    assert holding(bc.integrate_each(f, 0, b[:, None], rng=1), b * b / 2).all()
    assert largest < 2**17


def test_workers_and_one_point_at_a_time_give_the_same_bits():
    p = np.array([1.0, 2, 3] * 7)
    f = lambda x, p: abs(x[..., 0] - 0.3) * np.transpose([p])  # noqa: E731
    plain = bc.integrate_each(f, 0, 1, over=(p,), rng=1)
    single = bc.integrate_each(
        lambda x, p: abs(x[0] - 0.3) * p, 0, 1, over=(p,), vectorized=False, rng=1
    )
    with ThreadPoolExecutor(2) as pool:
        shared = bc.integrate_each(f, 0, 1, over=(p,), workers=pool, progress=True, rng=1)
    np.testing.assert_array_equal([single.estimate, shared.estimate], [plain.estimate] * 2)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"over": (np.ones(3), np.ones(4))}, ValueError, r"\(3,\), \(4,\)"),
        ({"b": np.ones((5, 1))}, ValueError, r"\(3,\).*\(5, 1\)"),
        ({"a": np.zeros((2, 2)), "b": np.ones((3, 3))}, ValueError, r"\(2, 2\) and \(3, 3\)"),
        ({"over": np.ones(3)}, TypeError, "tuple"),
        ({"over": (1.0,)}, ValueError, "a row for each"),
        ({"b": [[1], [np.nan], [1]]}, ValueError, "NaN"),
        ({"atol": np.ones(4)}, ValueError, r"\(4,\).*\(3,\)"),
        ({"atol": [1, -1, 1]}, ValueError, "negative"),
        (
            {"f": lambda x, p: x[:, 0, 0]},
            bc.IntegrandError,
            r"shape \(3,\) for points of shape \(3, ",
        ),
    ],
)
def test_shapes_that_disagree_are_shown(change, error, words):
    with pytest.raises(error, match=words):
        bc.integrate_each(**{"f": powers, "a": 0, "b": 1, "over": (np.ones(3),)} | change)


def test_no_problems_give_an_empty_result():
    assert bc.integrate_each(powers, 0, 1, over=(np.empty(0),)).estimate.shape == (0,)
