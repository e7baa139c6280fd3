"""The state of a run, and the decision after each step: stop, or give some method more points.

The state is a pure function of the seed, the values, the log of entries and the latest demand. So
a saved run needs nothing else, and replaying its log restores it to the bit.
"""

from __future__ import annotations

from typing import NamedTuple

from .._base.types import Floats
from .._evaluate.integrand import Block, Layout, reconcile
from .._evaluate.samples import MOST_VALUES
from .._fit.verdict import Standing, contradicts, is_at_roundoff
from .._problem.design import Design
from .._problem.goal import Goal
from .._problem.measures import Measure
from .._problem.methods import Method
from .._result.report import report
from .._result.result import Result
from . import chooser as _chooser
from .chooser import Demand
from .forecast import Forecast
from .track import Track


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
        self.control_means, self.goal = control_means, goal
        design = Design(methods[0], measure._dimension, seed)
        self.first_size = min(first_size, design.nodes.capacity)
        self.tracks = {0: Track(design, self.first_size, measure, control_means)}
        self.layout: Layout | None = None
        self.log: list[Entry] = []
        # The length of the log when the latest decision was made, and that decision.
        self._decision: tuple[int, Demand | None] = -1, None

    def track(self, index: int) -> Track:
        if index not in self.tracks:
            design = Design(self.methods[index], self.measure._dimension, self.seed)
            self.tracks[index] = Track(design, self.first_size, self.measure, self.control_means)
        return self.tracks[index]

    @property
    def spent(self) -> int:
        return sum([track.samples.known.points for track in self.tracks.values()])

    def history(self, index: int) -> list[Standing]:
        return [entry.standing for entry in self.log if entry.track == index]

    def store(self, index: int, batches: list[tuple[int, Block]]) -> None:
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
        self.tracks[index].samples.store(checked)

    def _check_outputs(self, layout: Layout) -> None:
        self.goal.check_fits(layout)
        if layout.width * self.first_size > MOST_VALUES:
            raise ValueError(
                f"{layout.width:,} outputs at {self.first_size:,} points are past the limit of "
                "2**28 values; integrate fewer outputs at once, or lower n_init"
            )

    def _assess(self, index: int, size: int, goal: Goal, final: bool) -> Standing:
        assert self.layout is not None, "a sample has values, and so a layout"
        earlier = [e.standing.assessment for e in self.log if e.track == index and e.size < size]
        previous = earlier[-1] if earlier else None
        standing = self.track(index).assess(self.layout, size, goal, previous, final)
        # A provisional half-width may be below the round-off where the calibrated one is not.
        if not (final or standing.assessment.is_thorough) and is_at_roundoff(standing.assessment):
            return self._assess(index, size, goal, True)
        others = [entry.standing for entry in self._latest().values() if entry.track != index]
        if standing.doubt is None and any(contradicts(other, standing) for other in others):
            return standing._replace(doubt="unstable")
        return standing

    def record(self, index: int, size: int, goal: Goal, spent: int) -> None:
        """Assess the first `size` values of a method, and log that."""
        is_last = spent + size > goal.n_max
        self.log.append(Entry(index, size, goal, spent, self._assess(index, size, goal, is_last)))

    def _latest(self) -> dict[int, Entry]:
        return {entry.track: entry for entry in self.log}

    @property
    def pending(self) -> Demand | None:
        """What was demanded after the last entry, if that has been decided."""
        entries, demand = self._decision
        return demand if entries == len(self.log) else None

    @pending.setter
    def pending(self, demand: Demand | None) -> None:
        self._decision = len(self.log), demand

    def demand(self) -> Demand | None:
        """The rule that needs values now; `None` when the run is over."""
        latest, pending = self._latest(), self.pending
        for index, track in sorted(self.tracks.items()):
            size, entry = track.samples.known.size, latest.get(index)
            if entry is None:
                is_due = size > 0
            else:
                is_leaping = pending is not None and index == pending.track and size < pending.size
                is_due = entry.goal is not self.goal or (entry.size < size and not is_leaping)
            if is_due:
                self.record(index, size, self.goal, self.spent)
                latest[index] = self.log[-1]
        if not latest:
            return Demand(0, self.first_size)
        if self._decision[0] != len(self.log):
            self.pending = self._decide(latest)
        return self._decision[1]

    def _obstacle(self, entry: Entry) -> str | None:
        """What keeps a method from doubling, if anything does."""
        track, size = self.tracks[entry.track], 2 * entry.size
        if self.spent + size - track.samples.known.points > self.goal.n_max:
            return "n_max"
        if size <= track.largest_size:
            return None
        return "capacity" if size > track.design.nodes.capacity else "memory"

    def _decide(self, latest: dict[int, Entry]) -> Demand | None:
        if any(entry.standing.has_converged for entry in latest.values()):
            return None
        budget, indices = self.goal.n_max - self.spent, range(len(self.methods))
        sizes = [2 * latest[k].size if k in latest else self.first_size for k in indices]
        rooms = [budget] * len(sizes)
        for k, track in self.tracks.items():
            rooms[k] = min(budget + track.samples.known.points, track.largest_size)
        rooms = [room if room >= size else 0 for room, size in zip(rooms, sizes, strict=True)]
        for k, entry in latest.items():
            if not entry.standing.doubt and is_at_roundoff(entry.standing.assessment):
                rooms[k] = 0
        for index, track in self.tracks.items():
            if track.samples.known.points > track.samples.known.size and rooms[index]:
                return Demand(index, sizes[index])
        # Once the best method can go no further, more points for the others would be wasted.
        if not all(rooms) and not rooms[self._best(latest).track]:
            return None
        if len(self.methods) == 1:
            return Demand(0, sizes[0])
        forecasts = {k: Forecast(self.history(k)) for k in sorted(latest)}
        return _chooser.choose(self.methods, forecasts, rooms, self.first_size, budget)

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
        is_over = self.demand() is None
        if not self.log:
            return None
        entries, spent = self.log.copy(), self.spent
        # A pause within a leap may leave a complete rule that the log has not seen.
        for index, entry in self._latest().items():
            if (size := self.tracks[index].samples.known.size) > entry.size:
                standing = self._assess(index, size, self.goal, True)
                entries.append(Entry(index, size, self.goal, spent, standing))
        best = self._best({entry.track: entry for entry in entries})
        standing = best.standing
        if not standing.assessment.is_thorough:
            standing = self._assess(best.track, best.size, self.goal, True)
        limit = (is_over and self._obstacle(best)) or pause
        steps = [(entry.spent, entry.standing.assessment) for entry in entries]
        return report(standing, steps, spent, limit)
