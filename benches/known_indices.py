"""Models whose Sobol' indices are known, from closed forms or from Gauss rules on a grid."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import bayescub as bc

Floats = NDArray[np.float64]
Function = Callable[[Floats], Any]


class Model(NamedTuple):
    f: Function
    measure: bc.Box | bc.Gaussian
    # From the unit cube to the inputs, for the peers.
    place: Function
    # A row of first indices, and one of total ones.
    indices: Floats


def on_box(f: Function, low: Sequence[float], high: Sequence[float], indices: Floats) -> Model:
    return Model(f, bc.Box(low, high), lambda u: low + u * np.subtract(high, low), indices)


def of_normals(f: Function, indices: Floats) -> Model:
    return Model(f, bc.Gaussian(np.zeros(indices.shape[1]), 1), special.ndtri, indices)


def by_grid(f: Function, sides: Sequence[tuple[float, float, int]]) -> Model:
    """Each side has its limits and its number of Gauss–Legendre nodes."""
    low, high, counts = zip(*sides, strict=True)
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    axes = [a + (b - a) * (t + 1) / 2 for a, b, (t, _) in zip(low, high, rules, strict=True)]
    grid = np.array(np.meshgrid(*axes, indexing="ij"))
    values = f(grid.reshape(len(sides), -1).T).reshape(counts)

    def averaged(array: Floats, over: Sequence[int]) -> Floats:
        for j in over:
            array = (
                np.average(array, j, rules[j][1], keepdims=True) if array.shape[j] > 1 else array
            )
        return array

    def variance(over: Sequence[int]) -> float:
        return averaged(averaged(values, over) ** 2, every).item()

    every = range(len(sides))
    values = values - averaged(values, every)
    first = np.array([variance([k for k in every if k != j]) for j in every])
    others = np.array([variance([j]) for j in every])
    return on_box(f, low, high, np.array([first, variance([]) - others]) / variance([]))


def of_product(spreads: Floats) -> Floats:
    """The indices of a product, from each factor's variance over its squared mean."""
    whole = np.prod(1 + spreads)
    return np.asarray(np.array([spreads, whole * spreads / (1 + spreads)]) / (whole - 1))


def of_ridge(weights: Floats, covariance: Callable[[float], float]) -> Floats:
    """Those of g(w · z) with |w| = 1, from the covariance of g at two correlated normals."""
    first, others = ([covariance(r) for r in own] for own in (weights**2, 1 - weights**2))
    return np.asarray(np.array([first, covariance(1) - np.array(others)]) / covariance(1))


def ishigami(a: float = 7, b: float = 0.1) -> Model:
    def f(x: Floats) -> Any:
        return np.sin(x[:, 0]) * (1 + b * x[:, 2] ** 4) + a * np.sin(x[:, 1]) ** 2

    one, two, joint = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    indices = np.array([[one, two, 0], [one + joint, two, joint]]) / (one + two + joint)
    return on_box(f, [-np.pi] * 3, [np.pi] * 3, indices)


def sobol_g(*coefficients: float) -> Model:
    a = np.array(coefficients)
    indices = of_product(1 / (3 * (1 + a) ** 2))
    return on_box(
        lambda x: ((abs(4 * x - 2) + a) / (1 + a)).prod(axis=1), [0] * len(a), [1] * len(a), indices
    )


def borehole() -> Model:
    """The flow of water between two aquifers, with uniform inputs."""

    def f(x: Floats) -> Any:
        radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
        log = np.log(reach / radius)
        resistance = 1 + 2 * length * upper / (log * radius**2 * conductivity) + upper / lower
        return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)

    sides = [(0.05, 0.15, 6), (100, 50000, 40), (63070, 115600, 3), (990, 1110, 2)]
    return by_grid(f, [*sides, (63.1, 116, 4), (700, 820, 2), (1120, 1680, 5), (9855, 12045, 3)])


def wing_weight() -> Model:
    """The weight of a light aircraft's wing."""

    def f(x: Floats) -> Any:
        area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
        cosine = np.cos(np.radians(sweep))
        form = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
        scale = 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
        return scale * form + area * paint

    sides = [(150, 200, 3), (220, 300, 3), (6, 10, 4), (-10, 10, 4), (16, 45, 3), (0.5, 1, 4)]
    return by_grid(f, [*sides, (0.08, 0.18, 6), (2.5, 6, 5), (1700, 2500, 4), (0.025, 0.08, 2)])


