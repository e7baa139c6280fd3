"""Sobol' indices as bars."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._result.display import percent
from ..._result.plots import axes_for
from ..._result.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THICKNESS = 0.38


def draw(
    names: tuple[str, ...], first: Result, total: Result, output: tuple[int, ...], ax: Axes | None
) -> Axes:
    ax = axes_for(ax, height=min(max(1.4 + 0.36 * len(names), 2.6), 24))
    rows, places = np.arange(len(names)), (slice(None), *output)
    for side, label, own in (-1, "first: alone", first), (1, "total: with interactions", total):
        estimate = own.estimate[places]
        reaches = [abs(end[places] - estimate) for end in own.interval]
        style: dict[str, Any] = {"label": label, "error_kw": {"elinewidth": 1, "capsize": 2}}
        ax.barh(rows + side * THICKNESS / 2, estimate, THICKNESS, xerr=reaches, **style)
    title = f"Sobol' indices of output {list(output)}" if output else "Sobol' indices"
    ax.set_yticks(rows, names, parse_math=False)
    ax.set(
        title=title + ("" if first.converged else " (not converged)"),
        xlabel=f"share of the variance, with {percent(first.confidence)} intervals",
        xlim=(0, None),
        ylim=(len(names) - 0.4, -0.6),
    )
    ax.legend(frameon=False, fontsize="small")
    return ax
