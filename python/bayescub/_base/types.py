"""Names for the types that the package passes around."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import os
    from concurrent.futures import Executor

    import numpy.typing as npt

DOUBLE_EPSILON = 2.0**-52

ArrayLike: TypeAlias = "npt.ArrayLike"
Floats: TypeAlias = "np.ndarray[Any, np.dtype[np.float64]]"
Flags: TypeAlias = "np.ndarray[Any, np.dtype[np.bool_]]"
Path: TypeAlias = "str | os.PathLike[str]"
Function: TypeAlias = Callable[..., Any]
Limits: TypeAlias = "ArrayLike | Sequence[float | Function]"
Controls: TypeAlias = "tuple[Function, ArrayLike]"
# Whatever `numpy.random.default_rng` takes.
Seed: TypeAlias = Any
# A Python float or complex for one output, and an array for many.
Value: TypeAlias = Any
# A number of processes, a `concurrent.futures.Executor` or a `dask.distributed.Client`.
Workers: TypeAlias = "int | Executor | Any | None"
