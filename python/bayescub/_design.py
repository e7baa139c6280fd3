"""A method's points in the unit cube, as a pure function of the seed and the index."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core
from ._methods import Lattice, Method
from ._types import Flags, Floats

# A batch of this many numbers stays in cache, along with the integrand's temporaries.
CACHE_NUMBERS = 2**15


class Design:
    """Small to pickle, so that a worker can make its own points from an index range."""

    def __init__(self, method: Method, dimension: int, seed: int) -> None:
        self.method, self.dimension, self.seed = method, dimension, seed
        self.nodes = method._nodes(dimension, seed)
        self._periodization = method.periodization if isinstance(method, Lattice) else "none"
        self.is_weighted = self._periodization not in ("none", "baker")

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.method, self.dimension, self.seed)

    def _generate(self, start: int, count: int) -> tuple[Floats, Floats | None]:
        points = np.empty((self.dimension, count))
        self.nodes.fill(start, points)
        if self._periodization == "none":
            return points, None
        # The tent map leaves the weights alone.
        weights = np.ones(count) if self.is_weighted else np.empty(count)
        _core.periodize(self._periodization, points, weights)
        return points, weights

    def points(self, start: int, count: int) -> Floats:
        """Periodized points, with a row for each coordinate."""
        return self._generate(start, count)[0]

    def weights(self, start: int, count: int, margins: tuple[float, float]) -> tuple[Floats, Flags]:
        """The periodization's Jacobian at each point, and whether it put the point within
        `margins` of 0 or of 1."""
        weights, is_marginal = np.ones(count), np.zeros(count, dtype=bool)
        step = max(CACHE_NUMBERS // self.dimension, 8)
        for offset in range(0, count if self.is_weighted else 0, step):
            part = slice(offset, offset + step)
            points, weights[part] = self._generate(start + offset, len(weights[part]))
            is_marginal[part] = ((points <= margins[0]) | (points >= 1 - margins[1])).any(axis=0)
        return weights, is_marginal
