"""From what the loop says of its integrals to what the user is told of the probabilities."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Value
from .._result.display import plus_minus
from .._result.posterior import moved
from .._result.result import Result
from .target import Target
from .units import Units

ROUNDING_ADVICE = "The tolerance is below the round-off in the probability: loosen it."
ADVICE = {
    "all_zero": (
        "No point fell in the box. With a singular matrix it may hold no probability at all; "
        "if it does hold some, raise n_max."
    ),
    "heavy_tails": (
        "A few points carry nearly all the variance, as happens when the matrix is nearly "
        "singular or the box nearly certain. Raise n_max."
    ),
}


class Translator(NamedTuple):
    """Restates a chunk's integrals as its probabilities."""

    units: Units
    target: Target

    def describe(self, integrals: Floats, half_widths: Floats, _: Floats, worst: int) -> str:
        """The hardest box, for the progress bar."""
        estimate, error = self.units.convert(integrals, half_widths)
        where = f"box {self.target.rows[worst]}: " if self.target.batch_shape else ""
        tolerance = self.target.tolerance(estimate, error)[worst]
        return f"{where}{plus_minus(estimate[worst], error[worst])}, tolerance {tolerance:.2g}"

    def result(self, scaled: Result) -> Result:
        """All but the posterior, which `combine` moves."""
        pairs = [(step.estimate, step.error) for step in scaled.history]
        rows = np.array([*pairs, (scaled.estimate, scaled.error)])
        estimates, errors = self.units.convert(rows[:, 0], rows[:, 1])
        columns = estimates, errors, self.target.tolerance(estimates, errors)
        history = tuple(
            step._replace(estimate=estimate, error=error, tolerance=tolerance)
            for step, estimate, error, tolerance in zip(scaled.history, *columns, strict=False)
        )
        estimate, error = estimates[-1], errors[-1]
        message = ADVICE.get(scaled.status, scaled.message)
        if scaled.status in (*_core.LIMITS, "roundoff"):
            advice = _core.LIMITS.get(scaled.status, ROUNDING_ADVICE)
            message = f"{self.target.shortfall(estimate, error)} {advice}"
        return replace(scaled, estimate=estimate, error=error, message=message, history=history)


class Part(NamedTuple):
    """A chunk's result, and the places of its boxes in the batch."""

    rows: list[int]
    result: Result


def combine(parts: list[Part], estimate: Floats, error: Floats, target: Target) -> Result:
    """One result for the batch. It tells the story of the chunk that failed, or was hardest."""
    rows, hardest = max(parts, key=lambda part: (not part.result.converged, part.result.n))

    def shaped(values: Floats, own: Floats | None = None) -> Value:
        """In the batch's shape, with `own` in place of the hardest chunk's values."""
        if not target.batch_shape:
            return (values if own is None else own).item()
        values = values.copy()
        values[rows] = values[rows] if own is None else own
        return values.reshape(target.batch_shape)

    tolerance = target.tolerance(estimate, error)
    history = tuple(
        step._replace(
            estimate=shaped(estimate, step.estimate),
            error=shaped(error, step.error),
            tolerance=shaped(tolerance, step.tolerance),
        )
        for step in hardest.history
    )
    center, half_width = estimate.reshape(target.batch_shape), error.reshape(target.batch_shape)
    return replace(
        hardest,
        estimate=shaped(estimate),
        error=shaped(error),
        n=max(part.result.n for part in parts),
        posterior=moved(hardest.posterior, center, half_width),
        history=history,
    )
