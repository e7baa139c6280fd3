"""Boxes under a normal or Student distribution: checking them, and their integrand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import DOUBLE_EPSILON, Floats
from .._problem import covariance

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Boxes(NamedTuple):
    """Standardised limits, a row to a box, and the distribution that they share."""

    correlation: Floats
    lower: Floats
    upper: Floats
    freedom: float

    def select(self, rows: slice | Sequence[int]) -> Boxes:
        return self._replace(lower=self.lower[rows], upper=self.upper[rows])


def _deviations_and_correlation(name: str, matrix: Floats, size: int) -> tuple[Floats, Floats]:
    if matrix.ndim < 2:
        covariance.check_size(size)
        return np.sqrt(np.full(size, matrix)), np.eye(size)
    deviations, correlation = covariance.standardize(name, matrix)
    np.fill_diagonal(correlation, 1)
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        # It is singular or indefinite. Only the eigenvalues tell which.
        covariance.principal_root(name, correlation)
    return deviations, correlation


def standardize(
    lower: ArrayLike,
    upper: ArrayLike,
    center: tuple[str, ArrayLike | None],
    spread: tuple[str, ArrayLike],
    freedom: float,
) -> tuple[Boxes, Floats]:
    """The boxes, and the relative error that rounding their limits adds, in the batch's shape.

    `center` and `spread` come with the names that the caller knows them by.
    """
    matrix = covariance.parse(*spread)
    given = {
        "lower": arguments.real_array("lower", lower, finite=False),
        "upper": arguments.real_array("upper", upper, finite=False),
        center[0]: arguments.real_array(center[0], 0 if center[1] is None else center[1]),
    }
    shapes = [array.shape for array in given.values()]
    lengths = [shape[-1] for shape in (matrix.shape, *shapes) if shape] or [1]
    try:
        shape = np.broadcast(np.empty(lengths[0]), *given.values()).shape
    except ValueError:
        shape = ()
    if not shape or len(set(lengths)) > 1 or lengths[0] == 0:
        found = ", ".join(f"{name} has shape {array.shape}" for name, array in given.items())
        raise ValueError(
            f"{found} and {spread[0]} has shape {matrix.shape}; in d dimensions, each of the "
            "first three must be a number, or have shape (d,), or (m, d) for m boxes"
        )
    deviations, correlation = _deviations_and_correlation(spread[0], matrix, shape[-1])
    low, high, mean = given.values()
    ends = np.empty((2, *shape))
    with np.errstate(all="ignore"):
        ends[0], ends[1] = (low - mean) / deviations, (high - mean) / deviations
        if not deviations.all():
            # A constant coordinate is always within its limits, or never.
            ends[0] = np.where(deviations > 0, ends[0], np.where(low <= mean, -np.inf, np.inf))
            ends[1] = np.where(deviations > 0, ends[1], np.where(high >= mean, np.inf, -np.inf))
        magnification = abs(ends).sum(axis=0) / (ends[1] - ends[0])
    is_rounded = ((mean != 0) | (deviations != 1)) & (magnification > 1) & (magnification < np.inf)
    rounding = DOUBLE_EPSILON * np.where(is_rounded, magnification, 0).sum(axis=-1)
    low, high = ends.reshape(2, -1, shape[-1])
    return Boxes(correlation, low, high, freedom), np.asarray(rounding)


@dataclass
class BoxIntegrand:
    """The integrands of some `rows` of the boxes on the unit cube, with an output for each."""

    boxes: Boxes
    rows: list[int]
    dimension: int
    is_smooth: bool
    # It does not pickle, so a worker prepares the boxes again.
    prepared: _core.Boxes | None = None
    # Whether single precision will do for each row.
    singles: Sequence[bool] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        own, rows = self.boxes.select(self.rows), list(range(len(self.rows)))
        return BoxIntegrand, (own, rows, self.dimension, self.is_smooth, None, self.singles)

    def digest(self) -> str:
        """Enough to tell one problem's checkpoint from another's."""
        import hashlib

        parts = (np.asarray(part).tobytes() for part in self.boxes.select(self.rows))
        return hashlib.sha256(b"".join(parts)).hexdigest()[:16]

    def __call__(self, points: Floats) -> Floats:
        if self.prepared is None:
            self.prepared = _core.Boxes(*self.boxes)
        chosen = list(zip(self.rows, self.singles or [False] * len(self.rows), strict=True))
        values = np.empty((len(points), len(chosen)))
        self.prepared.evaluate(chosen, np.ascontiguousarray(points.T), values)
        return values
