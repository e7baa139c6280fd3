"""From a measure and options to a loop that is ready to run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _core
from .._base import arguments
from .._base.errors import ConvergenceWarning, warn
from .._base.types import Function
from .._evaluate.integrand import Integrand
from .._fit.settings import settings_of
from .._loop.loop import Loop, Maker, Problem, setting_of
from .._loop.progress import Describe, Progress, describe_integral
from .._problem.measures.gaussian import from_scipy
from .._problem.measures.measure import Measure
from .._problem.methods import NAMED, Method, Scheme, points_of, resolve
from .._problem.node_files import sound_sizes
from .._problem.options import Goal, Options, tolerances
from .._result.result import Result
from .adaptation import adaptation, in_own_frame, near_points

if TYPE_CHECKING:
    from .._storage.saved import Saved

DEFAULTS = Options()
# In more dimensions, "auto" tries no lattice on a measure that weights its points.
MOST_WEIGHTED_LATTICE = 6


class Plan(NamedTuple):
    """The arguments of `start`."""

    measure: Measure
    options: Options
    subject: str = ""
    describe: Describe = describe_integral
    maker: Maker | None = None
    notes: dict[str, Any] | None = None


def budget(n_max: int | None, method: Method) -> int:
    return settings_of(method).budget(arguments.size("n_max", n_max))


def new_problem(
    measure: Measure,
    options: Options,
    subject: str = "",
    maker: Maker | None = None,
    notes: dict[str, Any] | None = None,
) -> tuple[Problem, Goal, _core.Sizes]:
    """Every option is checked. An automatic problem has only its methods on nodes so far."""
    options.check(measure := measure if isinstance(measure, Measure) else from_scipy(measure))
    is_ratio = options.log_weight is not None
    measure = measure._in_run(bool(options.vectorized), bool(options.log or is_ratio), is_ratio)
    if options.near is not None and measure._volume:
        measure = measure._facing(near_points(options.near, measure))
    if options.workers is not None:
        from .._evaluate.workers import check_workers

        check_workers(options.workers)
    methods = resolve(options.method, measure._dimension)
    level, n_max = arguments.confidence_level(options.confidence), budget(options.n_max, methods[0])
    goal = Goal(*tolerances(options.atol, options.rtol, options.log), level, n_max)
    sizes = arguments.size("n_init", options.n_init), arguments.size("n_max", options.n_max)
    if getattr(methods[0], "_columns", None) or getattr(methods[0], "_generator", None):
        sizes = sound_sizes(points_of(methods[0]), measure._dimension, sizes, n_max)
    control, integrals = options.controls()
    means = [integral / (measure._volume or 1) for integral in integrals]
    args, vectorized = tuple(options.args), bool(options.vectorized)
    weight, is_log = options.log_weight, bool(options.log)
    integrand = Integrand(measure, None, args, vectorized, control, means, weight, is_log)
    mapped = None if isinstance(methods[0], Scheme) else options.near
    is_default = options.adapt is DEFAULTS.adapt and mapped is None
    guidance = (None, None) if is_default else adaptation(options.adapt, mapped, measure)
    if measure._is_weighted and weight is None and guidance == (None, None):
        # A map would be learned for the weights alone, and the measure's own are flat already.
        guidance = False, None
        # They can be sharp in a factor that every output shares, which a large lattice may not see.
        methods = methods[:1] if measure._dimension > MOST_WEIGHTED_LATTICE else methods
    problem = Problem(
        *(
            integrand,
            methods,
            options.is_auto,
            arguments.seed_from(options.rng),
            subject,
            *guidance,
        ),
        maker=maker,
        notes=notes,
        near=() if options.near is None else in_own_frame(options.near, measure),
        cost=None if options.cost is None else arguments.real_number("cost", options.cost),
        max_failed=arguments.real_number("max_failed", options.max_failed),
    )
    return problem, goal, sizes


def new_loop(
    measure: Measure,
    options: Options,
    subject: str = "",
    maker: Maker | None = None,
    notes: dict[str, Any] | None = None,
) -> Loop:
    """A loop without values or observers."""
    problem, goal, sizes = new_problem(measure, options, subject, maker, notes)
    if options.is_auto:
        schemes = _core.automatic_schemes(setting_of(problem), sizes)
        problem = problem._replace(methods=[*problem.methods, *(NAMED[name] for name in schemes)])
    loop = Loop(problem, goal, sizes)
    options.seconds()
    loop.run.check_can_end(sizes[0], options.max_time is not None)
    return loop


def resumed(fresh: Loop, saved: Saved, options: Options) -> Loop:
    if options.rng is not None and saved.seed != fresh.problem.seed:
        raise saved.refuse("seed", "leave `rng` out to take the file's")
    if options.n_init is not None and saved.first_size != fresh.run.first_size:
        raise saved.refuse("n_init", f"it began with {saved.first_size:,} points")
    loop = saved.restore(fresh.problem, options.recheck)
    if fresh.problem.adapt not in (None, loop.problem.adapt):
        began = '"auto"' if loop.problem.adapt is None else loop.problem.adapt
        raise saved.refuse("adapt", f"it began with adapt={began}")
    if fresh.problem.first_map is not None and loop.problem.first_map is None:
        raise saved.refuse("start", "it began without `near` or an earlier result")
    loop.set_goal(fresh.goal)
    return loop


def observed(loop: Loop, options: Options, describe: Describe = describe_integral) -> Loop:
    """The loop, with the checkpoint and the progress bar that the options ask for."""
    if options.checkpoint is not None:
        from .._storage.checkpoint import Checkpoint

        loop.observers.append(Checkpoint(arguments.path("checkpoint", options.checkpoint), loop))
    if options.progress:
        loop.observers.append(Progress(describe))
    return loop


def start(
    measure: Measure,
    options: Options,
    subject: str = "",
    describe: Describe = describe_integral,
    maker: Maker | None = None,
    notes: dict[str, Any] | None = None,
) -> Loop:
    """A new loop, or the one in the checkpoint if that exists.

    A call that supplies its own integrand names it by `subject`, and has the progress bar speak of
    its own results by `describe`. If its goal is not an integral, `maker` makes its run.
    """
    loop = new_loop(measure, options, subject, maker, notes)
    path = None if options.checkpoint is None else arguments.path("checkpoint", options.checkpoint)
    if path is not None and arguments.has_contents(path):
        from .._storage.saved import Saved

        loop = resumed(loop, Saved(path), options)
    return observed(loop, options, describe)


def announced(result: Result) -> Result:
    """The result, after a warning if it has not converged."""
    if not result.converged:
        warn(result.message, ConvergenceWarning)
    return result


def solve(loop: Loop, f: Function, options: Options) -> Result:
    if not callable(f):
        raise TypeError(f"f must be a function, not {f!r}")
    return announced(loop.finish(f, options.workers, options.seconds()))
