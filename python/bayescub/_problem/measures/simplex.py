"""Volume on a segment, a triangle, a tetrahedron, or their like in any dimension."""

from __future__ import annotations

from typing import Any

from ... import _core
from ..._base import arguments
from ..._base.types import ArrayLike
from .. import covariance
from .measure import Measure
from .region import OnRegion


class Simplex(OnRegion, Measure):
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
        self._use(_core.Region.simplex(corners))

    def _state(self) -> dict[str, Any]:
        return {"vertices": self._vertices.tolist()}

    def __repr__(self) -> str:
        return f"Simplex({self._vertices})"
