"""Whether an integrand is the one whose values a file holds, from four more evaluations."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.errors import CheckpointError, IntegrandError, warn
from .._base.types import Flags, Floats
from .._core import Design
from .batches import Batch, Evaluator
from .integrand import Integrand, reconcile

# The points are picked among this many stored ones.
MOST_ROWS = 1024
# The chance that noise makes one gap this many times another is about its reciprocal.
DOUBTFUL, BEYOND_NOISE = 1e3, 1e6
# A random value of a few kinds, such as 0 or 1, can repeat by chance. One that does so has, but
# for one time in a thousand, also been taken at one of this many nearest points.
NEIGHBOURS = 64
REMEDY = "If it is the same integrand, pass recheck=False."


def _standardised(points: Floats) -> Floats:
    spreads = np.maximum(points.std(axis=0), np.finfo(float).tiny)
    return np.asarray((points - points[0]) / spreads)


class Picked(NamedTuple):
    """Some points of a design, as a design of their own."""

    design: Design
    indices: tuple[int, ...]

    @property
    def is_own(self) -> bool:
        return getattr(self.design, "is_own", False)

    def fill(self, start: int, points: Floats) -> Floats | None:
        logs, point = [], np.empty((len(points), 1))
        for column, index in enumerate(self.indices[start : start + points.shape[1]]):
            if (log := self.design.fill(index, point)) is not None:
                logs.append(log)
            points[:, column] = point[:, 0]
        return np.concatenate(logs) if logs else None


class Recheck:
    """Stored values at consecutive points of one design."""

    def __init__(self, path: str, integrand: Integrand, design: Design, batch: Batch) -> None:
        self._path, self._integrand, self._design = path, integrand, design
        self._start, (self._layout, values) = batch
        self._values = values[:MOST_ROWS].copy()
        self._is_log = np.full(values.shape[1], integrand.is_log)
        self._is_log[-1] |= self._layout.has_log_weight
        self._typical = np.where(self._is_log, 1, np.median(abs(self._values), axis=0))

    def _rows(self) -> list[int]:
        """The largest value first, since a peak or a rare event shows nowhere else."""
        sizes = np.where(self._is_log, self._values, abs(self._values))
        order = np.argsort(sizes.max(axis=1), kind="stable")
        a, b, c, d = (int(order[int(share * (len(order) - 1))]) for share in (1, 0.5, 0, 0.75))
        return [self._at_an_edge(a), b, self._at_an_edge(c), d]

    def _sharing(self, row: int) -> Flags:
        return np.asarray((self._values == self._values[row]).all(axis=1))

    def _at_an_edge(self, row: int) -> int:
        """Of the points with this value, the nearest to another value, where a step would move."""
        is_same = self._sharing(row)
        if not 1 < is_same.sum() < len(is_same):
            return row
        points = _standardised(self._points())
        same, others = points[is_same], points[~is_same]
        squares = (same**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * same @ others.T
        return int(np.flatnonzero(is_same)[squares.min(axis=1).argmin()])

    def _evaluate(self, evaluator: Evaluator, rows: tuple[int, int], deadline: float) -> Floats:
        """In pairs, since many functions return another shape for a batch of one."""
        picked = Picked(self._design, tuple(self._start + row for row in rows))
        batches: list[Batch] = []
        evaluator.fill(picked, [(0, 2)], deadline, batches.extend, is_needed=True)
        try:
            blocks = [reconcile(self._layout, b) for _, b in sorted(batches, key=lambda b: b[0])]
        except IntegrandError as error:
            raise self._refusal(str(error)) from None
        return np.concatenate([block.values for block in blocks])

    def _gaps(self, ones: Floats, others: Floats) -> Floats:
        """For each row, in units of what another batch or another machine may round differently."""
        with np.errstate(all="ignore"):
            sizes = np.maximum(np.maximum(abs(ones), abs(others)), self._typical)
            gaps = abs(ones - others) / (math.sqrt(self._layout.epsilon) * sizes)
        return np.asarray(np.where(ones == others, 0, np.fmin(gaps, np.inf)).max(axis=-1))

    def _points(self) -> Floats:
        return self._integrand.place(self._design, self._start, len(self._values))[0]

    def _is_among_neighbours(self, row: int, value: Floats) -> bool:
        """Stored values include their Jacobians, so the value is moved to each neighbour's."""
        points, jacobians = self._integrand.place(self._design, self._start, len(self._values))
        points = _standardised(points)
        near = np.argsort(((points - points[row]) ** 2).sum(axis=1))[: NEIGHBOURS + 1]
        logs = np.zeros(len(points)) + (0 if jacobians[1] is None else jacobians[1])
        with np.errstate(all="ignore"):
            logs += 0 if jacobians[0] is None else np.log(jacobians[0])
            shifts = (logs[near] - logs[row])[:, None]
            factors = 1 if self._layout.has_log_weight else np.exp(shifts)
            moved = np.where(self._is_log, value + shifts, value * factors)
        return bool((self._gaps(self._values[near], moved) <= 1).any())

    def _most_telling(self, rows: tuple[int, int], new: Floats, gaps: Floats) -> tuple[int, bool]:
        """Which change to follow up, and whether its value is one that no neighbour has."""
        is_novel = [gaps[k] > 1 and not self._is_among_neighbours(rows[k], new[k]) for k in (0, 1)]
        k = max(0, 1, key=lambda k: (is_novel[k], gaps[k]))
        return k, bool(is_novel[k])

    def _refusal(self, detail: str) -> CheckpointError:
        return CheckpointError(
            f"{self._path} holds a run with another integrand: {detail}. Repeat that run's "
            f"function and arguments, or choose another path. {REMEDY}"
        )

    def confirm(self, evaluator: Evaluator, deadline: float) -> None:
        """Raise `CheckpointError` if the integrand gives other values, and not through noise."""
        a, b, c, d = self._rows()
        values = self._evaluate(evaluator, (a, b), deadline)
        gaps = self._gaps(values, self._values[[a, b]])
        if gaps.max() > 1:
            k, is_novel = self._most_telling((a, b), values, gaps)
            # The repeat has another place and other company, in case values depend on the batch.
            again = self._evaluate(evaluator, (b, c) if k else (c, a), deadline)[1 - k]
            noise = self._gaps(again, values[k])
            if noise > 0 and not gaps[k] > DOUBTFUL * noise:
                return
            row, is_repeatable = (a, b)[k], gaps[k] > BEYOND_NOISE * noise
        else:
            # A value that many points share, such as a cap, says nothing of noise elsewhere.
            rows = (c, d) if any(self._sharing(row).sum() == 1 for row in (a, b)) else (c, c)
            values = self._evaluate(evaluator, rows, deadline)
            noise = np.maximum(gaps.max(), self._gaps(*values) if rows[0] == rows[1] else 0)
            gaps = self._gaps(values, self._values[list(rows)])
            if gaps.max() <= max(BEYOND_NOISE * noise, 1):
                return
            k, is_novel = self._most_telling(rows, values, gaps)
            row, is_repeatable = rows[k], True
        point = np.array2string(self._points()[row], threshold=8, separator=", ")
        detail = f"its value at x = {point} has changed"
        if is_repeatable and is_novel:
            raise self._refusal(detail)
        warn(
            f"{self._path} may hold another integrand: {detail}, though noise could explain that. "
            f"The run goes on with the file's values. {REMEDY}",
            RuntimeWarning,
        )
