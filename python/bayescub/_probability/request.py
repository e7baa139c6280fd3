"""What the user asked of some boxes: their tolerances, and the options of the loop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Flags, Floats, Path, Seed, Workers
from .._problem.methods import Method
from .units import SMALLEST_FLOAT


class Options(NamedTuple):
    """Keywords of `Integrator`, as given. It is what checks them."""

    confidence: float
    method: str | Method
    n_init: int | None
    n_max: int | None
    max_time: float | None
    rng: Seed
    workers: Workers
    progress: bool
    checkpoint: Path | None

    @property
    def is_auto(self) -> bool:
        return isinstance(self.method, str) and self.method == "auto"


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
    """What some boxes must meet. `rows` are their places in a batch of this `shape`."""

    atol: Floats
    rtol: Floats
    rows: Sequence[int]
    shape: tuple[int, ...]

    @classmethod
    def for_batch(cls, atol: Floats, rtol: Floats, shape: tuple[int, ...]) -> Target:
        rows = range(math.prod(shape))
        return cls(_spread("atol", atol, shape), _spread("rtol", rtol, shape), rows, shape)

    def select(self, rows: list[int]) -> Target:
        places = [self.rows[row] for row in rows]
        return Target(self.atol[rows], self.rtol[rows], places, self.shape)

    def tolerance(self, estimate: Floats, error: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.atol + np.fmax(self.rtol * (abs(estimate) - error), 0)

    def is_missed(self, estimate: Floats, error: Floats) -> Flags:
        return np.asarray(error > np.maximum(self.tolerance(estimate, error), SMALLEST_FLOAT))

    def shortfall(self, estimate: Floats, error: Floats) -> str:
        tolerance = self.tolerance(estimate, error)
        with np.errstate(all="ignore"):
            worst = int(np.where(self.is_missed(estimate, error), error / tolerance, 0).argmax())
        place = tuple(map(int, np.unravel_index(self.rows[worst], self.shape or (1,))))
        where = f" of box {place}" if self.shape else ""
        return (
            f"The error{where} is {error[worst]:.2g}, but the tolerance is {tolerance[worst]:.2g}."
        )
