"""From the values of the streams to Sobol' indices and their errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.types import DOUBLE_EPSILON, Floats
from ..._evaluate.integrand import Layout
from ..._fit.settings import settings_of
from ..._loop.loop import Problem, Setting
from ..._problem.options import Goal
from ..layer import ZERO, report_of

# A column of this size, beside a variance of 1, is rounding noise.
NOISE = 1e-12


class Pair(NamedTuple):
    """Two statistics of each output, a row to each, and the core's report unless all are exact."""

    values: Floats
    errors: Floats
    report: _core.Report | None

    @property
    def finding(self) -> str | None:
        return self.report["diagnostics"]["finding"] if self.report else None


def cube(dimension: int, seed: int = 0) -> Setting:
    return Setting([("i", _core.UNIT_MARGINS)] * dimension, 1.0, _core.UNIT_MARGINS, seed)


def on_nodes(problem: Problem, goal: Goal, sizes: _core.Sizes) -> _core.Run:
    """A run of the core on the cube of A and B."""
    both = cube(2 * problem.integrand.measure._dimension, problem.seed)
    return _core.Run([settings_of(problem.methods[0])], both, goal, sizes)


def report_on(problem: Problem, columns: Floats, atol: Floats, confidence: float) -> _core.Report:
    """The core's verdict on the means of some columns, which have a row for each node."""
    size, width = columns.shape
    run = on_nodes(problem, Goal(atol, ZERO, confidence, size), (size, size))
    run.set_layout(Layout((width,), False, DOUBLE_EPSILON, 0, False))
    run.add(0, 0, np.ascontiguousarray(columns))
    run.fit()
    return report_of(run)


def assessed(
    problem: Problem, values: Floats, columns: Floats, atol: Floats, confidence: float
) -> Pair:
    """Statistics whose errors are those of the means of `columns`."""
    errors, report = abs(columns).max(axis=0), None
    if (varies := errors > NOISE).any():
        report = report_on(problem, columns[:, varies], np.tile(atol, 2)[varies], confidence)
        # A column of products is carried by a few nodes, and a sample that has too few of those
        # also understates its spread. So, as in Bernstein's inequality, some more are allowed for.
        errors[varies] *= math.log(2 / (1 - confidence)) / len(columns)
        errors[varies] += report["half_width"]
        # With that, heavy tails void only an error that is large anyway.
        if report["diagnostics"]["finding"] not in (None, "heavy_tails"):
            errors[varies] = np.inf
    return Pair(values, errors.reshape(values.shape), report)


def rounding(moments: Pair, epsilon: float) -> Floats:
    """The rounding error in f's values, over their deviation. At 1, nothing else is left."""
    mean, deviation = moments.values
    with np.errstate(all="ignore"):
        return np.asarray(np.fmin(epsilon * abs(mean) / deviation, 1))


def completed(own: Pair, moments: Pair, whole: Pair, noise: Floats) -> tuple[Pair, Floats]:
    """One group's first and total indices with their whole errors, and the part that is rounding.

    `moments` has the mean and the deviation of f on the group's own nodes, and `whole` has them on
    all the nodes of A and B. The errors of the two rows are in deviations and in variances.
    """
    with np.errstate(all="ignore"):
        seen = (moments.values[1] / whole.values[1]) ** 2
    given = np.column_stack([*own.values, *own.errors, seen, moments.errors[1], noise])
    rows = _core.complete_indices(given).T
    return Pair(rows[:2], rows[2:4], own.report), rows[4]
