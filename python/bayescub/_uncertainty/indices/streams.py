"""The points behind Sobol' indices.

Each node of a design in 2d dimensions gives two independent inputs, A and B. A *stream* takes one
input from every node: stream 0 takes A, stream 1 takes B, and stream 2 + g takes A with the
coordinates of group g from B. Node i of stream s has the index `STRIDE * s + i`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._base.types import Floats

# No design has more nodes.
STRIDE = 2**32


@dataclass(frozen=True)
class Streams:
    """Stands for a design in d dimensions, wherever points are made."""

    nodes: _core.Design
    groups: tuple[tuple[int, ...], ...]
    probe = None

    def fill(self, start: int, points: Floats) -> None:
        stream, first = divmod(start, STRIDE)
        both = np.empty((2, *points.shape))
        self.nodes.fill(first, both.reshape(-1, points.shape[1]))
        points[:] = both[int(stream == 1)]
        if stream > 1:
            group = list(self.groups[stream - 2])
            points[group] = both[1, group]

    # A file recognises a design by its nodes.

    @property
    def dimension(self) -> int:
        return self.nodes.dimension

    @property
    def capacity(self) -> int:
        return self.nodes.capacity

    def fill_nodes(self, start: int, nodes: Floats) -> None:
        self.nodes.fill_nodes(start, nodes)
