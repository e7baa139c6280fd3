"""Checking the options of a run, and filling in their defaults."""

from __future__ import annotations

import math
import os

import numpy as np

from .. import _core
from .._base import arguments as _checks
from .._base.types import Controls, Floats, Function, Workers
from .._evaluate.samples import MOST_VALUES
from .measures import Measure
from .methods import Dense, Method

FIRST_SIZE = 256
BUDGET = 2**22
DENSE_BUDGET = 2**12
LARGEST_DENSE = _core.DenseGram.MOST_POINTS
LARGEST_BUDGET = 2**32


def budget_for(n_max: int | None, method: Method) -> int:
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


def first_size_for(n_init: int | None, budget: int) -> int:
    """The power of two at or above `n_init`, unless that is over the budget."""
    wanted = FIRST_SIZE if n_init is None else _checks.whole_number("n_init", n_init)
    if n_init is not None and wanted > budget:
        raise ValueError(f"n_init, {wanted:,}, is more than n_max, {budget:,}")
    size = min(1 << (wanted - 1).bit_length(), 1 << budget.bit_length() - 1)
    if size > MOST_VALUES:
        raise ValueError(f"n_init is {wanted:,}, but a run holds at most 2**28 values")
    return size


def check_capacity(capacity: int, n_init: int | None, n_max: int | None) -> None:
    for name, value in ("n_init", n_init), ("n_max", n_max):
        if value is not None and value >= 2 * capacity:
            raise ValueError(f"{name} is {value:,}, but these nodes have {capacity:,} points")


def controls_from(control_variates: Controls | None) -> tuple[Function | None, Floats]:
    if control_variates is None:
        return None, np.empty(0)
    is_pair = isinstance(control_variates, tuple | list) and len(control_variates) == 2
    if not is_pair or not callable(control_variates[0]):
        raise TypeError(
            "control_variates must be a pair: one function, with a column for each control, "
            "and their exact integrals"
        )
    integrals = _checks.real_array("the control variates' integrals", control_variates[1]).ravel()
    if integrals.size == 0:
        raise ValueError("control_variates needs the exact integral of each control")
    return control_variates[0], integrals


def seconds_from(max_time: float | None) -> float:
    seconds = math.inf if max_time is None else _checks.real_number("max_time", max_time)
    if not seconds >= 0:
        raise ValueError(f"max_time must not be negative, but is {max_time!r}")
    return seconds


def path_from(name: str, path: object) -> str:
    """The absolute path, since the integrand may change the working directory."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {path!r}")
    resolved = os.path.realpath(os.fsdecode(path))
    if os.path.isdir(resolved):
        raise IsADirectoryError(f"{name} must be a file, but {resolved} is a directory")
    return resolved


def check_problem(
    measure: object, args: object, log_weight: object, control_variates: object
) -> None:
    if not isinstance(measure, Measure):
        raise TypeError(
            f"expected Box, Gaussian, BrownianMotion or Independent, not {measure!r}; "
            "SciPy's distributions go in a list, as Independent([...])"
        )
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple, such as args=({args!r:.50},)")
    if log_weight is not None and not callable(log_weight):
        raise TypeError(f"log_weight must be a function, not {log_weight!r}")
    if log_weight is not None and control_variates is not None:
        raise ValueError("control_variates cannot be combined with log_weight")


def check_workers_and_progress(workers: Workers, progress: object) -> None:
    if not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True or False, not {progress!r}")
    if workers is not None:
        from .._evaluate.workers import check_workers

        check_workers(workers)
