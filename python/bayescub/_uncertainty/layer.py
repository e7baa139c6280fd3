"""What the runs share whose goal is not an integral."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.errors import IntegrandError
from .._base.types import Floats
from .._evaluate.integrand import Layout
from .._loop.loop import Problem
from .._problem.options import Goal

ZERO = np.array(0.0)


class Standing(NamedTuple):
    """What the values so far say. The arrays are flat."""

    # The core's report on the hardest of the integrals behind the answer.
    report: _core.Report
    estimate: Floats
    error: Floats
    tolerance: Floats
    # `None` if the intervals hold, and only more points can narrow them.
    status: str | None
    message: str


def excess(error: Floats, tolerance: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(error <= tolerance, 0, error / tolerance)


def report_of(run: _core.Run) -> _core.Report:
    report = run.judge("running")
    assert report is not None, "a rule has been assessed"
    return report


def storing_goal(goal: Goal) -> Goal:
    """The core checks tolerances against f's shape, which is not the answer's."""
    atol, rtol = (np.array(own.max(initial=0)) for own in (goal.atol, goal.rtol))
    return goal._replace(atol=atol, rtol=rtol)


class Layer(_core.Run):
    """A run for the one loop to drive, in which the core itself only keeps f's values.

    What they say comes from short-lived runs of the core, on columns that are made from them. So
    the whole state is the values, the maps, the goal and the pending request; the history is only
    for show. A subclass gives the first four methods.
    """

    def _first_rule(self) -> _core.Rule:
        raise NotImplementedError

    def _shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """That of the answer, and that to which the tolerances broadcast."""
        raise NotImplementedError

    def _assess(self) -> Standing:
        raise NotImplementedError

    def _decide(self) -> _core.Rule | None:
        """What follows the latest assessment, which has not converged."""
        raise NotImplementedError

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem, self._goals = problem, [goal]
        self._layout = Layout((), False, 0.0, 0, False)
        self._pending: _core.Rule | None = None
        self._history: list[list[Any]] = []
        # Each with the evaluations spent and the number of goals, when it was made.
        self._decided: tuple[int, int] | None = None
        self._assessed: tuple[tuple[int, int], Standing] | None = None

    def _tolerances(self, goal: Goal) -> Floats:
        """A row of `atol`, and one of `rtol`."""
        shape, rows = self._shapes()[1], []
        for name, own in ("atol", goal.atol), ("rtol", goal.rtol):
            try:
                rows.append(np.broadcast_to(own, shape).ravel())
            except ValueError:
                message = f"{name} has shape {own.shape}, which does not broadcast to {shape}"
                raise ValueError(message) from None
        return np.array(rows)

    def _cost(self, rule: _core.Rule | None) -> int:
        return sum(end - start for start, end in self.missing(rule)) if rule else 0

    def _can_afford(self, rule: _core.Rule | None) -> bool:
        try:
            return self.spent + self._cost(rule) <= self.goal.n_max
        except ValueError:  # The nodes or the memory allow no such rule.
            return False

    def _standing(self) -> Standing:
        now = self.spent, len(self._goals)
        if self._assessed is None or self._assessed[0] != now:
            self._assessed = now, self._assess()
        return self._assessed[1]

    def _history_with(self, standing: Standing) -> list[list[Any]]:
        size, candidate, order = (standing.report["answer"][k] for k in ("size", "source", "order"))
        row = [self.spent, size, candidate, *(each.tolist() for each in standing[1:4]), order]
        return [*(own for own in self._history if own[0] < self.spent), row]

    def _step(self, row: list[Any]) -> Any:
        arrays = (np.reshape(each, self._shapes()[0]) for each in row[3:6])
        numbers = (each if each.ndim else each.item() for each in arrays)
        worst = int(excess(np.array(row[4]), np.array(row[5])).argmax())
        names = "n", "size", "source", "estimate", "error", "tolerance", "order"
        named = dict(zip(names, (*row[:3], *numbers, row[6]), strict=True))
        return named | {"method": 0, "map": row[2], "worst": worst}

    # The steps.

    def next_request(self) -> _core.Rule | None:
        return self._pending if self._history else self._first_rule()

    def set_layout(self, layout: Any) -> None:
        if layout.is_complex:
            raise IntegrandError("f must return real values; return the two parts as two outputs")
        self._layout = layout
        self._tolerances(self.goal)
        super().set_layout(layout)

    def fit(self) -> None:
        now, rule = (self.spent, len(self._goals)), self.next_request()
        is_waiting = self._cost(rule) > 0 and (not self._history or self.pending is not None)
        if self._decided != now and not is_waiting:
            standing = self._standing()
            rule = None if standing.status == "converged" else self._decide()
            self._history, self._pending, self._decided = self._history_with(standing), rule, now

    def judge(self, pause: str) -> _core.Report | None:
        if not self._history:
            return None
        is_starved = pause == "memory"
        standing = self._assessed[1] if is_starved and self._assessed else self._standing()
        limit = pause if self._pending or is_starved else self._limit()
        status, message = standing.status or limit, standing.message
        if status not in ("converged", "roundoff", "all_equal"):
            message = f"{message} {_core.LIMITS[limit]}"
        finding = None if status in ("converged", "roundoff", limit) else status
        history = [self._step(row) for row in self._history_with(standing)]
        report: _core.Report = {
            **standing.report,
            "answer": history[-1],
            "converged": status == "converged",
            "status": status,
            "message": message,
            "center": np.array(history[-1]["estimate"]),
            "half_width": np.array(history[-1]["error"]),
            "mixtures": [],
            "log_evidence": None,
            "history": history,
            "diagnostics": standing.report["diagnostics"] | {"finding": finding},
        }
        return report

    def _limit(self) -> str:
        """What has kept a finished run from its tolerance."""
        if 2 * self.spent > self.goal.n_max:
            return "n_max"
        return "capacity" if self.spent >= self.design(0).capacity else "memory"

    def outlook(self) -> tuple[Any, int] | None:
        if not self._history:
            return None
        return self._step(self._history[-1]), self.spent + self._cost(self._pending)

    # Changing course, saving and restoring.

    @property
    def goal(self) -> Goal:
        return self._goals[-1]

    def history(self) -> _core.History:
        pending = [self.pending] if self.pending else []
        return super().history() | {"goals": list(self._goals), "pending": pending}

    def lessons(self) -> list[tuple[int, _core.MapFields | None]]:
        return super().history()["lessons"]

    @property
    def pending(self) -> _core.Rule | None:
        return self._pending if self._decided and self._decided[1] == len(self._goals) else None

    @property
    def entries(self) -> int:  # type: ignore[override]
        return len(self._history)

    def set_goal(self, goal: Any) -> bool:
        if all(np.array_equal(new, self.goal[k]) for k, new in enumerate(goal)):
            return False
        if goal.n_max < (least := self.spent + self._cost(self._first_rule())):
            raise ValueError(f"n_max is {goal.n_max:,}, but the run already needs {least:,} points")
        if self.spent:
            self._tolerances(goal)
        self.fit()
        self._goals.append(goal)
        return True

    def restore(self, history: _core.History) -> None:
        self._goals = [Goal(*goal) for goal in history["goals"]]
        super().restore(history | {"goals": [storing_goal(self.goal)], "pending": []})

    def replay(self, history: _core.History) -> None:
        if (rule := next(iter(history["pending"]), None)) or history["is_over"]:
            self._pending, self._decided = rule, (-1 if rule else self.spent, len(self._goals))

    def notes(self) -> dict[str, Any]:
        """What a file keeps for this kind of run."""
        return {"history": self._history}

    def restore_notes(self, notes: dict[str, Any]) -> None:
        self._history = notes["history"]
        for row in self._history:
            self._step(row)
