"""The posterior distribution of the integral."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The grid in log λ: one wide scan, then finer grids until the mass spans half of one.
SCAN_NODES, FINE_NODES, MOST_REFINEMENTS = 4001, 401, 12
# Log weights this far below the largest are lost to rounding.
NEGLIGIBLE_LOG = 45
# Enough halvings to settle every bit of a quantile.
BISECTIONS = 56


def _student(function: str, values: Floats, freedom: float) -> Floats:
    result = np.array(values, dtype=float).ravel()
    _core.student(function, result, freedom)
    return result.reshape(np.shape(values))


class Student(NamedTuple):
    """Student's t; the normal distribution when `freedom` is infinite."""

    freedom: float

    def pdf(self, t: Floats) -> Floats:
        return np.exp(_student("log_pdf", t, self.freedom))

    def cdf(self, t: Floats) -> Floats:
        return np.exp(_student("log_cdf", t, self.freedom))

    def ppf(self, p: Floats) -> Floats:
        return _student("quantile", p, self.freedom)


class ScaleMixture(NamedTuple):
    """Centred normal distributions with these deviations, mixed with these weights."""

    deviations: Floats
    weights: Floats

    def pdf(self, t: Floats) -> Floats:
        z = t[..., None] / self.deviations
        return np.asarray(
            np.exp(-z * z / 2) @ (self.weights / self.deviations) / np.sqrt(2 * np.pi)
        )

    def cdf(self, t: Floats) -> Floats:
        z = np.ascontiguousarray(t[..., None] / self.deviations)
        _core.normal_cdf(z)
        return np.minimum(z @ self.weights, 1)

    def ppf(self, p: Floats) -> Floats:
        tail, normal = np.minimum(p, 1 - p), Student(np.inf).ppf(p)
        # The quantile lies between those of the narrowest and the widest component.
        low, high = (np.full(p.shape, self.deviations[end]) for end in (0, -1))
        for _ in range(BISECTIONS):
            middle = np.sqrt(low * high)
            is_short = self.cdf(-abs(normal) * middle) > tail
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray(normal * high)


Standardized = Student | ScaleMixture


def _log_prior(prior: Any, variances: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if hasattr(prior, "logpdf"):
            return np.asarray(prior.logpdf(variances), dtype=float)
        try:
            density = np.asarray(prior(variances), dtype=float)
        except (TypeError, ValueError):
            density = np.array([prior(variance) for variance in variances], dtype=float)
        if (density < 0).any():
            raise ValueError("the prior is a density, so it must not be negative")
        return np.asarray(np.log(np.broadcast_to(density, variances.shape)))


def under_prior(prior: Any, process_scale: float, freedom: int) -> ScaleMixture:
    """What replaces Student's t when the variance λ has the density `prior`, not 1/λ.

    The trapezoidal rule in log λ, on a grid that closes in on the mass.
    """
    low, high = -100.0, 100.0
    for nodes in (SCAN_NODES, *[FINE_NODES] * MOST_REFINEMENTS):
        log_ratios = np.linspace(low, high, nodes)
        with np.errstate(over="ignore", under="ignore"):
            variances = np.exp(log_ratios + 2 * np.log(process_scale))
        log_weights = log_ratios - freedom / 2 * (log_ratios + np.expm1(-log_ratios))
        log_weights += _log_prior(prior, variances)
        log_weights[~np.isfinite(log_weights)] = -np.inf
        if log_weights.max() == -np.inf:
            raise ValueError(
                f"the prior is zero at every variance near the data's, {process_scale:.3g}**2"
            )
        first, last = np.flatnonzero(log_weights > log_weights.max() - NEGLIGIBLE_LOG)[[0, -1]]
        if nodes == FINE_NODES and last - first > FINE_NODES // 2:
            break
        low, high = log_ratios[max(first - 1, 0)], log_ratios[min(last + 1, nodes - 1)]
    weights = np.exp(log_weights - log_weights.max())
    return ScaleMixture(np.exp(log_ratios / 2), weights / weights.sum())


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The distribution of the integral. Its central interval is the result's.

    Arguments broadcast against the shape of the integral. A complex integral has one more axis,
    last, for its real and imaginary parts.
    """

    _center: Floats
    _half_width: Floats
    _confidence: float
    # One for all the outputs, or one for each.
    _laws: tuple[Standardized, ...] = (Student(np.inf),)

    def _evaluate(self, function: str, values: Floats) -> Floats:
        if len(self._laws) == 1:
            return np.asarray(getattr(self._laws[0], function)(values))
        values = np.broadcast_arrays(values, self._center)[0]
        owners = np.arange(len(self._laws)).reshape(self._center.shape)
        result = np.empty(values.shape)
        for k, law in enumerate(self._laws):
            is_own = np.broadcast_to(owners == k, values.shape)
            result[is_own] = getattr(law, function)(values[is_own])
        return result

    def _scale(self) -> Floats:
        return self._half_width / -self._evaluate("ppf", np.array((1 - self._confidence) / 2))

    def _standardize(self, x: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            offset = np.asarray(x, dtype=float) - self._center
            return np.where(offset == 0, 0, offset / self._scale())

    def pdf(self, x: ArrayLike) -> Value:
        """The density at `x`."""
        density = self._evaluate("pdf", self._standardize(x))
        with np.errstate(all="ignore"):
            return _plain(np.where(density == 0, 0, density / self._scale()))

    def cdf(self, x: ArrayLike) -> Value:
        """The probability that the integral is at most `x`."""
        return _plain(self._evaluate("cdf", self._standardize(x)))

    def ppf(self, p: ArrayLike) -> Value:
        """The value that the integral is below with probability `p`."""
        quantile, scale = self._evaluate("ppf", np.asarray(p, dtype=float)), self._scale()
        with np.errstate(invalid="ignore"):
            offset = np.where((quantile == 0) | (scale == 0), 0, scale * quantile)
        return _plain(self._center + offset)

    def __repr__(self) -> str:
        return f"<posterior about {self._center}, with pdf, cdf and ppf>"


def marginal(posterior: Posterior, column: int) -> Posterior:
    """The posterior of one real output, or one part of a complex one, by its flat index."""
    center, half_width = posterior._center.flat[column], posterior._half_width.flat[column]
    law = posterior._laws[column % len(posterior._laws)]
    return Posterior(np.array(center), np.array(half_width), posterior._confidence, (law,))


def relocated(posterior: Posterior, center: Floats, half_width: Floats) -> Posterior:
    """The law of the first output, about other intervals."""
    return Posterior(center, half_width, posterior._confidence, posterior._laws[:1])


def _plain(values: Floats) -> Value:
    return values if np.ndim(values) else float(values)
