"""A seeded generator of measures in random units, each with a variable whose law is known."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import stats

import bayescub as bc
from problems import Floats
from stress_cases import Function, importances, log_uniform


class Setting(NamedTuple):
    measure: Any
    # Its total mass, which is 1 for a distribution.
    mass: float
    variable: Function
    # The frozen distribution of that variable.
    law: Any


def units(rng: Generator, d: int) -> tuple[Floats, Floats]:
    """Each axis's origin and unit. Half of the time the axes share one unit."""
    unit = 10.0 ** rng.uniform(-12, 12, d if rng.random() < 0.5 else 1) * np.ones(d)
    return unit * rng.normal(size=d) * rng.choice([0, 1, 1000]), unit


def direction(rng: Generator, d: int) -> Floats:
    own = importances(rng, d) * rng.choice([-1, 1], d)
    return np.asarray(own / np.linalg.norm(own))


def correlation(rng: Generator, d: int) -> Floats:
    return np.atleast_2d(np.corrcoef(rng.normal(size=(d, d + rng.integers(2, 20)))))


def box(rng: Generator, d: int) -> Setting:
    origin, unit = units(rng, d)
    used, widths = rng.permutation(d)[:2], (origin + unit) - origin
    law = stats.triang(0.5, 0, 2) if d > 1 else stats.uniform()
    return Setting(
        bc.Box(origin, origin + unit),
        widths.prod(),
        lambda x: ((x - origin) / widths)[:, used].sum(axis=1),
        law,
    )


def between_limits(rng: Generator, d: int) -> Setting:
    (origin, unit), power = units(rng, 2), rng.uniform(0.5, 3)

    def share(x: Floats) -> Floats:
        return np.asarray((x[:, 0] - origin[0]) / unit[0])

    upper: Any = [origin[0] + unit[0], lambda x: origin[1] + unit[1] * abs(share(x)) ** power]
    return Setting(
        bc.Box(origin, upper), unit.prod() / (power + 1), share, stats.beta(power + 1, 1)
    )


def simplex(rng: Generator, d: int) -> Setting:
    (origin, unit), edges = units(rng, d), np.eye(d) + rng.normal(size=(d, d)) / (3 * d**0.5)
    weights, count = np.linalg.inv(edges), int(rng.integers(1, d + 1))
    return Setting(
        bc.Simplex(rng.permutation(origin + unit * np.vstack([np.zeros(d), edges]))),
        abs(np.linalg.det(edges)) * unit.prod() / math.factorial(d),
        lambda x: ((x - origin) / unit @ weights)[:, :count].sum(axis=1),
        stats.beta(count, d + 1 - count),
    )


def round_shape(rng: Generator, d: int, is_solid: bool) -> Setting:
    radius, axis = log_uniform(rng, 1e-12, 1e12), direction(rng, d)
    center, shape = radius * rng.choice([0, 1000]) * rng.normal(size=d), (d - 1) / 2 + is_solid
    area = 2 * math.pi ** (d / 2) / math.gamma(d / 2) * radius ** (d - 1)
    return Setting(
        (bc.Ball if is_solid else bc.Sphere)(center, radius),
        area * (radius / d if is_solid else 1),
        lambda x: (x - center) / radius @ axis,
        stats.beta(shape, shape, -1, 2),
    )


def gaussian(rng: Generator, d: int) -> Setting:
    (origin, unit), matrix, axis = units(rng, d), correlation(rng, d), direction(rng, d)
    factor = str(rng.choice(["pca", "cholesky"]))
    measure = bc.Gaussian(origin, matrix * np.outer(unit, unit), factor)
    law = stats.norm(0, np.sqrt(axis @ matrix @ axis))
    return Setting(measure, 1, lambda x: (x - origin) / unit @ axis, law)


def brownian(rng: Generator, d: int) -> Setting:
    unit, times = log_uniform(rng, 1e-12, 1e12), np.cumsum(rng.uniform(0.1, 1, 4 * d))
    measure = bc.BrownianMotion(unit**2 * times, str(rng.choice(["pca", "bridge", "increments"])))
    law = stats.norm(0, np.sqrt(np.minimum.outer(times, times).mean()))
    return Setting(measure, 1, lambda x: x.mean(axis=1) / unit, law)


def independent(rng: Generator, d: int) -> Setting:
    origin, unit = units(rng, d)
    if rng.random() < 0.5:
        shapes = rng.uniform(0.7, 5, d)
        measure = bc.Independent(list(map(stats.gamma, shapes, origin, unit)))
        law = stats.gamma(shapes.sum())
        return Setting(measure, 1, lambda x: ((x - origin) / unit).sum(axis=1), law)
    families = [(stats.gumbel_r, ()), (stats.weibull_min, (2.5,)), (stats.t, (5,))]
    families += [(stats.f, (5, 20)), (stats.pearson3, (-0.5,)), (stats.lognorm, (0.6,))]
    picked = [families[k] for k in rng.integers(len(families), size=d)]
    laws = [family(*shape, origin[j], unit[j]) for j, (family, shape) in enumerate(picked)]
    law = picked[-1][0](*picked[-1][1])
    return Setting(bc.Independent(laws), 1, lambda x: (x[:, -1] - origin[-1]) / unit[-1], law)


def copula(rng: Generator, d: int) -> Setting:
    unit, matrix, sigmas = units(rng, d)[1], correlation(rng, d), 0.5 * importances(rng, d)
    measure = bc.GaussianCopula(list(map(stats.lognorm, sigmas, 0 * unit, unit)), matrix)
    law = stats.lognorm(np.sqrt(sigmas @ matrix @ sigmas))
    return Setting(measure, 1, lambda x: (x / unit).prod(axis=1), law)


def truncated(rng: Generator, d: int) -> Setting:
    """Only the last coordinate has limits, which may be far out or very close together."""
    (origin, unit), start = units(rng, d), rng.normal() * rng.choice([1, 10])
    width = rng.choice([np.inf, log_uniform(rng, 0.1, 3), log_uniform(rng, 1e-20, 1e-10)])
    origin[-1] = -start * unit[-1]
    lower, upper = np.full((2, d), [[-np.inf], [np.inf]])
    lower[-1], upper[-1] = 0, width * unit[-1]
    measure = bc.TruncatedGaussian(origin, correlation(rng, d) * np.outer(unit, unit), lower, upper)
    if width < 0.1:
        return Setting(measure, 1, lambda x: x[:, -1] / upper[-1], stats.uniform())
    law = stats.truncnorm(start, start + width, -start)
    return Setting(measure, 1, lambda x: x[:, -1] / unit[-1], law)


MAKERS: dict[str, Callable[[Generator, int], Setting]] = {
    "Box": box,
    "limits": between_limits,
    "Simplex": simplex,
    "Ball": lambda rng, d: round_shape(rng, d, True),
    "Sphere": lambda rng, d: round_shape(rng, d + 1, False),
    "Gaussian": gaussian,
    "BrownianMotion": brownian,
    "Independent": independent,
    "GaussianCopula": copula,
    "TruncatedGaussian": truncated,
}


def draw(rng: Generator, kinds: tuple[str, ...] = tuple(MAKERS)) -> tuple[str, Setting]:
    kind, d = str(rng.choice(kinds)), int(rng.choice([1, 2, 2, 3, 3, 4, 6, 10]))
    return f"{kind}, d = {d}", MAKERS[kind](rng, d)
