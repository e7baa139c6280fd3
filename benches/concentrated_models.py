"""Bayesian models with several modes, a funnel or a ridge, and their exact evidences.

Each takes its parameters as standard normal variables, and its data from a seed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from concentrated_tasks import Floats, Function

LOG_TWO_PI = np.log(2 * np.pi)


class Model(NamedTuple):
    d: int
    log_likelihood: Function
    log_evidence: float
    # If it is not None, we get this log density on a half-line and d - 1 lines, which is harder.
    centred: Function | None = None
    # Whether no few ellipsoids bound its posterior closely.
    is_thin: bool = False


def log_normal(x: Floats, mean: Floats | float, deviation: Floats | float) -> Floats:
    return np.asarray(-0.5 * (((x - mean) / deviation) ** 2 + LOG_TWO_PI) - np.log(deviation))


def log_mean(log_f: Function, d: int, count: int, reach: float) -> float:
    """Of exp(log_f) under standard normals, by the midpoint rule."""
    step = 2 * reach / count
    axis = (np.arange(count) + 0.5) * step - reach
    grid = np.stack(np.meshgrid(*[axis] * d), axis=-1).reshape(-1, d)
    parts = np.array_split(grid, 1 + len(grid) // 4096)
    logs = [log_f(part) + log_normal(part, 0, 1).sum(axis=1) for part in parts]
    return float(special.logsumexp(np.concatenate(logs)) + d * np.log(step))


def linear_part(
    design: Callable[[Floats], Floats], y: Floats, noise: float, outer: int, inner: int
) -> tuple[int, Function, Function]:
    """A model that is linear in its last parameters: its likelihood, and that without them."""

    def whole(z: Floats) -> Floats:
        means = np.einsum("nkt,nk->nt", design(z[:, :outer]), z[:, outer:])
        return np.asarray(log_normal(y, means, noise).sum(axis=1))

    def marginal(z: Floats) -> Floats:
        rows = design(z) / noise
        precision, shift = np.eye(inner) + rows @ rows.mT, rows @ y / noise
        gain = (shift * np.linalg.solve(precision, shift[..., None])[..., 0]).sum(axis=1)
        return np.asarray(
            log_normal(y, 0, noise).sum() + (gain - np.linalg.slogdet(precision)[1]) / 2
        )

    return outer + inner, whole, marginal


def two_decays(rng: np.random.Generator) -> Model:
    t = np.geomspace(0.05, 15, 25)
    y = rng.normal(4 * np.exp(-2.5 * t) + 2 * np.exp(-0.2 * t), 0.1)

    def design(z: Floats) -> Floats:
        return np.asarray(4 * np.exp(-np.exp(1.5 * z[..., None]) * t))

    d, whole, marginal = linear_part(design, y, 0.1, 2, 2)
    return Model(d, whole, log_mean(marginal, 2, 300, 3))


def unknown_period(rng: np.random.Generator) -> Model:
    t = rng.uniform(-60, 60, 30)
    y = rng.normal(2.2 * np.sin(0.9 * t + 1), 1)

    def design(z: Floats) -> Floats:
        phase = 3 * special.ndtr(z) * t
        return np.asarray(3 * np.stack([np.sin(phase), np.cos(phase), phase**0], axis=1))

    d, whole, marginal = linear_part(design, y, 1, 1, 3)
    return Model(d, whole, log_mean(marginal, 1, 40_000, 6))


def three_normals(rng: np.random.Generator) -> Model:
    y = rng.normal(np.repeat([-4.0, 0.0, 4.5], 10))

    def log_likelihood(z: Floats) -> Floats:
        return np.asarray(
            np.logaddexp.reduce(log_normal(y, 5 * z[..., None], 1), axis=1).sum(axis=1)
        )

    return Model(3, log_likelihood, log_mean(log_likelihood, 3, 50, 1.5))


def groups(rng: np.random.Generator, count: int = 8) -> Model:
    """A mean for each group, about a common one, with an unknown spread."""
    noise = rng.uniform(1, 2, count)
    y = rng.normal(1, np.hypot(noise, 0.5))

    def log_likelihood(z: Floats) -> Floats:
        return np.asarray(
            log_normal(y, 2 * z[:, 1:2] + np.exp(z[:, :1]) * z[:, 2:], noise).sum(axis=1)
        )

    def marginal(z: Floats) -> Floats:
        return np.asarray(
            log_normal(y, 2 * z[:, 1:], np.hypot(noise, np.exp(z[:, :1]))).sum(axis=1)
        )

    def centred(x: Floats) -> Floats:
        spread, mean, effects = x[:, :1], x[:, 1:2], x[:, 2:]
        prior = log_normal(np.log(spread), 0, 1) - np.log(spread) + log_normal(mean, 0, 2)
        levels = log_normal(effects, mean, spread) + log_normal(y, effects, noise)
        return np.asarray(prior[:, 0] + levels.sum(axis=1))

    return Model(count + 2, log_likelihood, log_mean(marginal, 2, 200, 7), centred)


def curved_ridges(rng: np.random.Generator) -> Model:
    """Only a + b² is measured, in each of three pairs."""
    y = rng.uniform(0, 1.5, 3)

    def log_likelihood(z: Floats) -> Floats:
        return np.asarray(log_normal(y, z[:, :3] + z[:, 3:] ** 2, 0.1).sum(axis=1))

    def of_pair(own: float) -> float:
        return log_mean(lambda b: log_normal(b[:, 0] ** 2, own, np.hypot(1, 0.1)), 1, 400, 7)

    return Model(6, log_likelihood, sum(map(of_pair, y)), is_thin=True)


MODELS = {
    "two decays": two_decays,
    "three normals": three_normals,
    "unknown period": unknown_period,
    "eight groups": groups,
    "curved ridges": curved_ridges,
}
