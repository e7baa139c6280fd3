"""Random functions on [0, 1], each with its mean, in kinds that differ in roughness."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from problems import Floats

Function = Callable[[Floats], Any]
_NODES, _WEIGHTS = special.roots_legendre(400)
_SCORES = np.linspace(-14, 14, 1401)


class Known(NamedTuple):
    """A function and its integral."""

    f: Function
    integral: float


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def pick(rng: Generator, *options: Known) -> Known:
    return options[rng.integers(len(options))]


def analytic(rng: Generator, *options: Function) -> Known:
    """One of some functions that Gauss's rule integrates to round-off."""
    g = options[rng.integers(len(options))]
    return Known(g, float(g((_NODES + 1) / 2) @ _WEIGHTS / 2))


def analytic_in_score(rng: Generator, *options: Function) -> Known:
    """The same for functions of a standard normal variable, by the trapezoidal rule."""
    g, density = options[rng.integers(len(options))], np.exp(-(_SCORES**2) / 2)
    return Known(g, float(g(_SCORES) @ density / density.sum()))


def of_score(known: Known) -> Known:
    return Known(lambda x: known.f(special.ndtri(x)), known.integral)


def smooth(rng: Generator) -> Known:
    c, phase, power = log_uniform(rng, 0.2, 5), rng.uniform(0, 7), int(rng.integers(1, 5))
    return analytic(
        rng,
        lambda x: np.exp(c * x),
        lambda x: np.sin(2 * c * x + phase),
        lambda x: x**power,
        lambda x: 2 * x - 1,
        lambda x: 1 / (1 + c * x),
        lambda x: np.sqrt(1 + c * x),
        lambda x: np.cos(np.pi * power * x),
        lambda x: np.cos(12 * c * x + phase) * np.exp(x),
    )


def peaked(rng: Generator) -> Known:
    c, m = log_uniform(rng, 0.7, 15), 0.5 if rng.random() < 0.15 else rng.random()
    return analytic(
        rng,
        lambda x: np.exp(-((c * (x - m)) ** 2)),
        lambda x: 1 / (1 + (c * (x - m)) ** 2),
        lambda x: 1 + np.tanh(c * (x - m)),
        lambda x: np.exp(-c * x),
    )


def slope(rng: Generator) -> Known:
    c = rng.choice([-1, 1]) * log_uniform(rng, 0.05, 2)
    return analytic(rng, lambda x: np.exp(c * x), lambda x: (2.2 + c * x) ** -0.5)


def broad_peak(rng: Generator) -> Known:
    c, m = log_uniform(rng, 0.3, 4), rng.uniform(0.1, 0.9)
    return analytic(
        rng, lambda x: np.exp(-((c * (x - m)) ** 2)), lambda x: 1 / (1 + (c * (x - m)) ** 2)
    )


def kinked(rng: Generator) -> Known:
    m = 0.5 if rng.random() < 0.15 else rng.uniform(0.05, 0.95)
    c, p = log_uniform(rng, 0.5, 8), float(rng.choice([0.5, 1, 1, 1, 1.5, 2, 3]))
    left, right = m ** (p + 1) / (p + 1), (1 - m) ** (p + 1) / (p + 1)
    return pick(
        rng,
        Known(lambda x: abs(x - m) ** p, left + right),
        Known(lambda x: np.maximum(x - m, 0) ** p, right),
        Known(lambda x: np.exp(-c * abs(x - m)), (2 - np.exp(-c * m) - np.exp(c * (m - 1))) / c),
    )


def edge(rng: Generator) -> float:
    """Anywhere, or near a limit, the centre or a dyadic fraction."""
    gap = rng.choice([-1, 1]) * log_uniform(rng, 1e-4, 3e-3)
    anywhere = rng.uniform(0.1, 0.9)
    places = [anywhere] * 3 + [
        log_uniform(rng, 0.015, 0.1),
        0.5 + gap,
        rng.integers(1, 8) / 8 + gap,
    ]
    return float(rng.choice(places))


def jumping(rng: Generator) -> Known:
    m, c, level = edge(rng), log_uniform(rng, 0.2, 3), rng.random()
    return pick(
        rng,
        Known(lambda x: 1.0 * (x > m), 1 - m),
        Known(lambda x: level + (x < m), level + m),
        Known(lambda x: np.exp(c * x) * (x > m), (np.exp(c) - np.exp(c * m)) / c),
    )


