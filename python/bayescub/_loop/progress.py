"""A progress bar, for a terminal or a notebook."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from .._base.errors import missing_extra
from .._fit.assessment import Assessment
from .._fit.verdict import Standing
from .._result.display import plus_minus
from .forecast import Forecast
from .run import Run

REFRESH_SECONDS = 0.1


def describe_integral(assessment: Assessment) -> str:
    worst = assessment.worst
    where = f"output {worst}: " if assessment.layout.shape else ""
    value = plus_minus(assessment.estimate(worst), float(assessment.error[worst]))
    return f"{where}{value}, tolerance {assessment.tolerance[worst]:.2g}"


def _points_to_go(history: Sequence[Standing]) -> int:
    forecast = Forecast(history)
    return (1 << math.ceil(math.log2(forecast.size + forecast.cost()))) - forecast.size


def _rank(history: Sequence[Standing]) -> tuple[bool, bool, int]:
    return not history[-1].has_converged, bool(history[-1].doubt), _points_to_go(history)


class Progress:
    """Points, what `describe` says of the leading method's assessment, and the time left."""

    def __init__(self, describe: Callable[[Assessment], str]) -> None:
        try:
            from tqdm.auto import tqdm
        except ImportError:
            raise missing_extra("progress=True", "tqdm", "progress") from None
        self._tqdm, self._describe = tqdm, describe
        self._bar: Any = None
        self._began, self._shown, self._spent_before, self._entries = 0.0, 0.0, 0, -1

    def _forecast(self, run: Run) -> tuple[int, str]:
        """The evaluations that the run will have spent by its end, and where it stands now."""
        if not run.log:
            return run.first_size, "first sample"
        histories = [history for k in run.tracks if (history := run.history(k))]
        leader = min(histories, key=_rank)
        finished = sum(history[-1].assessment.n for history in histories)
        total = min(finished + _points_to_go(leader), run.goal.n_max)
        return total, self._describe(leader[-1].assessment)

    def show(self, run: Run) -> None:
        now = time.perf_counter()
        if self._bar is None:
            self._began, self._spent_before = now, run.spent
        elif now < self._shown + REFRESH_SECONDS and len(run.log) == self._entries:
            return
        self._shown, self._entries = now, len(run.log)
        total, standing = self._forecast(run)
        total, fresh = max(total, run.spent), run.spent - self._spent_before
        left = "?"
        if fresh and run.log:
            left = self._tqdm.format_interval((total - run.spent) * (now - self._began) / fresh)
        self._draw(run.spent, total, f"{standing}, {left} left")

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

    def close(self, run: Run, is_done: bool) -> None:
        if self._bar is not None:
            total, standing = self._forecast(run)
            total = run.spent if is_done else max(total, run.spent + 1)
            self._draw(run.spent, total, f"{standing}, {'done' if is_done else 'stopped'}")
            self._bar.close()
            self._bar = None
