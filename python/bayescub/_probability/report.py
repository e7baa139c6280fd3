"""From what a run says of its integrals to what the user is told of the probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats, Value
from .._result.posterior import Posterior, moved
from .._result.record import Step
from .._result.result import Result


def plain(values: Floats) -> Value:
    return values.copy() if values.ndim else values.item()


def _history(batch: _core.Batch, chunk: _core.Chunk, steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """In the batch's shape, where the boxes of other chunks have their final values."""
    final, rows = np.array([*batch.answers(), batch.tolerances()]), chunk.rows

    def restated(step: Step) -> Step:
        own = chunk.convert(step.estimate, step.error)
        if final.ndim == 1:
            return Step(*step[:3], *own[0], step.order)  # type: ignore[call-arg]
        columns = final.copy()
        columns.reshape(3, -1).T[rows] = own
        return step._replace(estimate=columns[0], error=columns[1], tolerance=columns[2])

    return tuple(map(restated, steps))


def _verdict(batch: _core.Batch, converged: bool, status: str, message: str) -> dict[str, Any]:
    failure, restated = batch.verdict(converged, status)
    return {
        "converged": converged and not failure,
        "status": failure or status,
        "message": restated or message,
    }


def unsampled(batch: _core.Batch, confidence: float, more: dict[str, Any]) -> Result:
    estimate, error = batch.answers()
    verdict, posterior = _verdict(batch, True, "exact", ""), Posterior(estimate, error, confidence)
    return Result(
        plain(estimate),
        plain(error),
        0,
        **verdict,
        confidence=confidence,
        posterior=posterior,
        **more,
    )


def sampled(batch: _core.Batch, chunk: _core.Chunk, run: Result, more: dict[str, Any]) -> Result:
    """It tells the story of one chunk's `run`."""
    estimate, error = batch.answers()
    fields = vars(run) | _verdict(batch, run.converged, run.status, run.message) | more
    fields.update(
        estimate=plain(estimate),
        error=plain(error),
        posterior=moved(run.posterior, estimate, error),
        history=_history(batch, chunk, run.history),
    )
    return Result(**fields)
