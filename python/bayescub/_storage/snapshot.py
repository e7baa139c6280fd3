"""From a run to the contents of its file."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core
from .._loop.loop import Loop, Problem
from .._problem.methods import Scheme
from .._problem.options import Goal
from . import descriptions, digests, schema
from .schema import Archive


def describe_problem(problem: Problem) -> Archive:
    """The part of the file that does not change as the run goes on."""
    integrand = problem.integrand
    measure, arrays = descriptions.split(descriptions.describe_measure(integrand.measure))
    header = {
        "release": _core.VERSION,
        "subject": problem.subject,
        "plan": problem.plan,
        "adapt": problem.adapt,
        "near": problem.near,
        "cost": problem.cost,
        "max_failed": problem.max_failed,
        "is_log": integrand.is_log,
        "measure": measure,
        "auto": problem.is_auto,
        "methods": [descriptions.describe_method(method) for method in problem.methods],
        "seed": str(problem.seed),
        "vectorized": integrand.vectorized,
        "args": list(map(digests.of_array, integrand.args)),
        "collections": list(map(digests.of_collection, integrand.args)),
        "log_weight": integrand.log_weight is not None,
        "control_means": integrand.control_means,
    }
    return Archive(header, arrays)


def probe(points: Any) -> float:
    """A number that other nodes would not give, and that no machine rounds differently."""
    design = points.nodes if isinstance(points, _core.Streams) else points
    last = np.empty((design.dimension, 1))
    design.fill_nodes(design.capacity - 1, last)
    return math.fsum(last[:, 0])


def snapshot(loop: Loop, problem: Archive) -> Archive:
    """The whole file, given its unchanging part. Taking it changes nothing in the run."""
    run, batches, history = loop.run, loop.run.batches(), loop.run.history()
    lessons, pending = history["lessons"], history["pending"]
    lists = {source: points.__getnewargs__() for source, points in history["lists"]}
    in_use = {each[0] for each in [*batches, *pending, loop.asked] if each is not None}
    if not isinstance(loop.problem.methods[0], Scheme):
        in_use.add(0)
    goals = [Goal(a.tolist(), r.tolist(), level, most) for a, r, level, most in history["goals"]]
    # An argument that changes during a run, such as a list of calls, is no part of the problem.
    kept = zip(problem.header["collections"], loop.problem.integrand.args, strict=True)
    state = {
        "collections": [
            old if old and old == digests.of_collection(a) else None for old, a in kept
        ],
        "first_size": run.first_size,
        "goals": [schema.stored(goal, schema.GOAL) for goal in goals],
        "goal": len(goals) - 1,
        "log": history["log"],
        "is_plain": history["is_plain"],
        "lessons": [[entries, map and map[0]] for entries, map in lessons],
        "verdict": loop.verdict and schema.stored(loop.verdict, schema.VERDICT),
        "layout": loop.layout and schema.stored(loop.layout, schema.LAYOUT),
        "batches": [[method, start, len(values)] for method, start, values in batches],
        "probes": [[method, probe(run.design(method))] for method in sorted(in_use - lists.keys())],
        "pending": pending[0] if pending else None,
        "waiting": pending[1:],
        "lists": [[source, frame, sizes] for source, (frame, sizes, _) in lists.items()],
        "asked": loop.asked,
    }
    if (notes := run.notes()) is not None:
        state["notes"] = notes | (loop.problem.notes or {})
    arrays = {f"values.{method}.{start}": values for method, start, values in batches}
    arrays |= {f"map.{k}": np.array(map[1]) for k, (_, map) in enumerate(lessons) if map}
    arrays |= {f"points.{source}": rows for source, (*_, rows) in lists.items()}
    if loop.verdict is not None:
        arrays |= schema.stored(loop.verdict, schema.VERDICT_ARRAYS)
    return Archive(problem.header | state, problem.arrays | arrays)
