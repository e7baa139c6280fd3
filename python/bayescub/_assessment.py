"""Fitting a sample's columns, with as few searches as will settle whether the run can stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._columns import Summary
from ._engine import DEVIATION, FREEDOM, HALF_WIDTH, LOSS, PROCESS_SCALE, Engine
from ._goal import Goal
from ._integrand import Layout
from ._methods import Method
from ._posterior import Standardized, Student, under_prior
from ._search import Fit
from ._types import Floats

# With an old fit's half-width this many times the tolerance, a new fit would not stop the run.
HOPELESS = 2.5
# Up to this many columns each get their own fit. More share fits wherever that is enough.
FEW_COLUMNS = 4
MOST_FINAL_SEARCHES = 16
DIAGNOSED_RESIDUALS = 1024
# Rounding in f, in the map to the domain and in the sum: this many units in the last place.
ROUNDING_UNITS = 2.0


class Memory(NamedTuple):
    """What one step passes to the next: the hardest column, and the latest fit."""

    column: int = 0
    fit: Fit | None = None
    fitted_size: int = 0


class Assessment:
    """The estimate and error that one rule gives. All are per unit of the measure's volume."""

    def __init__(
        self, method: Method, n: int, layout: Layout, goal: Goal, volume: float, summary: Summary
    ) -> None:
        self.method, self.n, self.layout, self.goal = method, n, layout, goal
        self.volume, self.summary = volume, summary
        self.estimates = summary.mean.copy()
        self.half_widths = np.zeros(len(summary.mean))
        self.rounding = ROUNDING_UNITS * layout.epsilon * (abs(summary.mean) + summary.deviation)
        self.laws: dict[int, Standardized] = {}
        self.memory = Memory()
        self.freedom = np.inf
        self.aliasing = self.jitter = 0.0
        self.is_thorough = False
        self.residuals: Floats = np.empty(0)
        self._losses = np.full(len(summary.mean), np.inf)
        self._judge()

    def _judge(self) -> None:
        """Set each output's error and its ratio to the tolerance, in the user's units."""
        layout, errors = self.layout, np.maximum(self.half_widths, self.rounding)
        if layout.is_weighted:
            # The denominator may be smaller than estimated, by its own error.
            errors = errors[:-1] / (1 - errors[-1]) if errors[-1] < 1 else errors[:-1] + np.inf
        self.column_errors = errors * abs(self.volume)
        self.column_estimates = self.estimates[: layout.outputs] * self.volume
        self.error = layout.moduli(self.column_errors)
        self.tolerance = self.goal.tolerance(
            layout, layout.moduli(self.column_estimates), self.error
        )
        with np.errstate(all="ignore"):
            self.excesses = np.where(self.error == 0, 0, self.error / self.tolerance)
        self.excess = float(self.excesses.max())

    def _column_excesses(self) -> Floats:
        """An output's excess, shared among its columns. The weight's column has the largest."""
        layout, excesses = self.layout, self.excesses
        if layout.is_complex:
            excesses = np.repeat(excesses, 2)
        if layout.is_weighted:
            excesses = np.append(excesses, self.excess * (self.half_widths[-1] > 0.05 or 0.0))
        return excesses

    def _column_tolerance(self, column: int) -> float:
        """The half-width that would do; 0 if rounding puts it out of reach."""
        if column >= self.layout.outputs:
            return np.inf
        magnitudes = self.layout.moduli(self.column_estimates)
        tolerances = self.goal.tolerance(self.layout, magnitudes, 0 * magnitudes)
        tolerance = tolerances[column // (1 + self.layout.is_complex)] / abs(self.volume)
        return float(tolerance) if tolerance >= self.rounding[column] else 0.0

    def _adopt(self, engine: Engine, fit: Fit, columns: list[int], thorough: bool) -> None:
        """Score a fit on some columns. Each keeps it unless it has a likelier one."""
        scores = engine.score(fit, columns, thorough)
        table, method = scores.table, self.method
        half_widths = table[HALF_WIDTH] * (method.safety or 1)
        self.freedom = table[FREEDOM, 0]
        self.aliasing, self.jitter = (
            max(self.aliasing, scores.aliasing),
            max(self.jitter, scores.jitter),
        )
        is_likelier = table[LOSS] <= self._losses[columns]
        takers = np.array(columns)[is_likelier]
        if method.prior is not None:
            tail = np.array((1 - self.goal.confidence) / 2)
            for k in np.flatnonzero(is_likelier & (table[DEVIATION] > 0)):
                law = under_prior(method.prior, table[PROCESS_SCALE, k], self.n - 1)
                half_widths[k] *= law.ppf(tail) / Student(self.n - 1).ppf(tail)
                self.laws[columns[k]] = law
        self.half_widths[takers] = half_widths[is_likelier]
        self._losses[takers] = table[LOSS, is_likelier]
        if scores.estimates is not None:
            self.estimates[takers] = scores.estimates[is_likelier]
        self._judge()

    def _fit_alone(self, engine: Engine, column: int, earlier: Fit | None, final: bool) -> Fit:
        fit = engine.search(column, earlier, self._column_tolerance(column))
        self._losses[column] = np.inf
        self._adopt(engine, fit, [column], final)
        if not final and self._column_excesses()[column] <= 1:
            self._adopt(engine, fit, [column], True)
        return fit

    def fit(self, engine: Engine | None, memory: Memory, final: bool) -> None:
        """Find the half-widths. Unless `final`, stop as soon as one is known to be too wide."""
        self.memory = memory
        waiting: list[int] = np.flatnonzero(self.summary.deviation > 0).tolist()
        if engine is None or not waiting:
            self.half_widths += np.inf if engine is None else 0
            self.is_thorough = True
            return self._judge()
        if not final and memory.fit is not None and engine.is_fresh(memory.fitted_size):
            self._adopt(engine, memory.fit, waiting, False)
            if self._column_excesses()[memory.column] > HOPELESS:
                return None
            self._losses[:] = np.inf
        column = memory.column if memory.column in waiting else waiting[0]
        return self._search_until_settled(engine, waiting, column, final)

    def _search_until_settled(
        self, engine: Engine, waiting: list[int], column: int, final: bool
    ) -> None:
        """Fit the hardest column, and offer that fit to the others. Repeat while any is too wide."""
        are_few, searches, next_offer = len(waiting) <= FEW_COLUMNS, 0, 1
        earlier, hardest = self.memory.fit, -1.0
        while True:
            fit = self._fit_alone(engine, column, earlier, final)
            searches += 1
            waiting.remove(column)
            excess = self._column_excesses()[column]
            goes_on = excess > 1 and not final
            if excess >= hardest and (column < self.layout.outputs or hardest < 0):
                hardest, self.memory = excess, Memory(column, fit, self.n)
                if not goes_on:
                    self.residuals = engine.whitened(fit, column, DIAGNOSED_RESIDUALS)
            offered = len(waiting)
            if waiting and (searches == 1 or not (goes_on or are_few or searches < next_offer)):
                self._adopt(engine, fit, waiting, not goes_on and not are_few)
            if goes_on:
                return
            excesses = self._column_excesses()
            if not are_few:
                waiting = [k for k in waiting if excesses[k] > 1]
            if not waiting or (final and searches >= MOST_FINAL_SEARCHES):
                self.is_thorough = True
                return
            if searches >= next_offer:
                # Offers that help few columns are made less and less often.
                next_offer = searches + 1 if len(waiting) < 0.9 * offered else 2 * searches
            column = max(waiting, key=excesses.__getitem__)
