"""The O(n log n) model, on nodes that match the kernel."""

from __future__ import annotations

import math

from .. import _core
from .._base.types import Floats
from .._problem.methods import Lattice, Sobol, periodizations, shape_for
from .engine import HALF_WIDTH, WIDENING, Memory, Scores
from .extended import search_extended
from .search import Fit, search

# The automatic search uses a prefix: a sixteenth of the values, within these limits. That is
# usually enough, and the scale and the calibration still use them all.
SMALLEST_PREFIX, LARGEST_PREFIX = 2**13, 2**15
# If only the calibration misses the tolerance, the prefix may be to blame. So after a narrow miss,
# or a large widening, the search is repeated on this many times the prefix.
NARROW_MISS, MISFIT_WIDENING, REFIT_GROWTH = 1.2, 1.6, 4
# A fit in double-double extrapolates over many more digits, so it needs more.
LARGEST_FITTED_EXTENDED = 2**15
# Once the prefix has grown this many times, a fit is too old to end the run; or to put it off.
AGED_GROWTH, STALE_GROWTH = 2, 8
# Round-off holds a fit back when it makes up this much of the posterior variance. A kernel this
# smooth, on this many points, is held back sooner: its search steers clear of the floor.
FLOORED_SHARE, FLOORED_ORDER, FLOORED_SIZE = 0.2, 2.5, 2**12
# So may be one that fits this badly, for want of the knee that the extended search learns.
FLOORED_WIDENING = 4.0
# A resolved peak's fit is that bad: most whitened coefficients are below this share of their mean.
OVERSTATED_SHARE, TESTED_COEFFICIENTS = 0.02, 256


def model_for(method: Sobol | Lattice, nodes: _core.Nodes, dimension: int) -> _core.Model:
    kernel = method.kernel if isinstance(method, Lattice) else "walsh"
    maps, shape = periodizations(method)[:dimension], shape_for(method, dimension)
    is_constrained = method.order is not None or shape != "per_dimension"
    model = _core.Model(nodes, kernel, method.criterion, maps, is_constrained)
    model.check(method.order, None if isinstance(shape, str) else shape)
    return model