def piston() -> Model:
    """The time of a piston's cycle."""

    def f(x: Floats) -> Any:
        mass, area, volume, spring, pressure, ambient, filling = x.T
        force, gas = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume
        gas = gas * ambient / filling
        final = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
        return 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / final**2))

    sides = [(30, 60, 6), (0.005, 0.02, 16), (0.002, 0.01, 14), (1000, 5000, 14)]
    return by_grid(f, [*sides, (9e4, 11e4, 4), (290, 296, 2), (340, 360, 3)])


def steps() -> Model:
    """A product of jumps."""
    edges, heights = np.array([0.3, 0.55, 0.8, 0.9, 0.15]), np.array([2, 1, 1, 0.7, 0.2])
    spreads = heights**2 * edges * (1 - edges) / (1 + heights * (1 - edges)) ** 2
    return on_box(
        lambda x: (1 + heights * (x > edges)).prod(axis=1), [0] * 5, [1] * 5, of_product(spreads)
    )


def largest(d: int = 4) -> Model:
    """The largest of some uniform inputs, which has oblique kinks."""
    variance = d / ((d + 1) ** 2 * (d + 2))
    first = (1 / (2 * d + 1) - 1 / (d + 1) ** 2) / d**2
    total = 2 / (d * (d + 1) * (d + 2)) - 6 / (d * (d + 1) * (d + 2) * (d + 3))
    indices = np.array([[first] * d, [total] * d]) / variance
    return on_box(lambda x: x.max(axis=1), [0] * d, [1] * d, indices)


def _decaying(d: int, rate: float) -> Floats:
    weights = rate ** np.arange(d)
    return np.asarray(weights / np.linalg.norm(weights))


def lognormal(d: int = 6, deviation: float = 0.5) -> Model:
    w = _decaying(d, 0.7)
    indices = of_ridge(w, lambda r: np.expm1(deviation**2 * r))
    return of_normals(lambda z: np.exp(deviation * z @ w), indices)


def failure(d: int = 4, level: float = 1.0) -> Model:
    """Whether a sum of normal inputs passes a level."""
    w = _decaying(d, 0.6)

    def covariance(r: float) -> float:
        chance = stats.norm.sf(level)
        return float(chance - 2 * special.owens_t(level, np.sqrt((1 - r) / (1 + r))) - chance**2)

    return of_normals(lambda z: z @ w > level, of_ridge(w, covariance))


def quadratic(d: int = 15) -> Model:
    """Linear effects of normal inputs, with all their squares and pairs."""
    slopes, upper = 0.8 ** np.arange(d), np.triu(np.random.default_rng(0).normal(0, 0.08, (d, d)))
    first, pairs = slopes**2 + 2 * np.diag(upper) ** 2, np.triu(upper, 1) ** 2
    indices = np.array([first, first + pairs.sum(0) + pairs.sum(1)]) / (first.sum() + pairs.sum())
    return of_normals(lambda z: z @ slopes + (z @ upper * z).sum(axis=1), indices)


def wave(d: int = 5, frequency: float = 1.5) -> Model:
    w = _decaying(d, 0.75)
    indices = of_ridge(w, lambda r: np.sinh(frequency**2 * r))
    return of_normals(lambda z: np.sin(frequency * z @ w), indices)


def corner_peak() -> Model:
    slopes = np.array([1.5, 0.8, 0.4, 0.1])
    return by_grid(lambda x: (1 + x @ slopes) ** -5.0, [(0, 1, 16)] * 4)


MODELS: dict[str, Callable[[], Model]] = {
    "Ishigami": ishigami,
    "Sobol' g": lambda: sobol_g(0, 1, 4.5, 9, 99, 99, 99, 99),
    "borehole": borehole,
    "wing weight": wing_weight,
    "Sobol' g, six alike": lambda: sobol_g(*[0.5] * 6),
    "product of jumps": steps,
    "lognormal": lognormal,
    "failure indicator": failure,
    "quadratic in normals": quadratic,
    # No choice in the method was made by looking at these.
    "piston": piston,
    "largest of four": largest,
    "oblique wave": wave,
    "corner peak": corner_peak,
    "Sobol' g, 30 inputs": lambda: sobol_g(*np.arange(30.0)),
}
