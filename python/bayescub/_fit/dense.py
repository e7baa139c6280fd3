"""The O(n³) model, for any kernel on any points."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.types import Floats
from .._problem.methods import Dense
from .dense_objective import DenseObjective, factor
from .engine import HALF_WIDTH, Scores
from .search import Fit, search

# The automatic search uses a prefix of at most this many values. The scale and the calibration
# still use them all.
LARGEST_FITTED = 512
# Round-off is taken to set the width once it is this share of the variance.
LARGE_FLOOR_SHARE = 0.2
SHORTENING, MOST_SHORTENINGS = 4.0, 5


class DenseEngine:
    """`points` lie in the unit cube and have a row each, as `values` do. Any prefix of them must
    be spread as the whole is. If `noisy`, a fit's shape ends with the noise that it has learned."""

    def __init__(
        self, method: Dense, points: Floats, values: Floats, confidence: float, noisy: bool = False
    ) -> None:
        self._method, self._confidence, self._noisy = method, confidence, noisy
        self._points, self._outputs = np.ascontiguousarray(points.T), values.T
        self._latest: tuple[Fit, _core.DenseGram] | None = None
        self.fitted_size = len(points)

    def _gram(self, fit: Fit) -> _core.DenseGram:
        if self._latest is None or self._latest[0] != fit:
            self._latest = None  # free the old factor first
            shape, noise = (fit.shape[:-1], fit.shape[-1]) if self._noisy else (fit.shape, 0.0)
            self._latest = fit, factor(self._method, self._points, shape, noise)
        return self._latest[1]

    def is_fresh(self, fitted_size: int) -> bool:
        # Past this size a new search costs less than trying the old fit.
        return self._method.optimizer == "auto" and self._points.shape[1] <= 2 * LARGEST_FITTED

    def search(self, column: int, earlier: Fit | None, tolerance: float) -> Fit:
        method = self._method
        fitted = slice(LARGEST_FITTED if method.optimizer == "auto" else None)
        points, values = self._points[:, fitted], self._outputs[column, fitted]
        if values.min() == values.max():
            # A constant prefix says nothing of the shape.
            points, values = self._points, self._outputs[column]
        objective = DenseObjective(method, points, values, self._noisy)
        fit = search(objective, method.optimizer, earlier)
        if self._noisy or not isinstance(method.shape, str):
            return fit
        return self._off_the_floor(fit, column, tolerance)

    def _off_the_floor(self, fit: Fit, column: int, tolerance: float) -> Fit:
        """Smooth values favour a long length scale with a huge process scale, which magnifies the
        round-off in the variance. While that is what sets the width, shorten the length scale."""

        def half_width(fit: Fit) -> float:
            return float(self.score(fit, [column], True).table[HALF_WIDTH, 0])

        for _ in range(MOST_SHORTENINGS):
            if self._gram(fit).floor_share < LARGE_FLOOR_SHARE:
                break
            if (width := half_width(fit)) <= tolerance:
                break
            shorter = Fit(None, [SHORTENING * theta for theta in fit.shape])
            if half_width(shorter) >= width:
                break
            fit = shorter
        return fit

    def score(self, fit: Fit, columns: list[int], thorough: bool) -> Scores:
        gram, calibrated = self._gram(fit), self._method.safety is None
        rows = gram.posteriors(self._outputs[columns], calibrated, self._confidence)
        # The calibrated interval allows for the unknown mean under every criterion.
        return Scores(rows[1:], rows[0], gram.jitter, 0.0 if calibrated else gram.aliasing)

    def keepsake(self, fit: Fit) -> None:
        """A Cholesky factor is too large to keep."""

    def whitened(self, fit: Fit, column: int, count: int) -> Floats:
        return self._gram(fit).whitened(self._outputs[column])[-count:]
