"""One method's growing sample: its values, their spectrum, and what they say."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.types import Floats
from .._evaluate.integrand import Layout
from .._evaluate.samples import MOST_VALUES, Samples
from .._fit import columns as _columns
from .._fit.assessment import Assessment
from .._fit.dense import DenseEngine
from .._fit.engine import NO_MEMORY, Engine, Memory
from .._fit.fast import FastEngine, model_for
from .._fit.verdict import LARGEST_CONCENTRATION, Standing, doubt_about
from .._problem.design import Design
from .._problem.goal import Goal
from .._problem.measures import Measure
from .._problem.methods import Dense

CONTROL_RESIDUALS = 2**14
NOTHING_YET = np.empty(0)


class Track:
    def __init__(
        self, design: Design, first_size: int, measure: Measure, control_means: Floats
    ) -> None:
        self.design, self.samples = design, Samples(first_size)
        self._measure, self._control_means = measure, control_means
        method = design.method
        if not isinstance(method, Dense):
            self._model = model_for(method, design.nodes, design.dimension)
        self._capacity = design.nodes.capacity
        self._spectrum: _core.Spectrum | None = None
        # What a smooth periodization takes out of each column first.
        self._center = NOTHING_YET
        # `Assessment.spread`, which the spectrum of weighted values cannot give.
        self._spread = NOTHING_YET
        # What each point that rounding has merged with the boundary adds to each column's sum.
        self._marginal: list[Floats] = []

    @property
    def largest_size(self) -> int:
        """The largest rule that the nodes and the memory allow."""
        in_memory = max(MOST_VALUES // self.samples.width, 1)
        return min(self._capacity, 1 << in_memory.bit_length() - 1)

    def _periodized(self, start: int, end: int) -> Floats:
        values = self.samples.values(start, end)
        if not self.design.is_weighted:
            return values
        weights, marginal = self.design.weights(start, end - start, self._measure._margins)
        if start == 0:
            first = slice(self.samples.first_size)
            self._center = _columns.weighted_mean(values[first], weights[first])
            self._marginal, self._spread = [], np.zeros(values.shape[1])
        added = _columns.spread(values, weights / end, self._center)
        self._spread = np.hypot(self._spread * (start / end) ** 0.5, added)
        columns = _columns.periodized(values, weights, self._center)
        if marginal:
            self._marginal.append(abs(columns[marginal] - self._center))
        return columns

    def _ratio(self, size: int) -> Floats:
        weights, marginal = self.design.weights(0, size, self._measure._margins)
        columns = _columns.ratio_columns(self.samples.values(0, size), weights)
        if marginal:
            center = np.append(columns.mean(axis=0)[:-1], 0)
            self._marginal = [abs(columns[marginal] - center)]
        return columns

    def _transformed(self, layout: Layout, size: int) -> _core.Spectrum:
        """The running spectrum, brought up to `size` by doubling."""
        spectrum = self._spectrum = self._spectrum or _core.Spectrum(
            self.design.nodes, layout.width
        )
        if spectrum.n < size:
            spectrum.extend(self._periodized(spectrum.n, size))
        return spectrum

    def _engine(
        self, spectrum: _core.Spectrum, columns: Floats | None, goal: Goal, memory: Memory
    ) -> Engine:
        method = self.design.method
        if not isinstance(method, Dense):
            return FastEngine(
                method, self.design.dimension, self._model, spectrum, goal.confidence, memory
            )
        values = self.samples.values(0, spectrum.n) if columns is None else columns
        return DenseEngine(method, self.design.points(0, spectrum.n).T, values, goal.confidence)

    def _controlled(self, layout: Layout, size: int, goal: Goal, memory: Memory) -> Floats:
        spectrum, values = self._transformed(layout, size), self._periodized(0, size)
        means, first = self._control_means, values[:CONTROL_RESIDUALS]
        plain = _columns.control_coefficients(_columns.centered(first), layout.outputs)
        if memory.fit is None:
            return _columns.controlled(values, means, plain)
        left = _columns.summarize(_columns.controlled(first, means, plain))
        # Where the controls leave only a rare event, other coefficients would hide how rare it is.
        if np.max(left.concentration) > LARGEST_CONCENTRATION:
            return _columns.controlled(values, means, plain)
        # The error lives at high frequencies, and whitening gives those their due weight.
        engine = self._engine(spectrum, values, goal, memory)
        whitened = [engine.whitened(memory.fit, k, CONTROL_RESIDUALS) for k in range(layout.width)]
        coefficients = _columns.control_coefficients(np.array(whitened).T, layout.outputs)
        return _columns.controlled(values, means, coefficients)

    def assess(
        self, layout: Layout, size: int, goal: Goal, earlier: Assessment | None, final: bool
    ) -> Standing:
        """What the first `size` values say. Asking changes nothing that a later step will see."""
        memory = earlier.memory if earlier else NO_MEMORY
        columns = None
        if layout.is_weighted:
            columns = self._ratio(size)
        elif layout.controls:
            columns = self._controlled(layout, size, goal, memory)
        if columns is None:
            spectrum = self._transformed(layout, size)
        else:
            spectrum = _core.Spectrum(self.design.nodes, columns.shape[1])
            spectrum.extend(columns)
        summary = _columns.Summary(*spectrum.summaries().tolist())
        volume = 1.0 if layout.is_weighted else self._measure._volume
        assessment = Assessment(self.design.method, size, layout, goal, volume, summary)
        if self.design.is_weighted:
            assessment.spread = self._spread.tolist() if columns is None else []
        if self._marginal:
            assessment.allow_for_margins((np.concatenate(self._marginal).sum(0) / size).tolist())
        assessment.fit(
            self._engine(spectrum, columns, goal, memory) if size > 1 else None, memory, final
        )
        smaller = earlier if earlier and earlier.n < size else None
        return Standing(assessment, doubt_about(assessment, smaller, self.largest_size))
