"""Sampling one chunk of boxes."""

from __future__ import annotations

import functools
from functools import partial

import numpy as np

from .. import _core
from .._api.start import Plan, new_loop, observed, resumed, start
from .._base import clock
from .._base.types import Floats
from .._loop.loop import Loop
from .._problem.measures.box import Box
from .._problem.methods import Lattice, Method
from .._problem.options import Options
from .._result.display import plus_minus
from .._result.result import Result, result_from
from .integrand import BoxIntegrand


@functools.lru_cache(64)
def unit_cube(dimension: int) -> Box:
    return Box(np.zeros(dimension), 1)


@functools.cache
def _method_named(name: str) -> str | Method:
    return name if name in ("auto", "sobol") else Lattice(periodization=name)


def _describe(chunk: _core.Chunk, integrals: Floats, widths: Floats, _: Floats, worst: int) -> str:
    """The hardest box, for the progress bar."""
    estimate, error, tolerance = chunk.convert(integrals, widths)[worst]
    where = f"box {chunk.rows[worst]}: " if chunk.rows != [0] else ""
    return f"{where}{plus_minus(estimate, error)}, tolerance {tolerance:.2g}"


def _plan(chunk: _core.Chunk, options: Options, subject: str) -> Plan:
    """Its tolerances are on the integrals, and its shortcuts stand in for the pilots."""
    (atol, rtol), (name, first_size) = chunk.tolerances(), chunk.shortcuts
    own = options._replace(atol=atol, rtol=rtol)
    if options.is_auto:
        own = own._replace(method=_method_named(name), n_init=first_size or options.n_init)
    return Plan(unit_cube(chunk.dimension), own, subject, partial(_describe, chunk))


def _loop(batch: _core.Batch, chunk: _core.Chunk, options: Options) -> Loop:
    if options.checkpoint is None:
        return start(_plan(chunk, options, "some boxes"))
    from . import checkpoints

    path = checkpoints.path_of(options.checkpoint, chunk.index)
    saved = checkpoints.resumable(batch, chunk, path)
    subject, choices = checkpoints.identity(batch, chunk)
    plan = _plan(chunk, options._replace(checkpoint=path), subject)
    if saved is not None and saved.subject == subject and options.is_auto:
        # The shortcuts were chosen for the file's tolerance, which need not be this one.
        own = plan.options._replace(method=saved.method(), n_init=options.n_init)
        plan = plan._replace(options=own)
    loop = new_loop(plan)
    loop.problem = loop.problem._replace(plan=choices)
    return observed(loop if saved is None else resumed(loop, saved, plan.options), plan)


def _follow(
    loop: Loop, f: BoxIntegrand, chunk: _core.Chunk, options: Options, seconds: float
) -> Result:
    """What `chunk.finish` does, to the bit, but with workers and observers."""
    deadline = clock.now() + seconds
    while True:
        result = loop.finish(f, options.workers, deadline - clock.now())
        if not (result.converged and chunk.tighten(result.estimate, result.error)):
            return result
        atol, rtol = chunk.tolerances()
        loop.set_goal(loop.goal._replace(atol=atol, rtol=rtol))


def solve_chunk(batch: _core.Batch, chunk: _core.Chunk, options: Options, seconds: float) -> Result:
    """Gives the batch this chunk's answers, and returns the result for its integrals."""
    loop = _loop(batch, chunk, options)
    methods = loop.problem.methods
    if loop.observers or options.workers is not None:
        integrand = BoxIntegrand(batch.recipe(chunk.rows), chunk.singles, chunk.integrands)
        result = _follow(loop, integrand, chunk, options, seconds)
    else:
        result = result_from(chunk.finish(loop.run, seconds), methods)
    assert result.method is not None and result._evidence is not None, "the chunk was sampled"  # noqa: PT018
    design = loop.run.design(methods.index(result.method))
    batch.record(chunk, result.estimate, result.error, design, result._evidence.size)
    return result
