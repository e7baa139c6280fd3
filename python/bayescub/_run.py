"""The state of a run, and the decision after each doubling: stop, or give some method more points.

The state is a pure function of the seed, the values and the log of entries. So a saved run needs
nothing else, and replaying its log restores it to the bit.
"""

from __future__ import annotations

from typing import NamedTuple

from . import _chooser
from ._design import Design
from ._goal import Goal
from ._integrand import Block, Layout, reconcile
from ._measures import Measure
from ._methods import Method
from ._report import report
from ._result import Result
from ._samples import MOST_VALUES
from ._track import Standing, Track
from ._types import Floats
from ._verdict import is_at_roundoff


class Entry(NamedTuple):
    """One assessment of one method's sample."""

    track: int
    size: int
    goal: Goal
    spent: int
    standing: Standing


class Run:
    def __init__(
        self,
        measure: Measure,
        methods: list[Method],
        seed: int,
        first_size: int,
        control_means: Floats,
        goal: Goal,
    ) -> None:
        self.measure, self.methods, self.seed = measure, methods, seed
        self.first_size, self.control_means, self.goal = first_size, control_means, goal
        self.layout: Layout | None = None
        self.tracks: dict[int, Track] = {}
        self.log: list[Entry] = []
        self.track(0)
        self._decision: tuple[Entry, int | None] | None = None

    def track(self, index: int) -> Track:
        if index not in self.tracks:
            design = Design(self.methods[index], self.measure._dimension, self.seed)
            self.tracks[index] = Track(design, self.first_size, self.measure, self.control_means)
        return self.tracks[index]

    @property
    def spent(self) -> int:
        return sum(track.samples.count for track in self.tracks.values())

    def history(self, index: int) -> list[Standing]:
        return [entry.standing for entry in self.log if entry.track == index]

    def store(self, index: int, *batches: tuple[int, Block]) -> None:
        """Keep values, each batch given with its first point. If any is refused, none is kept."""
        layout, checked = self.layout, []
        for start, block in batches:
            if layout is None:
                self._check_outputs(block.layout)
            elif layout != block.layout:
                block = reconcile(layout, block)
            layout, values = block
            checked.append((start, values))
        self.layout = layout
        self.tracks[index].samples.store(*checked)

    def _check_outputs(self, layout: Layout) -> None:
        self.goal.check_fits(layout)
        if layout.width * self.first_size > MOST_VALUES:
            raise ValueError(
                f"{layout.width:,} outputs at {self.first_size:,} points are past the limit of "
                "2**28 values; integrate fewer outputs at once, or lower n_init"
            )

    def _assess(self, index: int, size: int, goal: Goal, final: bool) -> Standing:
        assert self.layout is not None, "a sample has values, and so a layout"
        earlier = [s.assessment for s in self.history(index) if s.assessment.n < size]
        previous = earlier[-1] if earlier else None
        standing = self.track(index).assess(self.layout, size, goal, previous, final)
        if index and standing.doubt is None and _chooser.contradicts(self.history(0)[-1], standing):
            return standing._replace(doubt="unstable")
        return standing

    def record(self, index: int, size: int, goal: Goal, spent: int) -> None:
        """Assess the first `size` values of a method, and log that."""
        is_last = spent + size > goal.n_max
        self.log.append(Entry(index, size, goal, spent, self._assess(index, size, goal, is_last)))

    def _latest(self) -> dict[int, Entry]:
        return {entry.track: entry for entry in self.log}

    def _catch_up(self) -> dict[int, Entry]:
        """Assess every sample that has doubled, or whose goal has changed."""
        latest = self._latest()
        for index, track in sorted(self.tracks.items()):
            size, entry = track.samples.size, latest.get(index)
            if size and (entry is None or entry.size < size or entry.goal is not self.goal):
                self.record(index, size, self.goal, self.spent)
                latest[index] = self.log[-1]
        return latest

    def _obstacle(self, index: int, spent: int) -> str | None:
        """What keeps a method from doubling, if anything does."""
        if index not in self.tracks:
            return "n_max" if spent + self.first_size > self.goal.n_max else None
        track = self.tracks[index]
        size = track.samples.next_size
        if spent + size - track.samples.count > self.goal.n_max:
            return "n_max"
        if size <= track.largest_size(self.layout):
            return None
        return "capacity" if size > track.design.nodes.capacity else "memory"

    def next_track(self) -> int | None:
        """The method that needs values now; `None` when the run is over."""
        latest = self._catch_up()
        if not latest:
            return 0 if self._obstacle(0, self.spent) is None else None
        last = self.log[-1]
        if self._decision is None or self._decision[0] is not last:
            self._decision = last, self._decide(latest)
        return self._decision[1]

    def _decide(self, latest: dict[int, Entry]) -> int | None:
        for entry in latest.values():
            standing = entry.standing
            if standing.has_converged or (
                not standing.doubt and is_at_roundoff(standing.assessment)
            ):
                return None
        spent, indices = self.spent, range(len(self.methods))
        affordable = [self._obstacle(index, spent) is None for index in indices]
        for index, track in self.tracks.items():
            if track.samples.count > track.samples.size and affordable[index]:
                return index
        # Once the best method can go no further, more points for the others would be wasted.
        if not all(affordable) and not affordable[self._best(latest).track]:
            return None
        if len(self.methods) == 1:
            return 0
        histories: list[list[Standing]] = [[] for _ in indices]
        for entry in self.log:
            histories[entry.track].append(entry.standing)
        budget = self.goal.n_max - spent
        return _chooser.choose(self.methods, histories, affordable, self.first_size, budget)

    @staticmethod
    def _best(latest: dict[int, Entry]) -> Entry:
        def rank(entry: Entry) -> tuple[bool, float, float]:
            assessment, doubt = entry.standing
            if doubt is not None:
                return True, -entry.size, entry.track
            return False, assessment.excess, max(assessment.error)

        return min(latest.values(), key=rank)

    def result(self, pause: str) -> Result | None:
        """The best so far, if there is any. `pause` says why an unfinished run has stopped."""
        is_over = self.next_track() is None
        if not self.log:
            return None
        best = self._best(self._latest())
        standing = best.standing
        if not standing.assessment.is_thorough:
            standing = self._assess(best.track, best.size, self.goal, True)
        limit = (is_over and self._obstacle(best.track, self.spent)) or pause
        steps = [(entry.spent, entry.standing.assessment) for entry in self.log]
        return report(standing, steps, self.spent, limit)
