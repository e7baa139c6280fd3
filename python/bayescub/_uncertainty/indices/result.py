"""What a sensitivity study returns."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ..._base.types import Value
from ..._result.display import percent
from ..._result.posterior import as_value
from ..._result.record import Step
from ..._result.result import Result, restated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The table shows no more outputs than this.
MOST_SHOWN = 6


class Shares(Result):
    """A result for shares of the variance."""

    @property
    def interval(self) -> tuple[Value, Value]:
        """The estimate less and plus the error, within [0, 1]."""
        low, high = np.clip(super().interval, 0, 1)
        return low, high


def _part(whole: Result, rows: int | slice, kind: type[Result]) -> Result:
    def cut(step: Step) -> Step:
        names = "estimate", "error", "tolerance"
        return step._replace(**{name: as_value(getattr(step, name)[rows]) for name in names})

    history = tuple(map(cut, whole.history))
    estimate, error = whole.estimate[rows], whole.error[rows]
    return kind(**vars(restated(whole, estimate, error, history=history)))


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """The shares of f's variance that its inputs cause. It prints as a table.

    Attributes:
        first: The share that each input, or group, causes alone: a `Result` of shape (d, *out).
        total: Its share with all its interactions. An input whose total is 0 can be held fixed.
        mean, variance: Those of f, as `Result`s of shape `out`. The tolerance is not for them.
        names: One for each index.
        n: Every evaluation of f.
        converged: Whether every index is within its tolerance, and nothing voids its interval.
        status: One word for why the run ended; `message` says it in full.
    """

    first: Result
    total: Result
    mean: Result
    variance: Result
    names: tuple[str, ...]
    n: int
    converged: bool
    status: str
    message: str

    def plot(self, output: int | tuple[int, ...] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the indices as bars with their intervals, and return the axes. It needs matplotlib.

        Args:
            output: Which output of f to draw. By default, the first.
            ax: Where to draw. By default, in a new figure.
        """
        from .bars import draw

        shape = np.shape(self.mean.estimate)
        index = (0,) * len(shape) if output is None else tuple(map(int, np.atleast_1d(output)))
        fits = (-size <= k < size for k, size in zip(index, shape, strict=True))
        if len(index) != len(shape) or not all(fits):
            raise ValueError(f"f's values have shape {shape}, so there is no output {output!r}")
        return draw(self.names, self.first, self.total, index, ax)

    def _heading(self) -> str:
        notes = f"{percent(self.first.confidence)}, {self.n:,} evaluations"
        return f"Sobol' indices ({notes}{'' if self.converged else ', not converged'})"

    def _table(self, index: tuple[int, ...]) -> list[str]:
        places = slice(None), *index
        widest = max(self.first.error[places].max(), self.total.error[places].max())
        digits = int(np.clip(np.ceil(-np.log10(max(widest, 1e-12))), 3, 12)) if widest else 3

        def cell(own: Result, row: int) -> str:
            # Rounding up keeps the error honest, and dust does not count.
            error = np.ceil(own.error[places][row] * 10**digits - 1e-6) / 10**digits + 0
            return f"{own.estimate[places][row]:.{digits}f} ± {error:.{digits}f}"

        corner = f"output {list(index)}" if index else ""
        rows = [(corner, "first", "total")]
        rows += [
            (name, cell(self.first, k), cell(self.total, k)) for k, name in enumerate(self.names)
        ]
        width, cells = max(len(row[0]) for row in rows), 2 * digits + 7
        return [f"{name:{width}}  {first:{cells}}  {total}" for name, first, total in rows]

    def _body(self) -> list[str]:
        shape = np.shape(self.mean.estimate)
        shown = list(islice(np.ndindex(shape), MOST_SHOWN))
        lines = [line for index in shown for line in self._table(index)]
        if hidden := np.size(self.mean.estimate) - len(shown):
            lines.append(f"... and {hidden:,} more output{'s' * (hidden > 1)}")
        return lines

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *self._body(), *[self.message] * (not self.converged)])


def indices_from(whole: Result, names: tuple[str, ...]) -> SobolIndices:
    """From a result with a row for each first index, each total one, the mean and the variance."""
    count = len(names)
    first, total = (_part(whole, slice(start, start + count), Shares) for start in (0, count))
    mean, variance = (_part(whole, row, Result) for row in (-2, -1))
    return SobolIndices(
        first, total, mean, variance, names, whole.n, whole.converged, whole.status, whole.message
    )
