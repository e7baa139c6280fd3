"""Between the user's tables and the independent normal scores that the model takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import Floats
from .._problem.measures.box import Box
from .._problem.measures.gaussian import Gaussian
from .._problem.measures.gaussian_copula import GaussianCopula
from .._problem.measures.independent import REACH, Independent
from .._problem.measures.measure import Measure

# An input at the end of its range has this score.
END = _core.TABLE_SCORES[-1]
# A table may have rounded a number by this share of its input's spread.
ROUNDING = 1e-5


def numbers(column: Any, name: str, blank: float | None = None) -> Floats:
    """A column of a table as floats. With `blank`, that stands for an empty cell."""
    cells = np.asarray(arguments.unwrapped(name, column))
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    values = np.empty(cells.shape)
    for place, cell in np.ndenumerate(cells.astype(object)):
        try:
            is_blank = blank is not None and str(cell).strip() in ("", "None", "<NA>")
            values[place] = blank if is_blank else float(cell)
        except (TypeError, ValueError):
            row = place[0] if place else 0
            raise ValueError(f"row {row} of {name} holds {cell!r}, which is not a number") from None
    return values


class Inputs:
    """Each input is a function of a normal score, and the scores may be correlated."""

    def __init__(self, measure: Measure) -> None:
        self.measure, self.marginals = measure, getattr(measure, "_marginals", measure)
        is_box = isinstance(measure, Box) and not measure._varying and measure._volume > 0
        is_box = is_box and all(kind == "i" for kind, _ in measure._axes())
        if not (is_box or isinstance(measure, Independent | Gaussian | GaussianCopula)):
            raise TypeError(
                "a study takes an Independent, a Gaussian, a GaussianCopula or a finite Box with "
                f"a volume, not {measure!r:.200}"
            )
        self.width = len(measure._place(np.full((measure._dimension, 1), 0.5))[0])
        self.names = measure._names or tuple(f"x{j}" for j in range(self.width))
        matrix, self.loadings = getattr(measure, "_cov", getattr(measure, "_correlation", 1)), None
        if np.ndim(matrix) == 2 and np.triu(matrix, 1).any():
            self.loadings = vars(measure)["_loadings"] / np.sqrt(np.diag(matrix))[:, None]
        self.dimension = self.width if self.loadings is None else self.loadings.shape[1]
        grid = np.tile(_core.TABLE_SCORES, (self.width, 1))
        rows = self.own(grid) if self.loadings is None else grid[: self.dimension]
        given = self.marginals._quantile_tables() if self.loadings is None else []
        self.tables = given or [([], row) for row in rows.tolist()]

    def own(self, scores: Floats) -> Floats:
        """Each input from its own score. Rows are inputs."""
        if isinstance(law := self.marginals, Independent):
            return law._place_on("n" * self.width, scores.copy())
        if isinstance(law, Gaussian):
            variances = np.diag(law._cov) if law._cov.ndim == 2 else law._cov
            return np.asarray(law._mean + np.sqrt(variances) * scores.T).T
        _core.normal_cdf(ranks := np.array(scores, order="C"))
        return np.asarray(law._place(ranks)[0])

    def place(self, scores: Floats) -> Floats:
        """Rows are points."""
        return self.own(scores.T if self.loadings is None else self.loadings @ scores.T).T.copy()

    def read(self, table: Any) -> Floats:
        """The points of an array or a table, a row to a point."""
        if isinstance(table, Sequence) and table and isinstance(table[0], Mapping):
            table = {key: [row.get(key) for row in table] for key in table[0]}
        keys = getattr(getattr(table, "dtype", None), "names", None)
        keys = table if isinstance(table, Mapping) else getattr(table, "columns", keys)
        if keys is not None and (self.measure._names or set(self.names) <= set(keys)):
            if missing := [name for name in self.names if name not in list(keys)]:
                raise ValueError(f"the table has no column {missing[0]!r}; it has {list(keys)}")
            columns = [np.atleast_1d(arguments.unwrapped("x", table[name])) for name in self.names]  # type: ignore[call-overload]
        else:
            cells = np.asarray(arguments.unwrapped("x", table))
            cells = cells.reshape(-1, 1) if self.width == 1 and cells.ndim < 2 else cells
            if cells.ndim not in (1, 2) or cells.shape[-1] != self.width:
                raise ValueError(
                    f"x must have shape (n, {self.width}), not {cells.shape}. For a table with "
                    "other columns too, name the inputs: Independent({name: distribution, ...})"
                )
            columns = list(np.atleast_2d(cells).T)
        if len(shapes := {column.shape for column in columns}) > 1 or columns[0].ndim > 1:
            raise ValueError(f"the columns must be of one length, but have shapes {sorted(shapes)}")
        pairs = zip(columns, self.names, strict=True)
        return np.column_stack([numbers(column, f"column {name!r}") for column, name in pairs])

    def _bisect(self, points: Floats) -> Floats:
        scores = np.zeros(points.shape)
        for step in REACH / 2.0 ** np.arange(1, 50):
            scores += np.where(self.own(scores) < points, step, -step)
        return scores

    def locate(self, points: Floats) -> Floats:
        """The scores of some points, which are refused unless the measure could give them."""
        low, high = self.own(np.tile([-2.0, 2.0], (self.width, 1))).T[:, :, None]
        x, slack = points.T, ROUNDING * (high - low)
        scores = self._bisect(x)
        ends = scores.clip(-END, END)
        is_end = abs(self.own(ends) - x) <= np.where(abs(scores) < REACH - 1, 1e-4, 1) * slack
        scores = np.where(is_end, ends, scores)
        for j, (edges, values) in enumerate(self.tables):
            if edges:
                scores[j] = np.interp(x[j], values, edges) + 1e-9
        free = scores if self.loadings is None else np.linalg.pinv(self.loadings) @ scores
        for found in self.own(scores).T, self.place(free.T):
            for row, j in np.argwhere(~(abs(found - points) <= slack.T + 1e-14 * abs(found)))[:1]:
                raise ValueError(
                    f"row {row} of column {self.names[j]!r} holds {points[row, j]}, which is "
                    "outside the measure"
                )
        return np.ascontiguousarray(free.T)
