"""Normal and Student box probabilities whose values are known without this package."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Array = Any
NODES, WEIGHTS = np.polynomial.legendre.leggauss(32)


class Case(NamedTuple):
    family: str
    lower: Array
    upper: Array
    cov: Array
    df: float
    log_probability: float


def log_mass(lower: Array, upper: Array) -> Array:
    """log(Φ(upper) − Φ(lower)), in whichever tail keeps its digits."""
    near, far = (
        special.log_ndtr(np.minimum(upper, -lower)),
        special.log_ndtr(np.minimum(lower, -upper)),
    )
    with np.errstate(divide="ignore"):
        return near + np.log1p(-np.exp(far - near))


def log_integral(log_f: Callable[[Array], Array], low: float, high: float, panels: int) -> float:
    """The integral of a function with one peak: zoom in on that, then use Gauss–Legendre panels."""
    for _ in range(3):
        grid = np.linspace(low, high, 4 * panels + 1)
        values = log_f(grid)
        first, last = np.flatnonzero(values >= values.max() - 45)[[0, -1]]
        low, high = grid[max(first - 1, 0)], grid[min(last + 1, 4 * panels)]
    half = (high - low) / (2 * panels)
    points = low + half * (2 * np.arange(panels)[:, None] + 1 + NODES)
    log_weights = np.tile(np.log(half * WEIGHTS), panels)
    return float(special.logsumexp(log_f(points.ravel()) + log_weights))


def one_factor_cov(loadings: Array) -> Array:
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def one_factor(lower: Array, upper: Array, loadings: Array, df: float = math.inf) -> float:
    """The logarithm of the probability, as an integral over the factor and Student's radius."""
    spread = np.sqrt(1 - loadings**2)

    def given_radius(radius: float) -> float:
        def log_f(z: Array) -> Array:
            center = z[:, None] * loadings
            masses = log_mass(
                (lower * radius - center) / spread, (upper * radius - center) / spread
            )
            return masses.sum(axis=1) - z * z / 2

        panels = 24 if df == math.inf else 4
        return log_integral(log_f, -150, 150, panels) - math.log(2 * math.pi) / 2

    def log_radial(y: Array) -> Array:
        inner = np.array([given_radius(math.exp(log_square / 2)) for log_square in y])
        return inner + df / 2 * (math.log(df / 2) + y - np.exp(y)) - math.lgamma(df / 2)

    return given_radius(1.0) if df == math.inf else log_integral(log_radial, -50, 5, 6)


def limits_of(kind: str, d: int, rng: np.random.Generator) -> tuple[Array, Array]:
    infinite = np.full(d, np.inf)
    if kind == "tail":
        return rng.uniform(2, 12) + rng.uniform(0, 1, d), infinite
    if kind == "nearly certain":
        upper = rng.uniform(3, 5) + rng.uniform(0, 1, d)
        return (-upper if rng.random() < 0.5 else -infinite), upper
    upper = rng.uniform(0, 3, d)
    return (upper - rng.uniform(0.2, 5, d) if kind == "two-sided" else -infinite), upper


def _blocks(kind: str, rng: np.random.Generator) -> Case:
    """Many independent one-factor blocks, shuffled. No few common factors explain them."""
    sizes = rng.integers(3, 6, rng.integers(2, 5))
    d = int(sizes.sum())
    (lower, upper), cov, log = limits_of(kind, d, rng), np.zeros((d, d)), 0.0
    for block in np.split(rng.permutation(d), np.cumsum(sizes)[:-1]):
        loadings = rng.uniform(-0.9, 0.9, len(block))
        cov[np.ix_(block, block)] = one_factor_cov(loadings)
        log += one_factor(lower[block], upper[block], loadings)
    return Case(f"blocks, {kind}", lower, upper, cov, math.inf, log)


def _orthants(rng: np.random.Generator) -> Iterator[Case]:
    root = rng.normal(size=(3, rng.integers(3, 6)))
    cov = root @ root.T
    deviations = np.sqrt(np.diag(cov))
    angles = np.arcsin((cov / np.outer(deviations, deviations))[np.triu_indices(3, 1)])
    log = math.log(1 / 8 + angles.sum() / (4 * math.pi))
    for family, df in ("orthant, d = 3", math.inf), ("Student orthant, d = 3", rng.uniform(1, 9)):
        yield Case(family, np.zeros(3), np.full(3, np.inf), cov, df, log)
    # The differences of d + 1 independent variables are all positive in one order of (d + 1)!.
    d = int(rng.integers(3, 13))
    cov = 2 * np.eye(d) - np.eye(d, k=1) - np.eye(d, k=-1)
    yield Case("ordering", np.zeros(d), np.full(d, np.inf), cov, math.inf, -math.lgamma(d + 2))


def cases(rounds: int, seed: int = 0) -> Iterator[Case]:
    """Twelve cases a round, with random sizes, correlations and limits."""
    rng = np.random.default_rng(seed)
    kinds = "one-sided", "two-sided", "tail", "nearly certain"
    for turn in range(rounds):
        for kind in kinds:
            d = int(rng.choice([3, 5, 10, 20, 50]))
            loadings, limits = rng.uniform(-0.3, 0.95, d), limits_of(kind, d, rng)
            log = one_factor(*limits, loadings)
            yield Case(f"one factor, {kind}", *limits, one_factor_cov(loadings), math.inf, log)
            yield _blocks(kind, rng)
        yield from _orthants(rng)
        d, df = int(rng.integers(3, 9)), rng.uniform(2, 30)
        loadings, limits = rng.uniform(-0.3, 0.9, d), limits_of(kinds[turn % 4], d, rng)
        log = one_factor(*limits, loadings, df)
        yield Case("Student, one factor", *limits, one_factor_cov(loadings), df, log)
