"""Integrands on the unit cube with known integrals, in families that stress different things."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import comb, factorial

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special, stats

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    name: str
    family: str
    dimension: int
    f: Callable[[Floats], Floats]
    integral: float


def weights(rng: np.random.Generator, dimension: int, total: float) -> Floats:
    """Roughly equal in few dimensions, and falling off in many."""
    raw = rng.uniform(0.4, 1, dimension) / np.arange(1, dimension + 1) ** (1.2 * (dimension > 7))
    return np.asarray(total * raw / raw.sum())


def normal_mean(g: Callable[[float], float]) -> float:
    halves = (
        integrate.quad(lambda z: g(z) * stats.norm.pdf(z), *ends, epsabs=0, epsrel=1e-13)[0]
        for ends in ((-13, 0), (0, 13))
    )
    return float(sum(halves))


def exponential(rng: np.random.Generator, d: int) -> Problem:
    c = weights(rng, d, 4.0) * rng.choice([-1, 1], d)
    return Problem("exponential", "smooth", d, lambda x: np.exp(x @ c), special.exprel(c).prod())


def wave(rng: np.random.Generator, d: int) -> Problem:
    c, phase = weights(rng, d, 8.0), rng.uniform(0, 6)
    integral = (np.exp(1j * phase) * np.prod((np.exp(1j * c) - 1) / (1j * c))).imag
    return Problem("wave", "smooth", d, lambda x: np.sin(x @ c + phase), integral)


def two_bumps(rng: np.random.Generator, d: int) -> Problem:
    c, centers = weights(rng, d, 9.0), rng.uniform(0.15, 0.85, (2, d))

    def f(x: Floats) -> Floats:
        return np.asarray(sum(1 / np.cosh(c * (x - m)).prod(axis=1) ** 2 for m in centers))

    sides = (np.tanh(c * (1 - centers)) + np.tanh(c * centers)) / c
    return Problem("two_bumps", "smooth", d, f, sides.prod(axis=1).sum())


def chain(rng: np.random.Generator, d: int) -> Problem:
    c = rng.uniform(0.5, 1.5, d - 1)
    integral = c.sum() * (special.expi(1) - np.euler_gamma)
    return Problem("chain", "structured", d, lambda x: np.exp(x[:, 1:] * x[:, :-1]) @ c, integral)


def pure_interaction(rng: np.random.Generator, d: int) -> Problem:
    c = rng.uniform(0, 0.3, d)

    def f(x: Floats) -> Floats:
        return np.asarray(x @ c + 4 * np.cos(np.pi * x).prod(axis=1))

    return Problem("pure_interaction", "structured", d, f, c.sum() / 2)


def tent_product(rng: np.random.Generator, d: int) -> Problem:
    c, m = weights(rng, d, 4.0), rng.uniform(0.1, 0.9, d)
    integral = float(np.prod(1 + c * (m**2 + (1 - m) ** 2) / 2))
    return Problem("tent_product", "kinked", d, lambda x: (1 + c * abs(x - m)).prod(1), integral)


def maximum(rng: np.random.Generator, d: int) -> Problem:
    power = rng.uniform(1, 3)
    return Problem("maximum", "kinked", d, lambda x: x.max(axis=1) ** power, d / (d + power))


def simplex_moment(d: int, level: float, power: int) -> float:
    """E max(level - Σx, 0)**power, by inclusion and exclusion."""
    terms = ((-1) ** k * comb(d, k) * (level - k) ** (d + power) for k in range(int(level) + 1))
    return float(sum(terms) * factorial(power) / factorial(d + power))


def ramp(rng: np.random.Generator, d: int) -> Problem:
    level = d * rng.uniform(0.35, 0.55)
    integral = simplex_moment(d, level, 1)
    return Problem("ramp", "kinked", d, lambda x: np.maximum(level - x.sum(1), 0), integral)


def half_space(rng: np.random.Generator, d: int) -> Problem:
    level = d * rng.uniform(0.35, 0.55)
    integral = simplex_moment(d, level, 0)
    return Problem("half_space", "jump", d, lambda x: 1.0 * (x.sum(1) < level), integral)


def step(rng: np.random.Generator, d: int) -> Problem:
    edge = rng.uniform(0.2, 0.8)
    integral = d / 2 * edge - edge * (1 - edge) / 2
    return Problem("step", "jump", d, lambda x: x.sum(1) * (x[:, 0] < edge), integral)


def digital_option(rng: np.random.Generator, d: int) -> Problem:
    c, strike = weights(rng, d, 1.0), rng.uniform(0, 1)
    c /= np.linalg.norm(c)

    def f(x: Floats) -> Floats:
        return np.asarray(special.ndtri(x) @ c > strike, dtype=float)

    return Problem("digital_option", "jump", d, f, special.ndtr(-strike))


def call_option(rng: np.random.Generator, d: int) -> Problem:
    c, strike, volatility = weights(rng, d, 1.0), rng.uniform(0.9, 1.2), rng.uniform(0.2, 0.4)
    c *= volatility / np.linalg.norm(c)
    d2 = -np.log(strike) / volatility
    price = np.exp(volatility**2 / 2) * special.ndtr(d2 + volatility) - strike * special.ndtr(d2)

    def f(x: Floats) -> Floats:
        return np.asarray(np.maximum(np.exp(special.ndtri(x) @ c) - strike, 0))

    return Problem("call_option", "gaussian", d, f, price)


def logistic(rng: np.random.Generator, d: int) -> Problem:
    c, shift = weights(rng, d, 3.0), rng.uniform(0.3, 1.5)
    integral = normal_mean(lambda z: special.expit(shift + np.linalg.norm(c) * z))

    def f(x: Floats) -> Floats:
        return np.asarray(special.expit(shift + special.ndtri(x) @ c))

    return Problem("logistic", "gaussian", d, f, integral)


def radial(rng: np.random.Generator, d: int) -> Problem:
    c = rng.uniform(0.5, 1.5) / d

    def f(x: Floats) -> Floats:
        return np.asarray(np.exp(-c * (special.ndtri(x) ** 2).sum(axis=1)))

    return Problem("radial", "gaussian", d, f, (1 + 2 * c) ** (-d / 2))


def root(rng: np.random.Generator, d: int) -> Problem:
    p = weights(rng, d, 0.7 * d**0.5)
    return Problem("root", "singular", d, lambda x: np.exp(np.log(x) @ p), 1 / np.prod(1 + p))


def pole(rng: np.random.Generator, d: int) -> Problem:
    p = rng.uniform(0.1, 0.25, d)
    return Problem("pole", "singular", d, lambda x: np.exp(-np.log(x) @ p), 1 / np.prod(1 - p))


DIMENSIONS = {
    exponential: (1, 3, 7, 30),
    wave: (2, 4, 10),
    two_bumps: (2, 3, 6),
    chain: (4, 16),
    pure_interaction: (3, 5),
    tent_product: (3, 9),
    maximum: (2, 6),
    ramp: (2, 4),
    half_space: (2, 4),
    step: (1, 3),
    digital_option: (8,),
    call_option: (1, 4, 32),
    logistic: (3, 50),
    radial: (2, 10),
    root: (2, 6),
    pole: (1, 3),
}


def problems(seed: int, extra_dimensions: int = 0) -> Iterator[Problem]:
    """One draw of every problem. The model of the error was fitted to other draws of them."""
    rng = np.random.default_rng(seed)
    for make, dimensions in DIMENSIONS.items():
        for dimension in dimensions:
            yield make(rng, dimension + extra_dimensions)


def held_out() -> list[Problem]:
    """A draw that played no part in the tuning."""
    return list(problems(seed=4, extra_dimensions=1))


def tolerances(problem: Problem, count: int) -> Floats:
    """A ladder of absolute tolerances that owes nothing to bayescub.

    Its ends are 0.6 standard deviations of SciPy's Sobol' rules of 2**10 and 2**13 points.
    """
    samples = (stats.qmc.Sobol(problem.dimension, rng=k).random(2**13) for k in range(24))
    values = np.array([problem.f(np.clip(x, 1e-12, 1)) for x in samples])
    # A linear scramble can integrate one coordinate exactly; Owen's would not.
    floor = values.std() * np.array([2.0**-15, 2.0**-19.5])
    spreads = np.maximum([values[:, :n].mean(axis=1).std() for n in (2**10, 2**13)], floor)
    return np.geomspace(0.6 * spreads[0], 0.6 * spreads[1], count)
