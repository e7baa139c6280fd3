"""Cutting index ranges into batches that suit the cache and the integrand's cost."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ._design import CACHE_NUMBERS, Design
from ._integrand import Block, Integrand

# An interrupt or a kill loses about this much work.
BATCH_SECONDS = 0.1
# BLAS rounds the rows of a ragged batch differently, so batches are multiples of this.
GRAIN = 8


class Pace:
    """The size of the next batch. It starts with a small probe, since the cost is unknown."""

    def __init__(self, integrand: Integrand) -> None:
        self._dimension = integrand.measure._dimension
        self._grain = GRAIN if integrand.vectorized else 1
        # With as many points as coordinates, code written for one point would go unnoticed.
        self.size = self._grain * (2 if self._dimension == self._grain else 1)

    def observe(self, block: Block, seconds: float) -> None:
        count, width = block.values.shape
        in_cache = max(CACHE_NUMBERS // self._dimension, 64)
        in_memory = 4 * CACHE_NUMBERS // width
        in_time = int(BATCH_SECONDS * count / max(seconds, 1e-9))
        self.size = 1 << max(min(in_cache, in_memory, in_time), self._grain).bit_length() - 1

    def cut(self, ranges: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """Starts and counts, each as large as is right when it is asked for."""
        for start, end in ranges:
            while start < end:
                count = min(self.size, end - start)
                yield start, count
                start += count


def evaluate_here(
    integrand: Integrand, design: Design, ranges: list[tuple[int, int]], pace: Pace, deadline: float
) -> Iterator[tuple[int, Block]]:
    """Each batch's first index and values, until the ranges or the time run out."""
    for start, count in pace.cut(ranges):
        began = time.perf_counter()
        if began > deadline:
            return
        block = integrand.evaluate(design, start, count)
        pace.observe(block, time.perf_counter() - began)
        yield start, block
