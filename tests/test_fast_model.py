"""The O(n log n) model against dense linear algebra and the kernels' series."""

import functools

import mpmath
import numpy as np
import pytest
from scipy import linalg

import bayescub as bc
import references
from bayescub import _core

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


def sample(nodes, n, d=3):
    points = np.empty((d, n))
    nodes.fill(0, points)
    spectrum = _core.Spectrum(nodes, 1)
    for start, end in (0, n // 4), (n // 4, n // 2), (n // 2, n):
        spectrum.extend(f(points.T)[start:end, None])
    return points.T, spectrum


def nodes_named(name, d=3):
    if name == "lattice":
        return _core.Nodes.lattice(d, 5, None)
    return _core.Nodes.sobol(d, 5, name, 1, None)


@functools.cache
def dense_omega(name, kernel, order):
    return references.omega(kernel, sample(nodes_named(name), 32)[0], order)


def dense(name, kernel, order, shape, criterion, confidence=0.99):
    gram = (1 + shape * dense_omega(name, kernel, order)).prod(axis=-1)
    y = f(sample(nodes_named(name), 32)[0])
    return references.loss_and_half_width(gram, y, criterion, confidence)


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


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(("name", "kernel", "order"), PAIRINGS)
@pytest.mark.parametrize("shape", ["per_dimension", "shared"])
def test_loss_and_gradient_match_dense_algebra(name, kernel, order, criterion, shape):
    nodes = nodes_named(name)
    points, spectrum = sample(nodes, 32)
    objective = _core.Model(nodes, kernel, criterion).objective(spectrum, 0, 32, None, shape)
    log_shape = np.log(SHAPE if shape == "per_dimension" else SHAPE[:1])
    is_ratio = kernel == "exponential"
    point = np.append(log_shape, np.log(1 / order - 1 if is_ratio else 2 * order - 1))

    def dense_loss(t):
        order = 1 / (1 + np.exp(t[-1])) if is_ratio else (1 + np.exp(t[-1])) / 2
        return dense(name, kernel, round(order, 15), np.exp(t[:-1]), criterion)[0]

    loss, gradient = objective.loss_and_gradient(point.tolist())
    scale = 2 ** np.floor(np.log2(abs(f(points)).max()))
    assert loss + 2 * np.log(scale) == pytest.approx(dense_loss(point), abs=1e-8)
    assert objective.loss(point.tolist()) == pytest.approx(loss, abs=1e-12)
    slopes = [references.derivative(dense_loss, point, j, 1e-2) for j in range(len(point))]
    assert gradient == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize(("name", "kernel"), [("owen", "walsh"), ("lattice", "bernoulli")])
def test_gradient_holds_across_blocks_and_threads(name, kernel):
    nodes = nodes_named(name, 20)
    _, spectrum = sample(nodes, 2**16, 20)
    objective = _core.Model(nodes, kernel, "full").objective(spectrum, 0, 2**16, None, "shared")
    point = np.array([-2.0, 0.1])
    slopes = [references.derivative(lambda t: objective.loss(t.tolist()), point, j) for j in (0, 1)]
    assert objective.loss_and_gradient(point.tolist())[1] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize(("name", "kernel"), [("owen", "walsh"), ("lattice", "bernoulli")])
def test_a_prefix_has_the_loss_of_the_smaller_sample(name, kernel):
    nodes = nodes_named(name)
    model = _core.Model(nodes, kernel, "full")
    objectives = [model.objective(sample(nodes, n)[1], 0, 256, None, "shared") for n in (256, 2048)]
    gradients = [objective.loss_and_gradient([0.0, 0.0])[1] for objective in objectives]
    assert gradients[0] == pytest.approx(gradients[1], abs=1e-10)


def test_walsh_kernel_on_matrices_that_make_no_net():
    matrices = np.random.default_rng(0).integers(2**32, size=(3, 9)).tolist()
    matrices[0][0] = 1
    nodes = _core.Nodes.sobol(3, 1, "owen", 1, matrices)
    points, _ = sample(nodes, 512)
    column = (1 + SHAPE * references.walsh(points, points[0], 0.9)).prod(axis=1) - 1
    fast = _core.Model(nodes, "walsh", "full").gram(512, (0.9, SHAPE.tolist()), None).eigenvalues()
    assert fast == pytest.approx(linalg.hadamard(512) @ column, abs=1e-7)


# At order 1, a weight of 2 makes a factor zero, and a larger one makes it negative.
@pytest.mark.parametrize("first", [1e-12, 0.5, 2, 2.01, 3, 5000])
@pytest.mark.parametrize("scramble", ["owen", "matousek"])
def test_walsh_products_keep_their_digits_and_signs(scramble, first):
    nodes, shape = nodes_named(scramble, 6), first * np.array([1, 0.3, 1.7, 0.1, 1.2, 1e-9])
    points, _ = sample(nodes, 2**14, 6)
    column = np.zeros(2**14)
    for term in (shape * references.walsh(points, points[0], 1.0)).T:
        column += term * (1 + column)
    fast = _core.Model(nodes, "walsh", "full").gram(2**14, (1, shape.tolist()), None).eigenvalues()
    _core.fwht(column)
    assert abs(fast - column).max() < 1e-13 * abs(column).max()


@pytest.mark.parametrize("first", [0.5, 2, 3])
@pytest.mark.parametrize(("name", "kernel"), [("owen", "walsh"), ("lattice", "bernoulli")])
def test_gradient_holds_where_a_factor_is_zero_or_negative(name, kernel, first):
    nodes = nodes_named(name, 4)
    model, spectrum = _core.Model(nodes, kernel, "full"), sample(nodes, 2**13, 4)[1]
    objective = model.objective(spectrum, 0, 2**13, None, "per_dimension")
    point = np.log([first, 0.4, 2.5, first, 1])
    slopes = [
        references.derivative(lambda t: objective.loss(t.tolist()), point, j) for j in range(5)
    ]
    assert objective.loss_and_gradient(point.tolist())[1] == pytest.approx(slopes, abs=1e-7)


def walsh_series(x, interlacing, order, depth=12):
    """Σ 4^(−α μ(k)) walₖ(x) over k < 2**depth, and the same at 0."""
    bits = (np.arange(1, 2**depth)[:, None] >> np.arange(depth)) & 1
    is_leading = bits * (np.cumsum(bits[:, ::-1], axis=1)[:, ::-1] <= interlacing)
    variances = 4.0 ** (-order * (is_leading @ np.arange(1, depth + 1)))
    return (-1.0) ** (x @ bits.T) @ variances / variances.sum()


@pytest.mark.parametrize("interlacing", [1, 2, 3])
def test_walsh_kernels_match_their_series(interlacing):
    nodes = _core.Nodes.sobol(1, 2, "matousek", interlacing, None)
    points, _ = sample(nodes, 16, 1)
    differences = references.digits(points[:, 0], 12) ^ references.digits(points[0], 12)
    column = walsh_series(differences, interlacing, 1.5)
    fast = _core.Model(nodes, "walsh", "full").gram(16, (1.5, [1.0]), None).eigenvalues()
    assert linalg.hadamard(16) @ fast / 16 == pytest.approx(column, abs=2e-7)


def test_second_order_kernel_has_the_published_closed_form():
    nodes = _core.Nodes.sobol(1, 2, "matousek", 2, None)
    bits = references.digits(sample(nodes, 16, 1)[0][:, 0])
    x = (bits ^ bits[0])[1:] @ 0.5 ** np.arange(1, 53)
    beta = -np.floor(np.log2(x))
    column = np.append(1.5, -beta * x + 2.5 * (1 - 2**-beta) - 1) / 1.5
    fast = _core.Model(nodes, "walsh", "full").gram(16, (0.5, [1.0]), None).eigenvalues()
    assert linalg.hadamard(16) @ fast / 16 == pytest.approx(column, abs=1e-12)


def test_interlaced_kernel_under_owen_is_the_mean_over_scrambles():
    def column(scramble, seed):
        model = _core.Model(_core.Nodes.sobol(1, seed, scramble, 2, None), "walsh", "full")
        return linalg.hadamard(16) @ model.gram(16, (0.6, [1.0]), None).eigenvalues() / 16

    mean = np.mean([column("matousek", seed) for seed in range(2000)], axis=0)
    assert column("owen", 0) == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize("scramble", ["owen", "matousek"])
@pytest.mark.parametrize("interlacing", [2, 3])
def test_interlaced_gradient_matches_differences(scramble, interlacing):
    nodes = _core.Nodes.sobol(3, 5, scramble, interlacing, None)
    model = _core.Model(nodes, "walsh", "full")
    objective = model.objective(sample(nodes, 64)[1], 0, 64, None, "per_dimension")
    point = np.append(np.log(SHAPE), 0.0)
    slopes = [
        references.derivative(lambda t: objective.loss(t.tolist()), point, j) for j in range(4)
    ]
    assert objective.loss_and_gradient(point.tolist())[1] == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3, 4.5, 6])
