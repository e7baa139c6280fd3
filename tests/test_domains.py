"""Limits that are functions, simplices, balls, spheres and copulas."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from domains import ball_tasks, corner, simplex_tasks
from long_runs import bits

TRIANGLE = bc.Box([0, 0], [1, lambda x: 1 - x[:, 0]])
ALPHA = np.array([2.5, 7, 4.2, 9.1, 1.6, 5.5, 3.3])
LOGNORMALS = [stats.lognorm(1)] * 2


def slope(x):
    return np.exp(x[:, 0] + 2 * x[:, 1])


def dirichlet(x):
    logs = np.log(np.column_stack([x, 1 - x.sum(axis=1)])) @ (ALPHA - 1)
    return x[:, 0] * np.exp(logs + special.gammaln(ALPHA.sum()) - special.gammaln(ALPHA).sum())


def one(x):
    return np.ones(len(x))


def holds(result, exact):
    return result.converged and abs(result.estimate - exact) <= result.error + 1e-9 * abs(exact)


KNOWN = {
    "triangle by limits": (slope, TRIANGLE, (math.e - 1) ** 2 / 2, 1e-8),
    "triangle": (slope, corner(2), (math.e - 1) ** 2 / 2, 1e-8),
    "infinite": (lambda x: np.exp(-x[:, 1]), bc.Box([0, lambda x: x[:, 0]], np.inf), 1, 1e-4),
    "crossing": (lambda x: x[:, 1], bc.Box([0, 1], [2, lambda x: x[:, 0]]), 1 / 3, 1e-4),
    "dirichlet": (dirichlet, corner(6), 0.07530120482, 1e-5),
    "ball": (lambda x: np.exp(x[:, 0]), bc.Ball([0] * 10, 1.5), 161.4088511, 1e-4),
    "sphere": (lambda x: x[:, :2].prod(axis=1) ** 2, bc.Sphere([0] * 3, 1), 4 * np.pi / 15, 1e-6),
    "copula": (lambda x: x.prod(axis=1), bc.GaussianCopula(LOGNORMALS, 0.6), np.exp(1.6), 1e-4),
    "face": (lambda x: x[:, 0], bc.Simplex(np.eye(3)), 3**0.5 / 6, 1e-6),
    "segment": (lambda x: x[:, 1], bc.Simplex([[1, 1], [4, 5]]), 15, 1e-6),
    "circle": (lambda x: x[:, 0] ** 2, bc.Sphere([3, 0], 2), 4 * np.pi * 11, 1e-6),
    "interval": (lambda x: x[:, 0] ** 2, bc.Ball(1, 2), 28 / 3, 1e-6),
    "pole": (lambda x: 1 / np.linalg.norm(x - 1, axis=1), bc.Ball([1] * 3, 2), 8 * np.pi, 1e-6),
    "infinite in places": (
        lambda x: np.exp(-x[:, 1]),
        bc.Box([0, 0], [1, lambda x: np.where(x[:, 0] < 0.5, np.inf, 1)]),
        1 - 0.5 / math.e,
        1e-3,
    ),
    "empty in places": (
        lambda x: np.where(x[:, 1] > 0, 1, np.nan),
        bc.Box([-1, 0], [1, lambda x: np.maximum(x[:, 0], 0)]),
        0.5,
        1e-4,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_integrals(name):
    f, measure, exact, rtol = KNOWN[name]
    assert holds(bc.expect(f, measure, rtol=rtol, rng=1), exact)


@pytest.mark.parametrize(
    ("d", "rtol", "budget"), [(2, 1e-8, 2**15), (3, 1e-8, 2**15), (10, 1e-4, 2**17)]
)
def test_smooth_integrands_are_cheap(d, rtol, budget):
    runs = [(corner(d), task) for task in list(simplex_tasks(d))[:2]]
    runs += [(bc.Ball([0] * d, 1), task) for task in list(ball_tasks(d))[:2] if d != 3]
    for measure, task in runs:
        assert holds(bc.expect(task.f, measure, rtol=rtol, n_max=budget, rng=1), task.exact)


@pytest.mark.parametrize("d", range(2, 8))
def test_a_sphere_and_a_ball_have_their_sizes_and_moments(d):
    def moments(x):
        x = (x - 5) / 2
        return np.column_stack([one(x), 1 + x, x**2, x**4, 1 + x * np.roll(x, 1, axis=1)])

    area = 2 * np.pi ** (d / 2) / special.gamma(d / 2) * 2 ** (d - 1)
    for kind, size, m in (bc.Sphere, area, d), (bc.Ball, 2 * area / d, d + 2):
        exact = size * np.r_[1, np.repeat([1, 1 / m, 3 / m / (m + 2), 1], d)]
        found = bc.expect(moments, kind([5] * d, 2), rtol=0.02, method="sobol", n_init=2**14, rng=1)
        assert found.estimate == pytest.approx(exact, rel=0.01)


def test_a_simplex_has_its_volume_and_moments():
    corners = np.random.default_rng(0).normal(size=(6, 5))
    volume, total = abs(np.linalg.det(corners[1:] - corners[0])) / 120, corners.sum(axis=0)
    exact = volume * ((corners**2).sum(axis=0) + total**2) / 42
    found = bc.expect(lambda x: x**2, bc.Simplex(corners), rtol=1e-3, rng=1)
    assert found.estimate == pytest.approx(exact, rel=1e-3)


SHAPES = [
    TRIANGLE,
    bc.Box([0, lambda x: x[:, 0], -np.inf], [np.inf, np.inf, lambda x: x.sum(axis=1)]),
    bc.Simplex(np.eye(3)),
    bc.Simplex(np.random.default_rng(0).normal(size=(6, 5))),
    *(bc.Ball([1] * d, 2) for d in (1, 2, 3, 6)),
    *(bc.Sphere([1] * d, 2) for d in (2, 3, 4, 7)),
    bc.GaussianCopula([stats.gamma(2), stats.t(3)], -0.4),
]


@pytest.mark.parametrize("measure", SHAPES, ids=lambda measure: type(measure).__name__)
def test_a_point_given_as_near_is_located_where_it_is(measure):
    points = measure._place(np.random.default_rng(1).uniform(0.02, 0.98, (measure._dimension, 50)))[
        0
    ]
    again = measure._place_mapped(np.ascontiguousarray(measure._locate(points.copy())))[0]
    assert again == pytest.approx(points, abs=1e-7)


def test_the_corners_of_the_cube_fall_inside_a_shape():
    unit = np.array(list(np.ndindex(2, 2, 2, 2)), float).T
    x = corner(4)._place(unit.copy())[0]
    assert x.min() > 0
    assert x.sum(axis=0).max() < 1
    distances = np.linalg.norm(bc.Ball([7] * 4, 1)._place(unit.copy())[0] - 7, axis=0)
    assert 0 < distances.min() < distances.max() < 1


def test_a_narrow_peak_in_a_ball_is_found_from_near():
    peak = np.array([0.3, -0.2, 0.5])
    density = stats.multivariate_normal(peak, 1e-6).pdf
    assert holds(bc.expect(density, bc.Ball([0] * 3, 1), near=peak, rtol=1e-3, rng=1), 1)


def test_limits_may_take_one_point_at_a_time():
    limits = [0, 0, 0], [1, lambda x: x[0], lambda x: math.hypot(*x) ** 2]
    assert holds(bc.integrate(lambda x: 1.0, *limits, vectorized=False, rtol=1e-3, rng=1), 1 / 3)


def test_limits_work_with_logarithms_weights_and_workers():
    assert holds(
        bc.expect(lambda x: 0 * x[:, 0] - 900, TRIANGLE, log=True, rng=1), -900 - np.log(2)
    )
    assert holds(
        bc.expect(lambda x: x[:, 0], TRIANGLE, log_weight=lambda x: np.log(x[:, 1]), rng=1), 0.25
    )
    assert bits(bc.expect(slope, TRIANGLE, workers=2, rng=1)) == bits(
        bc.expect(slope, TRIANGLE, rng=1)
    )


def test_a_copula_keeps_its_marginals_its_ranks_and_its_far_tails():
    pair = bc.GaussianCopula([stats.uniform(), stats.expon()], [[1, -0.7], [-0.7, 1]])
    moments = bc.expect(lambda x: np.c_[x, x[:, 0] * -np.expm1(-x[:, 1])], pair, rng=1).estimate
    assert moments == pytest.approx([0.5, 1, 0.25 + np.arcsin(-0.35) / (2 * np.pi)], rel=2e-4)
    assert pair._marginals._place_on("nn", np.array([[0.0], [12.0]]))[1] == pytest.approx(
        -special.log_ndtr(-12)
    )
    same = bc.GaussianCopula([stats.norm(), stats.norm(0, 2)], 1)
    assert holds(bc.expect(lambda x: x.prod(axis=1), same, rng=1), 2)


@pytest.mark.parametrize(
    "measure",
    [
        corner(2),
        bc.Ball([0, 1], 1),
        bc.Sphere([0, 1, 2], 1),
        bc.GaussianCopula([stats.beta(2, 3)] * 2, 0.3),
    ],
    ids=lambda measure: type(measure).__name__,
)
def test_a_saved_run_brings_its_measure_back(measure, tmp_path):
    run = bc.Integrator(measure, rtol=1e-2, rng=1)
    run.run(slope)
    run.save(tmp_path / "run")
    assert bits(bc.Integrator.load(tmp_path / "run").run(slope, rtol=1e-5)) == bits(
        run.run(slope, rtol=1e-5)
    )


def test_a_saved_run_needs_its_limits_again_and_refuses_others(tmp_path):
    first = bc.expect(slope, TRIANGLE, checkpoint=(path := tmp_path / "run"), rng=1)
    assert bits(bc.Integrator.load(path, measure=TRIANGLE).result) == bits(first)
    with pytest.raises(bc.CheckpointError, match="measure="):
        bc.Integrator.load(path)
    with pytest.raises(bc.CheckpointError, match="another domain"):
        bc.integrate(slope, [0, 0], [1, lambda x: 1 - x[:, 0] ** 2], checkpoint=path)


def test_a_shape_without_size_gives_zero():
    for flat in bc.Simplex([[0, 0], [1, 1], [2, 2]]), bc.Ball([0, 0], 0):
        assert bc.expect(one, flat).estimate == 0


def with_limit(limit, **options):
    return lambda: bc.integrate(one, [0, 0], [1, limit], **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bc.Box(0, lambda x: 1), "no coordinate comes before"),
        (with_limit(lambda x: np.where(x[:, 0] > 0.5, np.nan, 1)), r"b\[1\] returned nan at x"),
        (with_limit(lambda x: np.ones((len(x), 2))), "returned shape"),
        (with_limit(lambda x: 1 - x[0]), "vectorized=False"),
        (with_limit(lambda x: x[:, 0] + 1j), "real"),
        (with_limit(lambda x: np.ma.sqrt(x[:, 0] - 0.5)), "masked"),
        (with_limit(lambda x: x[:, 0] - 0.5, log=True), "reversed at x"),
        (lambda: bc.Simplex([[0, 0]] * 4), "from 2 to d . 1 corners"),
        (lambda: bc.Simplex([[0], [np.inf]]), "finite"),
        (lambda: bc.Ball([0, 0], -1), "radius"),
        (lambda: bc.Ball([[0, 0]], 1), "center"),
        (lambda: bc.Integrator(bc.Ball([0] * 1000, 1)), "range of floats"),
        (lambda: bc.Sphere(0, 1), "two coordinates"),
        (lambda: bc.expect(one, corner(2), near=[1, 1]), "outside the simplex"),
        (lambda: bc.expect(one, bc.Ball([0, 0], 1), near=[1, 1]), "outside the ball"),
        (lambda: bc.expect(one, TRIANGLE, near=[0.9, 0.9]), "outside the limits"),
        (lambda: bc.GaussianCopula(LOGNORMALS, np.eye(3)), "2 marginals"),
        (lambda: bc.GaussianCopula(LOGNORMALS, 2 * np.eye(2)), "ones on its diagonal"),
        (lambda: bc.GaussianCopula(LOGNORMALS, 1.5), "definite"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
