"""From a measure and options to a loop that is ready to run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from .. import _core
from .._base import arguments
from .._base.errors import ConvergenceWarning, warn
from .._base.types import Function
from .._evaluate.integrand import Integrand
from .._fit.settings import settings_of
from .._loop.loop import Loop, Maker, Problem, Setting
from .._loop.progress import Describe, Progress, describe_integral
from .._problem.measures.measure import Measure
from .._problem.methods import NAMED, Method, Scheme, points_of, resolve
from .._problem.node_files import sound_sizes
from .._problem.options import Goal, Options, tolerances
from .._result.result import Result
from .adaptation import adaptation, near_points

if TYPE_CHECKING:
    from .._storage.saved import Saved

DEFAULTS = Options()
# In more dimensions, "auto" tries no lattice on a measure that weights its points.
MOST_WEIGHTED_LATTICE = 6


class Plan(NamedTuple):
    """What a run is made from."""

    measure: Measure
    options: Options
    # A call that supplies its own integrand names it, and tells the progress bar what to say.
    subject: str = ""
    describe: Describe = describe_integral
    # If its goal is not an integral, this makes its run.
    maker: Maker | None = None
    notes: dict[str, Any] | None = None


def budget(n_max: int | None, method: Method) -> int:
    return settings_of(method).budget(arguments.size("n_max", n_max))


def new_problem(plan: Plan) -> tuple[Problem, Goal, _core.Sizes]:
    """Every option is checked. An automatic problem has only its methods on nodes so far."""
    options = plan.options
    weight, is_log, vectorized = options.log_weight, bool(options.log), bool(options.vectorized)
    is_ratio = weight is not None
    measure = options.checked(plan.measure)._in_run(vectorized, is_log or is_ratio, is_ratio)
    near = None
    if options.near is not None and measure._volume:
        near = near_points(options.near, measure)
        measure = measure._facing(near.copy())
    if options.workers is not None:
        from .._evaluate.workers import check_workers

        check_workers(options.workers)
    methods = resolve(options.method, measure._dimension)
    level, n_max = arguments.confidence_level(options.confidence), budget(options.n_max, methods[0])
    goal = Goal(*tolerances(options.atol, options.rtol, options.log), level, n_max)
    sizes = options.sizes()
    if getattr(methods[0], "_columns", None) or getattr(methods[0], "_generator", None):
        sizes = sound_sizes(points_of(methods[0]), measure._dimension, sizes, n_max)
    control, integrals = options.controls()
    means = [integral / (measure._volume or 1) for integral in integrals]
    args = tuple(options.args)
    integrand = Integrand(measure, None, args, vectorized, control, means, weight, is_log)
    adapt = first_map = None
    is_mapped = options.near is not None and not isinstance(methods[0], Scheme)
    if is_mapped and isinstance(options.adapt, Result):
        raise ValueError("give near, or an earlier result as adapt, but not both")
    if is_mapped or options.adapt is not DEFAULTS.adapt:
        adapt, first_map = adaptation(options.adapt, near if is_mapped else None, measure)
    if measure._is_weighted and weight is None and adapt is None and first_map is None:
        # A map would be learned for the weights alone, and the measure's own are flat already.
        adapt = False
        # They can be sharp in a factor that every output shares, which a large lattice may not see.
        methods = methods[:1] if measure._dimension > MOST_WEIGHTED_LATTICE else methods
    problem = Problem(
        integrand,
        methods,
        options.is_auto,
        arguments.seed_from(options.rng),
        plan.subject,
        adapt,
        first_map,
        maker=plan.maker,
        notes=plan.notes,
        near=() if near is None else tuple(measure._locate_own(near).T.ravel().tolist()),
        cost=None if options.cost is None else arguments.real_number("cost", options.cost),
        max_failed=arguments.real_number("max_failed", options.max_failed),
    )
    return problem, goal, sizes


def new_loop(plan: Plan) -> Loop:
    """A loop without values or observers."""
    options = plan.options
    problem, goal, sizes = new_problem(plan)
    if options.is_auto:
        schemes = _core.automatic_schemes(Setting(problem), sizes)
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


def observed(loop: Loop, plan: Plan) -> Loop:
    """The loop, with the checkpoint and the progress bar that the options ask for."""
    options = plan.options
    if options.checkpoint is not None:
        from .._storage.checkpoint import Checkpoint

        loop.observers.append(Checkpoint(arguments.path("checkpoint", options.checkpoint), loop))
    if options.progress:
        loop.observers.append(Progress(plan.describe))
    return loop


def start(plan: Plan) -> Loop:
    """A new loop, or the one in the checkpoint if that exists."""
    loop, options = new_loop(plan), plan.options
    path = None if options.checkpoint is None else arguments.path("checkpoint", options.checkpoint)
    if path is not None and arguments.has_contents(path):
        from .._storage.saved import Saved

        loop = resumed(loop, Saved(path), options)
    return observed(loop, plan)


def announced(result: Result) -> Result:
    """The result, after a warning if it has not converged."""
    if not result.converged:
        warn(result.message, ConvergenceWarning)
    return result


def solve(loop: Loop, f: Function, options: Options) -> Result:
    arguments.check_function("f", f)
    return announced(loop.finish(f, options.workers, options.seconds()))
