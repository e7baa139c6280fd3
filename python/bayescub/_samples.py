"""The values of one design, as they arrive."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._types import Floats

# Each value takes 16 bytes with its transform, so this is 4 GiB.
MOST_VALUES = 2**28


class Known(NamedTuple):
    # The index ranges whose values are known, merged and in order.
    ranges: list[tuple[int, int]]
    count_of_points: int
    size: int


class Samples:
    """Finished levels, each doubling the sample, and the level being filled, in any order.

    Each change ends in one assignment, so an interrupt cannot leave a half-stored batch.
    """

    def __init__(self, first_size: int) -> None:
        self.first_size = first_size
        self._levels: list[Floats] = []
        self._state = Known([], 0, 0)

    @property
    def count(self) -> int:
        """How many points have values."""
        return self._state.count_of_points

    @property
    def size(self) -> int:
        """The size of the largest complete rule."""
        return self._state.size

    @property
    def next_size(self) -> int:
        return 2 * self.size or self.first_size

    def _locate(self, index: int) -> tuple[int, int]:
        """The level that holds a point, and that level's first index."""
        level = (index // self.first_size).bit_length()
        return level, self.first_size << level - 1 if level else 0

    def levels(self, start: int, end: int) -> list[Floats]:
        """The levels between two rule sizes."""
        return self._levels[self._locate(start)[0] : self._locate(end)[0]]

    def missing(self) -> list[tuple[int, int]]:
        """The index ranges that the next rule still needs."""
        ranges, count, size = self._state
        if count == size:
            return [(size, self.next_size)]
        edges = [0, *(edge for known in ranges for edge in known), self.next_size]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def store(self, *batches: tuple[int, Floats]) -> None:
        """Keep batches, each given by its first index, and lying within one level."""
        ranges = list(self._state.ranges)
        for start, values in batches:
            level, first = self._locate(start)
            if level == len(self._levels):
                self._levels.append(np.empty((first or self.first_size, values.shape[1])))
            self._levels[level][start - first : start - first + len(values)] = values
            ranges.append((start, start + len(values)))
        merged: list[tuple[int, int]] = []
        count = 0
        for start, end in sorted(ranges):
            count += end - start
            if merged and merged[-1][1] >= start:
                start = merged.pop()[0]
            merged.append((start, end))
        start, end = merged[0] if merged else (0, 0)
        size = 1 << end.bit_length() - 1 if start == 0 and end >= self.first_size else 0
        self._state = Known(merged, count, size)

    def batches(self) -> list[tuple[int, Floats]]:
        """Everything known, in the form that `store` takes."""
        batches = []
        for start, end in self._state.ranges:
            while start < end:
                level, first = self._locate(start)
                batches.append((start, self._levels[level][start - first : end - first]))
                start += len(batches[-1][1])
        return batches
