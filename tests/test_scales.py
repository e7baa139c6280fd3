"""Rescaling or shifting an axis of a measure changes nothing but the units."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from scipy import special, stats

import bayescub as bc
from test_probability import equicorrelated

COV = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
CORNERS = np.array([[0, 0, 0.1], [1, 0.2, 0], [0.3, 1, 0.2], [0.1, 0.4, 1]])
LOWER, UPPER = np.array([-1, 0.5, -inf]), np.array([2, inf, 1])
FIXED = {"method": "sobol", "n_init": 512, "n_max": 512, "rtol": 0.5, "rng": 1}
SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)


def laws(m, s):
    return [stats.norm(m[0], s[0]), stats.gamma(2, m[1], s[1]), stats.uniform(m[2], s[2])]


# Each takes the axes' origins and units. With it is the power of each unit in its total mass.
MEASURES = {
    "box": (lambda m, s: bc.Box(m, m + s), 1),
    "limits": (
        lambda m, s: bc.Box(m, [*(m + s)[:2], lambda x: m[2] + s[2] * (x[:, 0] - m[0]) / s[0]]),
        1,
    ),
    "simplex": (lambda m, s: bc.Simplex(m + s * CORNERS), 1),
    "gaussian": (lambda m, s: bc.Gaussian(m, COV * np.outer(s, s), "cholesky"), 0),
    "principal": (lambda m, s: bc.Gaussian(m, COV * np.outer(s, s)), 0),
    "independent": (lambda m, s: bc.Independent(laws(m, s)), 0),
    "copula": (lambda m, s: bc.GaussianCopula(laws(m, s), COV), 0),
    "truncated": (
        lambda m, s: bc.TruncatedGaussian(m, COV * np.outer(s, s), m + s * LOWER, m + s * UPPER),
        0,
    ),
}
ROUND = {"ball": (bc.Ball, 3), "sphere": (bc.Sphere, 2)}
units = st.lists(st.floats(-12, 12), min_size=3, max_size=3).map(lambda own: 10 ** np.array(own))
offsets = st.lists(st.floats(-1e4, 1e4), min_size=3, max_size=3).map(np.array)


def smooth(z):
    return np.c_[2 + np.cos(z @ [0.3, 0.5, 0.7]), 1 + z**2]


@pytest.mark.parametrize("name", MEASURES)
@SEEDED
@given(units, offsets)
def test_each_axis_may_have_its_own_unit_and_origin(name, s, offset):
    make, power = MEASURES[name]
    plain = bc.expect(smooth, make(np.zeros(3), np.ones(3)), **FIXED)
    moved = bc.expect(lambda x: smooth(x / s - offset), make(offset * s, s), **FIXED)
    size = s.prod() ** power
    # Principal directions depend on the units, so those points differ.
    slack = 2 * (plain.error + moved.error) if name == "principal" else 0
    assert (abs(moved.estimate / size - plain.estimate) <= slack + 1e-8 * plain.estimate).all()
    assert moved.status == plain.status


@pytest.mark.parametrize("name", ROUND)
@SEEDED
@given(units, offsets)
def test_a_round_shape_may_have_any_radius_and_centre(name, s, offset):
    (make, power), radius = ROUND[name], s[0]
    plain = bc.expect(smooth, make(np.zeros(3), 1), **FIXED)
    moved = bc.expect(lambda x: smooth(x / radius - offset), make(offset * radius, radius), **FIXED)
    assert moved.estimate / radius**power == pytest.approx(plain.estimate, rel=1e-8)


@SEEDED
@given(units, offsets, st.sampled_from([3.0, inf]))
def test_a_probability_and_its_gradient_follow_the_units(s, offset, df):
    plain = bc.mvt_probability(LOWER, UPPER, COV, df, gradient=True)
    limits, shape = (s * (LOWER + offset), s * (UPPER + offset)), COV * np.outer(s, s)
    moved = bc.mvt_probability(*limits, shape, df, loc=s * offset, gradient=True)
    assert moved.estimate == pytest.approx(plain.estimate, rel=1e-9)
    assert moved.gradient.loc * s == pytest.approx(plain.gradient.loc, rel=1e-8)
    assert moved.gradient.shape * np.outer(s, s) == pytest.approx(plain.gradient.shape, abs=1e-9)


def holds(result, exact):
    return result.converged and np.all(abs(result.estimate - exact) <= result.error)


def test_a_simplex_with_very_unequal_axes():
    triangle = bc.Simplex([[1e9, 0], [0, 1e-9], [0, 0]])
    assert holds(bc.expect(lambda x: 1e-9 * x[:, 0], triangle, rng=1), 1 / 6)
    face = bc.Simplex([[1e9, 0, 0], [0, 1e-9, 0], [0, 0, 1e-9]])
    assert face._volume == pytest.approx(math.sqrt(2) / 2, rel=1e-14)
    flat = bc.expect(np.sum, bc.Simplex([[0, 0], [1e9, 1e-9], [2e9, 2e-9]]))
    assert (flat.estimate, flat.message) == (0, "The domain has no volume.")


def test_equal_limits_hold_a_coordinate_fixed_in_a_distribution():
    line = bc.Box([1, 5], [2, 5])
    assert holds(bc.expect(lambda x: x, line, log_weight=lambda x: 0 * x[:, 0], rng=1), [1.5, 5])
    assert holds(bc.quantile(lambda x: x[:, 0], bc.Box([0, 2], [1, 2]), 0.01, rng=1), 0.01)
    assert bc.expect(lambda x: x[:, 0], line).estimate == 0
    with pytest.raises(ValueError, match="has no size"):
        bc.expect(np.sum, bc.Ball([0, 0], 0), log_weight=np.sum)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_volume_past_the_range_of_floats_matters_only_to_a_plain_integral(workers):
    small, options = bc.Box([0] * 220, 0.02), {"rng": 1, "workers": workers, "atol": 1e-4}
    assert holds(bc.quantile(lambda x: x[:, 0], small, 0.5, adapt=False, **options), 0.01)
    weighted = bc.expect(lambda x: x[:, 0], small, log_weight=lambda x: x[:, 1], **options)
    assert holds(weighted, 0.01)
    assert holds(weighted.log_evidence, 219 * math.log(0.02) + math.log(math.expm1(0.02)))
    ball = bc.expect(lambda x: 1e5 * x[:, 0], bc.Ball([0] * 60, 1e-9), log=True, **options)
    assert holds(ball, 30 * math.log(math.pi * 1e-18) - math.lgamma(31))
    with pytest.raises(ValueError, match=r"past the range of floats.*log=True"):
        bc.expect(lambda x: x[:, 0], small)


@pytest.mark.parametrize(("mean", "width"), [(0, 2e-15), (5, 1e-17), (-30, 1e-10), (0.3, 1e-7)])
def test_a_thin_truncation_is_uniform(mean, width):
    alone = bc.TruncatedGaussian(mean, 1, 0, width)
    result = bc.expect(lambda x: (x / width) ** [1, 2], alone, rng=1)
    assert result.converged
    assert (abs(result.estimate - [1 / 2, 1 / 3]) <= result.error + 1e-8).all()
    pair = bc.TruncatedGaussian([0, mean], [[1, -0.6], [-0.6, 1]], [-inf, 0], [inf, width])
    assert holds(bc.expect(lambda x: x / [1, width], pair, atol=1e-3, rng=2), [0.6 * mean, 0.5])
    assert stats.kstest(pair.sample(500, rng=1)[:, 1] / width, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("width", [3e-14, 3e-11, 1e-6])
@pytest.mark.parametrize(("d", "df"), [(1, inf), (2, inf), (3, inf), (3, 4), (6, inf), (6, 4)])
def test_the_gradient_of_a_thin_box_is_that_of_the_density(d, df, width):
    cov, lower = equicorrelated(d, 0.5), np.ones(d)
    options = {"log": True, "gradient": True, "atol": 2e-3, "rng": 1}
    result = bc.mvt_probability(lower, lower + width, cov, df, **options)
    precision = np.linalg.inv(cov)
    pull = precision @ (middle := lower + width / 2)
    weight = (1 + d / df) / (1 + middle @ pull / df)
    exact = weight * pull, (weight * np.outer(pull, pull) - precision) / 2
    for own, error, truth in zip(
        result.gradient[2:], result.gradient_error[2:], exact, strict=True
    ):
        assert (abs(own - truth) <= error + 1e-11).all()
        assert error.max() < 0.02
    assert result.gradient.upper == pytest.approx(1 / (lower + width - 1) - exact[0] / 2, rel=1e-8)


@pytest.mark.parametrize(("d", "axis"), [(2, 0), (3, 0), (3, 2), (4, 2)])
def test_a_cap_about_a_hint_is_whole_wherever_the_seams_are(d, axis, tmp_path):
    height = 1e-5
    share = special.betainc((d - 1) / 2, 0.5, height * (2 - height))
    sphere, options = bc.Sphere([0] * d, 1), {"near": np.eye(d)[axis], "rtol": 2e-2, "rng": 1}
    run = bc.Integrator(sphere, **options)
    run.tell(run.ask()[:, axis] > 1 - height)
    run.save(tmp_path / "run")
    loaded = bc.Integrator.load(tmp_path / "run", workers=2)
    np.testing.assert_array_equal(loaded.ask(), run.ask())
    assert holds(loaded.run(lambda x: x[:, axis] > 1 - height), sphere._volume / 2 * share)


def test_a_cusp_may_round_to_infinity_where_a_map_gathers_points():
    def f(x):
        gaps = abs(x[:, 0] - 0.3)
        is_lost.append(len(is_lost) > 2 and not any(is_lost))
        return np.where((gaps == gaps.min()) & is_lost[-1], np.inf, gaps**-0.4)

    is_lost, options = [], {"near": [0.3, 0.5, 0.5, 0.5], "rtol": 1e-2, "rng": 1}
    assert holds(bc.integrate(f, [0] * 4, 1, **options), (0.3**0.6 + 0.7**0.6) / 0.6)
    assert any(is_lost)
    with pytest.raises(bc.IntegrandError, match="returned inf"):
        bc.integrate(lambda x: np.where(x[:, 0] < 0.3, np.inf, 1), [0] * 4, 1, **options)


def test_no_point_that_counts_lies_on_a_simple_singular_set():
    def f(p):
        with np.errstate(divide="ignore"):
            return 1 / np.hypot(p[:, 0] - p[:, 2], p[:, 1] - p[:, 3])

    upper = [1, lambda p: 1 - p[:, 0], 1, lambda p: 1 - p[:, 2]]
    exact = (2 + math.sqrt(2)) * math.asinh(1) / 3
    for seed in range(3):
        assert holds(bc.integrate(f, [0] * 4, upper, rtol=2e-2, rng=seed), exact)


def test_given_points_that_are_far_from_uniform_lead_to_study():
    normals = np.random.default_rng(1).normal(size=(300, 2))
    tied = special.ndtr(normals @ [[1, 0.8], [0, 0.6]])
    for x in (normals + 4) / 8, tied:
        with pytest.warns(Warning, match="far from uniform.*Study"):
            bc.from_samples(x, np.exp(x.sum(axis=1)), 0, 1)
    grid = np.reshape(np.meshgrid(*[np.linspace(0, 1, 4)] * 4), (4, -1)).T
    for x in special.ndtr(normals), grid, np.sin(np.linspace(0, np.pi / 2, 400))[:, None] ** 2:
        assert "Study" not in bc.from_samples(x, np.exp(x.sum(axis=1)), 0, 1).message


@pytest.mark.parametrize("floats", [8, 80])
def test_a_side_that_holds_few_floats_limits_the_accuracy(floats):
    width = floats * np.spacing(1e12)
    with pytest.warns(bc.ConvergenceWarning):
        found = bc.integrate(lambda x: (x[:, 0] - 1e12) ** 2, [1e12] * 4, 1e12 + width, rng=1)
    assert found.status == "roundoff"
    assert abs(found.estimate - width**6 / 3) <= found.error
