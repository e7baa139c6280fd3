"""A progress bar, for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._base import clock
from .._base.errors import missing_extra
from .._base.types import Value
from .._result.display import plus_minus
from .loop import Loop

REFRESH_SECONDS = 0.1
# From the estimates, errors and tolerances, and the output that is furthest from its tolerance.
Describe: TypeAlias = Callable[[Value, Value, Value, int], str]


def describe_integral(estimate: Value, error: Value, tolerance: Value, worst: int) -> str:
    where = f"output {worst}: " if np.ndim(estimate) else ""
    estimate, error, tolerance = (np.ravel(v)[worst].item() for v in (estimate, error, tolerance))
    return f"{where}{plus_minus(estimate, error)}, tolerance {tolerance:.2g}"


def bar_class() -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise missing_extra("progress=True", "tqdm", "progress") from None
    return tqdm


class Progress:
    """Points, what `describe` says of the leading method, and the time left."""

    def __init__(self, describe: Describe) -> None:
        self._tqdm, self._describe = bar_class(), describe
        self._bar: Any = None
        self._began, self._shown, self._spent_before, self._entries = 0.0, 0.0, 0, -1

    def _forecast(self, run: _core.Run) -> tuple[int, str]:
        """The evaluations that the run will have spent by its end, and where it stands now."""
        if (outlook := run.outlook()) is None:
            return run.first_size, "first sample"
        step, total = outlook
        numbers = step["estimate"], step["error"], step["tolerance"]
        return total, self._describe(*numbers, step["worst"])

    def update(self, loop: Loop) -> None:
        run, now = loop.run, clock.now()
        if self._bar is None:
            self._began, self._spent_before = now, run.spent
        elif now < self._shown + REFRESH_SECONDS and run.entries == self._entries:
            return
        self._shown, self._entries = now, run.entries
        total, state = self._forecast(run)
        total, fresh = max(total, run.spent), run.spent - self._spent_before
        left = "?"
        if fresh and run.entries:
            left = self._tqdm.format_interval((total - run.spent) * (now - self._began) / fresh)
        self._draw(run.spent, total, f"{state}, {left} left")

    def _draw(self, spent: int, total: int, text: str) -> None:
        text = f"{spent:,} points, {text}"
        if self._bar is None:
            layout = "{desc} |{bar}| {elapsed}"
            self._bar = self._tqdm(
                total=total, initial=spent, desc=text, bar_format=layout, dynamic_ncols=True
            )
            return
        bar = self._bar
        bar.total, bar.n = total, spent
        # A notebook's widget takes its maximum only when it is made or reset.
        for widget in getattr(getattr(bar, "container", None), "children", ()):
            if hasattr(widget, "max"):
                widget.max = total
        bar.set_description_str(text)

    def pause(self, loop: Loop, is_done: bool | None) -> None:
        if is_done is None:
            if loop.next_request() is not None:
                return self.update(loop)
            is_done = True
        if self._bar is not None:
            spent, (total, state) = loop.run.spent, self._forecast(loop.run)
            total = spent if is_done else max(total, spent + 1)
            self._draw(spent, total, f"{state}, {'done' if is_done else 'stopped'}")
            self._bar.close()
            self._bar = None
