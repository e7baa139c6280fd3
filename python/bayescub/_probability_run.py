"""Running a batch of boxes through the stopping loop, a chunk at a time, into one `Result`."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from . import _core, _options
from ._errors import warn_unconverged
from ._integrator import Integrator
from ._measures import Box
from ._posterior import relocated
from ._probability_boxes import Boxes, BoxIntegrand
from ._probability_chunk import ROUNDING_ADVICE, ChunkIntegrator, Target
from ._probability_units import Units
from ._result import Result, exact_result
from ._types import Floats, Value

# Boxes in a chunk share their points, and so all run for as long as the hardest.
CHUNK = 64
# Boxes are prepared until their Cholesky factors hold about this many numbers.
PREPARED_NUMBERS = 2**22
_UNIT_INTERVAL = Box(0, 1)


def _combine(
    parts: list[tuple[list[int], Result]], estimate: Floats, error: Floats, target: Target
) -> Result:
    """One result for the batch. It tells the story of the chunk that failed, or was hardest."""
    rows, hardest = max(parts, key=lambda part: (not part[1].converged, part[1].n))

    def shaped(values: Floats, own: Floats | None = None) -> Value:
        if not target.shape:
            return (values if own is None else own).item()
        values = values.copy()
        values[rows] = values[rows] if own is None else own
        return values.reshape(target.shape)

    tolerance = target.tolerance(estimate, error)
    history = tuple(
        step._replace(
            estimate=shaped(estimate, step.estimate),
            error=shaped(error, step.error),
            tolerance=shaped(tolerance, step.tolerance),
        )
        for step in hardest.history
    )
    center, half_width = estimate.reshape(target.shape), error.reshape(target.shape)
    return replace(
        hardest,
        estimate=shaped(estimate),
        error=shaped(error),
        n=max(result.n for _, result in parts),
        posterior=relocated(hardest.posterior, center, half_width),
        history=history,
    )


def _spread(name: str, tolerance: Floats, shape: tuple[int, ...]) -> Floats:
    if tolerance.ndim == 0:
        return np.full(math.prod(shape), tolerance)
    try:
        return np.broadcast_to(tolerance, shape).ravel()
    except ValueError:
        raise ValueError(
            f"{name} has shape {tolerance.shape}, which does not broadcast to the shape of the "
            f"batch, {shape}"
        ) from None


def _chunk_options(options: dict[str, Any], index: int, elapsed: float) -> dict[str, Any]:
    """A later chunk gets the time that is left, and a checkpoint of its own."""
    own = options.copy()
    if index and own["max_time"] is not None:
        own["max_time"] = max(own["max_time"] - elapsed, 0)
    if index and own["checkpoint"] is not None:
        own["checkpoint"] = f"{_options.path_from('checkpoint', own['checkpoint'])}.{index}"
    return own


def run_boxes(
    boxes: Boxes, rounding: Floats, log: bool, atol: Floats, rtol: Floats, **options: Any
) -> Result:
    """`rounding` has the batch's shape, and `options` are the loop's."""
    shape, count = rounding.shape, rounding.size
    atol, rtol = _spread("atol", atol, shape), _spread("rtol", rtol, shape)
    began = time.perf_counter()
    estimate, error = np.empty(count), np.empty(count)
    parts: list[tuple[list[int], Result]] = []
    stride = max(PREPARED_NUMBERS // (boxes.correlation.size * min(len(boxes.correlation), 16)), 1)
    for start in range(0, count, stride):
        rows = slice(start, start + stride)
        group = boxes.select(rows)
        prepared = _core.Boxes(*group)
        dimensions, known, floor, scale, bias, complement, smooth = (
            prepared.summary().reshape(-1, 7).T
        )
        units = Units(known, floor + rounding.ravel()[rows], scale, complement > 0, bias, log)
        waiting = dimensions.nonzero()[0].tolist()
        if len(waiting) < len(dimensions):
            estimate[rows], error[rows] = units.known()
        for first in range(0, len(waiting), CHUNK):
            chosen = waiting[first : first + CHUNK]
            places = [start + index for index in chosen]
            target = Target(atol[places], rtol[places], places, shape)
            dimension = int(dimensions[chosen].max())
            integrand = BoxIntegrand(group, chosen, dimension, bool(smooth[chosen].all()), prepared)
            own = _chunk_options(options, len(parts), time.perf_counter() - began)
            result = ChunkIntegrator(integrand, units.select(chosen), target, **own).solve()
            estimate[places], error[places] = result.estimate, result.error
            parts.append((places, result))
    target = Target(atol, rtol, range(count), shape)
    if parts:
        result = _combine(parts, estimate, error, target)
    else:
        # Bad options are refused even when no points are needed.
        options["checkpoint"] = None
        Integrator(_UNIT_INTERVAL, **options)
        confidence, message = options["confidence"], "The probability needed no sampling."
        result = exact_result(estimate.reshape(shape), error.reshape(shape), confidence, message)
    if result.converged and target.is_missed(estimate, error).any():
        message = f"{target.shortfall(estimate, error)} {ROUNDING_ADVICE}"
        warn_unconverged(message)
        return replace(result, converged=False, status="roundoff", message=message)
    return result
