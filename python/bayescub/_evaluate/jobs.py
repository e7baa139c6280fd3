"""What a worker is sent, and what it sends back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base import clock
from .batches import Batch
from .failures import Failure
from .integrand import Block, Points
from .parcels import Parcel


class Task(NamedTuple):
    """The points from `start` up to `end`, to be given to f `step` at a time."""

    start: int
    end: int
    step: int


class Outcome(NamedTuple):
    """The batches that a task finished, the time they took, and what stopped it, if anything."""

    task: Task
    batches: list[Batch]
    seconds: float
    failure: Failure | None

    @classmethod
    def failed(cls, task: Task, error: BaseException) -> Outcome:
        return cls(task, [], 0.0, Failure(error))


@dataclass(frozen=True, eq=False)
class Job:
    """An integrand and a design: all that it takes to turn an index range into values."""

    integrand: Parcel
    design: Parcel


def perform(job: Job, start: int, end: int, step: int) -> Outcome:
    batches, failure, began = [], None, clock.now()
    try:
        (integrand, streams), (design, _) = job.integrand.open(), job.design.open()
        # Opening is paid for once, and says nothing of the cost of a point.
        began = clock.now()
        for first in range(start, end, step):
            layout, values = integrand.evaluate(design, first, min(step, end - first))
            if streams.part():
                # Other workers have drawn the same numbers.
                layout, values = integrand.evaluate(design, first, min(step, end - first))
            # f may write its next values into the array that it has just returned.
            batches.append((first, Block(layout, values.copy())))
    except BaseException as error:
        failure = Failure(error)
    return Outcome(Task(start, end, step), batches, clock.now() - began, failure)


class Pool:
    """Somewhere to run tasks."""

    # Those whose outcomes are still to be collected, by their workers or their futures.
    tasks: dict[Any, Task]

    @property
    def size(self) -> int:
        """How many tasks can run at once."""
        raise NotImplementedError

    @property
    def capacity(self) -> int:
        """How many may be in flight."""
        return self.size

    @property
    def is_empty(self) -> bool:
        """Whether it is known to have no workers for now."""
        return False

    def submit(self, design: Points, task: Task) -> None:
        raise NotImplementedError

    def collect(self, timeout: float) -> list[Outcome]:
        """The outcomes that are ready, after waiting up to `timeout` seconds for the first."""
        raise NotImplementedError

    def withdraw(self) -> None:
        """Take back the tasks that are known not to have started."""

    def close(self) -> None:
        """Abandon whatever is unfinished, without waiting for it."""
