"""Random integrands in one to three dimensions, in families of one difficulty each."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy import exp, inf, log, pi, sqrt
from scipy import special


class Case(NamedTuple):
    """`f` takes the coordinates one by one."""

    f: Callable[..., Any]
    a: Any
    b: Any
    exact: float


Family: TypeAlias = Callable[[np.random.Generator], Case]
FAMILIES: dict[str, Family] = {}


def family(make: Family) -> Family:
    FAMILIES[make.__name__] = make
    return make


def decades(rng: np.random.Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def on_a_slope(rng: np.random.Generator, case: Case) -> Case:
    """On the unit interval: the feature, at any strength, on top of an exponential."""
    strength, rate = decades(rng, -6, 1), rng.uniform(0.2, 4)
    exact = np.expm1(rate) / rate + strength * case.exact
    return Case(lambda x: exp(rate * x) + strength * case.f(x), 0, 1, exact)


@family
def jump(rng: np.random.Generator) -> Case:
    c = rng.random()
    return on_a_slope(rng, Case(lambda x: (x > c) * (1 + x), 0, 1, 1.5 - c - c * c / 2))


@family
def cusp(rng: np.random.Generator) -> Case:
    c, power = rng.random(), rng.choice([1, 3, rng.uniform(0.1, 3)])
    exact = (c ** (power + 1) + (1 - c) ** (power + 1)) / (power + 1)
    return on_a_slope(rng, Case(lambda x: abs(x - c) ** power, 0, 1, exact))


@family
def inner_pole(rng: np.random.Generator) -> Case:
    c, power, left = rng.random(), rng.uniform(-0.85, -0.05), rng.choice([1, -1, 0, 0.3])
    exact = (left * c ** (power + 1) + (1 - c) ** (power + 1)) / (power + 1)
    f = lambda x: abs(x - c) ** power * np.where(x < c, left, 1)  # noqa: E731
    return on_a_slope(rng, Case(f, 0, 1, exact))


@family
def end_poles(rng: np.random.Generator) -> Case:
    p, q, a, width = *rng.uniform(0.08, 2.5, 2), rng.choice([0, -1, 7.3]), decades(rng, -2, 2)
    b = a + width
    exact = special.beta(p, q) * (b - a) ** (p + q - 1)
    return Case(lambda x: (x - a) ** (p - 1) * (b - x) ** (q - 1), a, b, exact)


@family
def near_pole(rng: np.random.Generator) -> Case:
    gap, power = decades(rng, -16, -1), rng.uniform(-2.5, 0.9)
    exact = ((1 + gap) ** (power + 1) - gap ** (power + 1)) / (power + 1)
    return Case(lambda x: (x + gap) ** power, 0, 1, exact)


@family
def resonances(rng: np.random.Generator) -> Case:
    count = rng.integers(1, 5)
    c, w = rng.random(count), 10 ** rng.uniform(-7, -1, count)
    exact = (np.arctan((1 - c) / w) + np.arctan(c / w)).sum()
    return on_a_slope(
        rng, Case(lambda x: (w / ((x[:, None] - c) ** 2 + w * w)).sum(1), 0, 1, exact)
    )


@family
def layer(rng: np.random.Generator) -> Case:
    scale, end = decades(rng, -11, -1), rng.integers(2)
    f = lambda x: exp(-abs(x - end) / scale) / scale  # noqa: E731
    return on_a_slope(rng, Case(f, 0, 1, -np.expm1(-1 / scale)))


@family
def front(rng: np.random.Generator) -> Case:
    c, w = rng.random(), decades(rng, -9, -1)
    exact = w * (np.logaddexp(0, (1 - c) / w) - np.logaddexp(0, -c / w))
    return on_a_slope(rng, Case(lambda x: special.expit((x - c) / w), 0, 1, exact))


@family
def wave(rng: np.random.Generator) -> Case:
    z = complex(rng.uniform(-5, 5), decades(rng, 0, 3))
    return on_a_slope(rng, Case(lambda x: exp(z * x).real, 0, 1, ((exp(z) - 1) / z).real))


@family
def two_scales(rng: np.random.Generator) -> Case:
    s, t, k, share = decades(rng, -28, 28), decades(rng, -28, 28), rng.uniform(0.2, 6), rng.random()
    f = lambda x: exp(special.xlogy(k - 1, x / s) - x / s) / s + share * exp(-((x / t) ** 2)) / t  # noqa: E731
    return Case(f, 0, inf, special.gamma(k) + share * sqrt(pi) / 2)


@family
def slow_tail(rng: np.random.Generator) -> Case:
    s, p, q = decades(rng, -20, 20), rng.uniform(0.15, 3), rng.uniform(0.1, 3)
    f = lambda x: exp((p - 1) * log(x / s) - (p + q) * np.log1p(x / s)) / s  # noqa: E731
    return Case(f, 0, inf, special.beta(p, q))


@family
def far_bell(rng: np.random.Generator) -> Case:
    mean = decades(rng, -10, 10) * rng.choice([-1, 1])
    width = abs(mean) * decades(rng, -2.5, 1)
    return Case(lambda x: exp(-(((x - mean) / width) ** 2)), -inf, inf, width * sqrt(pi))


@family
def staircase(rng: np.random.Generator) -> Case:
    b = rng.uniform(2, 25)
    return Case(np.floor, 0, b, int(b) * (int(b) - 1) / 2 + int(b) * (b - int(b)))


@family
def oblique_edge(rng: np.random.Generator) -> Case:
    (p, q), power = rng.uniform(0.3, 2, 2), rng.choice([0, 1, 0.5])
    c = rng.uniform(0.1, 0.9) * (p + q)
    twice: Callable[..., Any] = lambda t: max(t, 0) ** (power + 2) / ((power + 1) * (power + 2))  # noqa: E731
    exact = (twice(c) - twice(c - p) - twice(c - q) + twice(c - p - q)) / (p * q)
    f: Callable[..., Any] = lambda x, y: (p * x + q * y < c) * abs(c - p * x - q * y) ** power  # noqa: E731
    return Case(f, [0, 0], 1, exact)


@family
def disc(rng: np.random.Generator) -> Case:
    r, power = rng.uniform(0.1, 0.3), rng.integers(2)
    u, v = rng.uniform(r, 1 - r, 2)
    f: Callable[..., Any] = lambda x, y: np.maximum(1 - ((x - u) ** 2 + (y - v) ** 2) / r**2, 0)  # noqa: E731
    return Case(lambda x, y: (f(x, y) > 0) * f(x, y) ** power, [0, 0], 1, pi * r * r / (1 + power))


@family
def point_charge(rng: np.random.Generator) -> Case:
    u, v = rng.random(2) * rng.integers(2, size=2)

    def corner(p: float, q: float) -> float:
        return float(p * np.arcsinh(q / p) + q * np.arcsinh(p / q)) if p * q else 0

    exact = sum(corner(p, q) for p in (u, 1 - u) for q in (v, 1 - v))
    return Case(lambda x, y: 1 / np.hypot(x - u, y - v), [0, 0], 1, exact)


@family
def ridge(rng: np.random.Generator) -> Case:
    w, c = decades(rng, -5, -1), rng.uniform(-0.7, 0.7)
    twice: Callable[..., Any] = lambda t: t * np.arctan(t / w) - w * log(t * t + w * w) / 2  # noqa: E731
    exact = twice(1 - c) - 2 * twice(-c) + twice(-1 - c)
    return Case(lambda x, y: w / ((x - y - c) ** 2 + w * w), [0, 0], 1, exact)


@family
def bell(rng: np.random.Generator) -> Case:
    d = rng.integers(2, 4)
    c, w = rng.random(d), 10 ** rng.uniform(-1.7, 0, d)
    exact = (w * sqrt(pi) / 2 * (special.erf((1 - c) / w) + special.erf(c / w))).prod()
    return Case(lambda *x: exp(-(((np.column_stack(x) - c) / w) ** 2).sum(1)), [0] * d, 1, exact)
