"""A seeded generator of integrands with known integrals, each with a tolerance.

An integrand is one part, or the sum of two, of which the second may be faint. Then it is scaled,
shifted and moved to some box.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import product
from math import factorial, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special, stats
from scipy.special import erf, ndtr, ndtri

from problems import Floats

Function = Callable[[Floats], Floats]
DIMENSIONS = (1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 8, 12, 20, 40)


class Part(NamedTuple):
    """A function on the unit cube. Its error falls at least like n to the power of −`rate`."""

    name: str
    f: Function
    integral: float
    rate: float


class Case(NamedTuple):
    name: str
    f: Function
    lower: Floats
    upper: Floats
    integral: float
    tolerance: dict[str, Any]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def importances(rng: Generator, d: int) -> Floats:
    """They are at most 1, and fall off in many dimensions."""
    decay = rng.uniform(0, 1) if d < 7 else rng.uniform(0.7, 2)
    weights = rng.uniform(0.4, 1, d) / np.arange(1, d + 1) ** decay
    return rng.permutation(weights) if rng.random() < 0.3 else weights


def factor(rng: Generator, kind: str) -> tuple[Function, float]:
    """A function of one variable, and its integral."""
    m, c = rng.uniform(0.05, 0.95), log_uniform(rng, 1, 25)
    p, k = rng.uniform(-0.45, 0.8), 2 * np.pi * rng.integers(1, 4)
    sides = c * np.array([m, 1 - m])
    factors: dict[str, tuple[Function, float]] = {
        "growth": (lambda x: np.exp(-c / 4 * x), special.exprel(-c / 4)),
        "wave": (lambda x: np.cos(c * (x - m)), np.sin(sides).sum() / c),
        "periodic": (lambda x: np.exp(np.cos(k * (x - m)) - 1), special.i0e(1)),
        "peak": (lambda x: np.exp(-((c * (x - m)) ** 2)), erf(sides).sum() / c * np.pi**0.5 / 2),
        "resonance": (lambda x: 1 / (1 + (c * (x - m)) ** 2), np.arctan(sides).sum() / c),
        "kink": (lambda x: np.exp(-c * abs(x - m)), -np.expm1(-sides).sum() / c),
        "jump": (lambda x: np.where(x < m, 1.0, 0.0), m),
        "pole": (lambda x: x**p, 1 / (1 + p)),
        "logarithm": (lambda x: np.log1p(-x) / 3, -1 / 3),
    }  # fmt: skip
    return factors[kind]


def separable(rng: Generator, d: int) -> Part:
    rates = {"growth": 3, "wave": 3, "periodic": 3, "peak": 3, "resonance": 3}
    rates |= {"kink": 2, "jump": 1, "pole": 1, "logarithm": 1}
    kinds = rng.choice(list(rates), rng.integers(1, 3))
    factors, weights = [factor(rng, rng.choice(kinds)) for _ in range(d)], importances(rng, d)
    if rng.random() < 0.4:
        weights = np.where(weights >= np.sort(weights)[-2:][0], 1, weights)

    def f(x: Floats) -> Floats:
        values = np.stack([g(x[:, j]) for j, (g, _) in enumerate(factors)], axis=1)
        return np.asarray((1 - weights + weights * values).prod(axis=1))

    integral = np.prod(1 - weights + weights * [mean for _, mean in factors])
    return Part(
        "×".join(sorted(set(kinds))), f, float(integral), min(rates[kind] for kind in kinds)
    )


def oblique_edge(rng: Generator, d: int) -> Part:
    """A jump in the function, or in its first or second derivative, across a plane."""
    used = rng.permutation(d)[: rng.integers(2, 7)]
    c, power = rng.uniform(0.3, 1, len(used)), int(rng.integers(3))
    level, is_flipped = c.sum() * rng.uniform(0.25, 0.7), rng.random(len(used)) < 0.3

    def f(x: Floats) -> Floats:
        depth = level - np.where(is_flipped, 1 - x[:, used], x[:, used]) @ c
        return np.where(depth > 0, depth**power, 0)

    # Inclusion and exclusion cancels, so it is done in rationals.
    exact, total = [Fraction(each) for each in c], Fraction(0)
    for corner in product((0, 1), repeat=len(c)):
        depth = Fraction(level) - sum(each * bit for each, bit in zip(exact, corner, strict=True))
        total += (-1) ** sum(corner) * max(depth, Fraction(0)) ** (len(c) + power)
    integral = total * factorial(power) / factorial(len(c) + power) / prod(exact)
    return Part(["half_space", "ramp", "spline"][power], f, float(integral), 0.8 + 0.6 * power)


def oblique_wave(rng: Generator, d: int) -> Part:
    c = importances(rng, d) * rng.choice([-1, 1], d)
    c *= log_uniform(rng, 2, 10 + 60 / d) / abs(c).sum()
    phase = rng.uniform(0, 6)
    integral = np.cos(phase + c.sum() / 2) * np.prod(np.sinc(c / (2 * np.pi)))
    return Part("oblique_wave", lambda x: np.cos(phase + x @ c), integral, 3)


def normal_ridge(rng: Generator, d: int) -> Part:
    """A function of one oblique direction of normal variables."""
    direction = importances(rng, d) * rng.choice([-1, 1], d)
    direction /= np.linalg.norm(direction)
    k, s = rng.uniform(-1, 2), rng.uniform(0.2, 1.2)
    call = np.exp(s * s / 2) * ndtr(s - k) - np.exp(s * k) * ndtr(-k)
    profiles: list[tuple[str, Function, float, float]] = [
        ("call", lambda z: np.maximum(np.exp(s * z) - np.exp(s * k), 0), call, 1),
        ("digital", lambda z: np.where(z > k, 1.0, 0.0), ndtr(-k), 0.8),
        ("log_normal", lambda z: np.exp(s * z), np.exp(s * s / 2), 1),
        ("cosine", lambda z: np.cos(2 * s * z + k), np.exp(-2 * s * s) * np.cos(k), 1),
        ("probit", lambda z: ndtr(3 * s * z + k), ndtr(k / np.hypot(1, 3 * s)), 1.3),
    ]  # fmt: skip
    name, g, integral, rate = profiles[rng.integers(len(profiles))]
    return Part(name, lambda x: g(ndtri(x) @ direction), integral, rate)


def ball(rng: Generator, d: int) -> Part:
    """The indicator of a ball inside the cube, or a cone or a dome over it."""
    k, power = min(d, int(rng.integers(2, 4))), int(rng.integers(3))
    radius = rng.uniform(0.2, 0.45)
    center = rng.uniform(radius, 1 - radius, k)

    def f(x: Floats) -> Floats:
        share = np.linalg.norm(x[:, :k] - center, axis=1) / radius
        return np.where(share < 1, 1 - share**power if power else 1, 0)

    volume = np.pi ** (k / 2) / special.gamma(k / 2 + 1) * radius**k
    integral = volume * (power / (k + power) if power else 1)
    return Part(["ball", "cone", "dome"][power], f, integral, 1.4 if power else 0.8)


def corner(rng: Generator, d: int) -> Part:
    k, slope = min(d, 10), log_uniform(rng, 0.1, 2)
    integral = 1 / np.prod(1 + slope * np.arange(1.0, k + 1))
    return Part("corner", lambda x: (1 + slope * x[:, :k].sum(1)) ** -(k + 1.0), integral, 2)


def largest(rng: Generator, d: int) -> Part:
    k, power = min(d, int(rng.integers(2, 7))), rng.uniform(1, 4)
    if rng.random() < 0.5:
        return Part("maximum", lambda x: x[:, :k].max(axis=1) ** power, k / (k + power), 1.4)
    edge = 1 - log_uniform(rng, 0.015, 0.3)
    return Part("any_of", lambda x: 1.0 * (x[:, :k].max(axis=1) > edge), 1 - edge**k, 0.9)


def staircase(rng: Generator, d: int) -> Part:
    """A histogram of one coordinate."""
    j, edges = rng.integers(d), np.sort(rng.random(rng.integers(2, 12)))
    heights = rng.random(len(edges) + 1)
    integral = float(np.diff(edges, prepend=0, append=1) @ heights)
    return Part("staircase", lambda x: heights[np.searchsorted(edges, x[:, j])], integral, 1)


def tilted_peak(rng: Generator, d: int) -> Case:
    """A normal or Student density on the whole space, at any place and scale."""
    d = min(d, 6)
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
    scales = log_uniform(rng, 0.05, 20) * np.exp(rng.uniform(-1, 1, d))
    center, shape = 2 * scales.mean() * rng.normal(size=d), rotation * scales**2 @ rotation.T
    law = stats.multivariate_t(center, shape, df=rng.choice([4, 10, np.inf]))
    ends, rtol = np.full(d, np.inf), log_uniform(rng, 3e-4, 3e-2)
    return Case("tilted_peak", lambda x: np.atleast_1d(law.pdf(x)), -ends, ends, 1, {"rtol": rtol})


MAKERS = [separable] * 6 + [oblique_edge, normal_ridge] * 3 + [oblique_wave] * 2
MAKERS += [ball, corner, largest, staircase]


def on_cube(rng: Generator, d: int) -> Part:
    """With a standard deviation near 1."""

    def standardized() -> Part:
        part = MAKERS[rng.integers(len(MAKERS))](rng, d)
        unit = max(float(part.f(rng.random((2048, d))).std()), 1e-3 * abs(part.integral))
        return part._replace(f=lambda x: part.f(x) / unit, integral=part.integral / unit)

    first = standardized()
    if rng.random() < 0.6:
        return first
    second, size = standardized(), log_uniform(rng, 1e-5, 1) if rng.random() < 0.5 else 1
    # A faint part shows only in a run for many digits.
    rate = min(first.rate, second.rate - np.log10(size) / 3)
    return Part(
        f"{first.name} + {size:.0e} {second.name}",
        lambda x: first.f(x) + size * second.f(x),
        first.integral + size * second.integral,
        rate,
    )


def draw(rng: Generator) -> Case:
    d = int(rng.choice(DIMENSIONS))
    if rng.random() < 0.04:
        return tilted_peak(rng, d)
    part = on_cube(rng, d)
    scale, offset = 10.0 ** rng.integers(-30, 30), rng.choice([0, 0, 10]) * rng.normal()
    # Powers of two, so that moving to the box and back loses nothing.
    widths: Floats = np.exp2(rng.integers(-3, 4, d), dtype=np.float64)
    unit = scale * widths.prod()
    rate = 0.5 + (part.rate - 0.5) * min(1, 2.2 / d) ** 0.8
    atol = unit * max(3 * log_uniform(rng, 2**7, 2**14) ** -rate, 1e-11)

    def f(x: Floats) -> Floats:
        return np.asarray(scale * (part.f(x / widths) + offset))

    return Case(
        part.name, f, np.zeros(len(widths)), widths, unit * (part.integral + offset), {"atol": atol}
    )
