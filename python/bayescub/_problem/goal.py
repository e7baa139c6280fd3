"""What the user asked for: a tolerance, a level and a budget."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base import arguments as _checks
from .._base.types import Floats
from .._evaluate.integrand import Layout

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DEFAULT_RTOL = 1e-4


def tolerances(atol: ArrayLike | None, rtol: ArrayLike | None) -> tuple[Floats, Floats]:
    """Give one and the other is 0. Give neither and `rtol` takes its default."""
    if atol is None and rtol is None:
        rtol = DEFAULT_RTOL
    absolute = _checks.real_array("atol", 0 if atol is None else atol)
    relative = _checks.real_array("rtol", 0 if rtol is None else rtol)
    for name, tolerance in ("atol", absolute), ("rtol", relative):
        if (tolerance < 0).any():
            raise ValueError(f"{name} must not be negative, but is {tolerance}")
    return absolute, relative


class Goal(NamedTuple):
    atol: Floats
    rtol: Floats
    confidence: float
    n_max: int

    def check_fits(self, layout: Layout) -> None:
        for name, tolerance in ("atol", self.atol), ("rtol", self.rtol):
            sizes = zip(reversed(tolerance.shape), reversed(layout.shape), strict=False)
            if tolerance.ndim > len(layout.shape) or any(a not in (1, b) for a, b in sizes):
                raise ValueError(
                    f"{name} has shape {tolerance.shape}, which does not broadcast to the "
                    f"shape of the integral, {layout.shape}"
                )

    def spread_over(self, shape: tuple[int, ...]) -> tuple[list[float], list[float]]:
        """`atol` and `rtol` for each output."""
        if not shape:
            return [self.atol.item()], [self.rtol.item()]
        atol, rtol = (np.broadcast_to(t, shape).ravel().tolist() for t in (self.atol, self.rtol))
        return atol, rtol

    def same_as(self, other: Goal) -> bool:
        is_close = np.array_equal(self.atol, other.atol) and np.array_equal(self.rtol, other.rtol)
        return is_close and (self.confidence, self.n_max) == (other.confidence, other.n_max)
