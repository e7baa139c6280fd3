"""The examples of Rathinavel's thesis (2019), on the unit cube, with its choice of method.

Where its text does not give a table's settings, they are those of its scripts in GAIL.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

import bayescub as bc
from problems import Floats, normal_mean


@dataclass(frozen=True)
class Example:
    name: str
    dimension: int
    f: Callable[[Floats], Floats]
    integral: float
    # The lattice kernel's order and the periodization.
    order: int
    periodization: str
    criterion: str = "mle"

    def method(
        self, nodes: str, criterion: str | None = None, shape: str = "shared"
    ) -> bc.Sobol | bc.Lattice:
        """The thesis's settings on `"lattice"` or `"Sobol'"` nodes."""
        criterion = criterion or self.criterion
        if nodes == "lattice":
            return bc.Lattice(
                self.order, shape, criterion, safety=1, periodization=self.periodization
            )
        return bc.Sobol(1, shape, criterion, safety=1, scramble="matousek")


def genz(lower: Floats, upper: Floats, covariance: Floats) -> Callable[[Floats], Floats]:
    """A normal box probability as an integrand of one dimension fewer, with no reordering."""
    factor = np.linalg.cholesky(covariance)

    def f(x: Floats) -> Floats:
        normals, product = np.empty(x.shape[::-1]), np.ones(len(x))
        for j, row in enumerate(factor):
            mean = row[:j] @ normals[:j] if j else 0.0
            low, high = (special.ndtr((limit[j] - mean) / row[j]) for limit in (lower, upper))
            product *= high - low
            if j < len(normals):
                normals[j] = special.ndtri(np.clip(low + x[:, j] * (high - low), 1e-300, 1 - 1e-16))
        return product

    return f


def normal() -> Example:
    covariance = np.array([[16, 4, 4], [4, 2, 1.5], [4, 1.5, 1.3125]])
    f = genz(np.array([-6.0, -2, -2]), np.array([5.0, 2, 1]), covariance)
    return Example("Normal, d = 3", 2, f, 0.676337324358, 2, "sidi2")


def correlated_limits() -> Floats:
    return np.asarray(np.sqrt(20) * np.random.default_rng(0).random(20))


def correlated_normal() -> Example:
    """Σ = 0.4 I + 0.6. Given their common factor the coordinates are independent."""
    upper = correlated_limits()
    integral = normal_mean(lambda z: special.ndtr((upper - 0.6**0.5 * z) / 0.4**0.5).prod())
    f = genz(np.full(20, -np.inf), upper, 0.4 * np.eye(20) + 0.6)
    return Example("Normal, d = 20, Σ = 0.4 I + 0.6", 19, f, integral, 1, "baker", "full")


def keister(d: int) -> Example:
    def f(x: Floats) -> Floats:
        radius = np.sqrt((special.ndtri(x) ** 2).sum(axis=1) / 2)
        return np.asarray(np.pi ** (d / 2) * np.cos(radius))

    integral = np.pi ** (d / 2) * special.hyp1f1(d / 2, 0.5, -0.25)
    return Example(f"Keister, d = {d}", d, f, integral, 2, "sidi1")


def folded_keister(d: int) -> Example:
    """The form in the thesis's table: by symmetry, each coordinate covers only a half-line."""
    whole = keister(d)
    return replace(whole, f=lambda x: whole.f(x / 2), periodization="c1")


def asian_option() -> Example:
    """The price is a numerical one, good to 5e-6."""
    spot, strike, rate, volatility, maturity, d = 100, 100, 0.05, 0.5, 0.25, 13
    times = maturity * np.arange(1, d + 1) / d
    variances, directions = np.linalg.eigh(np.minimum.outer(times, times))
    loadings = volatility * (directions * np.sqrt(variances))[:, ::-1]
    weights = spot * np.exp((rate - volatility**2 / 2) * times) / d

    def f(x: Floats) -> Floats:
        average = weights @ np.exp(loadings @ special.ndtri(x.T))
        return np.asarray(np.exp(-rate * maturity) * np.maximum(average - strike, 0))

    return Example("Asian option, d = 13", d, f, 6.369733, 1, "baker")


def fresnel() -> Example:
    amplitudes = np.array([1e-4, 1, 1e4])
    integral = amplitudes.sum() * special.fresnel(2)[0] / 2
    return Example(
        "Fresnel", 3, lambda x: np.sin(2 * np.pi * x**2) @ amplitudes, integral, 2, "none"
    )