class FastEngine:
    def __init__(
        self,
        method: Sobol | Lattice,
        dimension: int,
        model: _core.Model,
        spectrum: _core.Spectrum,
        confidence: float,
        memory: Memory,
    ) -> None:
        self._method, self._model, self._spectrum = method, model, spectrum
        self._shape = shape_for(method, dimension)
        self._confidence, self._n = confidence, spectrum.n
        is_automatic = method.optimizer == "auto"
        prefix = min(self._n, max(SMALLEST_PREFIX, self._n // 16), LARGEST_PREFIX)
        self.fitted_size = self._prefix = prefix if is_automatic else self._n
        self._memory = memory
        self._latest: tuple[Fit, _core.Gram] | None = None
        self._scores: dict[tuple[object, ...], Scores] = {}

    def _gram(self, fit: Fit) -> _core.Gram:
        if self._latest is None or self._latest[0] is not fit:
            self._latest, self._scores = None, {}  # free the old eigenvalues first
            if self._memory.fit is fit and self._memory.gram is not None:
                self._latest = fit, self._memory.gram.grown(self._n)
            else:
                self._latest = fit, self._model.gram(self._n, fit[:2], fit.knee)
        return self._latest[1]

    def keepsake(self, fit: Fit) -> _core.Gram | None:
        return self._gram(fit) if isinstance(self._method, Sobol) else None

    def _has_grown_less(self, growth: int, fitted_size: int) -> bool:
        if self._memory.fit is not None and self._memory.fit.knee is not None:
            return fitted_size >= min(self._n, LARGEST_FITTED_EXTENDED)
        return self._method.optimizer == "auto" and self._prefix < growth * fitted_size

    def is_fresh(self, fitted_size: int) -> bool:
        fit = self._memory.fit
        if fit is None or not self._has_grown_less(STALE_GROWTH, fitted_size):
            return False
        # A fit that round-off holds back says nothing of how near the end is.
        return not self._is_floored(fit, self._memory.column)

    def _is_floored(self, fit: Fit, column: int) -> bool:
        if isinstance(self._method, Sobol) or fit.knee is not None:
            return False
        if self._gram(fit).floor_share > FLOORED_SHARE:
            return True
        return self._n >= FLOORED_SIZE and (
            (fit.order or 0) > FLOORED_ORDER
            or self.score(fit, [column], False).table[WIDENING, 0] > FLOORED_WIDENING
            or self._overstates(fit, column)
        )

    def _overstates(self, fit: Fit, column: int) -> bool:
        sizes = abs(self.whitened(fit, column, TESTED_COEFFICIENTS))
        return 2 * int((sizes < OVERSTATED_SHARE * sizes.mean()).sum()) > len(sizes)

    def _objective(self, column: int, size: int) -> _core.Objective:
        order, is_calibrated = self._method.order, self._method.safety is None
        return self._model.objective(
            self._spectrum, column, size, order, self._shape, is_calibrated
        )

    def search(self, column: int, earlier: Fit | None, tolerance: float) -> Fit:
        memory = self._memory
        self.fitted_size = self._prefix
        own = earlier if column == memory.column else None
        if own is not None and self._has_grown_less(AGED_GROWTH, memory.fitted_size):
            fit, self.fitted_size = own, max(self.fitted_size, memory.fitted_size)
        elif own is not None and own.knee is not None:
            return self._search_extended(own, column)
        else:
            fit = self._search(column, earlier)
        if self._floor_blocks(fit, column, tolerance):
            return self._search_extended(fit, column)
        size = min(self._n, REFIT_GROWTH * self._prefix)
        if self.fitted_size < size and self._prefix_blocks(fit, column, tolerance):
            self.fitted_size = size
            return self._search(column, fit)
        return fit

    def _search(self, column: int, earlier: Fit | None) -> Fit:
        return search(self._objective(column, self.fitted_size), self._method.optimizer, earlier)

    def _half_width(self, fit: Fit, column: int, thorough: bool) -> float:
        return float(self.score(fit, [column], thorough).table[HALF_WIDTH, 0])

    def _prefix_blocks(self, fit: Fit, column: int, tolerance: float) -> bool:
        provisional = self._half_width(fit, column, False)
        if fit.knee is not None or provisional > tolerance:
            return False
        calibrated = self._half_width(fit, column, True)
        return tolerance < calibrated and not (
            NARROW_MISS * tolerance < calibrated < MISFIT_WIDENING * provisional
        )

    def _search_extended(self, fit: Fit, column: int) -> Fit:
        self.fitted_size = min(self._n, LARGEST_FITTED_EXTENDED)
        return search_extended(self._objective(column, self.fitted_size), self._method, fit)

    def _floor_blocks(self, fit: Fit, column: int, tolerance: float) -> bool:
        """Whether the floor's part of the half-width is alone enough to miss the tolerance."""
        if tolerance == 0 or not self._is_floored(fit, column):
            return False
        share = self._gram(fit).floor_share
        return self._half_width(fit, column, True) * math.sqrt(share) > tolerance

    def score(self, fit: Fit, columns: list[int], thorough: bool) -> Scores:
        caution = "calibrated" if thorough else "provisional"
        if self._method.safety is not None:
            caution = "textbook"
        gram = self._gram(fit)
        if (key := (caution, *columns)) not in self._scores:
            table = gram.posteriors(self._spectrum, columns, caution, self._confidence)
            self._scores[key] = Scores(table, aliasing=gram.aliasing)
        return self._scores[key]

    def whitened(self, fit: Fit, column: int, count: int) -> Floats:
        return self._gram(fit).whitened(self._spectrum, column, count)
