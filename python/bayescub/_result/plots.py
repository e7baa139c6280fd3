"""Pictures of a result. Where there are many outputs, they show the hardest."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base import arguments
from .._base.errors import missing_extra
from .._problem.methods import label
from .display import percent
from .posterior import NORMAL, evaluate, marginal
from .record import Record, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_BARS = 64
CURVE_POINTS = 201
# The posterior is drawn this many half-widths either side of the estimate.
REACH = 1.6
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1}


class Output(NamedTuple):
    """One output of a result, by its flat index."""

    result: Record
    place: int

    def of(self, value: Any) -> Any:
        return np.broadcast_to(value, np.shape(self.result.estimate)).flat[self.place]

    def title(self, text: str) -> str:
        if not (shape := np.shape(self.result.estimate)):
            return text
        return f"{text}, output {[int(k) for k in np.unravel_index(self.place, shape)]}"


def hardest_output(result: Record) -> Output:
    """The one whose error is largest beside its tolerance."""
    tolerance = result.history[-1].tolerance if result.history else 1.0
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.divide(result.error, tolerance))
    return Output(result, int(np.argmax(excess)))


def _explain(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.35", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def _convergence(output: Output, ax: Axes) -> None:
    result = output.result
    ax.set_title(output.title("Error against tolerance"))
    learned = result._learned
    numbers = learned.numbers if learned else [0] * len(result.history)
    chosen = learned.chosen if learned else 0
    lines: dict[str, list[Step]] = {}
    for step, number in zip(result.history, numbers, strict=False):
        if number in (0, chosen) and 0 < output.of(step.error) < np.inf:
            lines.setdefault(label(step.method) + ", adapted" * bool(number), []).append(step)
    if not lines:
        why = "No finite, positive error to draw." if result.history else "No history was kept."
        return _explain(ax, why if result.n else "No points were needed.")
    winner = result.method and label(result.method) + ", adapted" * bool(chosen)
    for name, own in lines.items():
        style: dict[str, Any] = (
            {"linewidth": 2} if name == winner else {"linewidth": 1, "alpha": 0.6}
        )
        errors = [output.of(step.error) for step in own]
        ax.plot([step.size for step in own], errors, "o-", markersize=3.5, label=name, **style)
    final = lines.get(str(winner), own)[-1]
    if (tolerance := output.of(final.tolerance)) > 0:
        ax.axhline(tolerance, label="tolerance", **GUIDE)
    ax.set_xscale("log", base=2)
    ax.set(yscale="log", xlabel="points", ylabel=f"{percent(result.confidence)} half-width")
    ax.legend(frameon=False, fontsize="small")


def _posterior(output: Output, ax: Axes) -> None:
    result = output.result
    ax.set_title(output.title("Posterior"))
    estimate, error = output.of(result.estimate), output.of(result.error)
    if not error < np.inf:
        return _explain(ax, "The error is unbounded.")
    is_complex = np.iscomplexobj(estimate)
    parts = {"real part": estimate.real, "imaginary part": estimate.imag}
    drawn = False
    for k, (name, center) in enumerate(parts.items() if is_complex else [("", estimate)]):
        law = marginal(result.posterior, output.place * (1 + is_complex) + k)
        half_width = law.ppf((1 + result.confidence) / 2) - center
        # Narrower than this, the curve would show only the spacing of floats.
        if not half_width > max(CURVE_POINTS * np.spacing(abs(center)), 1e-280):
            continue
        offsets = np.linspace(-REACH, REACH, CURVE_POINTS) * half_width
        density = law.pdf(center + offsets)
        (line,) = ax.plot(offsets, density, label=name)
        inside = abs(offsets) <= half_width
        ax.fill_between(offsets[inside], density[inside], color=line.get_color(), alpha=0.25)
        drawn = True
    if not drawn:
        return _explain(ax, f"All the mass is at {estimate:.15g},\nto within rounding.")
    digits = int(np.clip(np.log10(max(abs(estimate), error) / error) + 2, 2, 16))
    shown = f"{estimate:.{digits}g}"
    shown = f"({shown})" if is_complex or shown.startswith("-") else shown
    ax.set(xlabel=f"integral − {shown}", ylabel="density", yticks=[], ylim=(0, None))
    ax.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True)
    if is_complex:
        ax.legend(frameon=False, fontsize="small")


def _dimensions(output: Output, ax: Axes) -> None:
    ax.set_title("Weight of each dimension")
    evidence = output.result._evidence
    weights = None if evidence is None else evidence.importances
    if weights is None or not weights.sum() > 0:
        return _explain(ax, "No kernel was fitted.")
    shares, dimensions = weights / weights.sum(), np.arange(len(weights))
    if len(shares) <= MOST_BARS:
        ax.bar(dimensions, shares)
    else:
        ax.plot(dimensions, shares, drawstyle="steps-mid")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="dimension", ylabel="share of the kernel's weight", ylim=(0, None))


def _diagnostic(output: Output, ax: Axes) -> None:
    ax.set_title("Gaussian diagnostic")
    evidence = output.result._evidence
    if evidence is None or len(evidence.residuals) < 2 or not evidence.residuals.any():
        return _explain(ax, "There are no coefficients to test.")
    residuals = np.sort(evidence.residuals / abs(evidence.residuals).max())
    residuals /= np.sqrt(np.mean(residuals**2))
    normal = evaluate(NORMAL, "ppf", (np.arange(len(residuals)) + 0.5) / len(residuals))
    ax.plot(normal, residuals, ".", markersize=3)
    ax.plot(normal[[0, -1]], normal[[0, -1]], **GUIDE)
    ax.set(xlabel="normal quantile", ylabel="whitened coefficient")


def _points(output: Output, ax: Axes) -> None:
    ax.set_title("Where the points went")
    if (learned := output.result._learned) is None or learned.map is None:
        return _explain(ax, "No change of variables was used.")
    first, last = learned.first_points, learned.last_points
    before, after = (np.quantile(points, [0.1, 0.5, 0.9], axis=0) for points in (first, last))
    with np.errstate(all="ignore"):
        change = np.nan_to_num(abs(after - before).sum(axis=0) / (before[2] - before[0]))
    shown = np.sort(np.argsort(-change, kind="stable")[:2])
    for points, name, color in (first, "without the map", "0.7"), (last, "with it", "C0"):
        heights = points[:, shown[1]] if len(shown) > 1 else np.linspace(0, 1, len(points))
        ax.plot(points[:, shown[0]], heights, ".", markersize=3, color=color, label=name)
    # An infinite side has a few points very far out.
    for j, limits in zip(shown, ("xlim", "ylim"), strict=False):
        low, high = min(before[0, j], after[0, j]), max(before[2, j], after[2, j])
        both = np.concatenate([first[:, j], last[:, j]])
        ax.set(**{limits: (max(both.min(), 2 * low - high), min(both.max(), 2 * high - low))})
    ax.set(
        xlabel=f"x[{shown[0]}]", ylabel=f"x[{shown[1]}]" if len(shown) > 1 else "order of drawing"
    )
    # Room above the points, where the legend hides none that matter.
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.15 * (top - bottom))
    ax.legend(fontsize="small", loc="upper center", ncols=2, markerscale=2)


PANELS: dict[str, Callable[[Output, Axes], None]] = {
    "convergence": _convergence,
    "posterior": _posterior,
    "dimensions": _dimensions,
    "diagnostic": _diagnostic,
    "points": _points,
}


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as module
    except ImportError:
        raise missing_extra("plot()", "matplotlib", "plot") from None
    return module


def axes_for(ax: Axes | None, height: float = 3.6) -> Axes:
    """The user's axes, or new ones."""
    if ax is None:
        ax = pyplot().subplots(figsize=(4.8, height), layout="constrained")[1]
    if not hasattr(ax, "transAxes"):
        raise TypeError(f"ax must be one matplotlib Axes, not {ax!r:.100}")
    return ax


def _draw_all(result: Record) -> Figure:
    figure: Figure = pyplot().figure(figsize=(8.4, 6), layout="constrained")
    output = hardest_output(result)
    # Under a map the dimensions are no longer the user's, so the points take their place.
    is_mapped = result._learned is not None and result._learned.map is not None
    panels = _convergence, _posterior, _points if is_mapped else _dimensions, _diagnostic
    for place, draw in enumerate(panels, 1):
        draw(output, figure.add_subplot(2, 2, place))
    title = repr(result)
    if np.ndim(result.estimate):
        title = f"{np.size(result.estimate):,} outputs {title[title.rindex(' (') + 1 :]}"
    figure.suptitle(title)
    return figure


def draw(result: Record, kind: str | None, ax: Axes | None) -> Figure | Axes:
    if kind is not None:
        arguments.one_of("kind", kind, tuple(PANELS))
        PANELS[kind](hardest_output(result), ax := axes_for(ax))
        return ax
    if ax is not None:
        raise ValueError(f"to draw on ax, give a kind: one of {', '.join(map(repr, PANELS))}")
    return _draw_all(result)
