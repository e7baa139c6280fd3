"""Running a batch of boxes through the stopping loop, a chunk at a time, into one `Result`."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._api.start import announced, new_loop
from .._base import arguments
from .._base.types import Flags, Floats
from .._problem.measures.box import Box
from .._problem.options import Options, tolerances
from .._result.result import Result, exact_result
from .boxes import Boxes, BoxIntegrand
from .chunk import solve_chunk
from .report import ROUNDING_ADVICE, Part, combine
from .target import Target
from .units import Units

# Boxes in a chunk share their points, and so all run for as long as the hardest.
CHUNK = 64
# Boxes are prepared until their Cholesky factors hold about this many numbers.
PREPARED_NUMBERS = 2**22
_UNIT_INTERVAL = Box(0, 1)


class Group(NamedTuple):
    """Consecutive boxes that the crate has prepared together, and their `rows` in the batch."""

    rows: slice
    boxes: Boxes
    prepared: _core.Boxes
    # Zero for a box that needs no sampling.
    dimensions: Floats
    is_smooth: Flags
    units: Units

    def chunks(self) -> Iterator[BoxIntegrand]:
        waiting = self.dimensions.nonzero()[0].tolist()
        for first in range(0, len(waiting), CHUNK):
            rows = waiting[first : first + CHUNK]
            dimension, is_smooth = self.dimensions[rows].max(), self.is_smooth[rows].all()
            yield BoxIntegrand(self.boxes, rows, int(dimension), bool(is_smooth), self.prepared)


def _groups(boxes: Boxes, rounding: Floats, log: bool) -> Iterator[Group]:
    stride = max(PREPARED_NUMBERS // (boxes.correlation.size * min(len(boxes.correlation), 16)), 1)
    for start in range(0, len(rounding), stride):
        rows = slice(start, start + stride)
        own = boxes.select(rows)
        prepared = _core.Boxes(*own)
        summary = prepared.summary().reshape(-1, 7).T
        dimensions, log_known, known_error, log_scale, bias, is_complement, is_smooth = summary
        error = known_error + rounding[rows]
        units = Units(log_known, error, log_scale, is_complement > 0, bias, log)
        yield Group(rows, own, prepared, dimensions, is_smooth > 0, units)


def _chunk_options(options: Options, index: int, elapsed: float) -> Options:
    """A later chunk gets the time that is left, and a checkpoint of its own."""
    if index and options.max_time is not None:
        options = options._replace(max_time=max(options.max_time - elapsed, 0))
    if index and options.checkpoint is not None:
        path = arguments.path("checkpoint", options.checkpoint)
        options = options._replace(checkpoint=f"{path}.{index}")
    return options


def _unsampled_result(estimate: Floats, error: Floats, options: Options) -> Result:
    # Bad options are refused even when no points are needed.
    new_loop(_UNIT_INTERVAL, options._replace(atol=None, rtol=None))
    return exact_result(estimate, error, options.confidence, "The probability needed no sampling.")


def run_boxes(boxes: Boxes, rounding: Floats, log: bool, options: Options) -> Result:
    """`rounding` has the batch's shape."""
    # The integrand is flat already, is no logarithm, and is known to a file by its digest.
    options = options._replace(adapt=False, log=False, recheck=False)
    target = Target.for_batch(*tolerances(options.atol, options.rtol), rounding.shape)
    began = time.perf_counter()
    estimate, error = np.empty(rounding.size), np.empty(rounding.size)
    parts: list[Part] = []
    for group in _groups(boxes, rounding.ravel(), log):
        if not group.dimensions.all():
            estimate[group.rows], error[group.rows] = group.units.known()
        for chunk in group.chunks():
            rows = [group.rows.start + row for row in chunk.rows]
            own = _chunk_options(options, len(parts), time.perf_counter() - began)
            result = solve_chunk(chunk, group.units.select(chunk.rows), target.select(rows), own)
            estimate[rows], error[rows] = result.estimate, result.error
            parts.append(Part(rows, result))
    if parts:
        result = combine(parts, estimate, error, target)
    else:
        shape = target.batch_shape
        result = _unsampled_result(estimate.reshape(shape), error.reshape(shape), options)
    if result.converged and target.is_missed(estimate, error).any():
        message = f"{target.shortfall(estimate, error)} {ROUNDING_ADVICE}"
        return announced(replace(result, converged=False, status="roundoff", message=message))
    return result
