"""The one clock. Call it as `clock.now()`, so that a test can put its own in its place."""

import time
from collections.abc import Callable

now: Callable[[], float] = time.perf_counter
