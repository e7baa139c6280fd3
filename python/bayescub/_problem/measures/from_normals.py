"""What the measures share that are made from standard normal variables."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._base.types import Floats
from .measure import Measure


class FromNormals(Measure):
    """A learned map gives such a measure the normal variables, and so reaches their far tails."""

    def _from_normals(self, normals: Floats) -> Floats:
        raise NotImplementedError

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        _core.normal_quantile(unit)
        return self._from_normals(unit), None

    def _axes(self) -> _core.Axes:
        return [("n", (0.0, 0.0))] * self._dimension

    def _place_mapped(self, positions: Floats) -> tuple[Floats, None]:
        return self._from_normals(positions), None

    def _locate(self, points: Floats) -> Floats:
        """This serves a measure that is linear in them."""
        origin = self._from_normals(np.zeros((self._dimension, 1)))
        matrix = self._from_normals(np.eye(self._dimension)) - origin
        return np.asarray(np.linalg.lstsq(matrix, points - origin, rcond=None)[0], dtype=float)
