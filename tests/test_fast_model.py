"""The O(n log n) model against dense linear algebra and the kernels' series.

Its parts are tested one by one in rust/bayescub/tests/naive.
"""

import numpy as np
import pytest

import bayescub as bc
import references

SHAPE = np.array([0.7, 1.6, 0.25])
PAIRINGS = [
    ("owen", "walsh", 1.0),
    ("owen", "walsh", 0.7),
    ("matousek", "walsh", 1.4),
    ("lattice", "bernoulli", 1.0),
    ("lattice", "bernoulli", 2.0),
    ("lattice", "bernoulli", 3.0),
    ("lattice", "bernoulli", 0.8),
    ("lattice", "truncated", 1.3),
    ("lattice", "exponential", 0.6),
]
CRITERIA = ["full", "mle", "gcv"]


def f(x):
    return np.exp(x[:, 0] - x[:, 1 % x.shape[1]] * x[:, -1]) - 1.1


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(("name", "kernel", "order"), PAIRINGS)
@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_half_width_matches_dense_algebra(name, kernel, order, criterion, confidence):
    options = {"order": order, "shape": SHAPE, "criterion": criterion, "safety": 1}
    if name == "lattice":
        method = bc.Lattice(kernel=kernel, periodization="none", **options)
    else:
        method = bc.Sobol(scramble=name, **options)
    integrator = bc.Integrator(
        bc.Box([0] * 3, 1), method=method, n_init=32, n_max=32, confidence=confidence, rng=3
    )
    points = integrator.ask()
    integrator.tell(f(points))
    gram = (1 + SHAPE * references.omega(kernel, points, order)).prod(axis=-1)
    _, half_width = references.loss_and_half_width(gram, f(points), criterion, confidence)
    assert integrator.result.error == pytest.approx(half_width, rel=1e-8)
    assert integrator.result.estimate == pytest.approx(f(points).mean(), abs=1e-15)


def test_a_high_order_learned_from_few_points_is_left_behind():
    """Symmetry empties half the spectrum, which a tiny sample takes for great smoothness."""
    options = {"method": "lattice", "atol": 2e-3, "n_max": 2**17}
    f = lambda x: np.cos(np.linalg.norm(x, axis=1))  # noqa: E731
    assert all(
        bc.expect(f, bc.Gaussian([0] * 25, 0.5), rng=k, **options).order < 1.5 for k in range(4)
    )
