"""Probabilities and their gradients under factor models, by quadrature over the factors.

Given the factors the coordinates are independent, so the conditional probabilities on the faces,
and Plackett's identity ∂P/∂Σᵢⱼ = ½ ∂²P/∂μᵢ∂μⱼ, are products of one-dimensional terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from known_probabilities import Array, limits_of, log_mass

# Nodes whose terms are below the largest by this logarithm are left out.
NEGLIGIBLE = 60


class Known(NamedTuple):
    """The logarithm of a probability, and that logarithm's derivatives."""

    log: float
    lower: Array
    upper: Array
    mean: Array
    cov: Array


class Case(NamedTuple):
    family: str
    lower: Array
    upper: Array
    cov: Array
    df: float
    known: Known


def factor_cov(loadings: Array) -> Array:
    return loadings @ loadings.T + np.diag(1 - (loadings**2).sum(axis=1))


def _nodes(factors: int, df: float, reach: float, step: float) -> tuple[Array, Array, Array]:
    """The trapezoid rule: the factors, Student's radius, and the logarithms of the weights."""
    spacing = min(0.3, 0.6 / math.sqrt(df)) if df < math.inf else 1
    radial = np.arange(-60 / df - 8, 4, spacing) if df < math.inf else np.zeros(1)
    y, *z = (a.ravel() for a in np.meshgrid(radial, *[np.arange(-reach, reach, step)] * factors))
    logs = factors * math.log(step / math.sqrt(2 * math.pi)) - np.square(z).sum(axis=0) / 2
    if df < math.inf:
        logs += df / 2 * (math.log(df / 2) + y - np.exp(y)) - math.lgamma(df / 2)
    return np.transpose(z), np.exp(y / 2)[:, None], logs + math.log(spacing)


def factor_model(lower: Array, upper: Array, loadings: Array, df: float = math.inf) -> Known:
    """`loadings` has a column for each of one or two factors. With two, the box must be central."""
    spread, factors = np.sqrt(1 - (loadings**2).sum(axis=1)), loadings.shape[1]
    reach = 9 if factors > 1 else 9 + 2 * min(np.maximum(lower, -upper).clip(0).max(), df)
    step = min(0.5, 0.7 / math.sqrt(1 + ((loadings.T / spread) ** 2).sum()))
    z, radius, logs = _nodes(factors, df, reach, step)
    ends = np.array([(end * radius - z @ loadings.T) / spread for end in (lower, upper)])
    masses = log_mass(*ends)
    logs = logs + masses.sum(axis=1)
    log, kept = float(special.logsumexp(logs)), logs > logs.max() - NEGLIGIBLE
    weights, ends = np.exp(logs[kept] - log), ends[:, kept].clip(-1e9, 1e9)
    low, high = np.exp(-(ends**2) / 2 - masses[kept]) / (math.sqrt(2 * math.pi) * spread)
    hessian = (weights[:, None] * (low - high)).T @ (low - high)
    np.fill_diagonal(hessian, weights @ (ends[0] * low - ends[1] * high) / spread)
    by_lower, by_upper = -weights @ (radius[kept] * low), weights @ (radius[kept] * high)
    return Known(log, by_lower, by_upper, -by_lower - by_upper, hessian / 2)


def _blocks(kind: str, d: int, rng: np.random.Generator) -> Case:
    """Independent one-factor blocks of seven or more, which no few common factors explain."""
    lower, upper = limits_of(kind, d, rng)
    blocks = np.array_split(np.arange(d), max(d // 7, 1))
    loadings = [rng.uniform(-0.9, 0.9, (len(block), 1)) for block in blocks]
    parts = [factor_model(lower[k], upper[k], own) for k, own in zip(blocks, loadings, strict=True)]
    logs, *vectors, matrices = zip(*parts, strict=True)
    by_lower, by_upper, by_mean = map(np.concatenate, vectors)
    within = linalg.block_diag(*(np.ones_like(own) for own in matrices))
    by_cov = np.where(within, linalg.block_diag(*matrices), np.outer(by_mean, by_mean) / 2)
    known = Known(sum(logs), by_lower, by_upper, by_mean, by_cov)
    cov = linalg.block_diag(*map(factor_cov, loadings))
    return Case(f"blocks, {kind}", lower, upper, cov, math.inf, known)


def two_factors(d: int, rng: np.random.Generator) -> Array:
    angles = rng.uniform(0, 2 * math.pi, d)
    return (rng.uniform(0.3, 0.9, d) * np.array([np.cos(angles), np.sin(angles)])).T


def cases(dimensions: list[int], seed: int = 0) -> Iterator[Case]:
    """Twelve cases in each dimension. Below 16, two factors are planned as a dense matrix."""
    rng = np.random.default_rng(seed)
    for d in dimensions:
        for kind in "one-sided", "two-sided", "tail", "nearly certain":
            yield _blocks(kind, d, rng)
            loadings = rng.uniform(-0.3, 0.9, (d, 1)) if kind == "tail" else two_factors(d, rng)
            limits, cov = limits_of(kind, d, rng), factor_cov(loadings)
            yield Case(f"factors, {kind}", *limits, cov, math.inf, factor_model(*limits, loadings))
            loadings, df = rng.uniform(-0.3, 0.9, (d, 1)), rng.uniform(3, 30)
            known = factor_model(*limits, loadings, df)
            yield Case(f"Student, {kind}", *limits, factor_cov(loadings), df, known)
