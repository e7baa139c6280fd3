"""The run behind Sobol' indices: which streams need more points, and when all have enough."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base.types import Floats
from ..._fit.settings import settings_of
from ..._loop.loop import Problem
from ..._problem.methods import SOBOL
from ..._problem.options import Goal
from ..layer import ZERO, Layer, Standing, excess, storing_goal
from . import errors
from .errors import Pair
from .inputs import Inputs
from .streams import STRIDE, Streams

# A settled group keeps one node for this many of A's, since it may yet matter in a rare event.
NODES_PER_SETTLED_NODE = 16
# As for an integral, fewer equal values than this cannot rule out a rare event.
FEWEST_EQUAL_VALUES = 2**14
# The streams together keep to the limit on one method's values.
MOST_VALUES = 2**28
# Stands for f's mean and variance, among the groups.
MOMENTS = -1

CONSTANT = (
    "f is constant: it gave the same value, to within rounding, at all {:,} points. So it has no "
    "variance to share out, and its indices, which are given as 0, mean nothing. Check that f uses "
    "its argument, and subtract any large offset."
)
SOME_CONSTANT = " Some outputs are constant, so their indices are given as 0."
MAY_BE_CONSTANT = "Some outputs are constant, on too few points to rule out a rare event."
ROUNDOFF = "The tolerance is below the round-off in f: loosen it, or subtract any offset."
VOID = {
    "too_few_points": "Fewer than 32 points for each index cannot support an error bar.",
    "heavy_tails": (
        "A few samples carry nearly all the variance. Either f has a rare event, or its tails are "
        "so heavy that it may have no variance to share out: study its logarithm instead."
    ),
}


class Group(NamedTuple):
    """How one group's indices stand."""

    indices: Pair
    tolerances: Floats
    # The largest error over its tolerance, among those that more points could bring within it.
    excess: float


