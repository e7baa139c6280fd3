"""Volume in a ball."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.types import DOUBLE_EPSILON, Floats
from . import directions
from .measure import Measure, product

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Up to here many digits are within reach, so smoothness is worth a Jacobian.
FEW_DIMENSIONS = 3


class Ball(Measure):
    """The volume within the distance `radius` of `center`; in the plane, a disc.

    The distance from the centre is a coordinate of its own, so a kink or a singularity at the
    centre or at the surface costs little.

    Examples:
        >>> import bayescub as bc
        >>> round(bc.expect(lambda x: x[:, 0] ** 2, bc.Ball([0, 0], 2), rng=1).estimate, 2)
        12.57
    """

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center, self._radius = directions.center_and_radius(center, radius)
        self._dimension = count = len(self._center)
        factors = *directions.area_factors(count, self._radius), self._radius / count
        self._volume = product("ball", factors)
        # Points keep this share of the radius from the surface, so that rounding puts none past it.
        offset = float(np.linalg.norm(self._center)) / (self._radius or 1)
        self._gap = min(DOUBLE_EPSILON * (4 + count + 2 * offset), 0.01 / count)
        self._margins = (2 * count * self._gap,) * 2
        # The distance from the centre is the last coordinate to this power.
        self._power = 1 if count <= FEW_DIMENSIONS else 1 / count

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        if self._dimension == 1:
            return self._center + self._radius * (1 - self._gap) * (2 * unit - 1), None
        points, last = directions.place(unit[:-1]), unit[-1]
        points *= self._radius * np.clip(last**self._power, self._gap, 1 - self._gap)
        jacobians = self._dimension * last ** (self._dimension - 1) if self._power == 1 else None
        return self._center[:, None] + points, jacobians

    def _locate(self, points: Floats) -> Floats:
        vectors = np.subtract(points, self._center[:, None]) / self._radius
        distances = np.linalg.norm(vectors, axis=0)
        if distances.max() > 1 + self._gap:
            raise ValueError("near has a point outside the ball")
        if self._dimension == 1:
            return np.asarray((vectors + 1) / 2)
        return np.vstack([directions.locate(vectors), distances ** (1 / self._power)])

    def _state(self) -> dict[str, Any]:
        return {"center": self._center.tolist(), "radius": self._radius}

    def __repr__(self) -> str:
        return f"Ball({self._center}, {self._radius})"
