"""Cutting index ranges into batches that suit the cache and the integrand's cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Protocol, TypeAlias

from .integrand import Block, Integrand, Points

# An interrupt or a kill loses about this much work.
BATCH_SECONDS = 0.1
# BLAS rounds the rows of a ragged batch differently, so batches are multiples of this.
GRAIN = 8
# A batch of this many numbers stays in cache, along with the integrand's temporaries.
CACHE_NUMBERS = 2**15
LARGEST_NUMBERS = 2**19
CAUTIOUS_GROWTH = 8

# The index of a batch's first point, and its values.
Batch: TypeAlias = tuple[int, Block]
Ranges: TypeAlias = list[tuple[int, int]]
# Takes finished batches. While none finish, it may be called with none, to show that time passes.
Keep: TypeAlias = Callable[[list[Batch]], None]


class Pace:
    """The size of the next batch. It starts with a small probe, since the cost is unknown."""

    def __init__(self, integrand: Integrand) -> None:
        self._dimension = integrand.measure._dimension
        self._seen = 0
        self.grain = GRAIN if integrand.vectorized else 1
        # With as many points as coordinates, code written for one point would go unnoticed.
        self.size = self.grain * (2 if self._dimension == self.grain else 1)

    def observe(self, count: int, width: int, seconds: float) -> None:
        """Learn from `count` points, with `width` values each, having taken `seconds`."""
        self._seen += count
        # In a long run, batches outgrow the inner cache so that threads can share their points.
        numbers = min(max(CACHE_NUMBERS, self._seen * self._dimension // 8), LARGEST_NUMBERS)
        in_cache = max(numbers // self._dimension, 64)
        in_memory = 4 * numbers // width
        in_time = int(BATCH_SECONDS * count / max(seconds, 1e-9))
        # One point's time says little of the next one's.
        in_reason = count * CAUTIOUS_GROWTH if self.grain == 1 else in_time
        largest = min(in_cache, in_memory, in_time, in_reason)
        self.size = 1 << max(largest, self.grain).bit_length() - 1

    def cut(self, ranges: Ranges) -> Iterator[tuple[int, int]]:
        """Starts and counts, each as large as is right when it is asked for."""
        for start, end in ranges:
            while start < end:
                count = min(self.size, end - start)
                yield start, count
                start += count


class Evaluator(Protocol):
    def fill(
        self, design: Points, ranges: Ranges, deadline: float, keep: Keep, is_needed: bool
    ) -> None:
        """Evaluate until the ranges or the time run out. Every finished batch goes to `keep`.

        Ranges that are needed are finished however late, if there is anyone to evaluate them.
        """

    def close(self) -> None:
        """Stop whatever is still at work."""


class LocalEvaluator:
    """Evaluates in the calling thread."""

    def __init__(self, integrand: Integrand) -> None:
        self._integrand, self._pace = integrand, Pace(integrand)

    def fill(
        self, design: Points, ranges: Ranges, deadline: float, keep: Keep, is_needed: bool
    ) -> None:
        for start, count in self._pace.cut(ranges):
            began = time.perf_counter()
            if began > deadline and not is_needed:
                return
            block = self._integrand.evaluate(design, start, count)
            self._pace.observe(count, block.values.shape[1], time.perf_counter() - began)
            keep([(start, block)])

    def close(self) -> None:
        """Nothing outlives a call of `fill`."""
