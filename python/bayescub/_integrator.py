"""The run as an object, and the one stopping loop."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _chooser
from ._batches import Pace, evaluate_here
from ._errors import warn_unconverged
from ._goal import Goal, tolerances
from ._integrand import Integrand
from ._measures import Measure
from ._methods import Dense, Method, resolve
from ._result import Result, exact_result
from ._run import Run
from ._samples import MOST_VALUES
from ._types import Controls, Floats, Function, Seed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

FIRST_SIZE = 256
BUDGET = 2**22
DENSE_BUDGET = 2**12
LARGEST_DENSE = 2**14
LARGEST_BUDGET = 2**32


def _budget(n_max: int | None, method: Method) -> int:
    is_dense = isinstance(method, Dense)
    if n_max is None:
        return DENSE_BUDGET if is_dense else BUDGET
    budget = _checks.whole_number("n_max", n_max)
    if is_dense and budget > LARGEST_DENSE:
        raise ValueError(
            f"the dense method costs n³, so it takes at most 2**14 points, not {budget:,}; "
            'lower n_max, or use method="sobol" or "lattice"'
        )
    if budget > LARGEST_BUDGET:
        raise ValueError(f"n_max is {budget:,}, but no nodes have more than 2**32 points")
    return budget


def _first_size(n_init: int | None, budget: int) -> int:
    """The power of two at or above `n_init`, unless that is over the budget."""
    wanted = FIRST_SIZE if n_init is None else _checks.whole_number("n_init", n_init)
    if n_init is not None and wanted > budget:
        raise ValueError(f"n_init, {wanted:,}, is more than n_max, {budget:,}")
    size = min(1 << (wanted - 1).bit_length(), 1 << budget.bit_length() - 1)
    if size > MOST_VALUES:
        raise ValueError(f"n_init is {wanted:,}, but a run holds at most 2**28 values")
    return size


def _controls(control_variates: Controls | None) -> tuple[Function | None, Floats]:
    if control_variates is None:
        return None, np.empty(0)
    is_pair = isinstance(control_variates, tuple | list) and len(control_variates) == 2
    if not is_pair or not callable(control_variates[0]):
        raise TypeError("control_variates must be a pair: a function, and its exact integrals")
    integrals = _checks.real_array("the control variates' integrals", control_variates[1]).ravel()
    if integrals.size == 0:
        raise ValueError("control_variates needs the exact integral of each control")
    return control_variates[0], integrals


class Integrator:
    """A run that can be driven step by step, saved, and continued to a tighter tolerance.

    Either call `run(f)`, or loop over `ask()` and `tell(y)` until `done`. The options are those of
    `integrate` and `expect`.
    """

    def __init__(
        self,
        measure: Measure,
        *,
        log_weight: Function | None = None,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        confidence: float = 0.99,
        method: str | Method = "auto",
        n_init: int | None = None,
        n_max: int | None = None,
        max_time: float | None = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = True,
        control_variates: Controls | None = None,
        rng: Seed = None,
    ) -> None:
        if not isinstance(measure, Measure):
            raise TypeError(
                f"expected Box, Gaussian, BrownianMotion or Independent, not {measure!r}"
            )
        if not isinstance(args, tuple | list):
            raise TypeError(f"args must be a tuple, such as args=({args!r:.50},)")
        if log_weight is not None and not callable(log_weight):
            raise TypeError(f"log_weight must be a function, not {log_weight!r}")
        if log_weight is not None and control_variates is not None:
            raise ValueError("control_variates cannot be combined with log_weight")
        chosen = resolve(method)
        methods = _chooser.candidates(measure._dimension) if chosen is None else [chosen]
        level, budget = _checks.confidence_level(confidence), _budget(n_max, methods[0])
        goal, first_size = Goal(*tolerances(atol, rtol), level, budget), _first_size(n_init, budget)
        self._max_time = math.inf if max_time is None else _checks.real_number("max_time", max_time)
        if not self._max_time >= 0:
            raise ValueError(f"max_time must not be negative, but is {max_time!r}")
        if not (goal.atol.any() or goal.rtol.any() or n_init == budget or max_time is not None):
            raise ValueError("atol and rtol are both zero, which no run can meet")
        control, integrals = _controls(control_variates)
        self._integrand = Integrand(
            measure, None, tuple(args), bool(vectorized), control, len(integrals), log_weight
        )
        control_means = integrals / (measure._volume or 1)
        self._run = Run(measure, methods, _checks.seed_from(rng), first_size, control_means, goal)
        self._check_capacity(n_init, n_max)
        self._pause = "running"

    def _check_capacity(self, n_init: int | None, n_max: int | None) -> None:
        run = self._run
        capacity = run.track(0).design.nodes.capacity
        for name, value in ("n_init", n_init), ("n_max", n_max):
            if value is not None and value >= 2 * capacity:
                raise ValueError(f"{name} is {value:,}, but these nodes have {capacity:,} points")
        if run.first_size > capacity:
            run.first_size = run.track(0).samples.first_size = capacity

    @property
    def done(self) -> bool:
        """Whether the tolerance is met, or no more points can be had."""
        return self._run.measure._volume == 0 or self._run.next_track() is None

    @property
    def result(self) -> Result | None:
        """The best result so far; `None` until the first sample is complete."""
        if self._run.measure._volume == 0:
            return exact_result(0, 0, self._run.goal.confidence, "The limits are equal.")
        return self._run.result(self._pause)

    def retarget(
        self,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> None:
        """Change the tolerances (give one and the other is 0) or the budget, keeping every value."""
        run = self._run
        goal = run.goal
        if atol is not None or rtol is not None:
            absolute, relative = tolerances(atol, rtol)
            goal = goal._replace(atol=absolute, rtol=relative)
        if n_max is not None:
            goal = goal._replace(n_max=_budget(n_max, run.methods[0]))
            if goal.n_max < (least := max(run.spent, run.first_size)):
                raise ValueError(f"n_max is {n_max:,}, but the run already needs {least:,} points")
        if run.layout is not None:
            goal.check_fits(run.layout)
        if goal is not run.goal and not goal.same_as(run.goal):
            run.goal = goal

    def run(
        self,
        f: Function,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> Result:
        """Evaluate `f` until the run is done. New tolerances or a new budget continue it."""
        if not callable(f):
            raise TypeError(f"f must be a function, not {f!r}")
        self.retarget(atol=atol, rtol=rtol, n_max=n_max)
        run, integrand = self._run, replace(self._integrand, f=f)
        pace, deadline = Pace(integrand), time.perf_counter() + self._max_time
        self._pause = "running"
        while run.measure._volume != 0 and (index := run.next_track()) is not None:
            # There is no result to return until the first sample is complete.
            until = deadline if run.log else math.inf
            if time.perf_counter() > until:
                self._pause = "max_time"
                break
            track = run.track(index)
            for batch in evaluate_here(
                integrand, track.design, track.samples.missing(), pace, until
            ):
                run.store(index, batch)
        result = self.result
        assert result is not None, "the first sample is always completed"
        if not result.converged:
            warn_unconverged(result.message)
        return result
