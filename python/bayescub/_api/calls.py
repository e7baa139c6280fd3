"""`integrate` and `expect`."""

from __future__ import annotations

from typing import Any

from .._base.types import ArrayLike, Controls, Function, Limits, Path, Seed, Workers
from .._problem.measures.box import Box
from .._problem.measures.measure import Measure
from .._problem.methods import Method
from .._problem.options import Options
from .._result.result import Result
from .start import Plan, solve, start


def integrate(
    f: Function,
    a: Limits,
    b: Limits,
    *,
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
) -> Result:
    """The integral of `f` over the box from `a` to `b`, with an error bar.

    The sample grows until `error <= atol + rtol * max(abs(estimate) - error, 0)` for every
    output. If it cannot, the result has `converged=False` and a `ConvergenceWarning` says why.

    Args:
        f: Maps points of shape (n, d) to real or complex values of shape (n, *out). It is never
            called on the boundary. The points are in Fortran order, and `f` may overwrite them.
        a, b: The limits: numbers, or one a dimension. They may be infinite, reversed or equal.
            That of coordinate j may be a function of the (n, j) array of the coordinates before it.
        atol, rtol: They broadcast to `out`. Give one and the other is 0; neither, and `rtol=1e-4`.
        confidence: The credible level of `error`.
        method: `"auto"`, `"sobol"`, `"lattice"`, `"dense"`, `"piecewise"` or `"smooth"`, or an
            object of the class of that name, such as `Sobol(order=1)`.
        n_init: The first sample size (256), rounded up to a power of two if the budget allows.
        n_max: The most evaluations in all (2**22; 2**12 for dense). `n_init == n_max` fixes it.
        max_time: Seconds after which no new batch starts, once the first sample is complete.
        args: Extra arguments of `f`.
        vectorized: `False` calls `f` on one point, of shape (d,), at a time.
        control_variates: A function like `f` with k real outputs, and their k exact integrals.
        adapt: Whether to learn a change of variables that puts the points where the mass is.
            `"auto"` does so under `method="auto"`, when the first samples say that it will pay.
            `True` does with any method, and an earlier `Result` starts from its map.
        near: Points of shape (d,) or (k, d) where the mass is thought to be, such as a mode.
        log: `f` returns a real logarithm, which may be −∞. The estimate, the error and the
            tolerances are then of the logarithm, and with neither tolerance given, `atol=1e-4`.
        rng: Whatever `numpy.random.default_rng` takes. The same seed gives the same bits.
        workers: A number of processes (-1 for all cores), a `concurrent.futures.Executor`, or a
            `dask.distributed.Client`. The result does not depend on it.
        progress: Whether to show a progress bar. It needs tqdm.
        checkpoint: A file that the run saves to as it goes, and resumes from if it exists.
        recheck: On resuming from a file, evaluate four of its points again, and refuse it if `f`
            has changed. Those four are not counted in `n` or `n_max`.
        cost: About how many seconds one evaluation takes. The run thinks wherever that saves more.
            `None` means cheap, or costly if `n_max` is 1,024 or less.
        max_failed: The share of the evaluations that may be NaN. The error allows for them.

    Raises:
        IntegrandError: If `f` returns a value that is not finite, or the wrong shape.
        CheckpointError: If `checkpoint` exists, but is damaged or belongs to another run.

    Examples:
        >>> import numpy as np
        >>> import bayescub as bc
        >>> result = bc.integrate(lambda x: np.exp(-(x**2).sum(axis=1)), [0] * 5, [1] * 5, rng=1)
        >>> round(result.estimate, 4), result.converged
        (0.2323, True)
    """
    options = Options.among(locals())
    return solve(start(Plan(Box(a, b), options)), f, options)


def expect(
    f: Function,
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
) -> Result:
    """E f(X) for X from `measure`, with an error bar. The options are those of `integrate`.

    Args:
        measure: A distribution, such as a `Gaussian`, `Independent` or `GaussianCopula`. For a
            `Box`, `Simplex`, `Ball` or `Sphere`, the result is the integral, and not the mean.
        log_weight: Maps points to log w, which may be −∞. The result is then E[f w] / E[w], such
            as a posterior mean when w is the likelihood. It does not receive `args`. The result's
            `log_evidence` is log E[w].

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Gaussian(0, 4), rng=1).estimate, 2)
        4.0
    """
    options = Options.among(locals())
    return solve(start(Plan(measure, options)), f, options)
