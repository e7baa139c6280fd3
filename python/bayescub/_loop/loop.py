"""The one stopping loop."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .. import _core
from .._base import clock
from .._base.errors import IntegrandError
from .._base.types import Floats, Function, Workers
from .._evaluate.ask_tell import missing_points, told_batches
from .._evaluate.batches import Batch, Evaluator
from .._evaluate.integrand import Integrand, Layout, reconcile
from .._fit.settings import settings_of
from .._problem.methods import Method, Smooth
from .._problem.options import Goal
from .._result.diagnosis import Learned
from .._result.draws import Sample
from .._result.result import Result, Verdict, exact_result, restated, result_from

if TYPE_CHECKING:
    from .._evaluate.recheck import Recheck

SHOWN_POINTS = 512
INDICATOR_ADVICE = (
    "If f tells whether a margin g is at most 0, probability(g, measure) needs far fewer points."
)
COMPLEX_VALUES = "f must return real values; return the two parts as two outputs"


# Makes a run whose goal is not an integral, from the arguments of `Run`.
Maker: TypeAlias = "Callable[..., _core.Run]"


class Problem(NamedTuple):
    """What never changes as a run goes on."""

    integrand: Integrand
    methods: list[Method]
    is_auto: bool
    seed: int
    # Names the integrand, where the package supplies it, so that a checkpoint can tell it apart.
    subject: str
    # Whether to learn a change of variables; `None` leaves that to the run.
    adapt: bool | None
    # The map to start with, if the user gave points or an earlier result.
    first_map: _core.MapFields | None
    # For a probability: how its boxes became an integrand, as a checkpoint holds it.
    plan: dict[str, Any] | None = None
    maker: Maker | None = None
    # What a file holds of such a run, besides what the core gives it.
    notes: dict[str, Any] | None = None
    # The points that the user gave, one after another, in the measure's own frame.
    near: tuple[float, ...] = ()
    cost: float | None = None
    max_failed: float = 0.0


class Setting:
    """A problem as the core takes it. The core reads these attributes by their names."""

    def __init__(self, problem: Problem) -> None:
        integrand, measure = problem.integrand, problem.integrand.measure
        self.axes, self.limits = measure._axes(), measure._own_limits()
        self.volume, self.margins = measure._volume, measure._margins
        self.control_means, self.is_log = integrand.control_means, integrand.is_log
        self.seed, self.is_plain = problem.seed, bool(problem.subject)
        self.adapt, self.first_map, self.near = problem.adapt, problem.first_map, problem.near
        self.cost, self.max_failed = problem.cost, problem.max_failed
        may_model = isinstance(problem.methods[-1], Smooth) or (problem.notes and problem.cost)
        self.quantiles = measure._quantile_tables() if may_model else ()


class Observer(Protocol):
    """Something that follows a run, such as its progress bar or its checkpoint."""

    def update(self, loop: Loop) -> None:
        """Values have arrived or time has passed. This is often, so it may do nothing."""

    def pause(self, loop: Loop, is_done: bool | None) -> None:
        """The user has control again. `is_done` is `None` while they ask and tell."""


class Loop:
    """A run in the core, and the means to give it values."""

    def __init__(self, problem: Problem, goal: Goal, sizes: _core.Sizes) -> None:
        if problem.max_failed > 0 and not problem.subject:
            problem = problem._replace(integrand=replace(problem.integrand, may_fail=True))
        self.problem = problem
        methods = list(map(settings_of, problem.methods))
        self.run = (problem.maker or _core.Run)(methods, Setting(problem), goal, sizes)
        self.observers: list[Observer] = []
        self.layout: Layout | None = None
        # The request whose points `ask` has given out.
        self.asked: _core.Rule | None = None
        # How the run ended, once known. A saved one stands, whatever a later release makes of it.
        self.verdict: Verdict | None = None
        # A file's values that no integrand has yet been compared with.
        self.recheck: Recheck | None = None
        # Held while the state changes, so that another thread may read the result or save the run.
        self.lock = threading.RLock()
        self._is_running = self._begins_binary = False
        # The status of a run that is not done.
        self._stop = "running"

    def finish(self, f: Function, workers: Workers, seconds: float) -> Result:
        """Evaluate `f` until the run is done, or the time or the memory is up."""
        self._check_idle()
        evaluator = evaluator_for(replace(self.problem.integrand, f=f), workers)
        began, spent = clock.now(), self.run.spent
        deadline, is_done = began + seconds, False
        try:
            self._is_running = True
            if self.recheck is not None:
                self.recheck.confirm(evaluator, deadline)
            self.asked, self.recheck, self._stop = None, None, "running"
            try:
                is_done = self._sample(evaluator, deadline)
                self._stop = "running" if is_done else "max_time"
                result = self.result()
            except _core.OutOfMemory:
                is_done, self._stop = False, "memory"
                # A void interval has another status, which would hide the cause.
                result = self.result()
                if result is None or not (result.converged or result.status == "memory"):
                    raise
        finally:
            self._is_running = False
            try:
                evaluator.close()
            finally:
                # A file that may be another integrand's is left as it is.
                if self.recheck is None:
                    self._pause(is_done)
        assert result is not None, "the first sample is always completed"
        elapsed, made = clock.now() - began, self.run.spent - spent
        return self._with_cost_advice(result, elapsed / made) if made and elapsed > 1 else result

    def _with_cost_advice(self, result: Result, cost: float) -> Result:
        """The clock may change the message, but never the numbers."""
        own = self.problem
        if not own.is_auto or own.cost is not None or isinstance(own.methods[-1], Smooth):
            return result
        offered = _core.automatic_schemes(Setting(own._replace(cost=cost)), (None, None))
        if "smooth" not in offered:
            return result
        advice = f"f is slow: pass cost={cost:.1g}, and a smooth model may save most evaluations."
        return replace(result, message=f"{result.message} {advice}")

    def _sample(self, evaluator: Evaluator, deadline: float) -> bool:
        """Whether the run was done before the deadline."""
        run = self.run
        # A fit that begins late still gets a moment, to use the values that made it late.
        while _core.within(max(deadline - clock.now(), 0), self.next_request) or not run.entries:
            if (rule := run.next_request() if run.entries else self.next_request()) is None:
                return True
            # There is no result to return until the first sample is complete.
            is_needed = not run.entries
            if clock.now() > deadline and not is_needed:
                return False
            self._update()
            keep = partial(self._keep if self.observers else self.add, rule[0])
            evaluator.fill(run.design(rule[0]), run.missing(rule), deadline, keep, is_needed)
        return False

    def next_request(self) -> _core.Rule | None:
        """Fit whatever is new, and then say which rule needs values; `None` if the run is done."""
        with self.lock:
            self.run.fit()
            return self.run.next_request()

    def add(self, source: int, batches: list[Batch]) -> None:
        """Keep values. If the layout of any is refused, none is kept."""
        layout, checked = self.layout, []
        for start, block in batches:
            if layout is not None and layout != block.layout:
                block = reconcile(layout, block)
            layout = block.layout
            checked.append((start, block.values))
        with self.lock:
            if layout is not None and layout != self.layout:
                if layout.is_complex and self.problem.maker is not None:
                    raise IntegrandError(COMPLEX_VALUES)
                self.run.set_layout(layout)
                self.layout = layout
                is_scalar = checked[0][1].shape[1] == 1 and not self.problem.integrand.is_log
                is_law = is_scalar and not self.problem.integrand.measure._own_limits()
                self._begins_binary = is_law and set(checked[0][1][:8, 0].tolist()) <= {0, 1}
            for start, values in checked:
                self.run.add(source, start, values)

    def result(self) -> Result | None:
        """The best so far; `None` until the first sample is complete."""
        if self.problem.integrand.measure._volume == 0:
            zero = np.array(-math.inf if self.problem.integrand.is_log else 0.0)
            return exact_result(zero, self.goal.confidence, "The domain has no volume.")
        with self.lock:
            # A fit that ran out of memory or of time is not tried again.
            if not (is_starved := self._stop != "running"):
                self.run.fit()
            if (report := self.run.judge(self._stop)) is None:
                return None
            sample, integrand, source = None, self.problem.integrand, report["answer"]["source"]
            if not self.problem.subject:
                sizes = _core.sizes_of(self.run, source, report["answer"]["size"], integrand.is_log)
                sample = Sample(integrand.measure, self.run.design(source), sizes)
            result = result_from(report, self.problem.methods, self._learned(report), sample)
            if self.problem.integrand.measure._is_weighted and result.log_evidence is not None:
                result = replace(result, log_evidence=self._own_evidence(result.log_evidence))
            if self._is_of_an_indicator():
                result = replace(result, message=f"{result.message} {INDICATOR_ADVICE}")
            if self.verdict is not None:
                return self.verdict.imposed_on(result)
            if self.run.next_request() is None and not is_starved:
                self.verdict = Verdict.of(result)
            return result

    def _is_of_an_indicator(self) -> bool:
        if not self._begins_binary or self.problem.subject or self.problem.notes is not None:
            return False
        batches = [values for source, _, values in self.run.batches() if source == 0]
        return all(np.isin(values, (0, 1)).all() for values in batches)

    def _own_evidence(self, both: Result) -> Result | None:
        """That of the user's weight, from that of its product with the measure's."""
        if (integrand := self.problem.integrand).log_weight is None:
            return None
        log_unit, error = integrand.measure._log_mean_weight(both.error / 4, both.confidence)
        return restated(both, both.estimate - log_unit, both.error + error)

    def _learned(self, report: _core.Report) -> Learned | None:
        steps, answer = report["history"], report["answer"]
        if not any(numbers := [step["map"] for step in steps]):
            return None
        own = {step["source"]: step["size"] for step in steps if step["map"] == answer["map"]}
        designs = self.run.design(0), self.run.design(answer["source"] if answer["map"] else 0)
        points = (
            self.problem.integrand.place(d, 0, min(SHOWN_POINTS, d.capacity))[0] for d in designs
        )
        cost = answer["n"] - sum(own.values())
        return Learned(designs[1].map, numbers, answer["map"], cost, *points)

    @property
    def goal(self) -> Goal:
        return Goal(*self.run.history()["goals"][-1])

    def set_goal(self, goal: Goal) -> None:
        with self.lock:
            self._check_idle()
            if self.run.set_goal(goal):
                self.verdict = None
                self._stop = "running"
            ranges = self.run.missing(self.asked) if self.asked else []
            if self.run.spent + sum(end - start for start, end in ranges) > goal.n_max:
                self.asked = None

    def ask(self) -> Floats:
        with self.lock:
            self._check_idle()
            if (rule := self.asked or self.next_request()) is None:
                raise RuntimeError(
                    "the run is done, so there are no points to ask for; read `result`, or "
                    "continue with `retarget(atol=..., rtol=..., n_max=...)`"
                )
            design, ranges = self.run.design(rule[0]), self.run.missing(rule)
            points = missing_points(self.problem.integrand, design, ranges)
            self.asked, self._stop = rule, "running"
            self._pause(None)
            return points

    def tell(self, y: Any) -> None:
        with self.lock:
            self._check_idle()
            if (rule := self.asked) is None:
                raise RuntimeError("no points are waiting for values; call ask() before each tell")
            design, ranges = self.run.design(rule[0]), self.run.missing(rule)
            self.add(rule[0], told_batches(self.problem.integrand, design, ranges, y))
            # A looser goal may have ended the run while these points were out.
            self.asked = self.verdict = None
            self._pause(None)

    def _keep(self, source: int, batches: list[Batch]) -> None:
        self.add(source, batches)
        self._update()

    def _update(self) -> None:
        for observer in self.observers:
            with self.lock:
                observer.update(self)

    def _pause(self, is_done: bool | None) -> None:
        for observer in self.observers:
            with self.lock:
                observer.pause(self, is_done)

    def _check_idle(self) -> None:
        if self._is_running:
            raise RuntimeError("this Integrator is running; use another for a second integral")


def evaluator_for(integrand: Integrand, workers: Workers) -> Evaluator:
    if workers is None:
        return Evaluator(integrand)
    from .._evaluate.workers import parallel_evaluator

    return parallel_evaluator(integrand, workers)