class IndexRun(Layer):
    """Its answer has a row for each first index, then each total one, the mean and the variance.

    The core keeps each stream's values as a method's, of one dimension since its points are not
    used. To the loop the streams are one method, and a rule is 0 and then the size of each.
    """

    def __new__(cls, inputs: Inputs, problem: Problem, goal: Goal, sizes: _core.Sizes) -> IndexRun:
        streams = len(inputs.groups) + 2
        if not (share := goal.n_max // streams):
            raise ValueError(f"n_max must be at least {streams}, the number of groups plus two")
        methods, goal = [settings_of(SOBOL)] * streams, storing_goal(goal)._replace(n_max=share)
        line, sizes = errors.cube(1), (sizes[0] and min(sizes[0], share), None)
        return super().__new__(cls, methods, line, goal, sizes)

    def __init__(self, inputs: Inputs, problem: Problem, goal: Goal, sizes: _core.Sizes) -> None:
        super().__init__(problem, goal)
        self.inputs, self._count = inputs, len(inputs.groups)
        nodes = errors.on_nodes(problem, storing_goal(goal), (self.first_size, None)).design(0)
        self._streams = Streams(nodes, inputs.groups)
        self._samples: dict[int, _core.IndexSample] = {}
        # By the group, the size and the number of goals.
        self._pairs: dict[tuple[int, int, int], Pair] = {}

    def check_can_end(self, n_init: int | None, has_time_limit: bool) -> None:
        super().check_can_end(None, has_time_limit or n_init == self.goal.n_max)

    def design(self, method: int) -> Any:
        return self._streams

    def missing(self, rule: _core.Rule) -> list[tuple[int, int]]:
        if len(rule) != self._count + 3:
            raise ValueError(f"no rule has the sizes {rule[1:]}")
        return [
            (STRIDE * stream + start, STRIDE * stream + end)
            for stream, size in enumerate(rule[1:])
            for start, end in _core.Run.missing(self, (stream, size))
        ]

    def add(self, method: int, start: int, values: Floats) -> None:
        super().add(*divmod(start, STRIDE), values)

    def batches(self) -> list[tuple[int, int, Floats]]:
        return [(0, STRIDE * stream + start, values) for stream, start, values in super().batches()]

    def notes(self) -> dict[str, Any]:
        return super().notes() | {"groups": self.inputs.groups, "names": self.inputs.names}

    def _first_rule(self) -> _core.Rule:
        return (0, *[self.first_size] * (self._count + 2))

    def _shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        outputs = self._layout.output_shape
        return (2 * self._count + 2, *outputs), (self._count, *outputs)

    def _sizes(self) -> list[int]:
        """The nodes at which both A and B have values, and those at which each group has too."""
        a, b, *own = (len(self.complete_rule(stream)) for stream in range(self._count + 2))
        return [1 << min(a, b, size).bit_length() - 1 for size in (a, *own)]

    def _pair(self, group: int, size: int) -> Pair:
        if size not in self._samples:
            a, b = self.complete_rule(0)[:size], self.complete_rule(1)[:size]
            self._samples[size] = _core.IndexSample(self._streams.nodes, a, b)
        if (key := (group, size, len(self._goals))) not in self._pairs:
            atol, rtol = self._tolerances(self.goal).reshape(2, self._count, -1)
            if group == MOMENTS:
                values, columns = self._samples[size].moments()
                wanted = (atol + rtol).min(axis=0)
            else:
                c = self.complete_rule(group + 2)[:size]
                values, columns = self._samples[size].indices(self.inputs.groups[group], c)
                wanted = atol[group] + rtol[group] * abs(values).min(axis=0)
            level = self.goal.confidence
            self._pairs[key] = errors.assessed(self._problem, values, columns, wanted, level)
        return self._pairs[key]

    def _group(self, g: int, size: int, whole: Pair, noise: Floats) -> Group:
        atol, rtol = self._tolerances(self.goal).reshape(2, self._count, -1)[:, g]
        own, floor = errors.completed(self._pair(g, size), self._pair(MOMENTS, size), whole, noise)
        tolerances = atol + rtol * np.maximum(own.values - own.errors, 0)
        is_at_round_off = floor > np.maximum(atol + rtol * own.values, own.errors / 2)
        worst = excess(own.errors, tolerances)[~is_at_round_off].max(initial=0)
        return Group(own, tolerances, worst)

    def _name(self, place: int) -> str:
        shape = 2, self._count, *self._layout.output_shape
        kind, group, *output = map(int, np.unravel_index(place, shape))
        where = f" for output {tuple(output)}" if output else ""
        return f"the {('first', 'total')[kind]} index of {self.inputs.names[group]}{where}"

    def _outcome(
        self, error: Floats, tolerance: Floats, finding: str | None
    ) -> tuple[str | None, str]:
        worst = int(excess(error, tolerance).argmax())
        if self._is_constant.all():
            return "all_equal", CONSTANT.format(self.spent)
        if error[worst] <= tolerance[worst]:
            if self._may_hide_an_event():
                return "all_equal", f"{MAY_BE_CONSTANT} Raise n_max."
            remark = SOME_CONSTANT if self._is_constant.any() else ""
            return "converged", f"Every index is within the tolerance.{remark}"
        shortfall = (
            f"The error of {self._name(worst)} is {error[worst]:.2g}, but the tolerance is "
            f"{tolerance[worst]:.2g}."
        )
        if not any(group.excess for group in self._groups):
            return "roundoff", f"{shortfall} {ROUNDOFF}"
        if finding:
            return finding, VOID.get(finding, "The sample cannot support an error bar.")
        hint = " An index may be zero, which rtol can never confirm: give atol."
        return None, shortfall + hint * bool(tolerance[worst] == 0 and self.goal.rtol.any())

    def _assess(self) -> Standing:
        base, *sizes = self._sizes()
        whole = self._pair(MOMENTS, base)
        noise = errors.rounding(whole, self._layout.epsilon)
        for g, size in enumerate(sizes):
            # An index is not a number if only its own points have shown that f varies.
            noise[np.isnan(self._pair(g, size).values).any(axis=0)] = 0
        self._is_constant = noise == 1
        self._groups = [self._group(g, size, whole, noise) for g, size in enumerate(sizes)]
        self._samples = {size: self._samples[size] for size in {base, *sizes}}
        parts = zip(*((*own.indices[:2], own.tolerances) for own in self._groups), strict=True)
        estimate, error, tolerance = (np.stack(part, axis=1).ravel() for part in parts)
        hardest = max(self._groups, key=lambda own: (own.excess, own.indices.errors.max())).indices
        outcome = self._outcome(error, tolerance, hardest.finding or whole.finding)
        report = hardest.report or whole.report
        if report is None:
            zeros = np.zeros((self.first_size, 1))
            report = errors.report_on(self._problem, zeros, ZERO, self.goal.confidence)
        mean, deviation = whole.values
        with np.errstate(over="ignore", invalid="ignore"):
            doubts = whole.errors * deviation + self._layout.epsilon * abs(mean) * [[1], [2]]
            estimate = np.r_[estimate, mean, deviation**2]
            error = np.r_[error, doubts[0], doubts[1] * deviation]
        tolerance = np.r_[tolerance, np.full(2 * mean.size, np.inf)]
        answer: Any = report["answer"] | {"n": self.spent, "size": base}
        return Standing(report | {"answer": answer}, estimate, error, tolerance, *outcome)

    def _may_hide_an_event(self) -> bool:
        return bool(self._is_constant.any()) and 2 * self._sizes()[0] < FEWEST_EQUAL_VALUES

    def _rule(self, base: int, sizes: list[int]) -> _core.Rule | None:
        """With at least these nodes for A and B, and for each group, if the limits allow it."""
        base, width = max(base, *sizes), self._layout.output_columns * (self._count + 2)
        if base > min(self._streams.capacity, MOST_VALUES // width):
            return None
        floor = 0 if self._is_constant.all() else base // NODES_PER_SETTLED_NODE
        rule = 0, base, base, *(max(size, floor) for size in sizes)
        return rule if self._can_afford(rule) else None

    def _decide(self) -> _core.Rule | None:
        base, *sizes = self._sizes()
        chosen = self._rule(2 * base, sizes) if self._may_hide_an_event() else None
        # If the budget cannot double them all, the worst come first.
        for g in sorted(range(self._count), key=lambda g: -self._groups[g].excess):
            doubled = [*sizes[:g], 2 * sizes[g], *sizes[g + 1 :]]
            more = self._groups[g].excess and self._rule(chosen[1] if chosen else base, doubled)
            if more:
                chosen, sizes = more, doubled
        return chosen
