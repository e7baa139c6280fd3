"""One input's distribution, from whichever library, and its far tails."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from ... import _core
from ..._base.types import DOUBLE_EPSILON, Floats

Curve: TypeAlias = Callable[[Floats], Any]

# Beyond this tail probability, a quantile that comes from 1 − q is short of digits.
FAR = 1e-9
# The tail probabilities that are tried in turn, for a quantile function that fails further out.
LEAST_TAILS = (1e-300, 1e-100, 1e-30, DOUBLE_EPSILON)
# A far quantile is bracketed by two of these multiples of the distance to that at `FAR`.
STRIDES = 1.25 ** (np.arange(56.0) ** 2)


def _method(distribution: Any, *names: str) -> Curve | None:
    return next((getattr(distribution, own) for own in names if hasattr(distribution, own)), None)


def is_distribution(value: object) -> bool:
    return _method(value, "ppf", "icdf", "computeQuantile") is not None


def _attempt(function: Curve, values: Floats) -> Floats:
    """Far out, libraries overflow or give up, which counts as NaN."""
    with contextlib.suppress(ArithmeticError, ValueError, RuntimeError), np.errstate(all="ignore"):
        return np.array(function(values), dtype=float).reshape(values.shape)
    return np.full(values.shape, np.nan)


def _inverts(chance: Curve, point: float, tail: float) -> bool:
    return bool(abs(_attempt(chance, np.array([point]))[0] - tail) <= 1e-4 * tail)


class Tail:
    """The lower tail (`sign` −1) or the upper one, where `chance` is that of passing a point."""

    def __init__(self, sign: int, quantile: Curve, chance: Curve | None) -> None:
        self._sign, self._quantile, self._chance = sign, quantile, chance
        self._middle, start, *far = _attempt(quantile, np.array([0.5, FAR, 1e-25, 1e-30]))
        self.has_digits = bool(np.isfinite(far).all() and far[0] != far[1])
        # Its quantiles have all but come to rest.
        self.is_bounded = bool(
            np.isfinite(far).all() and abs(far[1] - far[0]) <= 0.01 * abs(far[0] - start)
        )
        self._ladder: tuple[Floats, Floats] | None = None
        if chance is None or not np.isfinite(start):
            return
        if not (self.has_digits and (self.is_bounded or _inverts(chance, far[1], 1e-30))):
            with np.errstate(over="ignore"):
                distances = np.minimum(abs(start - self._middle) * STRIDES, 1e307)
            chances = np.minimum.accumulate(np.nan_to_num(self._chance_at(distances)))
            if ((chances > 0) & (chances < 1e-20)).any():
                self._ladder, self.has_digits, self.is_bounded = (distances, chances), True, False

    def _chance_at(self, distances: Floats) -> Floats:
        assert self._chance is not None, "only a tail with chances is inverted"
        return _attempt(self._chance, self._middle + self._sign * distances)

    def _inverted(self, tails: Floats, distances: Floats, chances: Floats) -> Floats:
        rung = np.searchsorted(-chances, -tails).clip(1, len(chances) - 1)
        near, far = distances[rung - 1], distances[rung]
        for _ in range(44):
            between = np.sqrt(near) * np.sqrt(far)
            is_short = self._chance_at(between) > tails
            near, far = np.where(is_short, between, near), np.where(is_short, far, between)
        return np.asarray(self._middle + self._sign * far)

    def points(self, tails: Floats) -> Floats:
        """Those that are passed with these probabilities."""
        points = np.full(tails.shape, np.nan)
        if self._ladder is not None and (is_far := tails < FAR).any():
            points[is_far] = self._inverted(tails[is_far], *self._ladder)
        for least in LEAST_TAILS:
            if (is_due := ~np.isfinite(points)).any():
                points[is_due] = _attempt(self._quantile, np.maximum(tails[is_due], least))
        return points


def _of_openturns(method: Any, options: tuple[bool, ...], values: Floats) -> Floats:
    """Its quantiles take a vector, and its distribution functions a column."""
    return np.ravel(method(values if options else values[:, None], *options))


class Marginal:
    """It takes vectors of probabilities."""

    def __init__(self, label: str, distribution: Any) -> None:
        if not is_distribution(distribution):
            raise TypeError(f"distribution {label}, {distribution!r}, has neither ppf nor icdf")
        self._ppf: Any = _method(distribution, "ppf", "icdf")
        self._isf = _method(distribution, "isf", "iccdf")
        self._chances = _method(distribution, "cdf"), _method(distribution, "sf", "ccdf")
        self.is_discrete = hasattr(distribution, "pmf") and not hasattr(distribution, "pdf")
        if self._ppf is None:
            own = distribution
            self._ppf = partial(_of_openturns, own.computeQuantile, (False,))
            self._isf = partial(_of_openturns, own.computeQuantile, (True,))
            cdf, sf = own.computeCDF, own.computeComplementaryCDF
            self._chances = partial(_of_openturns, cdf, ()), partial(_of_openturns, sf, ())
            self.is_discrete = own.isDiscrete()
        median = np.asarray(self._ppf(np.array([0.5])), dtype=float)
        if median.shape != (1,) or not np.isfinite(median[0]):
            raise ValueError(
                f"distribution {label} must be of one variable, with valid parameters, "
                f"but its median is {median}"
            )
        # The coordinates that have this distribution.
        self.label, self.rows = label, list[int]()

    def _upper_quantiles(self, tails: Floats) -> Any:
        return self._ppf(1 - tails) if self._isf is None else self._isf(tails)

    @cached_property
    def tails(self) -> tuple[Tail, Tail]:
        # SciPy may sum the chances of a discrete distribution, term by term.
        cdf, sf = (None, None) if self.is_discrete else self._chances
        with warnings.catch_warnings():
            # They would be of points that the user never asked about.
            warnings.simplefilter("ignore")
            return Tail(-1, self._ppf, cdf), Tail(1, self._upper_quantiles, sf)

    @cached_property
    def reaches_far(self) -> bool:
        """Whether it is unbounded, and its quantiles keep their digits wherever it is."""
        unbounded = [] if self.is_discrete else [own for own in self.tails if not own.is_bounded]
        return bool(unbounded) and all(own.has_digits for own in unbounded)

    def quantiles(self, probabilities: Floats) -> Floats:
        points = np.array(self._ppf(probabilities), dtype=float)
        if not np.isfinite(points).all():
            is_lost = ~np.isfinite(points) & (probabilities > 0) & (probabilities < 1)
            scores = probabilities[is_lost]
            _core.normal_quantile(scores)
            points[is_lost] = self.from_scores(scores)
        return points

    def from_scores(self, scores: Floats) -> Floats:
        """The quantiles at Φ(z), each side from its own tail, since Φ(z) rounds to 1 at z = 8.3."""
        tails, points, is_upper = -abs(scores), np.empty(scores.shape), scores > 0
        _core.normal_cdf(tails)
        for tail, is_own in zip(self.tails, (~is_upper, is_upper), strict=True):
            points[is_own] = tail.points(tails[is_own])
        return points

    def table(self) -> _core.Table:
        """Its law, as a smooth model takes it. One of very many atoms passes for continuous."""
        scores = np.linspace(-7, 7, 4001) if self.is_discrete else np.empty(0)
        values, places = np.unique(self.from_scores(scores), return_index=True)
        if not 0 < len(values) < 2000:
            return [], self.from_scores(np.array(_core.TABLE_SCORES)).tolist()
        edges = scores[places]
        for step in (scores[1] - scores[0]) / 2.0 ** np.arange(1, 36):
            edges -= step * (self.from_scores(edges - step) >= values)
        return edges.tolist(), values.tolist()
