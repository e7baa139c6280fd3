"""What a worker is sent, and what it sends back."""

from __future__ import annotations

import pickle
import time
from typing import Any, NamedTuple, Protocol

from .batches import Batch
from .failures import Failure
from .integrand import Block, Integrand, Points

PICKLING_ADVICE = (
    "Define f, and any other function, at the top level of a module, or run `pip install "
    "cloudpickle` so that lambdas and notebook functions can be sent. Open files, locks and "
    "connections inside f. Or use threads: workers=concurrent.futures.ThreadPoolExecutor()."
)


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


def freeze(value: object) -> bytes:
    """A pickle that can hold lambdas, if cloudpickle is installed."""
    try:
        from cloudpickle import dumps
    except ImportError:
        dumps = pickle.dumps
    try:
        return bytes(dumps(value))
    except Exception as error:
        raise TypeError(
            f"the integrand cannot be pickled for other processes ({error}). {PICKLING_ADVICE}"
        ) from error


class Job:
    """An integrand and a design: all that it takes to turn an index range into values."""

    def __init__(self, integrand: Integrand, design: Points) -> None:
        self._integrand, self._design = integrand, design
        self._frozen: bytes | None = None

    def frozen(self) -> bytes:
        if self._frozen is None:
            self._frozen = freeze((self._integrand, self._design))
        return self._frozen

    def __reduce__(self) -> tuple[Any, ...]:
        return thaw, (self.frozen(),)

    def perform(self, task: Task) -> Outcome:
        batches, failure, began = [], None, time.perf_counter()
        try:
            for start in range(task.start, task.end, task.step):
                count = min(task.step, task.end - start)
                layout, values = self._integrand.evaluate(self._design, start, count)
                # f may write its next values into the array that it has just returned.
                batches.append((start, Block(layout, values.copy())))
        except BaseException as error:
            failure = Failure(error)
        return Outcome(task, batches, time.perf_counter() - began, failure)


def thaw(frozen: bytes) -> Job:
    return Job(*pickle.loads(frozen))


def perform(job: Job, start: int, end: int, step: int) -> Outcome:
    return job.perform(Task(start, end, step))


class Pool(Protocol):
    """Somewhere to run tasks."""

    @property
    def size(self) -> int:
        """How many tasks can run at once."""

    @property
    def room(self) -> int:
        """How many more tasks may be submitted now."""

    @property
    def is_busy(self) -> bool:
        """Whether any outcome is still to be collected."""

    def submit(self, design: Points, task: Task) -> None: ...

    def collect(self, timeout: float) -> list[Outcome]:
        """The outcomes that are ready, after waiting up to `timeout` seconds for the first."""

    def withdraw(self) -> None:
        """Take back the tasks that are known not to have started."""

    def close(self) -> None:
        """Abandon whatever is unfinished, without waiting for it."""
