"""What a sensitivity study returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.types import Value
from ..._result.display import percent
from ..._result.posterior import moved
from ..._result.result import Result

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
    def cut(array: Any) -> Value:
        return array[rows].copy() if array[rows].ndim else array[rows].item()

    estimate, error = cut(whole.estimate), cut(whole.error)
    own = {
        "estimate": estimate,
        "error": error,
        "posterior": moved(whole.posterior, np.array(estimate), np.array(error)),
        "history": tuple(
            step._replace(
                estimate=cut(step.estimate), error=cut(step.error), tolerance=cut(step.tolerance)
            )
            for step in whole.history
        ),
    }
    return kind(**{field.name: getattr(whole, field.name) for field in fields(whole)} | own)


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
        if len(index) != len(shape) or not all(
            -m <= k < m for k, m in zip(index, shape, strict=True)
        ):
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
        shown = [index for index, _ in zip(np.ndindex(shape), range(MOST_SHOWN), strict=False)]
        lines = [line for index in shown for line in self._table(index)]
        if hidden := np.size(self.mean.estimate) - len(shown):
            lines.append(f"... and {hidden:,} more output{'s' * (hidden > 1)}")
        return lines

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *self._body(), *[self.message] * (not self.converged)])


def indices_from(whole: Result, names: tuple[str, ...]) -> SobolIndices:
    """From a result with a row for each first index, each total one, the mean and the variance."""
    count = len(names)
    shares = (_part(whole, slice(start, start + count), Shares) for start in (0, count))
    moments = (_part(whole, row, Result) for row in (-2, -1))
    first, total, mean, variance = *shares, *moments
    return SobolIndices(
        first, total, mean, variance, names, whole.n, whole.converged, whole.status, whole.message
    )
