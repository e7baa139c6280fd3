"""Volume in a ball."""

from __future__ import annotations

from typing import Any

from ... import _core
from ..._base.types import ArrayLike
from .measure import Measure
from .region import OnRegion, center_and_radius


class Ball(OnRegion, Measure):
    """The volume within the distance `radius` of `center`; in the plane, a disc.

    The distance from the centre is a coordinate of its own, so a kink or a singularity at the
    centre or at the surface costs little.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Ball([0, 0], 2), rng=1).estimate, 2)
        12.57
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center, self._radius = center_and_radius(center, radius)
        self._use(_core.Region.ball(self._center.tolist(), self._radius))

    def _state(self) -> dict[str, Any]:
        return {"center": self._center.tolist(), "radius": self._radius}

    def __repr__(self) -> str:
        return f"Ball({self._center}, {self._radius})"
