"""The values of one design, as they arrive."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import Floats

# Each value takes 16 bytes with its transform, so this is 4 GiB.
MOST_VALUES = 2**28


class Known(NamedTuple):
    # The index ranges whose values are known, merged and in order.
    ranges: list[tuple[int, int]]
    points: int
    # The size of the largest complete rule.
    size: int


def _with_range(ranges: list[tuple[int, int]], start: int, end: int) -> list[tuple[int, int]]:
    """The ranges with one more, which overlaps none of them."""
    if ranges and ranges[-1][1] == start:
        return [*ranges[:-1], (ranges[-1][0], end)]
    merged: list[tuple[int, int]] = []
    for first, last in sorted([*ranges, (start, end)]):
        merged.append((merged.pop()[0] if merged and merged[-1][1] >= first else first, last))
    return merged


class Samples:
    """Values in levels, each of which doubles the sample. They may arrive in any order.

    Each change ends in one assignment, so an interrupt cannot leave a half-stored batch.
    """

    def __init__(self, first_size: int) -> None:
        self.first_size = first_size
        self._levels: dict[int, Floats] = {}
        self.known = Known([], 0, 0)
        # The values at each point.
        self.width = 1

    def _pieces(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """A range, cut where levels begin: each piece's level's first index, start and end."""
        while start < end:
            first = 1 << start.bit_length() - 1 if start >= self.first_size else 0
            stop = min(end, 2 * first or self.first_size)
            yield first, start, stop
            start = stop

    def values(self, start: int, end: int) -> Floats:
        """The values between two rule sizes."""
        levels = [self._levels[first] for first, _, _ in self._pieces(start, end)]
        return levels[0] if len(levels) == 1 else np.concatenate(levels)

    def missing(self, size: int) -> list[tuple[int, int]]:
        """The index ranges that a rule of this size still needs."""
        gaps, start = [], 0
        for first, end in *self.known.ranges, (size, size):
            if start < min(first, size):
                gaps.append((start, min(first, size)))
            start = end
        return gaps

    def store(self, batches: list[tuple[int, Floats]]) -> None:
        """Keep batches, each given by its first index."""
        ranges, points, _ = self.known
        for start, values in batches:
            count, self.width = values.shape
            for first, a, b in self._pieces(start, start + count):
                if first not in self._levels:
                    self._levels[first] = np.empty((first or self.first_size, self.width))
                self._levels[first][a - first : b - first] = values[a - start : b - start]
            ranges, points = _with_range(ranges, start, start + count), points + count
        start, end = ranges[0] if ranges else (0, 0)
        size = 1 << end.bit_length() - 1 if start == 0 and end >= self.first_size else 0
        self.known = Known(ranges, points, size)

    def batches(self) -> list[tuple[int, Floats]]:
        """Everything known, in the form that `store` takes."""
        return [
            (start, self._levels[first][start - first : end - first])
            for known in self.known.ranges
            for first, start, end in self._pieces(*known)
        ]
