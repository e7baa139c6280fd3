"""A logistic model with random coefficients for each group, and the statistician's rule for it."""

from typing import Any

import numpy as np
from scipy import special

ROWS, MEAN, SPREAD = 10, 0.4, 1.4


def groups(count: int, effects: int, seed: int) -> Any:
    """Each group's covariates, times the sign of its responses: shape (count, ROWS, effects)."""
    rng = np.random.default_rng(seed)
    covariates = rng.normal(size=(count, ROWS, effects))
    covariates[..., 0] = 1
    truth = MEAN + SPREAD * rng.normal(size=(count, effects))
    chances = special.expit(np.einsum("gre,ge->gr", covariates, truth))
    return covariates * np.sign(chances - rng.random(chances.shape))[..., None]


def log_likelihood(z: Any, data: Any) -> Any:
    """At standard normal effects of shape (groups, n, effects)."""
    odds = np.exp(-np.matmul(MEAN + SPREAD * z, data.transpose(0, 2, 1)))
    return -np.log(np.prod(1 + odds, axis=2))


def adaptive_gauss_hermite(data: Any, nodes: int) -> Any:
    """A product rule about each group's mode, which Newton's method finds from the derivatives."""
    count, _, effects = data.shape
    mode = np.full((count, effects), -MEAN / SPREAD)
    for _ in range(12):
        misses = special.expit(-np.einsum("gre,ge->gr", data, MEAN + SPREAD * mode))
        slope = SPREAD * np.einsum("gre,gr->ge", data, misses) - mode
        weighted = data * (misses * (1 - misses))[..., None]
        bend = np.eye(effects) + SPREAD**2 * np.matmul(weighted.transpose(0, 2, 1), data)
        mode += np.linalg.solve(bend, slope[..., None])[..., 0]
    roots, (x, w) = np.linalg.cholesky(np.linalg.inv(bend)), special.roots_hermitenorm(nodes)
    grid = np.stack(np.meshgrid(*[range(nodes)] * effects), -1).reshape(-1, effects)
    logs = np.log(w / w.sum())[grid].sum(axis=1) + (x[grid] ** 2).sum(axis=1) / 2
    parts = []
    for own in np.array_split(range(count), 1 + count * len(grid) // 20_000):
        z = mode[own, None] + x[grid] @ roots[own].transpose(0, 2, 1)
        terms = log_likelihood(z, data[own]) - (z * z).sum(axis=2) / 2 + logs
        parts.append(special.logsumexp(terms, axis=1))
    return np.concatenate(parts) + np.linalg.slogdet(roots)[1]
