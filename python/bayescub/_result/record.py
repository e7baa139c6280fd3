"""The data of a result, without what it can do."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._base.types import Floats, Value
from .._problem.methods import Method
from .diagnosis import Evidence, Learned
from .posterior import Posterior


class Step(NamedTuple):
    """One row of a result's history: what one method said at one sample size.

    Where the error was far from the tolerance it is a quick lower bound, not fully calibrated.
    """

    n: int
    """Evaluations spent so far, by all methods."""
    size: int
    """This method's own sample size."""
    method: Method
    estimate: Value
    error: Value
    tolerance: Value
    order: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """`Result` describes the fields."""

    estimate: Value
    error: Value
    n: int
    converged: bool
    status: str
    message: str
    confidence: float
    posterior: Posterior
    method: Method | None = None
    order: float | None = None
    shape: Floats | None = None
    history: tuple[Step, ...] = ()
    jitter: float = 0.0
    _evidence: Evidence | None = None
    log_evidence: Any = field(default=None, kw_only=True)
    _learned: Learned | None = field(default=None, kw_only=True)
    n_failed: int = field(default=0, kw_only=True)
    # The weighted points behind `draws`.
    _sample: Any = field(default=None, kw_only=True)
    statuses: Any = field(default=None, kw_only=True)
    gradient: Any = field(default=None, kw_only=True)
    gradient_error: Any = field(default=None, kw_only=True)
    # For a probability, the boxes whose plans `plan=` holds.
    _plan: Any = field(default=None, kw_only=True)
