"""Positive losses whose quantiles are known."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import bayescub as bc


class Loss(NamedTuple):
    f: Callable[[Any], Any]
    measure: Any
    d: int
    # The value that is exceeded with a given probability.
    isf: Callable[[Any], Any]


def of_normals(f: Callable[[Any], Any], d: int, isf: Callable[[Any], Any]) -> Loss:
    return Loss(f, bc.Gaussian(np.zeros(d), 1), d, isf)


def portfolio(d: int = 30) -> Loss:
    """Long and short positions in correlated normal returns."""
    cov = 0.6 ** abs(np.subtract.outer(np.arange(d), np.arange(d)))
    weights = np.random.default_rng(0).normal(0.3, 1, d)
    weights /= np.sqrt(weights @ cov @ weights)
    return Loss(lambda x: 1 + x @ weights, bc.Gaussian(np.zeros(d), cov), d, stats.norm(1).isf)


def largest_isf(chance: Any, d: int) -> Any:
    return stats.lognorm(0.5).isf(-np.expm1(np.log1p(-chance) / d))


LOSSES = {
    "lognormal": of_normals(lambda z: np.exp(z.sum(axis=1) / 4), 16, stats.lognorm(1).isf),
    "normal portfolio": portfolio(),
    "sum of squares": of_normals(lambda z: (z**2).sum(axis=1), 3, stats.chi2(3).isf),
    "two-sided": of_normals(lambda z: abs(z.sum(axis=1)) / 2, 4, stats.halfnorm.isf),
    "sum of exponentials": Loss(
        lambda x: x.sum(axis=1), bc.Independent([stats.expon()] * 6), 6, stats.gamma(6).isf
    ),
    "Pareto tail": Loss(
        lambda u: u.prod(axis=1) ** -0.4,
        bc.Box([0, 0], 1),
        2,
        lambda chance: np.exp(0.4 * stats.gamma(2).isf(chance)),
    ),
    # No choice in the method was made by looking at these.
    "largest of five": of_normals(
        lambda z: np.exp(z.max(axis=1) / 2), 5, lambda chance: largest_isf(chance, 5)
    ),
    "delta and gamma": of_normals(
        lambda z: ((z + 1.5) ** 2).sum(axis=1), 10, stats.ncx2(10, 22.5).isf
    ),
    "call option": of_normals(
        lambda z: np.maximum(np.exp(z.sum(axis=1) / 20**0.5 / 3) - 0.7, 0),
        20,
        stats.lognorm(1 / 3, -0.7).isf,
    ),
    "ratio": of_normals(
        lambda z: z[:, 0] ** 2 / (z[:, 1:] ** 2).mean(axis=1), 8, stats.f(1, 7).isf
    ),
}
