"""A method as the core takes it, with the Python code that a fit may call back."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats
from .._problem.methods import Dense, Kernel, Method, OnNodes, Scheme, Sobol, label, points_of
from .optimizers import Point, nelder_mead, steepest_descent


def _checked(name: str, value: object, expected: tuple[int, ...]) -> Floats:
    array = np.asarray(value)
    if array.shape != expected or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must return real numbers of shape {expected}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    return np.require(array, float, ("C", "A"))


def _tabulate(kernel: Kernel, points: Floats, shape: Point) -> tuple[Floats, Point, float]:
    """Each call gets its own copies, so that the kernel cannot change the run."""
    x, n = points.T, points.shape[1]
    matrix = _checked("kernel(x, t, shape)", kernel(x.copy(), x.copy(), np.array(shape)), (n, n))
    integrals = _checked("kernel.integral", kernel.integral(x.copy(), np.array(shape)), (n,))
    total = _checked("kernel.double_integral", kernel.double_integral(np.array(shape)), ())
    return matrix, integrals.tolist(), float(total)


def _log_prior(prior: Any, variances: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if hasattr(prior, "logpdf"):
            return np.full(variances.shape, prior.logpdf(variances), dtype=float)
        try:
            density = np.asarray(prior(variances), dtype=float)
        except (TypeError, ValueError):
            density = np.array([prior(variance) for variance in variances], dtype=float)
        if (density < 0).any():
            raise ValueError("the prior is a density, so it must not be negative")
        return np.full(variances.shape, np.log(density))


def _minimize(optimizer: str, loss: _core.Loss, start: Point, tolerance: float) -> Point:
    if optimizer == "nelder-mead":
        return nelder_mead(loss.value, start, loss.bounds(), tolerance)
    return steepest_descent(loss.value_and_gradient, start, loss.bounds(), tolerance)


def settings_of(method: Method) -> _core.Method:
    """They are kept, unless the method holds code or points of the user's."""
    if isinstance(method, Scheme):
        return _core.Method.scheme(label(method))
    is_plain = not isinstance(method, Dense) and method.prior is None
    return (_kept if is_plain and points_of(method)[-1] is None else _converted)(method)


def _converted(method: OnNodes) -> _core.Method:
    kernel, optimizer = "walsh" if isinstance(method, Sobol) else method.kernel, method.optimizer
    return _core.Method(
        points_of(method),
        kernel if isinstance(kernel, str) else partial(_tabulate, kernel),
        None if isinstance(method, Dense) else method.order,
        method.shape,
        method.criterion,
        optimizer if optimizer in ("auto", "quasi-newton") else partial(_minimize, optimizer),
        method.safety,
        None if method.prior is None else partial(_log_prior, method.prior),
    )


_kept = lru_cache(maxsize=32)(_converted)