def test_double_double_eigenvalues_match_the_hurwitz_zeta_function(order):
    n = 128
    model = _core.Model(_core.Nodes.lattice(1, 0, None), "bernoulli", "full")
    fast = model.gram(n, (float(order), [1.0]), 0.0).eigenvalues()
    s = 2 * order
    folded = [2 * mpmath.zeta(s)] + [
        mpmath.zeta(s, k / n) + mpmath.zeta(s, 1 - k / n) for k in range(1, 65)
    ]
    exact = [float(value / (2 * mpmath.zeta(s))) * float(n) ** (1 - s) for value in folded]
    assert fast == pytest.approx(exact, rel=1e-12, abs=1e-29)


def test_round_off_leaves_a_floor_and_not_a_zero_width():
    """A smooth kernel's small eigenvalues are noise, of either sign."""
    model = _core.Model(_core.Nodes.lattice(2, 0, None), "bernoulli", "full")
    plain, precise = (model.gram(2**13, (3.0, [1.0, 1.0]), knee) for knee in (None, 0.0))
    assert plain.floor_share > 0.4
    assert precise.floor_share < 1e-6
    assert (plain.eigenvalues() > 0.3 * precise.eigenvalues()).all()
    assert plain.eigenvalues() == pytest.approx(precise.eigenvalues(), rel=1e-12, abs=1e-12)


