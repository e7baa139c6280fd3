"""The loop over many problems, and its result."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._api.start import Plan, announced, new_problem
from .._base import arguments, clock
from .._base.errors import IntegrandError
from .._base.types import Floats, Function
from .._evaluate.batches import Batch
from .._evaluate.integrand import Block, Integrand, Layout, as_array, pack, reconcile
from .._fit.settings import settings_of
from .._loop.loop import Setting, evaluator_for
from .._loop.progress import bar_class
from .._problem.measures.measure import Measure
from .._problem.options import Goal, Options
from .._result.diagnosis import Evidence
from .._result.result import Result, normal_result

SUCCESSES = "converged", "constant", "exact"
NAMED_FAILURES = 8
# The statuses of a run that fell short, and whose error bar still holds.
LIMITS = {"running", "n_max", "max_time", "capacity", "memory", "roundoff"}


@dataclass(frozen=True, eq=False)
class Rows:
    """One call's points, of shape (m, n, d), and its rows of `over`. It stands for a design."""

    x: Floats
    rows: list[Any]


@dataclass(frozen=True)
class RowIntegrand(Integrand):
    """To an evaluator, a problem's points are one point, and all their values are its outputs."""

    def evaluate(self, design: Any, start: int, count: int, told: object = None) -> Block:
        assert self.f is not None
        x, *rows = (each[start : start + count] for each in (design.x, *design.rows))
        with np.errstate(all="ignore"):
            if self.vectorized:
                returned = self.f(x, *rows, *self.args)
            else:
                own = zip(x, *rows, strict=True)
                returned = [[self.f(point, *row, *self.args) for point in xs] for xs, *row in own]
        if (shape := np.shape(returned))[:2] != x.shape[:2] or 0 in shape:
            raise IntegrandError(
                f"f returned shape {shape} for points of shape {x.shape}. It must map (m, n, d) to "
                "(m, n, ...), so write x[:, :, 0] for the first coordinate, and row[:, None] for a "
                "number of each problem."
            )
        return pack(as_array("f", returned, x))


def _tolerances(goal: Goal, count: int, shape: tuple[int, ...]) -> list[Floats]:
    """For each output: one row for all the problems, or one for each."""
    rows = []
    for name, own in ("atol", goal.atol), ("rtol", goal.rtol):
        try:
            rows.append(np.broadcast_to(own, (count, *shape)[own.ndim <= len(shape) :]).ravel())
        except ValueError:
            message = f"{name} has shape {own.shape}, which does not broadcast to {(count, *shape)}"
            raise ValueError(message) from None
    return rows


def _values(evaluator: Any, integrand: RowIntegrand, rows: Rows, known: Layout | None) -> Block:
    """With a row for each point."""
    parts: list[Batch] = []
    if evaluator is None:
        parts.append((0, integrand.evaluate(rows, 0, len(rows.x))))
    else:
        evaluator.fill(rows, [(0, len(rows.x))], math.inf, parts.extend, True)
    blocks, is_weighted = [], integrand.measure._is_weighted
    for _, (layout, values) in sorted(parts, key=lambda part: part[0]):
        values = values.reshape(-1, values.shape[1] // layout.output_shape[0])
        layout = layout._replace(output_shape=layout.output_shape[1:], has_log_weight=is_weighted)
        block = Block(layout, np.pad(values, [(0, 0), (0, 1)]) if is_weighted else values)
        known, values = reconcile(known or layout, block)
        blocks.append(values)
    assert known is not None
    return Block(known, blocks[0] if len(blocks) == 1 else np.concatenate(blocks))


def _result(
    run: _core.Sweep, count: int, layout: Layout | None, goal: Goal, is_log: bool
) -> Result:
    shape = count, *(layout.output_shape if layout else ())
    estimate = np.empty(shape, complex if layout and layout.is_complex else float)
    center = estimate.reshape(count, math.prod(shape[1:])).view(float)
    error = np.full((count, math.prod(shape[1:])), np.inf)
    center.fill(np.nan)
    outcomes = run.finish(center, error)
    statuses = np.array(outcomes["statuses"], str)
    center[statuses == "exact"], error[statuses == "exact"] = -np.inf if is_log else 0, 0
    status, message = "converged", "Every error is within its tolerance."
    if len(failed := np.flatnonzero(~np.isin(statuses, SUCCESSES))):
        named = ", ".join(map(str, failed[:NAMED_FAILURES]))
        named += ", …" * (len(failed) > NAMED_FAILURES)
        status = str(statuses[failed[0]])
        message = (
            f"{len(failed):,} of {count:,} problems did not converge ({named}); see `statuses`. "
            f"Problem {failed[0]}: {outcomes['message']}"
        )
    void = next(iter(set(statuses[failed]) - LIMITS), None)
    remark = f"These are {count:,} integrals. For a diagnosis of one, compute it alone."
    evidence = Evidence(void, 0, np.empty(0), 0, 0, [], None, None, [remark])
    verdict = {"converged": not len(failed), "status": status, "message": message}
    fields = {"n": outcomes["n"], "statuses": statuses, "_evidence": evidence, **verdict}
    return normal_result(estimate, error.reshape(shape), goal.confidence, **fields)


def sweep(
    f: Function,
    measure: Measure,
    limits: list[Floats],
    over: list[Any],
    count: int,
    options: Options,
) -> Result:
    arguments.check_function("f", f)
    problem, goal, sizes = new_problem(Plan(measure, options))
    integrand, layout = RowIntegrand(**vars(replace(problem.integrand, f=f))), None
    measure, deadline = integrand.measure, clock.now() + options.seconds()
    if not (goal.atol.any() or goal.rtol.any() or sizes[0] == goal.n_max or deadline < math.inf):
        raise ValueError("atol and rtol are both zero, which no run can meet")
    widest = goal._replace(atol=goal.atol.max(initial=0)[...], rtol=goal.rtol.max(initial=0)[...])
    methods = list(map(settings_of, problem.methods))
    run = _core.Sweep(methods, Setting(problem), widest, sizes, count, limits)
    places = {"unit": measure._place, "axes": measure._place_mapped, "own": measure._place_own}
    with contextlib.ExitStack() as stack:
        bar = None
        if options.progress:
            bar = stack.enter_context(bar_class()(total=count, unit=" integrals"))
        evaluator = None if options.workers is None else evaluator_for(integrand, options.workers)
        if evaluator is not None:
            stack.callback(evaluator.close)
        while (call := run.ask()) is not None and (layout is None or clock.now() < deadline):
            points, frame, chosen = call["points"], call["frame"], call["problems"]
            points, jacobians = (points, None) if frame is None else places[frame](points)
            x = np.moveaxis(points.reshape(len(points), len(chosen), -1), 0, -1)
            block = _values(evaluator, integrand, Rows(x, [each[chosen] for each in over]), layout)
            if block.layout != layout:
                if options.log and block.layout.is_complex:
                    raise IntegrandError("with log=True, f must return a real logarithm")
                layout = block.layout
                run.set_layout(layout, _tolerances(goal, count, layout.output_shape))
            run.tell(block.values, jacobians)
            if bar is not None:
                bar.update(run.ended - bar.n)
        if bar is not None:
            bar.update(run.ended - bar.n)
    return announced(_result(run, count, layout, goal, bool(options.log)))
