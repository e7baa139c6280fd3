"""Checking the points and values given to `from_samples`, and putting them in a fixed order."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base import arguments
from .._base.errors import IntegrandError
from .._base.plain import NotPlainError, plain
from .._base.types import ArrayLike, Floats
from .._evaluate.integrand import Layout, pack
from .._problem.measures.box import Box

# Values at one point that differ by less than this share of their range are the same value.
SAME_VALUE = 1e-10


def unit_points(x: ArrayLike, a: ArrayLike, b: ArrayLike) -> tuple[Floats, float]:
    """The points in the unit cube, and the box's signed volume."""
    points = arguments.real_array("x", x)
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"x must have shape (n, d), or (n,) in one dimension, not {points.shape}")
    points = points.reshape(len(points), -1)
    dimension = points.shape[1]
    limits = arguments.real_array("the limit a", a), arguments.real_array("the limit b", b)
    for name, limit in zip("ab", limits, strict=True):
        if limit.shape not in ((), (dimension,)):
            raise ValueError(
                f"x has shape {np.shape(x)}, so the limit {name} must be a number or have shape "
                f"({dimension},), not {limit.shape}"
            )
    starts, ends = (np.broadcast_to(limit, dimension) for limit in limits)
    volume = Box(starts, ends)._in_run(True, False)._volume
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    if (is_outside := ((points < low) | (points > high)).any(axis=1)).any():
        row = int(is_outside.argmax())
        raise ValueError(f"x[{row}] = {points[row].tolist()} lies outside the box from a to b")
    return (points - low) / np.where(high > low, high - low, 1), volume


def value_columns(y: ArrayLike, count: int) -> tuple[Layout, Floats]:
    try:
        array = np.asarray(plain(y))
        if array.dtype.kind == "O":
            array = np.array(array.tolist())
    except NotPlainError as error:
        cause = error if error.row is None else "has masked values; leave those points out"
        raise IntegrandError(f"y {cause}") from None
    except ValueError as error:
        raise IntegrandError(f"y is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise IntegrandError(f"y must be numbers, not {y!r:.200}")
    if array.shape[:1] != (count,) or array.size == 0:
        raise IntegrandError(f"x has {count} points, so y needs {count} rows, not {array.shape}")
    layout, values = pack(array)
    if (is_bad := ~np.isfinite(values).all(axis=1)).any():
        row = int(is_bad.argmax())
        raise IntegrandError(f"y[{row}] is {array[row]}, but every value must be finite")
    return layout, values


def arrange(points: Floats, values: Floats) -> tuple[Floats, Floats, int]:
    """Shuffled rows, whatever order they came in, and the number of distinct points.

    Repeats are dropped, unless some disagree: then they all tell of the noise.
    """
    order = np.lexsort((values[:, -1], values[:, 0], *points.T))
    points, values = points[order], values[order]
    is_new = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    jumps = abs(np.diff(values / 2, axis=0))[~is_new[1:]]
    if (jumps <= SAME_VALUE * np.ptp(values / 2, axis=0)).all():
        points, values = points[is_new], values[is_new]
    if len(points) > _core.MOST_DENSE_POINTS:
        raise ValueError(
            f"from_samples costs n³, so it takes at most 2**14 points, not {len(points):,}; pass "
            "a subset, split the box, or let `integrate` or `Integrator.ask` choose the points"
        )
    shuffle = np.random.default_rng(0).permutation(len(points))
    return points[shuffle], values[shuffle], int(is_new.sum())
