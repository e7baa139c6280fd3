"""Dependent coordinates, with any distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import DOUBLE_EPSILON, Floats
from .. import covariance
from .independent import Independent
from .measure import Measure

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The tail probabilities that are tried in turn, for a quantile function that fails further out.
LEAST_TAILS = (1e-300, DOUBLE_EPSILON)
# A point given as `near` is looked for within this many standard deviations.
REACH = 32.0


class GaussianCopula(Measure):
    """Coordinates with their own distributions, which depend on each other as normal ones would.

    Coordinate j is the quantile of its marginal at Φ(Zⱼ), where Z is normal with this correlation.

    Args:
        marginals: As for `Independent`. Their `isf` or `iccdf`, if any, serves the upper tail.
        correlation: That of Z: a matrix, which may be singular, or one number for every pair. For
            a rank correlation (Spearman's) of r, give 2 sin(πr/6).

    Examples:
        >>> from scipy import stats
        >>> import bayescub as bc
        >>> pair = bc.GaussianCopula([stats.uniform(), stats.uniform()], 0.5)
        >>> round(bc.expect(lambda x: x[:, 0] * x[:, 1], pair, rng=1).estimate, 3)
        0.29
    """

    def __init__(self, marginals: Sequence[Any], correlation: ArrayLike) -> None:
        self._marginals = Independent(marginals)
        covariance.check_size(count := self._marginals._dimension)
        matrix = arguments.real_array("correlation", correlation)
        if matrix.ndim == 0:
            matrix = np.where(np.eye(count), 1, matrix)
        if matrix.shape != (count, count):
            raise ValueError(
                f"there are {count} marginals, so correlation must be a number or have shape "
                f"({count}, {count}), not {matrix.shape}"
            )
        if abs(np.diag(matrix) - 1).max() > 1e-7:
            raise ValueError(f"correlation must have ones on its diagonal, not {np.diag(matrix)}")
        self._correlation = matrix
        self._loadings = covariance.loadings("correlation", matrix, "pca")
        self._dimension = self._loadings.shape[1]

    def _quantiles(self, j: int, is_upper: bool, tails: Floats) -> Floats:
        marginal = self._marginals._distributions[j]
        upper = getattr(marginal, "isf", None) or getattr(marginal, "iccdf", None)
        if is_upper and upper is not None:
            return np.asarray(upper(tails), dtype=float)
        return self._marginals._quantiles(
            j, np.minimum(1 - tails, 1 - DOUBLE_EPSILON) if is_upper else tails
        )

    def _from_scores(self, scores: Floats) -> Floats:
        """Each side from its own tail probability, since Φ(z) rounds to 1 at z = 8.3."""
        tails, points = -abs(scores), np.full(scores.shape, np.nan)
        _core.normal_cdf(tails)
        for j, is_upper in np.ndindex(len(scores), 2):
            for least in LEAST_TAILS:
                is_due = ((scores[j] > 0) == is_upper) & ~np.isfinite(points[j])
                if is_due.any():
                    own = np.maximum(tails[j, is_due], least)
                    with np.errstate(all="ignore"):
                        points[j, is_due] = self._quantiles(j, bool(is_upper), own)
        return points

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        _core.normal_quantile(unit)
        return self._place_mapped(unit)

    def _axes(self) -> _core.Axes:
        return [("n", (0.0, 0.0))] * self._dimension

    def _place_mapped(self, positions: Floats) -> tuple[Floats, None]:
        means = np.zeros(len(self._loadings))
        return self._from_scores(covariance.correlate(means, self._loadings, positions)), None

    def _locate(self, points: Floats) -> Floats:
        self._marginals._check_inside(points)
        scores = np.zeros(points.shape)
        for step in REACH / 2.0 ** np.arange(1, 40):
            scores += np.where(self._from_scores(scores) < points, step, -step)
        return np.asarray(np.linalg.lstsq(self._loadings, scores, rcond=None)[0], dtype=float)

    def _state(self) -> dict[str, Any]:
        return self._marginals._state() | {"correlation": self._correlation.tolist()}

    def __repr__(self) -> str:
        return f"GaussianCopula({self._marginals._distributions!r}, {self._correlation})"
