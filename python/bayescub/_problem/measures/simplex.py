"""Volume on a segment, a triangle, a tetrahedron, or their like in any dimension."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import arguments
from ..._base.types import DOUBLE_EPSILON, Floats
from .. import covariance
from .measure import Measure, product

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Up to here many digits are within reach, so smoothness is worth a Jacobian.
FEW_DIMENSIONS = 3
# How far `near` may lie outside, as a share of the simplex's size.
SLACK = 1e-9


class Simplex(Measure):
    """The volume of a simplex, such as a triangle or a tetrahedron.

    Args:
        vertices: A row for each corner. In d dimensions, d + 1 corners give a solid, and fewer give
            a face with its area or length. `np.eye(k)` gives the proportions that add up to 1.

    Examples:
        >>> import bayescub as bc
        >>> triangle = bc.Simplex([[0, 0], [2, 0], [0, 3]])
        >>> round(bc.expect(lambda x: x[:, 0], triangle, rng=1).estimate, 3)
        2.0
    """

    def __init__(self, vertices: ArrayLike) -> None:
        corners = self._vertices = arguments.real_array("vertices", vertices)
        if corners.ndim != 2 or not 2 <= len(corners) <= corners.shape[1] + 1:
            raise ValueError(
                "vertices must have a row for each corner, and from 2 to d + 1 corners in d "
                f"dimensions, but it has shape {corners.shape}"
            )
        covariance.check_size(len(corners) - 1)
        self._dimension = count = len(corners) - 1
        edges = (corners[1:] - corners[0]).T
        heights = abs(np.diag(np.linalg.qr(edges, "r")))
        is_flat = heights <= 4 * DOUBLE_EPSILON * abs(edges).max(axis=0)
        self._volume = product("simplex", np.where(is_flat, 0, heights) / np.arange(1, count + 1))
        # Each corner keeps this weight, so that rounding puts no point on a face, or past it.
        blur = abs(np.linalg.pinv(edges, 0)) @ abs(corners).max(axis=0) if self._volume else [0]
        self._least_weight = min(2 * DOUBLE_EPSILON * (1 + np.sum(blur)), 0.01 / count)
        self._margins = (4 * count * self._least_weight,) * 2

    def _powers(self) -> Floats:
        """Corner j leaves the share uⱼ to this power for the corners that are still to come."""
        remaining = np.arange(self._dimension, 0, -1)
        return np.minimum((2 if self._dimension <= FEW_DIMENSIONS else 1) / remaining, 1)

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        jacobians = None
        if 1 < self._dimension <= FEW_DIMENSIONS:
            jacobians = (2 * unit[:-1]).prod(axis=0)
        kept = unit ** self._powers()[:, None]
        weights = np.vstack([1 - kept, np.ones(unit.shape[1])])
        weights[1:] *= np.cumprod(kept, axis=0)
        weights *= 1 - len(weights) * self._least_weight
        weights += self._least_weight
        origin, edges = self._vertices[0], (self._vertices[1:] - self._vertices[0]).T.copy()
        return covariance.correlate(origin, edges, weights[1:]), jacobians

    def _locate(self, points: Floats) -> Floats:
        edges = (self._vertices[1:] - self._vertices[0]).T
        offsets = points - self._vertices[0][:, None]
        weights = np.linalg.lstsq(edges, offsets, rcond=None)[0]
        weights = np.vstack([1 - weights.sum(axis=0), weights])
        is_off = abs(edges @ weights[1:] - offsets).max() > SLACK * abs(edges).max()
        if is_off or weights.min() < -SLACK:
            raise ValueError("near has a point outside the simplex")
        rests = np.maximum(np.cumsum(weights[::-1], axis=0)[::-1], SLACK)
        return np.asarray(np.minimum(rests[1:] / rests[:-1], 1) ** (1 / self._powers()[:, None]))

    def _state(self) -> dict[str, Any]:
        return {"vertices": self._vertices.tolist()}

    def __repr__(self) -> str:
        return f"Simplex({self._vertices})"
