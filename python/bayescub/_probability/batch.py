"""Running a batch of boxes, a chunk at a time, into one `Result`."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._api.start import DEFAULTS, Plan, new_loop
from .._base import arguments
from .._base.types import Floats
from .._problem.options import Options, tolerances
from .._result.record import Step
from .._result.result import Result, normal_result, restated
from . import gradients
from .boxes import Boxes
from .chunk import solve_chunk, unit_cube


def _earlier(plan: object) -> Boxes | None:
    if plan is None:
        return None
    if not isinstance(plan, Result) or not isinstance(plan._plan, Boxes):
        raise TypeError(
            f"plan must be a result of mvn_probability or mvt_probability, not {plan!r}"
        )
    return plan._plan


def checked_tolerances(options: Options, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    pair = tolerances(options.atol, options.rtol)
    for name, tolerance in zip(("atol", "rtol"), pair, strict=True):
        try:
            if tolerance.ndim:
                np.broadcast_to(tolerance, shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {tolerance.shape}, which does not broadcast to the shape of the "
                f"batch, {shape}"
            ) from None
    return pair


def _flat(options: Options) -> Options:
    """The integrand is flat already, is no logarithm, and is known to a file by its digest."""
    return options._replace(adapt=False, log=False, recheck=False)


def check_unused(options: Options) -> None:
    """Bad options are refused even when no points are needed. The usual ones take no time."""
    rng = options.rng
    is_usual = (
        options.is_auto
        and options.n_init is options.n_max is options.max_time is options.workers is None
        and options.progress is DEFAULTS.progress
        and (rng is None or (type(rng) is int and rng >= 0))
    )
    if not is_usual:
        new_loop(Plan(unit_cube(1), _flat(options)._replace(atol=None, rtol=None)))


def _new_batch(
    boxes: Boxes, earlier: Boxes | None, options: Options, level: float | None
) -> _core.Batch:
    """`level` is the confidence of the gradient, if that is wanted."""
    goal = *checked_tolerances(options, boxes.shape[:-1]), bool(options.log)
    sampling = options.is_auto, *options.sizes(), options.seconds()
    is_released = False
    if options.checkpoint is not None:
        from . import checkpoints

        is_released = checkpoints.is_released(options.checkpoint)
    given, held = boxes.for_core(), None if earlier is None else earlier.for_core()
    return _core.Batch(given, held, goal, sampling, level, is_released)


def _history(batch: _core.Batch, chunk: _core.Chunk, steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """In the batch's shape, where the boxes of other chunks have their final values."""
    final, rows = np.array([*batch.answers(), batch.tolerances()]), chunk.rows

    def converted(step: Step) -> Step:
        own = chunk.convert(step.estimate, step.error)
        if final.ndim == 1:
            return Step(*step[:3], *own[0], step.order)  # type: ignore[call-arg]
        columns = final.copy()
        columns.reshape(3, -1).T[rows] = own
        return step._replace(estimate=columns[0], error=columns[1], tolerance=columns[2])

    return tuple(map(converted, steps))


def _verdict(batch: _core.Batch, converged: bool, status: str, message: str) -> dict[str, Any]:
    failure, reason = batch.verdict(converged, status)
    return {
        "converged": converged and not failure,
        "status": failure or status,
        "message": reason or message,
    }


def run_boxes(
    boxes: Boxes, options: Options, gradient: gradients.Kind | None = None, plan: object = None
) -> Result:
    """The result tells the story of the chunk that failed, or was hardest."""
    earlier, level = _earlier(plan), arguments.confidence_level(options.confidence)
    batch = _new_batch(boxes, earlier, options, level if gradient else None)
    hardest: tuple[_core.Chunk, Result] | None = None
    most = 0
    while (chunk := batch.next_chunk()) is not None:
        run = solve_chunk(batch, chunk, _flat(options), batch.seconds_for_sampling())
        most = max(most, run.n)
        if hardest is None or (run.converged, -run.n) < (hardest[1].converged, -hardest[1].n):
            hardest = chunk, run
    more: dict[str, Any] = {"_plan": earlier or boxes}
    if gradient is not None:
        parts = (gradients.unpacked(gradient, own, boxes.shape) for own in batch.take_gradients())
        more["gradient"], more["gradient_error"] = parts
    if hardest is None:
        check_unused(options)
        more |= _verdict(batch, True, "exact", "")
        return normal_result(*batch.answers(), level, n=0, **more)
    chunk, run = hardest
    more |= _verdict(batch, run.converged, run.status, run.message)
    history = _history(batch, chunk, run.history)
    return restated(run, *batch.answers(), n=most, history=history, **more)
