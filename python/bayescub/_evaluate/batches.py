"""Cutting index ranges into batches that suit the cache and the integrand's cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .._base import clock
from .integrand import Block, Integrand, Points

# An interrupt or a kill loses about this much work.
BATCH_SECONDS = 0.1
# BLAS rounds the rows of a ragged batch differently, so batches are multiples of this.
GRAIN = 8
# A batch of this many numbers stays in cache, along with the integrand's temporaries.
CACHE_NUMBERS = 2**15
LARGEST_NUMBERS = 2**19
CAUTIOUS_GROWTH = 8
# A call with a fixed cost, as of starting a program, may last this many times that cost,
FIXED_COSTS = 8
# and from this cost on it outgrows the cache, up to so many numbers.
COSTLY_CALL_SECONDS, MOST_NUMBERS = 1e-3, 2**23

# The index of a batch's first point, and its values.
Batch: TypeAlias = tuple[int, Block]
Ranges: TypeAlias = list[tuple[int, int]]
# Takes finished batches. While none finish, it may be called with none, to show that time passes.
Keep: TypeAlias = Callable[[list[Batch]], None]


class Pace:
    """The size of the next batch. It starts with a small probe, since the cost is unknown."""

    # The size and the time of the quickest call, which is the baseline for the larger ones.
    _quickest = 0, math.inf
    # The seconds for each call, and for each of its points. Calls of two sizes tell them apart.
    _costs: tuple[float, float] | None = None

    def __init__(self, integrand: Integrand) -> None:
        self._dimension = integrand.measure._dimension
        self._seen = 0
        self.grain = GRAIN if integrand.vectorized else 1
        # With as many points as coordinates, code written for one point would go unnoticed.
        self.size = self.grain * (2 if self._dimension == self.grain else 1)

    @property
    def break_even(self) -> float:
        """The size at which a call's points cost as much as the call."""
        return 0 if self._costs is None else self._costs[0] / max(self._costs[1], 1e-12)

    def _fixed_seconds(self, count: int, seconds: float) -> float:
        fewest, least = self._quickest
        if 0 < 2 * fewest <= count:
            each = max(seconds - least, 0) / (count - fewest)
            # If more points took far less time, the first call only warmed up.
            self._costs = None if seconds < least / 2 else (max(least - each * fewest, 0), each)
        if seconds < least:
            self._quickest = count, seconds
        return 0 if self._costs is None else min(self._costs[0], seconds)

    def observe(self, count: int, width: int, seconds: float) -> None:
        """Learn from one call on `count` points, with `width` values each."""
        self._seen += count
        fixed = self._fixed_seconds(count, seconds)
        allowed = max(BATCH_SECONDS, FIXED_COSTS * fixed)
        if count < self.size and seconds <= allowed:
            # The short end of a range says nothing against the size.
            return
        # In a long run, batches outgrow the inner cache so that threads can share their points.
        numbers = min(max(CACHE_NUMBERS, self._seen * self._dimension // 8), LARGEST_NUMBERS)
        numbers = numbers if fixed < COSTLY_CALL_SECONDS else MOST_NUMBERS
        in_memory = min(
            max(numbers // self._dimension, 64), min(4 * numbers, MOST_NUMBERS) // width
        )
        in_time = int(allowed * count / max(seconds, 1e-9))
        if self.grain == 1:
            # One point's time says little of the next one's.
            in_time = min(in_time, count * CAUTIOUS_GROWTH)
        elif self._costs is None:
            in_time = max(in_time, 2 * self._quickest[0])
        self.size = 1 << max(min(in_memory, in_time), self.grain).bit_length() - 1

    def cut(self, ranges: Ranges) -> Iterator[tuple[int, int]]:
        """Starts and counts, each as large as is right when it is asked for."""
        for start, end in ranges:
            while start < end:
                count = min(self.size, end - start)
                yield start, count
                start += count


class Evaluator:
    """Evaluates in the calling thread."""

    def __init__(self, integrand: Integrand) -> None:
        self._integrand, self._pace = integrand, Pace(integrand)

    def fill(
        self, design: Points, ranges: Ranges, deadline: float, keep: Keep, is_needed: bool
    ) -> None:
        """Evaluate until the ranges or the time run out. Every finished batch goes to `keep`.

        Ranges that are needed are finished however late, if there is anyone to evaluate them.
        """
        for start, count in self._pace.cut(ranges):
            began = clock.now()
            if began > deadline and not is_needed:
                return
            block = self._integrand.evaluate(design, start, count)
            self._pace.observe(count, block.values.shape[1], clock.now() - began)
            keep([(start, block)])

    def close(self) -> None:
        """Stop whatever is still at work. Here, nothing outlives a call of `fill`."""
