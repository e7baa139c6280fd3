"""Dependent coordinates, with any distributions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base import arguments
from ..._base.errors import warn
from ..._base.types import ArrayLike, Floats
from .. import covariance
from .from_normals import FromNormals
from .independent import Distributions, Independent
from .measure import Measure

# At this normal score, a quantile that comes from 1 − q has about one digit left.
LAST_SCORE = 7.9


class GaussianCopula(FromNormals, Measure):
    """Coordinates with their own distributions, which depend on each other as normal ones would.

    Coordinate j is the quantile of its marginal at Φ(Zⱼ), where Z is normal with this correlation.

    Args:
        marginals: As for `Independent`: a list, or a dictionary that names them.
        correlation: That of Z: a matrix, which may be singular, or one number for every pair. For
            a rank correlation (Spearman's) of r, give 2 sin(πr/6).

    Examples:
        >>> from scipy import stats
        >>> import bayescub as bc
        >>> pair = bc.GaussianCopula([stats.uniform(), stats.uniform()], 0.5)
        >>> round(bc.expect(lambda x: x[:, 0] * x[:, 1], pair, rng=1).estimate, 3)
        0.29
    """

    def __init__(self, marginals: Distributions, correlation: ArrayLike) -> None:
        self._marginals = Independent(marginals)
        self._names = self._marginals._names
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

    def _from_normals(self, normals: Floats) -> Floats:
        scores = covariance.correlate(np.zeros(len(self._loadings)), self._loadings, normals)
        if abs(scores).max() > LAST_SCORE:
            self._check_reach(scores)
        return self._marginals._place_on("n" * len(scores), scores)

    def _check_reach(self, scores: Floats) -> None:
        for row, marginal in zip(scores, self._marginals._marginals_by_row, strict=True):
            for sign, tail in zip((-1, 1), marginal.tails, strict=True):
                is_cut = not (tail.has_digits or tail.is_bounded)
                if is_cut and np.count_nonzero(sign * row > LAST_SCORE) > max(len(row) / 2, 16):
                    warn(
                        f"The mass lies beyond a tail probability of 1e-15 in distribution "
                        f"{marginal.label}, whose quantiles end there, so the result may be wrong. "
                        "Give it an `isf` or an `sf` that keeps its digits.",
                        RuntimeWarning,
                    )

    def _locate(self, points: Floats) -> Floats:
        scores = self._marginals._scores(points)
        return np.asarray(np.linalg.lstsq(self._loadings, scores, rcond=None)[0], dtype=float)

    def _state(self) -> dict[str, Any]:
        return self._marginals._state() | {"correlation": self._correlation.tolist()}

    def __repr__(self) -> str:
        return f"GaussianCopula({self._marginals._given!r}, {self._correlation})"
