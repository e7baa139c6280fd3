"""Fitting a sample's columns, with as few searches as will settle whether the run can stop."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .._base.types import Floats
from .._evaluate.integrand import Layout
from .._problem.goal import Goal
from .._problem.methods import Method
from .._result.posterior import Standardized, Student, under_prior
from .columns import Summary
from .engine import (
    DEVIATION,
    FREEDOM,
    HALF_WIDTH,
    LOSS,
    NO_MEMORY,
    PROCESS_SCALE,
    WIDENING,
    Engine,
    Memory,
)
from .search import Fit

# With an old fit's half-width this many times the tolerance, a new fit would not stop the run.
HOPELESS = 2.5
# Up to this many columns each get their own fit. More share fits wherever that is enough.
FEW_COLUMNS = 4
MOST_FINAL_SEARCHES = 16
VAGUE_WEIGHT = 0.05
DIAGNOSED_RESIDUALS = 1024
# Rounding in f, in the map to the domain and in the sum: this many units in the last place.
ROUNDING_UNITS = 2.0
# Rounding flattens a singularity next to a limit. Under x^(−p) the part lost is 1/(1 − p) times the
# part seen there, so this covers p up to 0.95. If more than this share is seen there, p may be 1.
MARGINAL_FACTOR, DIVERGENT_SHARE = 20.0, 0.005


class Assessment:
    """The estimate and error that one rule gives.

    A column is a real quantity, per unit of the measure's volume. An output is in the user's
    units, and has two columns if it is complex. Lists hold both, since most runs have one output
    and NumPy would spend more time on it than the fit does.
    """

    def __init__(
        self, method: Method, n: int, layout: Layout, goal: Goal, volume: float, summary: Summary
    ) -> None:
        self.method, self.n, self.layout, self.goal = method, n, layout, goal
        self.volume, self.summary = volume, summary
        self.means = list(summary.mean)
        self.half_widths = [0.0] * len(self.means)
        unit = ROUNDING_UNITS * layout.epsilon
        self.rounding = [
            unit * abs(mean) + unit * deviation
            for mean, deviation in zip(summary.mean, summary.deviation, strict=True)
        ]
        self._losses = [math.inf] * len(self.means)
        self.parts = 1 + layout.is_complex
        self._atol, self._rtol = goal.spread_over(layout.shape)
        self.outputs = range(len(self._atol))
        self.error, self.tolerance = [0.0] * len(self._atol), [0.0] * len(self._atol)
        self.excesses = [0.0] * len(self._atol)
        # The largest ratio of an output's error to its tolerance.
        self.excess = 0.0
        self.laws: dict[int, Standardized] = {}
        self.memory = NO_MEMORY
        self.freedom = math.inf
        # About what calibration would add to the errors, while they are provisional.
        self.widening = 1.0
        self.aliasing = self.jitter = 0.0
        self.is_thorough = self.is_singular = self.may_diverge = False
        self.residuals: Floats | None = None
        # Each column's standard deviation, as it would be without a smooth map's weights; empty if
        # that is not known.
        self.spread = summary.deviation

    @property
    def worst(self) -> int:
        return self.excesses.index(self.excess)

    def allow_for_margins(self, marginal_means: list[float]) -> None:
        """Take in how much of each column's mean comes from points that merge with a limit."""
        for k, (mean, marginal) in enumerate(zip(self.means, marginal_means, strict=False)):
            if MARGINAL_FACTOR * marginal > self.rounding[k]:
                size = max(abs(mean), 1e-3 * self.summary.deviation[k])
                self.is_singular |= marginal > 10 * self.rounding[k]
                self.may_diverge |= marginal > DIVERGENT_SHARE * size
                self.rounding[k] = MARGINAL_FACTOR * marginal

    def estimate(self, output: int) -> complex:
        if self.layout.is_complex:
            return complex(*self.means[2 * output : 2 * output + 2]) * self.volume
        return float(self.means[output]) * self.volume

    def column_error(self, column: int) -> float:
        """In the user's units."""
        error = float(max(self.half_widths[column], self.rounding[column])) * abs(self.volume)
        if not self.layout.is_weighted:
            return error
        # A ratio's denominator may be smaller than estimated, by its own error.
        return error / (1 - self.half_widths[-1]) if self.half_widths[-1] < 1 else math.inf

    def _judge(self, outputs: Iterable[int]) -> None:
        for k in outputs:
            error = self.column_error(k * self.parts)
            if self.parts == 2:
                error = math.hypot(error, self.column_error(2 * k + 1))
            tolerance = self._atol[k] + self._rtol[k] * max(abs(self.estimate(k)) - error, 0)
            self.error[k], self.tolerance[k] = error, tolerance
            self.excesses[k] = error / tolerance if tolerance else math.inf if error else 0.0
        self.excess = max(self.excesses)

    def _column_excess(self, column: int) -> float:
        """The excess of a column's output. A weight's column shares the blame while it is vague."""
        if column // self.parts in self.outputs:
            return self.excesses[column // self.parts]
        return self.excess if self.half_widths[column] > VAGUE_WEIGHT else 0.0

    def _column_tolerance(self, column: int) -> float:
        """The half-width that would do; 0 if rounding puts it out of reach."""
        if (k := column // self.parts) not in self.outputs:
            return math.inf
        tolerance = (self._atol[k] + self._rtol[k] * abs(self.estimate(k))) / abs(self.volume)
        return tolerance if tolerance >= self.rounding[column] else 0.0

    def _adopt(self, engine: Engine, fit: Fit, columns: list[int], thorough: bool) -> None:
        """Score a fit on some columns. Each keeps it unless it has a likelier one."""
        scores, method = engine.score(fit, columns, thorough), self.method
        self.aliasing = max(self.aliasing, scores.aliasing)
        self.jitter = max(self.jitter, scores.jitter)
        table = scores.table.tolist()
        self.freedom, self.widening = table[FREEDOM][0], table[WIDENING][0]
        for i, column in enumerate(columns):
            if table[LOSS][i] > self._losses[column]:
                continue
            half_width = table[HALF_WIDTH][i] * (method.safety or 1)
            if method.prior is not None and table[DEVIATION][i] > 0:
                law = under_prior(method.prior, table[PROCESS_SCALE][i], self.n - 1)
                tail = np.array((1 - self.goal.confidence) / 2)
                half_width *= float(law.ppf(tail) / Student(self.n - 1).ppf(tail))
                self.laws[column] = law
            self.half_widths[column], self._losses[column] = half_width, table[LOSS][i]
            if scores.estimates is not None:
                self.means[column] = float(scores.estimates[i])
        self._judge(self.outputs if self.layout.is_weighted else (k // self.parts for k in columns))

    def _fit_alone(self, engine: Engine, column: int, earlier: Fit | None, final: bool) -> Fit:
        fit = engine.search(column, earlier, self._column_tolerance(column))
        self._losses[column] = math.inf
        self._adopt(engine, fit, [column], final)
        if not final and self._column_excess(column) <= 1:
            self._adopt(engine, fit, [column], True)
        return fit

    def fit(self, engine: Engine | None, memory: Memory, final: bool) -> None:
        """Find the half-widths. Unless `final`, stop as soon as one is known to be too wide."""
        self.memory = memory
        waiting = [k for k, deviation in enumerate(self.summary.deviation) if deviation > 0]
        if engine is None:
            self.half_widths, waiting = [math.inf] * len(self.means), []
        if len(waiting) < len(self.means):
            self._judge(self.outputs)
        if engine is None or not waiting:
            self.is_thorough = True
            return
        if not final and memory.fit is not None and engine.is_fresh(memory.fitted_size):
            self._adopt(engine, memory.fit, waiting, False)
            if self._column_excess(memory.column) > HOPELESS:
                self.memory = memory._replace(gram=engine.keepsake(memory.fit))
                return
            self._losses = [math.inf] * len(self.means)
        column = memory.column if memory.column in waiting else waiting[0]
        self._search_until_settled(engine, waiting, column, final)

    def _search_until_settled(
        self, engine: Engine, waiting: list[int], column: int, final: bool
    ) -> None:
        """Fit the hardest column, and offer that fit to the others, while any is too wide."""
        are_few, searches, next_offer = len(waiting) <= FEW_COLUMNS, 0, 1
        earlier, hardest = self.memory, -1.0
        while True:
            fit = self._fit_alone(engine, column, earlier.fit, final)
            searches += 1
            waiting.remove(column)
            excess = self._column_excess(column)
            goes_on = excess > 1 and not final
            if hardest < 0 or (excess >= hardest and column // self.parts in self.outputs):
                fitted_size = earlier.fitted_size if fit is earlier.fit else engine.fitted_size
                hardest, self.memory = (
                    excess,
                    Memory(column, fit, fitted_size, engine.keepsake(fit)),
                )
                if not goes_on:
                    self.residuals = engine.whitened(fit, column, DIAGNOSED_RESIDUALS)
            offered = len(waiting)
            if waiting and (searches == 1 or not (goes_on or are_few or searches < next_offer)):
                self._adopt(engine, fit, waiting, not goes_on and not are_few)
            if goes_on:
                return
            if not are_few:
                waiting = [k for k in waiting if self._column_excess(k) > 1]
            if not waiting or (final and searches >= MOST_FINAL_SEARCHES):
                self.is_thorough = True
                return
            if searches >= next_offer:
                # Offers that help few columns are made less and less often.
                next_offer = searches + 1 if len(waiting) < 0.9 * offered else 2 * searches
            column = max(waiting, key=self._column_excess)
