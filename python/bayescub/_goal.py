"""What the user asked for: a tolerance, a level and a budget."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import _checks
from ._integrand import Layout
from ._types import Floats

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

    def tolerance(self, layout: Layout, magnitude: Floats, error: Floats) -> Floats:
        """The error that each output may have: atol + rtol · max(|estimate| − error, 0)."""
        certain = np.maximum(magnitude - error, 0).reshape(layout.shape)
        return np.asarray(self.atol + self.rtol * certain).ravel()

    def same_as(self, other: Goal) -> bool:
        return all(np.array_equal(mine, theirs) for mine, theirs in zip(self, other, strict=True))  # type: ignore[arg-type]
