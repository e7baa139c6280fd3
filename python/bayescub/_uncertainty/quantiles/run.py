"""The run behind quantiles.

At each step it picks a level for each quantile, and has the core assess the chances of passing
them. The core's errors are inverted into the quantiles' intervals, and its next request, or next
map, is this run's. No one map suits two tails, or a tail and the middle. So the quantiles fall into
*groups*, which have maps of their own, and share the points without a map.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import _core
from ..._base.errors import IntegrandError
from ..._base.types import Floats
from ..._core import Level, Tail
from ..._fit.settings import settings_of
from ..._loop.loop import Problem, setting_of
from ..._problem.options import Goal
from ..layer import Layer, Standing, excess, storing_goal
from .events import Lessons, Samples, with_maps
from .inversion import Inverted, invert
from .target import Target

# A quantile is in the middle if the chance of passing it is above this.
MIDDLE = 0.06
# If the middle has more groups than this, they are one, which mostly goes without a map.
MOST_MIDDLE_GROUPS = 4
# The owner of a map that the user gave.
EVERY_GROUP = -1

NO_WEIGHT = "log_weight was −∞ at each of the first points; give points where it is not, as near"
MAY_BE_ZERO = " The quantile may be zero, which rtol can never confirm: give atol."
MAY_BE_A_GAP = " If f takes no values near it, p may be just at a step of the distribution."


class QuantileRun(Layer):
    """It keeps f's own values, with the Jacobians beside them as a weight."""

    def __new__(
        cls, p: Floats, is_ratio: bool, problem: Problem, goal: Goal, sizes: _core.Sizes
    ) -> QuantileRun:
        methods = [settings_of(problem.methods[0])]
        return super().__new__(cls, methods, setting_of(problem), storing_goal(goal), sizes)

    def __init__(
        self, p: Floats, is_ratio: bool, problem: Problem, goal: Goal, sizes: _core.Sizes
    ) -> None:
        super().__init__(problem, goal)
        self._p, self._is_ratio = p, is_ratio
        # The group that each lesson was for.
        self._owners = [EVERY_GROUP] * (problem.first_map is not None)
        # Each group's latest assessment, with what that depends on.
        self._inverted: dict[int, tuple[object, Inverted]] = {}

    def notes(self) -> dict[str, Any]:
        return super().notes() | {"owners": self._owners}

    def restore_notes(self, notes: dict[str, Any]) -> None:
        super().restore_notes(notes)
        self._owners = [int(own) for own, _ in zip(notes["owners"], self.lessons(), strict=True)]

    def _maps_of(self, group: int) -> tuple[Lessons, list[int]]:
        """Its lessons; and this run's number for each of its maps, after 0 for the identity."""
        lessons, numbers, count = [], [0], 0
        for owner, (spent, map) in zip(self._owners, self.lessons(), strict=True):
            count += map is not None
            if owner in (group, EVERY_GROUP):
                lessons.append((spent, map))
                numbers += [count] * (map is not None)
        return lessons, numbers

    def design(self, method: int) -> _core.Design:
        """A map's points are those that it has among its own group's maps."""
        owners = [own for own, (_, map) in zip(self._owners, self.lessons(), strict=True) if map]
        lessons, numbers = self._maps_of([EVERY_GROUP, *owners][method])
        run = with_maps(self._problem, storing_goal(self.goal), self.first_size, lessons)
        return run.design(numbers.index(method))

    def _first_rule(self) -> _core.Rule:
        return int(self._problem.first_map is not None), self.first_size

    def _shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (shape := self._p.shape + self._layout.output_shape), shape

    def _groups(self) -> list[dict[int, Target]]:
        """Each has its quantiles by their places in the answer, as yet without their tails."""
        tolerances, width = self._tolerances(self.goal).T.tolist(), self._layout.output_columns
        groups: dict[tuple[bool, int, int], dict[int, Target]] = {}
        for place, (atol, rtol) in enumerate(tolerances):
            p = float(self._p.flat[place // width])
            own = Target(place % width, -1 if p < 0.5 else 1, Level(min(p, 1 - p), atol, rtol), {})
            groups.setdefault((own.sought.chance > MIDDLE, own.output, own.sign), {})[place] = own
        middle = [group for key, group in groups.items() if key[0]]
        if len(middle) > MOST_MIDDLE_GROUPS:
            middle = [{place: own for group in middle for place, own in group.items()}]
        return middle + [group for key, group in groups.items() if not key[0]]

    def _invert(self, group: int, targets: list[Target], batches: list[Any]) -> Inverted:
        lessons, numbers = self._maps_of(group)
        batches = [(numbers.index(k), start, own) for k, start, own in batches if k in numbers]
        key = len(lessons), sum(len(own) for *_, own in batches), len(self._goals)
        if group not in self._inverted or self._inverted[group][0] != key:
            rules = {k: own for k, n in enumerate(numbers) if len(own := self.complete_rule(n))}
            samples = Samples(
                self._problem, batches, rules, lessons, self.first_size, self._is_ratio
            )
            weights = {k: own for k in rules if (own := samples.weights(k)).any()}
            if not weights:
                raise IntegrandError(NO_WEIGHT)
            tails = {
                (output, sign): {k: Tail(sign * rules[k][:, output], w) for k, w in weights.items()}
                for output, sign in {own[:2] for own in targets}
            }
            targets = [own._replace(tails=tails[own[:2]]) for own in targets]
            self._inverted[group] = key, invert(samples, targets, self.goal)
        return self._inverted[group][1]

    def _shortfall(self, place: int, estimate: float, error: float, tolerance: float) -> str:
        row, output = divmod(place, self._layout.output_columns)
        index = tuple(map(int, np.unravel_index(output, self._layout.output_shape)))
        name = f"the quantile at {self._p.flat[row]}" + f" of output {index}" * bool(index)
        if error == np.inf:
            return f"The points have not reached {name}, so its interval is unbounded."
        earlier = self._history[len(self._history) // 2 : -1]
        hint = MAY_BE_A_GAP * any(
            own[4][place] == error and 4 * own[0] <= self.spent for own in earlier
        )
        if not hint and abs(estimate) <= error and self.goal.rtol.any():
            hint = MAY_BE_ZERO
        return f"The error of {name} is {error:.2g}, but the tolerance is {tolerance:.2g}.{hint}"

    def _assess(self) -> Standing:
        batches, groups = self.batches(), self._groups()
        numbers = np.empty((3, sum(map(len, groups))))
        for group, targets in enumerate(groups):
            numbers[:, list(targets)] = self._invert(group, list(targets.values()), batches).numbers
        worst = int(excess(*numbers[1:]).argmax())
        group = next(k for k, targets in enumerate(groups) if worst in targets)
        report = self._inverted[group][1].report
        answer: Any = report["answer"] | {
            "source": self._maps_of(group)[1][report["answer"]["map"]]
        }
        outcome: tuple[str | None, str] = "converged", "The error is within the tolerance."
        if numbers[1, worst] > numbers[2, worst]:
            outcome = None, self._shortfall(worst, *numbers[:, worst])
        return Standing(report | {"answer": answer}, numbers[0], numbers[1], numbers[2], *outcome)

    def _decide(self) -> _core.Rule | None:
        """The smallest sample grows first, so that a hopeless group cannot starve the rest."""
        inverted = {group: own for group, (_, own) in self._inverted.items()}
        for group in sorted(inverted, key=lambda group: inverted[group].report["answer"]["size"]):
            run, report, (_, errors, tolerances) = inverted[group]
            if (errors <= tolerances).all():
                continue
            run.fit()
            for _, map in run.history()["lessons"][len(self._maps_of(group)[0]) :]:
                self.add_lesson(run.spent, map)
                self._owners.append(group)
            numbers, answer = self._maps_of(group)[1], report["answer"]
            # The chances may be as close as was aimed at, and the quantiles not yet.
            for request in run.next_request(), (answer["map"], 1 << answer["size"].bit_length()):
                if request and self._can_afford(rule := (numbers[request[0]], *request[1:])):
                    return rule
        return None
