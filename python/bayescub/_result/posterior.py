"""The posterior distribution of the integral."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import ArrayLike, Floats, Value


class Student(NamedTuple):
    """Student's t; the normal distribution when `freedom` is infinite."""

    freedom: float


class ScaleMixture(NamedTuple):
    """Centred normal distributions with these deviations, mixed with these weights."""

    deviations: Floats
    weights: Floats


NORMAL = Student(np.inf)


def evaluate(law: Student | ScaleMixture, function: str, values: ArrayLike) -> Floats:
    """The law's `"pdf"`, `"cdf"` or `"ppf"`."""
    result = np.array(values, dtype=float)
    if isinstance(law, Student):
        _core.student(function, result, law.freedom)
    else:
        _core.scale_mixture(function, result, law.deviations.tolist(), law.weights.tolist())
    return result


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
    _laws: tuple[Student | ScaleMixture, ...] = (NORMAL,)

    def _evaluate(self, function: str, values: Floats) -> Floats:
        if len(self._laws) == 1:
            return evaluate(self._laws[0], function, values)
        values = np.broadcast_arrays(values, self._center)[0]
        owners = np.arange(len(self._laws)).reshape(self._center.shape)
        result = np.empty(values.shape)
        for k, law in enumerate(self._laws):
            is_own = np.broadcast_to(owners == k, values.shape)
            result[is_own] = evaluate(law, function, values[is_own])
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
            return as_value(np.where(density == 0, 0, density / self._scale()))

    def cdf(self, x: ArrayLike) -> Value:
        """The probability that the integral is at most `x`."""
        return as_value(self._evaluate("cdf", self._standardize(x)))

    def ppf(self, p: ArrayLike) -> Value:
        """The value that the integral is below with probability `p`."""
        quantile, scale = self._evaluate("ppf", np.asarray(p, dtype=float)), self._scale()
        with np.errstate(invalid="ignore"):
            offset = np.where((quantile == 0) | (scale == 0), 0, scale * quantile)
        return as_value(self._center + offset)

    def __repr__(self) -> str:
        return f"<posterior about {self._center}, with pdf, cdf and ppf>"


def marginal(posterior: Posterior, column: int) -> Posterior:
    """The posterior of one real output, or one part of a complex one, by its flat index."""
    center, half_width = posterior._center.flat[column], posterior._half_width.flat[column]
    law = posterior._laws[column % len(posterior._laws)]
    return Posterior(np.array(center), np.array(half_width), posterior._confidence, (law,))


def about(
    estimate: Floats, error: Floats, confidence: float, law: Student | ScaleMixture = NORMAL
) -> Posterior:
    """One law, about these intervals. Complex parts share their error."""
    if estimate.dtype.kind == "c":
        estimate, error = np.stack([estimate.real, estimate.imag], -1), np.stack([error] * 2, -1)
    return Posterior(estimate, error, confidence, (law,))


def as_value(values: Floats) -> Value:
    """What the user is given: a Python number, or an array of their own."""
    return values.copy() if values.ndim else values.item()
