"""From the unit cube to directions in space, for spheres and balls.

The coordinates go in pairs. Each pair has an angle, and takes a share of the squared length that
the earlier pairs have left. With m coordinates after it, it leaves u^(2/m), so there is no
Jacobian. The angles matter most, so they get the first coordinates of the cube.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..._base import arguments
from ..._base.types import DOUBLE_EPSILON, Floats

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def center_and_radius(center: ArrayLike, radius: float) -> tuple[Floats, float]:
    middle = np.atleast_1d(arguments.real_array("center", center))
    if middle.ndim > 1 or middle.size == 0:
        raise ValueError(f"center must have one number a dimension, not shape {middle.shape}")
    size = arguments.real_array("radius", radius)
    if size.ndim or size < 0:
        raise ValueError(f"radius must be one number that is not negative, not {radius!r}")
    return middle, float(size)


def area_factors(dimension: int, radius: float) -> Iterator[float]:
    """Their product is the area of the sphere in this many dimensions."""
    yield from (2.0,) if dimension % 2 else (2 * math.pi, radius)
    for lower in range(2 - dimension % 2, dimension, 2):
        yield from (2 * math.pi / lower, radius, radius)


def place(unit: Floats) -> Floats:
    """Unit vectors, with one more coordinate than `unit`."""
    size, left = len(unit) + 1, np.ones(unit.shape[1])
    points, angles, shares = np.empty((size, len(left))), unit[: size // 2], unit[size // 2 :]
    for j, angle in enumerate(2 * np.pi * angles):
        length, after = left, size - 2 * j - 2
        if after == 1:
            # A last coordinate on its own takes either sign, and is uniform.
            points[-1] = left * (2 * shares[j] - 1)
            length = left * 2 * np.sqrt(shares[j] * (1 - shares[j]))
        elif after:
            kept = shares[j] ** (1 / after)
            length, left = left * np.sqrt(1 - kept * kept), left * kept
        points[2 * j], points[2 * j + 1] = length * np.cos(angle), length * np.sin(angle)
    return points


def locate(vectors: Floats) -> Floats:
    """The inverse of `place`, for vectors of any length."""
    size = len(vectors)
    angles = np.arctan2(vectors[1::2], vectors[: size - 1 : 2]) / (2 * np.pi) % 1
    left = np.cumsum(vectors[::-1] ** 2, axis=0)[::-1][::2] + DOUBLE_EPSILON**2
    shares = (left[1:] / left[:-1]) ** (np.arange(size - 2, 0, -2)[:, None] / 2)
    if size % 2:
        shares[-1] = (1 + vectors[-1] / np.sqrt(left[-2])) / 2
    return np.vstack([angles, shares])
