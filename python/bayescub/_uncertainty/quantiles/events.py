"""Runs of the core on whether f passes some levels, made from the values that f has given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _core
from ..._base.types import DOUBLE_EPSILON, Floats
from ..._evaluate.integrand import Layout
from ..._fit.settings import settings_of
from ..._loop.loop import Problem, setting_of
from ..._problem.options import Goal

# A lesson at this length of the log gives its map, and has no other effect.
NEVER = 2**31

# Each with the evaluations that it saw, in place of the length of the log.
Lessons: TypeAlias = "list[tuple[int, _core.MapFields | None]]"


def with_maps(
    problem: Problem, goal: Goal, first_size: int, lessons: Lessons, entries: int = NEVER
) -> _core.Run:
    """A run without values, which takes its lessons at one length of its log."""
    setting = setting_of(problem)._replace(first_map=None)
    run = _core.Run([settings_of(problem.methods[0])], setting, goal, (first_size, None))
    for spent, map in lessons:
        run.add_lesson(entries if spent or entries == NEVER else 0, map)
    return run


class Event(NamedTuple):
    """That `sign` times one of f's outputs reaches a level, or passes it."""

    output: int
    sign: int
    level: float
    is_strict: bool


class Samples(NamedTuple):
    """The values under some maps. Each point has f's outputs and then its log weight."""

    problem: Problem
    batches: list[tuple[int, int, Floats]]
    # The complete rules, by their maps. The identity has the number 0.
    rules: dict[int, Floats]
    lessons: Lessons
    first_size: int
    # Whether the weights' own integral is unknown, so that a chance is a ratio.
    is_ratio: bool

    def weights(self, number: int) -> Floats:
        logs = self.rules[number][:, -1]
        if not self.is_ratio or logs.max() == -np.inf:
            return np.asarray(np.exp(logs) / len(logs))
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def _columns(self, values: Floats, events: Sequence[Event]) -> Floats:
        happens = [
            (np.greater if is_strict else np.greater_equal)(sign * values[:, output], level)
            for output, sign, level, is_strict in events
        ]
        if self.is_ratio:
            return np.column_stack([*happens, values[:, -1]])
        return np.asarray(np.column_stack(happens) * np.exp(values[:, -1:]))

    def _run(self, events: Sequence[Event], goal: Goal, entries: int) -> _core.Run:
        run = with_maps(self.problem, goal, self.first_size, self.lessons, entries)
        run.set_layout(Layout((len(events),), False, DOUBLE_EPSILON, 0, self.is_ratio))
        return run

    def all_on(self, events: Sequence[Event], goal: Goal) -> _core.Run:
        """The run that would have come to these samples, had it been after these events' chances.

        It has seen half of each sample, then taken every lesson, and then seen the whole. So it has
        a rate of convergence for each, and can tell what mass one shows that another has missed.
        """
        run = self._run(events, goal, len(self.rules))
        for number, start, values in self.batches:
            run.add(number, start, self._columns(values, events))
        learned = self.lessons[-1][0] if self.lessons else 0
        for number, rule in self.rules.items():
            half = 2 ** (len(rule) - 1).bit_length() // 2
            run.record((number, max(half, self.first_size)), 0, learned)
        for number, rule in self.rules.items():
            run.record((number, len(rule)), 0, run.spent)
        return run

    def one_on(self, number: int, events: Sequence[Event], goal: Goal) -> _core.Run:
        """A run that has seen only one sample."""
        run = self._run(events, goal, NEVER)
        run.add(number, 0, self._columns(self.rules[number], events))
        run.record((number, len(self.rules[number])), 0, goal.n_max)
        return run
