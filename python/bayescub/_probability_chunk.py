"""The stopping loop for a chunk of boxes, speaking of probabilities rather than of integrals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import _options
from ._assessment import Assessment
from ._display import plus_minus
from ._integrator import Integrator
from ._measures import Box
from ._methods import Lattice
from ._probability_boxes import BoxIntegrand
from ._probability_units import SMALLEST_FLOAT, Units
from ._progress import Progress
from ._result import Result
from ._types import Flags, Floats
from ._verdict import LIMITS

# Single precision may use up this share of the tolerance.
SINGLE_SHARE = 0.2
# In few dimensions a smooth integrand is best served by this, and in many by Sobol' points.
SMOOTH_METHOD = Lattice(periodization="sidi1")
# For each dimension, the points that it needs to overtake them, and the relative error by then.
SMOOTH_OVERTAKES = {1: (2**7, 1.0), 2: (2**8, 1.0), 3: (2**10, 5e-4), 4: (2**12, 3e-4)}
SOBOL_DIMENSION = 7
# In between, other methods repay their pilots only at relative tolerances below this.
TIGHT = 1e-6
# Past two dimensions the relative error is seldom below this over n, so smaller n are skipped.
FIRST_ERROR = 0.02
STARTS = 2**8, 2**11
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


class Target(NamedTuple):
    """What some boxes must meet. `rows` are their places in a batch of this `shape`."""

    atol: Floats
    rtol: Floats
    rows: Sequence[int]
    shape: tuple[int, ...]

    def tolerance(self, estimate: Floats, error: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.atol + np.fmax(self.rtol * (abs(estimate) - error), 0)

    def is_missed(self, estimate: Floats, error: Floats) -> Flags:
        return np.asarray(error > np.maximum(self.tolerance(estimate, error), SMALLEST_FLOAT))

    def shortfall(self, estimate: Floats, error: Floats) -> str:
        tolerance = self.tolerance(estimate, error)
        with np.errstate(all="ignore"):
            worst = int(np.where(self.is_missed(estimate, error), error / tolerance, 0).argmax())
        place = tuple(map(int, np.unravel_index(self.rows[worst], self.shape or (1,))))
        where = f" of box {place}" if self.shape else ""
        return (
            f"The error{where} is {error[worst]:.2g}, but the tolerance is {tolerance[worst]:.2g}."
        )


def _economies(
    integrand: BoxIntegrand, units: Units, room: Floats, options: dict[str, Any]
) -> dict[str, Any]:
    """What "auto" means when points cost far less than a fit. `room` is the relative tolerance."""
    chosen: dict[str, Any] = {}
    if not (isinstance(options["method"], str) and options["method"] == "auto"):
        return chosen
    dimension, tightest = integrand.dimension, max(float(room.min()), 1e-300)
    points, error = SMOOTH_OVERTAKES.get(dimension, (0, 0.0))
    budget = _options.budget_for(options["n_max"], SMOOTH_METHOD)
    # A sum of tails varies mostly in a corner of the cube, which periodising stretches out.
    is_repaid = tightest < error or (error > 0 and units.is_complement.any())
    if integrand.is_smooth and budget >= points and is_repaid:
        chosen["method"] = SMOOTH_METHOD
    elif dimension >= SOBOL_DIMENSION or tightest > TIGHT:
        chosen["method"] = "sobol"
    if dimension > 2 and len(room) == 1 and options["n_init"] is None and options["n_max"] is None:
        chosen["n_init"] = int(min(max(FIRST_ERROR / tightest, STARTS[0]), STARTS[1]))
    return chosen


class ChunkIntegrator(Integrator):
    """The loop for one chunk. Its results, and so its warnings, are about the probabilities."""

    def __init__(
        self, integrand: BoxIntegrand, units: Units, target: Target, **options: Any
    ) -> None:
        # The integrand's peak bounds the probability, and so the size of its logarithm.
        least = abs(units.log_known + units.log_scale)
        room = np.add(*units.tolerances(target.atol, target.rtol, least))
        is_fixed = options["n_init"] is not None and options["n_init"] == options["n_max"]
        # A checkpoint may go on to a tighter tolerance, which needs every digit of its values.
        needs_digits = is_fixed or options["checkpoint"] is not None
        bias = units.bias * ((units.bias <= SINGLE_SHARE * room) & (not needs_digits))
        self._units, self._target = units._replace(bias=bias), target
        self._f = replace(integrand, singles=(bias > 0).tolist())
        # Leave room for the errors that sampling cannot remove. The integral is at most about 1.
        self._share = np.maximum(1 - (bias + units.rounding) / np.maximum(room, 1e-300), 0.5)
        # Until the probability is known, its logarithm gets the benefit of the doubt.
        self._magnitude = least + 1
        if options["checkpoint"] is None:
            options |= _economies(integrand, units, room, options)
        else:
            self._subject = f"the boxes {integrand.boxes.select(integrand.rows).digest()}"
        super().__init__(Box(np.zeros(integrand.dimension), 1), **self._tolerances(), **options)
        if self._progress is not None:
            self._progress = Progress(self._describe)

    def _tolerances(self) -> dict[str, Any]:
        atol, rtol = self._units.tolerances(self._target.atol, self._target.rtol, self._magnitude)
        return {"atol": atol * self._share, "rtol": rtol * self._share}

    def _describe(self, latest: Assessment) -> str:
        estimate, error = self._units.convert(np.array(latest.means), np.array(latest.error))
        worst = latest.worst
        where = f"box {self._target.rows[worst]}: " if self._target.shape else ""
        tolerance = self._target.tolerance(estimate, error)[worst]
        return f"{where}{plus_minus(estimate[worst], error[worst])}, tolerance {tolerance:.2g}"

    @property
    def result(self) -> Result | None:
        scaled = super().result
        if scaled is None:
            return None
        pairs = [(step.estimate, step.error) for step in scaled.history]
        rows = np.array([*pairs, (scaled.estimate, scaled.error)])
        estimates, errors = self._units.convert(rows[:, 0], rows[:, 1])
        columns = estimates, errors, self._target.tolerance(estimates, errors)
        history = tuple(
            step._replace(estimate=estimate, error=error, tolerance=tolerance)
            for step, estimate, error, tolerance in zip(scaled.history, *columns, strict=False)
        )
        estimate, error = estimates[-1], errors[-1]
        message = ADVICE.get(scaled.status, scaled.message)
        if scaled.status in (*LIMITS, "roundoff"):
            advice = LIMITS.get(scaled.status, ROUNDING_ADVICE)
            message = f"{self._target.shortfall(estimate, error)} {advice}"
        return replace(scaled, estimate=estimate, error=error, message=message, history=history)

    def solve(self) -> Result:
        result = self.run(self._f)
        # A relative tolerance on a logarithm tightens as the logarithm becomes known.
        while self._units.log and result.converged:
            is_short = self._target.is_missed(result.estimate, result.error)
            is_short &= ~self._units.is_complement & (self._units.rounding < result.error / 2)
            if not (is_short & (self._target.rtol * self._magnitude > 1e-17)).any():
                break
            certain = np.maximum(abs(result.estimate) - result.error, self._magnitude / 64)
            lowered = np.minimum(certain, 0.9 * self._magnitude)
            self._magnitude = np.where(is_short, lowered, self._magnitude)
            result = self.run(self._f, **self._tolerances())
        return result
