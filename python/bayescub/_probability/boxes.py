"""Checking the arguments that describe boxes under a normal or Student distribution."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import ArrayLike, Floats
from .._problem import covariance

MOST_NUMBERS = 2**28
ORIGIN = np.zeros(())


class Boxes(NamedTuple):
    """In the user's units, and not yet broadcast."""

    # What the caller calls the matrices.
    name: str
    matrices: Floats
    # The lower limits, the upper limits and the centres.
    vectors: tuple[Floats, Floats, Floats]
    # The batch's shape, and then the dimension.
    shape: tuple[int, ...]
    freedom: float

    def for_core(self) -> _core.GivenBoxes:
        name, matrices, vectors, shape, freedom = self
        return name, covariance.as_matrix(matrices, shape[-1]), vectors, shape, freedom


def freedom_of(df: object) -> float:
    if not (freedom := arguments.real_number("df", df)) > 0:
        raise ValueError(f"df must be positive, not {df!r}")
    return freedom


def parse(
    lower: ArrayLike,
    upper: ArrayLike,
    center: tuple[str, ArrayLike | None],
    spread: tuple[str, ArrayLike],
    freedom: float,
) -> Boxes:
    """`center` and `spread` come with the names that the caller knows them by."""
    matrices = covariance.parse(*spread, allows_stack=True)
    vectors = (
        arguments.real_array("lower", lower, finite=False),
        arguments.real_array("upper", upper, finite=False),
        ORIGIN if center[1] is None else arguments.real_array(*center),
    )
    arrays = (*vectors, matrices[..., 0] if matrices.ndim >= 2 else matrices)
    lengths = {array.shape[-1] for array in arrays if array.ndim}
    try:
        shape = np.broadcast(*arrays).shape or (1,)
    except ValueError:
        shape = ()
    if not shape or len(lengths) > 1 or 0 in lengths:
        pairs = zip(("lower", "upper", center[0]), vectors, strict=True)
        found = ", ".join(f"{name} has shape {array.shape}" for name, array in pairs)
        raise ValueError(
            f"{found} and {spread[0]} has shape {matrices.shape}; in d dimensions, each of the "
            "first three must be a number, or have shape (d,), or (m, d) for m boxes, and a matrix "
            "has shape (d, d) or (m, d, d)"
        )
    count = math.prod(shape) * (shape[-1] if matrices.size > shape[-1] ** 2 else 1)
    if count > MOST_NUMBERS:
        raise ValueError(
            f"the boxes hold {count:,} numbers, past the limit of 2**28; split the batch"
        )
    return Boxes(spread[0], matrices, vectors, shape, freedom)
