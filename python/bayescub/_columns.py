"""From stored values to the columns whose means are the integrals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._types import Floats

SMALLEST_SCALE = 1e-300


class Summary(NamedTuple):
    """What each column's values say without a model. The crate documents the fields."""

    mean: Sequence[float]
    deviation: Sequence[float]
    lowest: Sequence[float]
    highest: Sequence[float]
    concentration: Sequence[float]
    tail_index: Sequence[float]


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Exact for a constant column."""
    anchor = values[weights.argmax()]
    return np.asarray(anchor + ((values - anchor) * (weights / weights.sum())[:, None]).sum(axis=0))


def periodized(values: Floats, weights: Floats, center: Floats) -> Floats:
    """Values times a periodization's weights. The weights integrate to 1, so a constant can be
    taken out first, and then adds no error."""
    return (values - center) * weights[:, None] + center


def centered(columns: Floats) -> Floats:
    """Less their means, whose sums could overflow."""
    return np.asarray(columns - (columns / len(columns)).sum(axis=0))


def spread(values: Floats, weights: Floats, center: Floats) -> Floats:
    """Each column's √Σ w (y − center)², at any scale."""
    distances = abs(values - center)
    scales = distances.max(axis=0) + SMALLEST_SCALE
    distances /= scales
    return np.asarray(scales * np.sqrt(np.einsum("i,ij,ij->j", weights, distances, distances)))


def concentration(columns: Floats) -> float:
    """The largest share of a column's variance that its four most extreme values carry."""
    distances = abs(centered(columns))
    squares = (distances / (distances.max(axis=0) + SMALLEST_SCALE)) ** 2
    carried = np.sort(squares, axis=0)[-4:].sum(axis=0)
    return float((carried / np.maximum(squares.sum(axis=0), 1)).max())


def ratio_columns(values: Floats, weights: Floats) -> Floats:
    """For E[f w] / E[w], where the last column of `values` is log w.

    With r the ratio's estimate and w scaled to mean 1, the columns r + (f − r) w have mean r,
    and their error is the ratio's own, to first order. The last column is w itself.
    """
    log_weights = values[:, -1]
    if (largest := log_weights.max()) == -np.inf:
        return np.zeros(values.shape)
    weights = weights * np.exp(log_weights - largest)
    weights /= weights.mean()
    outputs = values[:, :-1]
    return np.column_stack([periodized(outputs, weights, weighted_mean(outputs, weights)), weights])


def control_coefficients(residuals: Floats, outputs: int) -> Floats:
    """Least squares of the first `outputs` columns on the rest, whatever their scales."""
    scales = abs(residuals).max(axis=0)
    scales[scales == 0] = 1
    scaled = residuals / scales
    solution = np.linalg.lstsq(scaled[:, outputs:], scaled[:, :outputs], rcond=1e-10)[0]
    return np.asarray(solution * scales[:outputs] / scales[outputs:, None])


def controlled(values: Floats, control_means: Floats, coefficients: Floats) -> Floats:
    """The outputs, less the part that the controls' known errors explain."""
    outputs = coefficients.shape[1]
    return values[:, :outputs] - (values[:, outputs:] - control_means) @ coefficients