def singular(rng: Generator) -> Known:
    pole, root, m = log_uniform(rng, 0.03, 0.7), rng.uniform(0.05, 1.6), rng.uniform(0.1, 0.9)
    inner = (m ** (1 - pole / 2) + (1 - m) ** (1 - pole / 2)) / (1 - pole / 2)
    return pick(
        rng,
        Known(lambda x: x**-pole, 1 / (1 - pole)),
        Known(lambda x: (1 - x) ** -pole, 1 / (1 - pole)),
        Known(lambda x: x**root, 1 / (1 + root)),
        Known(lambda x: -np.log(x), 1),
        Known(lambda x: abs(x - m) ** (-pole / 2), inner),
    )


def smooth_in_score(rng: Generator) -> Known:
    c, m = log_uniform(rng, 0.1, 1.5), rng.normal()
    return analytic_in_score(
        rng,
        lambda z: np.exp(c * z),
        lambda z: special.expit(m + 2 * c * z),
        lambda z: special.ndtr(1 + m + 2 * c * z),
        lambda z: np.cos(m + 2 * c * z),
        lambda z: np.exp(-c * (z - m) ** 2),
        lambda z: (m + z) ** 2,
        lambda z: m + z,
    )


def call(rng: Generator) -> Known:
    """An option's payoff, as a function of a standard normal variable."""
    c, m = log_uniform(rng, 0.1, 0.8), rng.uniform(-1, 1.5)
    price = np.exp(c * c / 2) * special.ndtr(c - m) - np.exp(c * m) * special.ndtr(-m)
    return Known(lambda z: np.maximum(np.exp(c * z) - np.exp(c * m), 0), price)


def rough_in_score(rng: Generator) -> Known:
    """Payoffs and events."""
    m = rng.uniform(-1.5, 2)
    beyond, density = special.ndtr(-m), np.exp(-m * m / 2) / np.sqrt(2 * np.pi)
    return pick(
        rng,
        call(rng),
        Known(lambda z: np.maximum(z - m, 0), density - m * beyond),
        Known(lambda z: abs(z - m), 2 * (density - m * beyond) + m),
        Known(lambda z: 1.0 * (z > m), beyond),
    )


def normal(rng: Generator) -> Known:
    return of_score(smooth_in_score(rng))


def density_ratio(rng: Generator) -> Known:
    """What a learned map leaves of a density: nearly level, with dips or rises in the tails."""
    share, width = rng.uniform(0.02, 0.3), rng.uniform(1.2, 2.5)
    shift, scale = rng.normal(0, 0.15), rng.uniform(0.75, 1.08)

    def ratio(z: Floats) -> Floats:
        tilt = np.exp((z**2 - ((z - shift) / scale) ** 2) / 2)
        return np.asarray(tilt / (1 - share + share * np.exp(z**2 / 2 * (1 - width**-2)) / width))

    return of_score(analytic_in_score(rng, ratio))


def periodic(rng: Generator) -> Known:
    c, q, k = log_uniform(rng, 0.2, 3), rng.uniform(0.1, 0.8), int(rng.choice([1, 1, 1, 2, 3]))
    phase = rng.choice([0, rng.uniform(0, 7)])
    return analytic(
        rng,
        lambda x: np.exp(c * np.cos(2 * np.pi * k * x + phase)),
        lambda x: 1 / (1 - q * np.cos(2 * np.pi * k * x + phase)),
        lambda x: np.sin(2 * np.pi * k * x + phase),
        lambda x: np.sin(2 * np.pi * k * x + phase) ** 2,
    )


def matched(rng: Generator) -> Known:
    """Its values agree at 0 and 1, but some derivative does not."""
    c, k = log_uniform(rng, 0.3, 10), int(rng.integers(1, 4))
    return analytic(
        rng,
        lambda x: 1 + c * (2 * x - 1) ** (2 * k),
        lambda x: (4 * x * (1 - x)) ** k,
        lambda x: np.sin(np.pi * x) ** k * np.exp(c * x / 4),
        lambda x: np.exp(-c * (2 * x - 1) ** 2),
        lambda x: x * (1 - x) * (1 - 2 * x),
    )


def rippled(rng: Generator) -> Known:
    """Finer than a small sample resolves."""
    k, teeth = log_uniform(rng, 100, 5000), log_uniform(rng, 10, 3000)
    saw = (np.floor(teeth) + (teeth % 1) ** 2) / (2 * teeth)
    return pick(
        rng,
        Known(lambda x: np.sin(k * x), (1 - np.cos(k)) / k),
        Known(lambda x: teeth * x % 1, saw),
    )
