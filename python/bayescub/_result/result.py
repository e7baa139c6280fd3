"""What a run returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from .. import _core
from .._base.types import ArrayLike, Floats, Seed, Value
from .._problem.methods import Method, label
from .diagnosis import Diagnosis, Evidence, Learned, diagnose
from .display import html_table, percent, with_errors
from .draws import draw
from .posterior import Posterior, ScaleMixture, Student, about, as_value
from .record import Record, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """An integral with its error bar.

    Attributes:
        estimate: The integral: a Python number, or an array shaped as one value of `f`.
        error: The half-width of the credible interval, for each output.
        n: Every evaluation spent, pilots and probes included.
        n_failed: Those of them that gave NaN, as `max_failed` allows.
        converged: Whether the error is within the tolerance, and nothing voids the interval.
        status: One word for why the run ended; `message` says it in full, with what to change.
        statuses: From `integrate_each` and `expect_each`, an array with that word for each problem.
        method: The method that gave the estimate. `None` if a formula did.
        order: The kernel's order, and `shape` its weights, as fitted to the hardest output.
        history: A row for each sample size at which a method was assessed. That is every
            doubling, but for those that `"auto"` leaps over.
        posterior: The distribution of the integral, with `pdf`, `cdf` and `ppf`.
        log_evidence: With `log_weight`, a `Result` for log E[w], from the same evaluations. The
            tolerance does not apply to it: its `converged` and `status` are the run's.
        gradient: For a probability with `gradient=True`, its derivatives, as `lower`, `upper`,
            `mean` and `cov` (for t, `loc` and `shape`). `gradient_error` has their errors.
        jitter: What `Dense` added to the diagonal of its Gram matrix, relatively.
    """

    @property
    def interval(self) -> tuple[Value, Value]:
        """The estimate less and plus the error; for a complex one, the corners of a square."""
        reach = self.error * (1 + 1j) if np.iscomplexobj(self.estimate) else self.error
        # An infinite error leaves every value possible, even about a logarithm of −∞.
        center = as_value(np.where(np.isinf(self.error), 0, self.estimate))
        return center - reach, center + reach

    def diagnose(self) -> Diagnosis:
        """Whether to believe the interval, and why, in plain words."""
        is_finite = bool(np.isfinite(self.error).all())
        return diagnose(self._evidence, self._learned, self.converged, self.message, is_finite)

    def draws(self, n: int, rng: Seed = None) -> Floats:
        """Equally weighted points in your variables, with shape (n, d). It calls `f` no more.

        Their density is the measure times the weight if there was a `log_weight`, and otherwise
        times the size of `f`. It warns if the run's points are worth fewer than `n` draws.
        """
        return draw(self._sample, n, rng)

    @overload
    def plot(self) -> Figure: ...

    @overload
    def plot(self, kind: str, *, ax: Axes | None = None) -> Axes: ...

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
        """Draw four panels and return their figure, or draw one and return its axes.

        It needs matplotlib. Of many outputs, the one furthest from its tolerance is shown.

        Args:
            kind: `"convergence"` (the error closing on the tolerance), `"posterior"`,
                `"dimensions"` (the weight of each), `"diagnostic"` (a normal quantile plot) or
                `"points"` (where a learned change of variables put them).
            ax: Where to draw that one panel. By default, in a new figure.
        """
        from . import plots

        return plots.draw(self, kind, ax)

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


class Verdict(NamedTuple):
    """What a finished run found."""

    estimate: Floats
    error: Floats
    converged: bool
    status: str
    message: str

    @classmethod
    def of(cls, result: Result) -> Verdict:
        arrays = np.array(result.estimate), np.array(result.error)
        return cls(*arrays, result.converged, result.status, result.message)

    def imposed_on(self, result: Result) -> Result:
        """A result of the same values, saying this."""
        imposed = restated(result, **self._asdict())
        if all(map(np.array_equal, (self.estimate, self.error), (result.estimate, result.error))):
            return replace(imposed, posterior=result.posterior)
        return imposed


def _step(row: _core.Step, methods: Sequence[Method]) -> Step:
    numbers = row["estimate"], row["error"], row["tolerance"], row["order"]
    return Step(row["n"], row["size"], methods[row["method"]], *numbers)


def result_from(
    report: _core.Report,
    methods: Sequence[Method],
    learned: Learned | None = None,
    sample: object = None,
) -> Result:
    answer = report["answer"]
    center, student = report["center"], Student(report["freedom"])
    own = {column: ScaleMixture(*parts) for column, parts in report["mixtures"]}
    laws = tuple(own.get(column, student) for column in range(center.size if own else 1))
    result = Result(
        *(answer["estimate"], answer["error"], answer["n"]),
        *(report["converged"], report["status"], report["message"]),
        confidence=report["confidence"],
        posterior=Posterior(center, report["half_width"], report["confidence"], laws),
        method=methods[answer["method"]],
        order=answer["order"],
        shape=report["shape"],
        history=tuple([_step(row, methods) for row in report["history"]]),
        jitter=report["jitter"],
        n_failed=report["failed"],
        _evidence=Evidence(**report["diagnostics"]),
        _learned=learned,
        _sample=sample,
    )
    if report["log_evidence"] is None:
        return result
    estimate, error = map(np.array, report["log_evidence"])
    posterior = about(estimate, error, result.confidence, student)
    message = f"The run's goal was E[f w] / E[w], not this. {result.message}"
    evidence = restated(result, estimate, error, posterior=posterior, message=message, history=())
    return replace(result, log_evidence=evidence)


def restated(result: Result, estimate: ArrayLike, error: ArrayLike, **changes: Any) -> Result:
    """The same run's result for other quantities, which take the law of its first output."""
    center, width = np.asarray(estimate), np.asarray(error)
    posterior = about(center, width, result.confidence, result.posterior._laws[0])
    own = {"estimate": as_value(center), "error": as_value(width), "posterior": posterior}
    return Result(**vars(result) | own | changes)


def normal_result(estimate: Floats, error: Floats, confidence: float, **fields: Any) -> Result:
    """A result whose posterior is normal."""
    fields.update(confidence=confidence, posterior=about(estimate, error, confidence))
    return Result(as_value(estimate), as_value(error), **fields)


def exact_result(estimate: Floats, confidence: float, message: str, n: int = 0) -> Result:
    verdict = {"converged": True, "status": "exact", "message": message}
    return normal_result(estimate, np.zeros(estimate.shape), confidence, n=n, **verdict)
