"""The O(n log n) model, on nodes that match the kernel."""

from __future__ import annotations

from . import _core
from ._assessment import Memory
from ._engine import HALF_WIDTH, LOSS, Scores
from ._methods import Lattice, Sobol, shape_for
from ._search import Fit, search
from ._types import Floats

# The automatic search uses a prefix of at most this many values. More barely moves the fit, and
# the scale and the calibration still use them all.
LARGEST_FITTED = 2**13
# Once that prefix has grown this many times, a fit is too old to end the run; or to put it off.
AGED_GROWTH, STALE_GROWTH = 4, 16
EXTENDED_ORDERS = range(1, 7)
LARGEST_EXTENDED_SEARCH = 2**15


class ExtendedFit(Fit):
    """A fit whose Gram matrix needs double-double arithmetic."""


def model_for(method: Sobol | Lattice, nodes: _core.Nodes, dimension: int) -> _core.Model:
    kernel = method.kernel if isinstance(method, Lattice) else "walsh"
    model, shape = _core.Model(nodes, kernel, method.criterion), shape_for(method, dimension)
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
        self._shape, self._confidence, self._n = (
            shape_for(method, dimension),
            confidence,
            spectrum.n,
        )
        is_automatic = method.optimizer == "auto"
        self._fitted_size = min(self._n, LARGEST_FITTED) if is_automatic else self._n
        self._memory = memory
        self._latest: tuple[Fit, _core.Gram] | None = None

    def _gram(self, fit: Fit) -> _core.Gram:
        if self._latest is None or self._latest[0] is not fit:
            self._latest = None  # free the old eigenvalues first
            self._latest = fit, self._model.gram(self._n, fit, isinstance(fit, ExtendedFit))
        return self._latest[1]

    def _has_grown_less(self, growth: int, fitted_size: int) -> bool:
        return self._method.optimizer == "auto" and self._fitted_size < growth * fitted_size

    def is_fresh(self, fitted_size: int) -> bool:
        return self._has_grown_less(STALE_GROWTH, fitted_size)

    def search(self, column: int, earlier: Fit | None, tolerance: float) -> Fit:
        method, memory = self._method, self._memory
        is_recent = column == memory.column and self._has_grown_less(
            AGED_GROWTH, memory.fitted_size
        )
        if is_recent and isinstance(earlier, ExtendedFit):
            return self._search_extended(earlier, column, earlier)
        if is_recent and earlier is not None:
            fit = earlier
        else:
            objective = self._model.objective(
                self._spectrum, column, self._fitted_size, method.order, self._shape
            )
            fit = search(objective, method.optimizer, earlier)
        if self._floor_blocks(fit, column, tolerance):
            return self._search_extended(fit, column, earlier)
        return fit

    def _floor_blocks(self, fit: Fit, column: int, tolerance: float) -> bool:
        method = self._method
        if not isinstance(method, Lattice) or method.kernel != "bernoulli" or tolerance == 0:
            return False
        if method.order is not None and method.order not in EXTENDED_ORDERS:
            return False
        share = self._gram(fit).floor_share
        return share > 0.2 and self.score(fit, [column], False).table[HALF_WIDTH, 0] > tolerance

    def _search_extended(self, fit: Fit, column: int, earlier: Fit | None) -> Fit:
        """A coordinate search over whole orders and one factor on the shape."""
        if isinstance(earlier, ExtendedFit) and self._n > LARGEST_EXTENDED_SEARCH:
            return earlier
        origin = earlier if isinstance(earlier, ExtendedFit) else fit
        moves = [(1, 0), (-1, 0)] if self._method.order is None else []
        moves += [(0, 1), (0, -1)] if isinstance(self._shape, str) else []
        tried: dict[tuple[int, int], tuple[float, Fit]] = {}

        def loss(order: int, power: int) -> float:
            if order not in EXTENDED_ORDERS or abs(power) > 3:
                return float("inf")
            if (order, power) not in tried:
                trial = ExtendedFit(float(order), [eta * 4.0**power for eta in origin.shape])
                tried[order, power] = self.score(trial, [column], False).table[LOSS, 0], trial
            return tried[order, power][0]

        best = min(round(origin.order or 1), EXTENDED_ORDERS[-1]), 0
        loss(*best)
        for rise, growth in moves:
            while loss(best[0] + rise, best[1] + growth) < loss(*best):
                best = best[0] + rise, best[1] + growth
        return tried[best][1]

    def score(self, fit: Fit, columns: list[int], thorough: bool) -> Scores:
        caution = "calibrated" if thorough else "provisional"
        if self._method.safety is not None:
            caution = "textbook"
        gram = self._gram(fit)
        table = gram.posteriors(self._spectrum, columns, caution, self._confidence)
        return Scores(table, aliasing=gram.aliasing)

    def whitened(self, fit: Fit, column: int, count: int) -> Floats:
        return self._gram(fit).whitened(self._spectrum, column, count)