def test_a_high_order_learned_from_few_points_is_left_behind():
    """Symmetry empties half the spectrum, which a tiny sample takes for great smoothness."""
    options = {"method": "lattice", "atol": 2e-3, "n_max": 2**17}
    f = lambda x: np.cos(np.linalg.norm(x, axis=1))  # noqa: E731
    assert all(
        bc.expect(f, bc.Gaussian([0] * 25, 0.5), rng=k, **options).order < 1.5 for k in range(4)
    )


def test_a_start_on_the_plateau_is_left_behind():
    """With huge weights the kernel is white noise, and the gradient vanishes."""
    nodes = nodes_named("owen", 30)
    _, spectrum = sample(nodes, 2048, 30)
    model = _core.Model(nodes, "walsh", "full")
    objective = model.objective(spectrum, 0, 2048, None, "per_dimension")

    def half_width(start):
        fit = objective.decode(objective.minimize(start, 1e-3))
        return model.gram(2048, fit, None).posteriors(spectrum, [0], "textbook", 0.99)[0, 0]

    afresh = half_width(objective.start(None))
    assert half_width([0.0] * 31) > 20 * afresh
    assert half_width(objective.start((1.0, [1.0] * 30))) < 1.2 * afresh


@pytest.mark.parametrize("interlacing", [1, 2])
@pytest.mark.parametrize(("small", "large"), [(4, 32), (8, 16), (256, 2**16)])
def test_a_grown_gram_matrix_is_the_one_made_afresh(interlacing, small, large):
    model = _core.Model(_core.Nodes.sobol(3, 5, "owen", interlacing, None), "walsh", "full")
    fit = 0.8, SHAPE.tolist()
    grown, fresh = model.gram(small, fit, None).grown(large), model.gram(large, fit, None)
    assert grown.eigenvalues() == pytest.approx(fresh.eigenvalues(), rel=1e-12, abs=1e-12)
    assert grown.floor_share == pytest.approx(fresh.floor_share, rel=1e-6)


def test_many_doublings_at_once_give_the_same_spectrum():
    for name in "owen", "lattice":
        nodes = nodes_named(name)
        points, stepwise = sample(nodes, 1024)
        at_once = _core.Spectrum(nodes, 1)
        at_once.extend(f(points)[:256, None])
        at_once.extend(f(points)[256:, None])
        gram = _core.Model(nodes, "walsh" if name == "owen" else "bernoulli", "full").gram(
            1024, (1.0, SHAPE.tolist()), None
        )
        assert np.array_equal(gram.whitened(at_once, 0, 1024), gram.whitened(stepwise, 0, 1024))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_symmetric_integrand_is_fitted_on_its_even_frequencies(criterion):
    n, nodes = 64, nodes_named("lattice")
    points = sample(nodes, n)[0]
    values = f(points) + f((points + 0.5) % 1)
    spectrum = _core.Spectrum(nodes, 1)
    spectrum.extend(values[:, None])
    model = _core.Model(nodes, "bernoulli", criterion)
    objective = model.objective(spectrum, 0, n, None, "per_dimension", True)

    def dense_loss(t):
        omega = references.omega("bernoulli", points, (1 + np.exp(t[-1])) / 2)
        gram = (1 + np.exp(t[:-1]) * omega).prod(axis=-1)
        # Points 2i and 2i + 1 are half a period apart. The constant in the kernel counts once.
        paired = gram[::2, ::2] + gram[::2, 1::2] - 1
        return references.loss_and_half_width(paired, values[::2], criterion, 0.99)[0]

    point, other = np.log([*SHAPE, 1]), np.log([0.2, 0.3, 0.4, 1])
    loss, gradient = objective.loss_and_gradient(point.tolist())
    change = dense_loss(point) - dense_loss(other)
    assert loss - objective.loss(other.tolist()) == pytest.approx(change, abs=1e-8)
    slopes = [
        references.derivative(lambda t: objective.loss(t.tolist()), point, j) for j in range(4)
    ]
    assert gradient == pytest.approx(slopes, abs=1e-7)
