"""A picture of a study's model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._result.plots import GUIDE, pyplot
from .inputs import Inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CURVES = 8


def draw(runs: _core.Runs, inputs: Inputs) -> Figure:
    figure: Figure = pyplot().figure(figsize=(9, 4), layout="constrained")
    fit, effects = figure.subplots(1, 2)
    values, residuals = map(np.array, runs.left_out())
    fit.plot(ends := [values.min(), values.max()], ends, **GUIDE)
    fit.plot(values, values - residuals, ".")
    title = f"{runs.unexplained():.2g} of the variance is unexplained"
    fit.set(xlabel="value", ylabel="prediction from the other runs", title=title)
    _core.normal_quantile(scores := (ranks := np.linspace(0.01, 0.99, 99)).copy())
    curves = [runs.main_effect(j, scores.tolist()) for j in range(inputs.dimension)]
    order = np.argsort(-np.var(curves, axis=1))[:MOST_CURVES]
    names = [inputs.names[j] if inputs.loadings is None else f"factor {j}" for j in order]
    lines = [effects.plot(100 * ranks, curves[j])[0] for j in order]
    effects.legend(lines, [name.replace("$", r"\$") for name in names])
    effects.set(xlabel="percentile of the input", ylabel="change in the mean", title="Main effects")
    return figure
