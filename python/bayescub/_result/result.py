"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np

from .._base.types import Floats, Value
from .._problem.methods import Method, label
from .diagnosis import Diagnosis, Evidence, diagnose
from .display import html_table, percent, with_errors
from .posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


class Step(NamedTuple):
    """One row of a result's history: what one method said at one sample size.

    Where the error was far from the tolerance it is a quick lower bound, not fully calibrated.
    """

    n: int
    """Evaluations spent so far, by all methods."""
    size: int
    """This method's own sample size."""
    method: Method
    estimate: Value
    error: Value
    tolerance: Value
    order: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An integral with its error bar.

    Attributes:
        estimate: The integral: a Python number, or an array shaped as one value of `f`.
        error: The half-width of the credible interval, for each output.
        n: Every evaluation spent, pilots included.
        converged: Whether the error is within the tolerance, and nothing voids the interval.
        status: One word for why the run ended; `message` says it in full, with what to change.
        method: The method that gave the estimate. `None` if a formula did.
        order: The kernel's order, and `shape` its weights, as fitted to the hardest output.
        history: A row for each sample size at which a method was assessed. That is every
            doubling, but for those that `"auto"` leaps over.
        posterior: The distribution of the integral, with `pdf`, `cdf` and `ppf`.
        jitter: What `Dense` added to the diagonal of its Gram matrix, relatively.
    """

    estimate: Value
    error: Value
    n: int
    converged: bool
    status: str
    message: str
    confidence: float
    posterior: Posterior
    method: Method | None = None
    order: float | None = None
    shape: Floats | None = None
    history: tuple[Step, ...] = ()
    jitter: float = 0.0
    _evidence: Evidence | None = field(default=None)

    @property
    def interval(self) -> tuple[Value, Value]:
        """The estimate less and plus the error; for a complex one, the corners of a square."""
        reach = self.error * (1 + 1j) if np.iscomplexobj(self.estimate) else self.error
        return self.estimate - reach, self.estimate + reach

    def diagnose(self) -> Diagnosis:
        """Whether to believe the interval, and why, in plain words."""
        return diagnose(self._evidence, self.converged, self.message)

    @overload
    def plot(self) -> Figure: ...

    @overload
    def plot(self, kind: str, *, ax: Axes | None = None) -> Axes: ...

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
        """Draw four panels and return their figure, or draw one and return its axes.

        It needs matplotlib. Of many outputs, the one furthest from its tolerance is shown.

        Args:
            kind: `"convergence"` (the error closing on the tolerance), `"posterior"`,
                `"dimensions"` (the weight of each) or `"diagnostic"` (a normal quantile plot).
            ax: Where to draw that one panel. By default, in a new figure.
        """
        from .plots import PANELS, draw_all, draw_panel

        if kind is not None:
            return draw_panel(self, kind, ax)
        if ax is not None:
            raise ValueError(f"to draw on ax, give a kind: one of {', '.join(map(repr, PANELS))}")
        return draw_all(self)

    def _repr_html_(self) -> str:
        method = "a formula" if self.method is None else label(self.method)
        if self.order is not None:
            method += f", order {self.order:.2g}"
        rows = {
            "integral": with_errors(self.estimate, self.error),
            "confidence": percent(self.confidence),
            "points": f"{self.n:,}",
            "method": method,
            "converged" if self.converged else "not converged": self.message,
        }
        return html_table(rows)

    def __float__(self) -> float:
        return float(np.asarray(self.estimate).item())

    def __complex__(self) -> complex:
        return complex(np.asarray(self.estimate).item())

    def __repr__(self) -> str:
        notes = f"{percent(self.confidence)}, {self.n:,} point{'' if self.n == 1 else 's'}"
        if not self.converged:
            notes += ", not converged"
        return f"{with_errors(self.estimate, self.error)} ({notes})"


def exact_result(estimate: ArrayLike, error: ArrayLike, confidence: float, message: str) -> Result:
    """The result of a formula, where `error` bounds its rounding."""
    center, half_width = np.broadcast_arrays(np.array(estimate, float), np.array(error, float))
    value, bound = (a.copy() if a.ndim else a.item() for a in (center, half_width))
    posterior = Posterior(center, half_width, confidence)
    return Result(value, bound, 0, True, "exact", message, confidence, posterior)
