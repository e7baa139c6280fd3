"""The one clock. Call it as `clock.now()`, so that a test can put its own in its place."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from .. import _core

now: Callable[[], float] = time.perf_counter


def in_time(deadline: float, step: Callable[[], object]) -> bool:
    """Take a step, and say whether it ended. The core abandons it soon after the deadline.

    One that begins late still gets that moment, to make use of the values that made it late.
    """
    if deadline == math.inf:
        step()
        return True
    return _core.within(max(deadline - now(), 0), step)
