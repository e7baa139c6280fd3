"""Limit states whose probabilities of failure are known."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import bayescub as bc

NORMAL = stats.norm()


class LimitState(NamedTuple):
    g: Callable[[Any], Any]
    # One for each input, or else the number of standard normal inputs.
    marginals: list[Any] | int
    chance: float

    @property
    def d(self) -> int:
        return self.marginals if isinstance(self.marginals, int) else len(self.marginals)

    @property
    def measure(self) -> Any:
        if isinstance(self.marginals, int):
            return bc.Gaussian(np.zeros(self.marginals), 1)
        return bc.Independent(self.marginals)


def mean_under(law: Any, function: Callable[[float], float]) -> float:
    def weighted(x: float) -> float:
        return float(law.pdf(x) * function(x))

    ends = law.ppf(1e-16), law.isf(1e-16)
    return float(integrate.quad(weighted, *ends, epsabs=0, epsrel=1e-7, limit=200)[0])


def oblique(d: int, count: int) -> Any:
    """Orthonormal directions that follow no axis."""
    return np.linalg.qr(np.random.default_rng(d).normal(size=(d, count)))[0]


def series(d: int, distances: list[float], slopes: Any = 1) -> LimitState:
    """It fails if any member does."""
    members, chance = oblique(d, len(distances)), -np.expm1(special.log_ndtr(distances).sum())
    return LimitState(lambda z: (slopes * (distances - z @ members)).min(axis=1), d, chance)


def parallel(d: int, distances: list[float]) -> LimitState:
    """It fails only if every member does."""
    members = oblique(d, len(distances))
    return LimitState(
        lambda z: (distances - z @ members).max(axis=1), d, NORMAL.sf(distances).prod()
    )


def paraboloid(d: int, bent: int, distance: float, curvature: float) -> LimitState:
    axes = oblique(d, bent + 1)

    def g(z: Any) -> Any:
        return distance - z @ axes[:, 0] + curvature * ((z @ axes[:, 1:]) ** 2).sum(axis=1)

    return LimitState(
        g, d, mean_under(stats.chi(bent), lambda r: NORMAL.sf(distance + curvature * r * r))
    )


def four_branches(distance: float, width: float) -> LimitState:
    """Of the kind that Waarts proposed: two curved members and two straight ones."""

    def g(z: Any) -> Any:
        along, across = (z @ oblique(2, 2)).T
        return np.minimum(distance + 0.15 * across**2 - abs(along), 1.5 * (width - abs(across)))

    def beyond(across: float) -> float:
        return float(NORMAL.pdf(across) * 2 * NORMAL.sf(distance + 0.15 * across**2))

    return LimitState(g, 2, integrate.quad(beyond, -width, width)[0] + 2 * NORMAL.sf(width))


def island(radius: float, center: list[float], distance: float) -> LimitState:
    """A half-space, and a ball on its safe side."""

    def g(z: Any) -> Any:
        return np.minimum(distance - z[:, 0], ((z - center) ** 2).sum(axis=1) - radius**2)

    inside = stats.ncx2.cdf(radius**2, len(center), np.dot(center, center))
    return LimitState(g, len(center), NORMAL.sf(distance) + inside)


def defaults(names: int, most: int) -> LimitState:
    """More than so many of some correlated events happen. The margin is a staircase."""

    def g(z: Any) -> Any:
        return most + 0.5 - (0.6 * z[:, :1] + 0.8 * z[:, 1:] > 2).sum(axis=1)

    def given(factor: float) -> float:
        return float(stats.binom.sf(most, names, NORMAL.cdf((0.6 * factor - 2) / 0.8)))

    return LimitState(g, names + 1, mean_under(NORMAL, given))


def beam() -> LimitState:
    """Strength less stress, where the stress is a product of powers of lognormal inputs."""
    spreads, powers = np.array([0.1, 0.25, 0.05, 0.08, 0.06]), np.array([1, 2, -1, -2])
    chance = NORMAL.sf(np.log(3.5) / np.linalg.norm(spreads * [1, *powers]))
    marginals = [stats.lognorm(spread) for spread in spreads]
    return LimitState(
        lambda x: 3.5 * x[:, 0] - (x[:, 1:] ** powers).prod(axis=1), marginals, chance
    )


def wave(height: float) -> LimitState:
    chance = mean_under(NORMAL, lambda z: NORMAL.sf(height + np.sin(3 * z)))
    return LimitState(lambda z: height + np.sin(3 * z[:, 0]) - z[:, 1], 2, chance)


LIMIT_STATES: dict[str, Callable[[], LimitState]] = {
    "plane": lambda: series(2, [4.0]),
    "four branches": lambda: four_branches(3.2, 3.6),
    "wave": lambda: wave(3.5),
    "corner": lambda: parallel(2, [2.5, 2.0]),
    "island": lambda: island(1.0, [-2.5, 2.5], 3.0),
    "hidden member": lambda: series(2, [4.3, 4.0], np.array([1, 8])),
    "beam": beam,
    "three members": lambda: series(8, [4.0, 4.2, 4.4], np.array([1, 5, 0.3])),
    "three in parallel": lambda: parallel(6, [2.0, 1.5, 2.0]),
    "bowl": lambda: paraboloid(10, 3, 3.0, 0.2),
    "dome": lambda: paraboloid(5, 2, 5.0, -0.08),
    "outside a sphere": lambda: LimitState(
        lambda z: 30 - (z * z).sum(axis=1), 6, stats.chi2(6).sf(30)
    ),
    "sum of uniforms": lambda: LimitState(
        lambda u: u.sum(axis=1) - 0.6, [stats.uniform()] * 5, 0.6**5 / 120
    ),
    "sum of exponentials": lambda: LimitState(
        lambda x: 45 - x.sum(axis=1), [stats.expon()] * 20, stats.gamma(20).sf(45)
    ),
    "defaults": lambda: defaults(40, 15),
    "bowl, 50 inputs": lambda: paraboloid(50, 2, 3.5, 0.25),
    "three members, 150 inputs": lambda: series(150, [3.8, 4.0, 4.1], np.array([1, 2, 4])),
    "plane, 300 inputs": lambda: series(300, [5.0]),
}
