"""Area on a sphere."""

from __future__ import annotations

from typing import Any

from ... import _core
from ..._base.types import ArrayLike
from .measure import Measure
from .region import OnRegion, center_and_radius


class Sphere(OnRegion, Measure):
    """The area of the surface at the distance `radius` from `center`; in the plane, a circle.

    Of a point given as `near`, only the direction from the centre counts.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Sphere([0, 0, 0], 1), rng=1).estimate, 2)
        4.19
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center, self._radius = center_and_radius(center, radius)
        self._use(_core.Region.sphere(self._center.tolist(), self._radius))

    def _state(self) -> dict[str, Any]:
        return {"center": self._center.tolist(), "radius": self._radius}

    def __repr__(self) -> str:
        return f"Sphere({self._center}, {self._radius})"
