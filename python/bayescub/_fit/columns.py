"""From stored values to the columns whose means are the integrals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .._evaluate.integrand import DOUBLE_EPSILON

SMALLEST_SCALE = 1e-300
HILL_VALUES = 32


class Summary(NamedTuple):
    """What each column's values say without a model. The crate documents the fields."""

    mean: Sequence[float]
    deviation: Sequence[float]
    lowest: Sequence[float]
    highest: Sequence[float]
    concentration: Sequence[float]
    tail_index: Sequence[float]


def summarize(values: Floats) -> Summary:
    """What a spectrum says of its columns, for a sample of any size."""
    lowest, highest = values.min(axis=0), values.max(axis=0)
    scale = highest / 2 - lowest / 2
    scaled = (values - (lowest + scale)) / np.where(scale > 0, scale, 1)
    mean = scaled.mean(axis=0)
    distances = -np.sort(-abs(scaled - mean), axis=0)
    energy = (distances**2).sum(axis=0)
    concentration = (distances[:4] ** 2).sum(axis=0) / np.where(energy > 0, energy, 1)
    tail = np.log(np.maximum(distances[: min(len(values) // 8, HILL_VALUES) + 1], DOUBLE_EPSILON))
    tail_index = (tail - tail[-1]).sum(axis=0) / max(len(tail) - 1, 1)
    deviation = np.sqrt(energy / len(values)) * scale
    center = lowest + scale + mean * scale
    return Summary(center, deviation, lowest, highest, concentration, tail_index)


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
