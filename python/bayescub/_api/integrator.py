"""The run as an object, and the one stopping loop."""

from __future__ import annotations

import math
import os
import threading
import time
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from .._base import arguments as _checks
from .._base.errors import CheckpointError, warn_unconverged
from .._base.types import Controls, Floats, Function, Path, Seed, Workers
from .._evaluate.ask_tell import missing_points, told_batches
from .._evaluate.batches import Batch, Evaluator, LocalEvaluator
from .._evaluate.integrand import Integrand
from .._loop import chooser as _chooser
from .._loop.chooser import Demand
from .._loop.progress import Progress, describe_integral
from .._loop.run import Run
from .._problem import options as _options
from .._problem.goal import Goal, tolerances
from .._problem.measures import Measure
from .._problem.methods import Method, resolve
from .._result.result import Result, exact_result

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .._fit.assessment import Assessment
    from .._storage.archive import Archive
    from .._storage.checkpoint import Checkpoint
    from .._storage.saved import Saved


def _evaluator_for(integrand: Integrand, workers: Workers) -> Evaluator:
    if workers is None:
        return LocalEvaluator(integrand)
    from .._evaluate.workers import parallel_evaluator

    return parallel_evaluator(integrand, workers)


class Integrator:
    """A run that can be driven step by step, saved, and continued to a tighter tolerance.

    Either call `run(f)`, or loop over `ask()` and `tell(y)` until `done`. The options are those of
    `integrate` and `expect`. After Ctrl-C or an exception in `f`, it holds every finished batch.

    Examples:
        >>> import bayescub as bc
        >>> integrator = bc.Integrator(bc.Box([0, 0], [1, 2]), atol=1e-4, rng=1)
        >>> while not integrator.done:
        ...     x = integrator.ask()
        ...     integrator.tell(x[:, 0] * x[:, 1])
        >>> round(integrator.result.estimate, 3)
        1.0
    """

    # Names the integrand, where the package supplies it, so that a checkpoint can tell it apart.
    _subject = ""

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
        workers: Workers = None,
        progress: bool = False,
        checkpoint: Path | None = None,
    ) -> None:
        _options.check_problem(measure, args, log_weight, control_variates)
        _options.check_workers_and_progress(workers, progress)
        chosen = resolve(method)
        methods = _chooser.candidates(measure._dimension) if chosen is None else [chosen]
        level, budget = _checks.confidence_level(confidence), _options.budget_for(n_max, methods[0])
        goal = Goal(*tolerances(atol, rtol), level, budget)
        first_size = _options.first_size_for(n_init, budget)
        self._max_time = _options.seconds_from(max_time)
        if not (goal.atol.any() or goal.rtol.any() or n_init == budget or max_time is not None):
            raise ValueError("atol and rtol are both zero, which no run can meet")
        control, integrals = _options.controls_from(control_variates)
        self._integrand = Integrand(
            measure, None, tuple(args), bool(vectorized), control, len(integrals), log_weight
        )
        control_means = integrals / (measure._volume or 1)
        self._run = Run(measure, methods, _checks.seed_from(rng), first_size, control_means, goal)
        _options.check_capacity(self._run.track(0).design.nodes.capacity, n_init, n_max)
        self._is_auto, self._workers = chosen is None, workers
        self._progress = Progress(self._describe) if progress else None
        self._pause, self._is_running = "running", False
        # The rule whose points `ask` has given out.
        self._asked: Demand | None = None
        # Held while the state changes, so that another thread may read `result` or call `save`.
        self._lock = threading.RLock()
        self._checkpoint: Checkpoint | None = None
        if checkpoint is not None:
            path = _options.path_from("checkpoint", checkpoint)
            if os.path.exists(path):
                self._resume(path, has_seed=rng is not None, has_first_size=n_init is not None)
            self._save_to(path)

    def _describe(self, assessment: Assessment) -> str:
        """What the progress bar says of the leading method."""
        return describe_integral(assessment)

    def _seconds_left(self) -> float:
        """For a call of `run` that begins now."""
        return self._max_time

    def _demand(self) -> Demand | None:
        with self._lock:
            return None if self._run.measure._volume == 0 else self._run.demand()

    def _check_idle(self) -> None:
        if self._is_running:
            raise RuntimeError("this Integrator is running; use another for a second integral")

    @property
    def done(self) -> bool:
        """Whether the tolerance is met, or no more points can be had."""
        return self._demand() is None

    @property
    def result(self) -> Result | None:
        """The best result so far; `None` until the first sample is complete."""
        if self._run.measure._volume == 0:
            return exact_result(0, 0, self._run.goal.confidence, "The limits are equal.")
        with self._lock:
            return self._run.result(self._pause)

    def retarget(
        self,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> None:
        """Change the tolerances (give one and the other is 0) or the budget. No value is lost."""
        with self._lock:
            self._check_idle()
            goal = self._run.goal
            if atol is not None or rtol is not None:
                absolute, relative = tolerances(atol, rtol)
                goal = goal._replace(atol=absolute, rtol=relative)
            if n_max is not None:
                goal = goal._replace(n_max=_options.budget_for(n_max, self._run.methods[0]))
            self._aim(goal)

    def _aim(self, goal: Goal) -> None:
        run = self._run
        if goal is run.goal or goal.same_as(run.goal):
            return
        if goal.n_max < (least := max(run.spent, run.first_size)):
            raise ValueError(f"n_max is {goal.n_max:,}, but the run already needs {least:,} points")
        if run.layout is not None:
            goal.check_fits(run.layout)
        # Reading `done` assesses the old goal. So does this, or reading would change later bits.
        self._demand()
        run.goal = goal
        if self._asked is not None:
            known = run.track(self._asked.track).samples.known
            if run.spent + self._asked.size - known.points > goal.n_max:
                self._asked = None

    def ask(self) -> Floats:
        """The points that the next rule lacks, in the measure's domain, with shape (n, d).

        Until their values are told, asking again gives the same points.
        """
        with self._lock:
            self._check_idle()
            if (demand := self._asked or self._demand()) is None:
                raise RuntimeError(
                    "the run is done, so there are no points to ask for; read `result`, or "
                    "continue with `retarget(atol=..., rtol=..., n_max=...)`"
                )
            points = missing_points(self._integrand, self._run.track(demand.track), demand.size)
            self._asked, self._pause = demand, "running"
            self._write_checkpoint()
            if self._progress is not None:
                self._progress.show(self._run)
            return points

    def tell(self, y: ArrayLike) -> None:
        """Take the values at the points of `ask`, in their order, with shape (n, *out).

        Raises:
            IntegrandError: If a value is not finite or the shape is wrong. Nothing is changed.
        """
        with self._lock:
            self._check_idle()
            if self._asked is None:
                raise RuntimeError("no points are waiting for values; call ask() before each tell")
            index, size = self._asked
            self._run.store(index, told_batches(self._integrand, self._run.track(index), size, y))
            self._asked = None
            self._write_checkpoint()
            if self._progress is not None and self.done:
                self._progress.close(self._run, True)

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
        evaluator = _evaluator_for(replace(self._integrand, f=f), self._workers)
        is_done = False
        try:
            self._pause, self._asked, self._is_running = "running", None, True
            is_done = self._loop(evaluator)
        finally:
            self._is_running = False
            try:
                evaluator.close()
            finally:
                self._write_checkpoint()
                if self._progress is not None:
                    self._progress.close(self._run, is_done)
        result = self.result
        assert result is not None, "the first sample is always completed"
        if not result.converged:
            warn_unconverged(result.message)
        return result

    def _loop(self, evaluator: Evaluator) -> bool:
        """Sample until the run is done, or else the time is up. Returns whether it is done."""
        run, deadline = self._run, time.perf_counter() + self._seconds_left()
        while (demand := self._demand()) is not None:
            # There is no result to return until the first sample is complete.
            until = deadline if run.log else math.inf
            if time.perf_counter() > until:
                self._pause = "max_time"
                return False
            if self._progress is not None:
                self._progress.show(run)
            with self._lock:
                track = run.track(demand.track)
            missing = track.samples.missing(demand.size)
            evaluator.fill(track.design, missing, until, partial(self._keep, demand.track))
        return True

    def _keep(self, index: int, batches: list[Batch]) -> None:
        with self._lock:
            if batches:
                self._run.store(index, batches)
            if self._checkpoint is not None:
                self._checkpoint.offer(self._run)
            if self._progress is not None:
                self._progress.show(self._run)

    @cached_property
    def _problem(self) -> Archive:
        from .._storage.saved import describe_problem

        return describe_problem(self._run, self._integrand, self._is_auto, self._subject)

    def save(self, path: Path) -> None:
        """Write the run to exactly this path. If that fails, what was there is left intact."""
        from .._storage import archive as _archive
        from .._storage import saved as _storage

        with self._lock:
            archive = _storage.snapshot(self._problem, self._run, self._asked)
            _archive.write(_options.path_from("path", path), archive)

    @classmethod
    def load(
        cls,
        path: Path,
        *,
        measure: Measure | None = None,
        method: str | Method | None = None,
        log_weight: Function | None = None,
        control_variates: Controls | None = None,
        args: tuple[Any, ...] = (),
        max_time: float | None = None,
        workers: Workers = None,
        progress: bool = False,
        checkpoint: Path | None = None,
    ) -> Integrator:
        """The run in a file, ready to go on as if it had never stopped.

        Args:
            measure, method: Needed only if they hold distributions, a prior or a kernel of yours.
            log_weight, control_variates, args: Needed if the run had them. A file holds no code.
            max_time, workers, progress: As for `integrate`. They are not saved.
            checkpoint: A file to keep saving to: `path` itself, or one that does not exist yet.

        Raises:
            CheckpointError: If the file is not a saved run, or an argument is missing or differs.
        """
        from .._storage.saved import Saved

        saved = Saved(_options.path_from("path", path))
        measure, method = saved.complete(measure, method, log_weight, control_variates, args)
        integrator = cls(
            measure,
            log_weight=log_weight,
            method=method,
            max_time=max_time,
            args=args,
            vectorized=saved.vectorized,
            control_variates=control_variates,
            workers=workers,
            progress=progress,
        )
        integrator._adopt(saved)
        if checkpoint is not None:
            target = _options.path_from("checkpoint", checkpoint)
            if target != saved.path and os.path.exists(target):
                raise CheckpointError(f"{target} exists already; load it, or choose another path")
            integrator._save_to(target)
        return integrator

    def _adopt(self, saved: Saved) -> None:
        saved.check_matches(self._problem, self._run.measure)
        self._run, self._integrand = saved.restore(self._run, self._integrand)
        self._asked = saved.asked
        del self._problem

    def _resume(self, path: str, *, has_seed: bool, has_first_size: bool) -> None:
        from .._storage.saved import Saved

        saved, fresh = Saved(path), self._run
        if has_seed and saved.seed != fresh.seed:
            raise saved.refuse("seed", "leave `rng` out to take the file's")
        if has_first_size and saved.first_size != fresh.first_size:
            raise saved.refuse("n_init", f"it began with {saved.first_size:,} points")
        self._adopt(saved)
        self._aim(fresh.goal)

    def _save_to(self, path: str) -> None:
        from .._storage.checkpoint import Checkpoint

        self._checkpoint = Checkpoint(path, self._problem)

    def _write_checkpoint(self) -> None:
        if self._checkpoint is not None:
            with self._lock:
                self._checkpoint.write(self._run, self._asked)
