"""What the user asked of some boxes: their tolerances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Flags, Floats
from .units import SMALLEST_FLOAT


def _spread(name: str, tolerance: Floats, shape: tuple[int, ...]) -> Floats:
    if tolerance.ndim == 0:
        return np.full(math.prod(shape), tolerance)
    try:
        return np.broadcast_to(tolerance, shape).ravel()
    except ValueError:
        raise ValueError(
            f"{name} has shape {tolerance.shape}, which does not broadcast to the shape of the "
            f"batch, {shape}"
        ) from None


class Target(NamedTuple):
    """What some boxes must meet. `rows` are their places in the batch."""

    atol: Floats
    rtol: Floats
    rows: Sequence[int]
    batch_shape: tuple[int, ...]

    @classmethod
    def for_batch(cls, atol: Floats, rtol: Floats, shape: tuple[int, ...]) -> Target:
        rows = range(math.prod(shape))
        return cls(_spread("atol", atol, shape), _spread("rtol", rtol, shape), rows, shape)

    def select(self, rows: list[int]) -> Target:
        places = [self.rows[row] for row in rows]
        return Target(self.atol[rows], self.rtol[rows], places, self.batch_shape)

    def tolerance(self, estimate: Floats, error: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.atol + np.fmax(self.rtol * (abs(estimate) - error), 0)

    def is_missed(self, estimate: Floats, error: Floats) -> Flags:
        return np.asarray(error > np.maximum(self.tolerance(estimate, error), SMALLEST_FLOAT))

    def shortfall(self, estimate: Floats, error: Floats) -> str:
        tolerance = self.tolerance(estimate, error)
        with np.errstate(all="ignore"):
            worst = int(np.where(self.is_missed(estimate, error), error / tolerance, 0).argmax())
        place = tuple(map(int, np.unravel_index(self.rows[worst], self.batch_shape or (1,))))
        where = f" of box {place}" if self.batch_shape else ""
        return (
            f"The error{where} is {error[worst]:.2g}, but the tolerance is {tolerance[worst]:.2g}."
        )
