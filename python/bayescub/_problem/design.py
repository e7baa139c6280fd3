"""A method's points in the unit cube, as a pure function of the seed and the index."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats
from .methods import Method, periodizations


class Design:
    """Small to pickle, so that a worker can make its own points from an index range."""

    def __init__(self, method: Method, dimension: int, seed: int) -> None:
        self.method, self.dimension, self.seed = method, dimension, seed
        self.nodes = method._nodes(dimension, seed)
        *leading, rest = periodizations(method)[:dimension]
        maps = [(name, slice(j, j + 1)) for j, name in enumerate(leading)]
        maps.append((rest, slice(len(leading), dimension)))
        self._maps = [(name, rows) for name, rows in maps if name != "none"]
        self.is_weighted = any(name != "baker" for name, _ in self._maps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.method, self.dimension, self.seed)

    def points(self, start: int, count: int) -> Floats:
        """Periodized points, with a row for each coordinate."""
        points = np.empty((self.dimension, count))
        self.nodes.fill(start, points)
        for name, rows in self._maps:
            _core.periodize(name, points[rows])
        return points

    def probe(self) -> float:
        """A number that other nodes would not give, and that no machine rounds differently."""
        point = np.empty((self.dimension, 1))
        self.nodes.fill(self.nodes.capacity - 1, point)
        return math.fsum(point[:, 0])

    def weights(
        self, start: int, count: int, margins: tuple[float, float]
    ) -> tuple[Floats, list[int]]:
        """The periodization's Jacobian at each point, and the rows of the points that it put
        within `margins` of 0 or of 1."""
        weights, marginal = np.ones(count), []
        for name, rows in self._maps:
            if name != "baker":
                marginal += self.nodes.weigh(name, (rows.start, rows.stop), start, weights, margins)
        return weights, sorted(set(marginal))
