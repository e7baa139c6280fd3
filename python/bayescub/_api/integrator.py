"""The run as an object."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._base import arguments
from .._base.errors import CheckpointError
from .._base.types import ArrayLike, Controls, Floats, Function, Path, Seed, Workers
from .._loop.loop import Loop
from .._problem.measures.measure import Measure
from .._problem.methods import Method
from .._problem.options import Options, tolerances
from .._result.result import Result
from .start import Plan, budget, new_loop, observed, solve, start

if TYPE_CHECKING:
    from typing_extensions import Self

    from .._storage.saved import Saved


def _collections(loop: Loop) -> list[str | None]:
    """Digests of `args` from before `f` can have changed them."""
    if not (args := loop.problem.integrand.args):
        return []
    from .._storage import digests

    return list(map(digests.of_collection, args))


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
        adapt: bool | str | Result = "auto",
        near: ArrayLike | None = None,
        log: bool = False,
        rng: Seed = None,
        workers: Workers = None,
        progress: bool = False,
        checkpoint: Path | None = None,
        recheck: bool = True,
        cost: float | None = None,
        max_failed: float = 0,
    ) -> None:
        self._begin(Plan(measure, Options.among(locals())))

    def _begin(self, plan: Plan, loaded: Loop | None = None) -> None:
        self._options = plan.options
        self._loop = start(plan) if loaded is None else observed(loaded, plan)
        self._collections = _collections(self._loop)

    @property
    def done(self) -> bool:
        """Whether the tolerance is met, or no more points can be had."""
        return self._loop.next_request() is None

    @property
    def result(self) -> Result | None:
        """The best result so far; `None` until the first sample is complete."""
        return self._loop.result()

    def retarget(
        self,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> None:
        """Change the tolerances (give one and the other is 0) or the budget. No value is lost."""
        goal = self._loop.goal
        if atol is not None or rtol is not None:
            absolute, relative = tolerances(atol, rtol)
            goal = goal._replace(atol=absolute, rtol=relative)
        if n_max is not None:
            goal = goal._replace(n_max=budget(n_max, self._loop.problem.methods[0]))
        self._loop.set_goal(goal)

    def ask(self) -> Floats:
        """The points that the next rule lacks, in the measure's domain, with shape (n, d).

        Until their values are told, asking again gives the same points.
        """
        return self._loop.ask()

    def tell(self, y: ArrayLike) -> None:
        """Take the values at the points of `ask`, in their order, with shape (n, *out).

        Raises:
            IntegrandError: If a value is not finite or the shape is wrong. Nothing is changed.
        """
        self._loop.tell(y)

    def run(
        self,
        f: Function,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> Result:
        """Evaluate `f` until the run is done. New tolerances or a new budget continue it."""
        self.retarget(atol=atol, rtol=rtol, n_max=n_max)
        return solve(self._loop, f, self._options)

    def save(self, path: Path) -> None:
        """Write the run to exactly this path. If that fails, what was there is left intact."""
        from .._storage import archive, snapshot

        with self._loop.lock:
            problem = snapshot.describe_problem(self._loop.problem)
            problem.header["collections"] = self._collections
            contents = snapshot.snapshot(self._loop, problem)
            archive.write(arguments.path("path", path), contents)

    @classmethod
    def _plan_of(cls, saved: Saved, measure: Measure, options: Options) -> Plan:
        return Plan(measure, options)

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
        recheck: bool = True,
    ) -> Self:
        """The run in a file, ready to go on as if it had never stopped.

        Args:
            measure, method: Needed only if they hold distributions, a prior or a kernel of yours.
            log_weight, control_variates, args: Needed if the run had them. A file holds no code.
            max_time, workers, progress, recheck: As for `integrate`. They are not saved.
            checkpoint: A file to keep saving to: `path` itself, or one that does not exist yet.

        Raises:
            CheckpointError: If the file is not a saved run, or an argument is missing or differs.
        """
        from .._storage.saved import Saved

        given = Options.among(locals())
        saved = Saved(arguments.path("path", path))
        plan = cls._plan_of(saved, *saved.complete(measure, given))
        loop = saved.restore(new_loop(plan).problem, recheck)
        target = saved.path if checkpoint is None else arguments.path("checkpoint", checkpoint)
        if target != saved.path and arguments.has_contents(target):
            raise CheckpointError(f"{target} exists already; load it, or choose another path")
        integrator = cls.__new__(cls)
        integrator._begin(plan, loop)
        return integrator
