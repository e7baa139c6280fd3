"""Slow, independent versions of what the core does quickly."""

import mpmath
import numpy as np
from scipy import stats


def digits(x, count=52):
    """The binary digits of each value, along a new last axis."""
    return (np.floor(x[..., None] * 2.0 ** np.arange(1, count + 1)) % 2).astype(int)


def walsh(x, t, order):
    differs = digits(x) != digits(t)
    rho = 2 ** (1 - 2 * order)
    return np.where(differs.any(-1), 1 - (2 - rho) * rho ** differs.argmax(-1), 1)


def bernoulli(x, order):
    """The cosine series through the polylogarithm."""
    values, inverse = np.unique(np.round(np.minimum(x, 1 - x), 12), return_inverse=True)
    series = [
        mpmath.clcos(2 * order, 2 * mpmath.pi * v) if v else mpmath.zeta(2 * order) for v in values
    ]
    table = np.array([float(mpmath.re(s) / mpmath.zeta(2 * order)) for s in series])
    return table[inverse].reshape(x.shape)


def cosine_series(x, frequencies, variances):
    return np.cos(2 * np.pi * x[..., None] * frequencies) @ variances / variances.sum()


def omega(kernel, points, order):
    """The one-dimensional kernel between all pairs of points: shape (n, n, d)."""
    x, t = points[:, None], points[None]
    if kernel == "walsh":
        return walsh(x, t, order)
    if kernel == "bernoulli":
        return bernoulli((x - t) % 1, order)
    if kernel == "truncated":
        k = np.setdiff1d(np.arange(-len(points) // 2, len(points) // 2), 0)
        return cosine_series(x - t, k, abs(k) ** (-2.0 * order))
    k = np.arange(1, 400)
    return cosine_series(x - t, k, order**k)


def loss_and_half_width(gram, y, criterion, confidence=0.99):
    """The general formulas, for a kernel whose integrals are all 1. Losses are up to a constant."""
    n, ones, inverse = len(y), np.ones(len(y)), np.linalg.inv(gram)
    metric = inverse @ inverse if criterion == "gcv" else inverse
    residual = y - (ones @ metric @ y) / (ones @ metric @ ones)
    misfit, captured = residual @ metric @ residual, ones @ inverse @ ones
    level = (1 + confidence) / 2
    if criterion == "gcv":
        loss = np.log(n * misfit) - 2 * np.log(np.trace(inverse))
        return loss, stats.norm.ppf(level) * np.sqrt(misfit / np.trace(inverse) * (1 - captured))
    loss = np.log(n * misfit) + np.linalg.slogdet(gram)[1] / n
    if criterion == "mle":
        return loss, stats.norm.ppf(level) * np.sqrt(misfit / n * (1 - captured))
    variance = misfit / (n - 1) * ((1 - captured) ** 2 / captured + 1 - captured)
    return loss, stats.t(n - 1).ppf(level) * np.sqrt(variance)
