"""Independent coordinates, with any distributions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ... import _core
from ..._base.types import Floats
from .marginal import Marginal, is_distribution
from .measure import Measure

Distributions: TypeAlias = "Sequence[Any] | Mapping[str, Any]"

# A point given as `near` is looked for within this many standard deviations.
REACH = 32.0
# Points without a map stay within about this many.
PLAIN_REACH = 8.0


class Independent(Measure):
    """Independent coordinates, each with its own distribution.

    Args:
        distributions: A list, or a dictionary that names the inputs for tables, plots and
            messages. Each has a quantile function, `ppf` or `icdf`, as `scipy.stats.gamma(2)` and
            `scipy.stats.Normal()` do, or is a distribution of one variable from OpenTURNS.
    """

    _PROBES = (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)

    def __init__(self, distributions: Distributions) -> None:
        if isinstance(distributions, Mapping):
            self._names, distributions = tuple(distributions), list(distributions.values())
            if not all(isinstance(name, str) for name in self._names):
                raise TypeError(f"the inputs' names must be strings, not {self._names!r:.200}")
        is_single = is_distribution(distributions)
        self._distributions = [distributions] if is_single else list(distributions)
        self._dimension = len(self._distributions)
        if not self._marginals_by_row:
            raise ValueError("Independent needs at least one distribution")

    @cached_property
    def _marginals_by_row(self) -> list[Marginal]:
        known: dict[int, Marginal] = {}
        for j, own in enumerate(self._distributions):
            if id(own) not in known:
                known[id(own)] = Marginal(repr(self._names[j] if self._names else j), own)
            known[id(own)].rows.append(j)
        return [known[id(own)] for own in self._distributions]

    @property
    def _distinct(self) -> list[Marginal]:
        """A call of SciPy's costs a thousand values, so each gets all its rows at once."""
        return list(dict.fromkeys(self._marginals_by_row))

    @cached_property
    def _kinds(self) -> str:
        """Each input's axis. A normal one lets a map reach far into an unbounded tail."""
        return "".join("n" if own.reaches_far else "i" for own in self._marginals_by_row)

    def _quantiles(self, j: int, probabilities: Floats) -> Floats:
        return self._marginals_by_row[j].quantiles(probabilities)

    def _place_on(self, kinds: str, positions: Floats) -> Floats:
        """From probabilities on the axes of kind "i", and from normal scores on the others."""
        for own in self._distinct:
            place = own.quantiles if kinds[own.rows[0]] == "i" else own.from_scores
            positions[own.rows] = place(positions[own.rows].ravel()).reshape(len(own.rows), -1)
        return positions

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        return self._place_on("i" * self._dimension, unit), None

    def _axes(self) -> _core.Axes:
        return [(kind, self._margins if kind == "i" else (0.0, 0.0)) for kind in self._kinds]

    def _quantile_tables(self) -> list[_core.Table]:
        tables = {own: own.table() for own in self._distinct}
        return [tables[own] for own in self._marginals_by_row]

    def _place_mapped(self, positions: Floats) -> tuple[Floats, None]:
        return self._place_on(self._kinds, positions), None

    def _mend(self, points: Floats, values: Floats, logs: int) -> None:
        """A model need not be defined where only a map goes, as at a thickness 15σ too thin."""
        for own in self._distinct:
            if own.reaches_far:
                low, high = own.from_scores(np.array([-PLAIN_REACH, PLAIN_REACH]))
                is_far = ((points[own.rows] < low) | (points[own.rows] > high)).any(axis=0)
                values[is_far & np.isnan(values).any(axis=1)] = -np.inf if logs else 0

    def _scores(self, points: Floats) -> Floats:
        """By bisection, since a distribution need have nothing but its quantiles."""
        with np.errstate(all="ignore"):
            ends = self._place(np.tile([0.0, 1.0], (self._dimension, 1)))[0]
        if (is_outside := ((points < ends[:, :1]) | (points > ends[:, 1:])).any(axis=1)).any():
            label = self._marginals_by_row[is_outside.argmax()].label
            raise ValueError(f"near has a point outside the support of distribution {label}")
        scores, kinds = np.zeros(points.shape), "n" * self._dimension
        for step in REACH / 2.0 ** np.arange(1, 48):
            scores += np.where(self._place_on(kinds, scores.copy()) < points, step, -step)
        return scores

    def _locate(self, points: Floats) -> Floats:
        scores = self._scores(points)
        _core.normal_cdf(ranks := scores.copy())
        return np.where([[kind == "i"] for kind in self._kinds], ranks, scores)

    def _state(self) -> dict[str, Any]:
        probes = np.array(self._PROBES)
        return {"quantiles": [self._quantiles(j, probes).tolist() for j in range(self._dimension)]}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_marginals_by_row"}

    @property
    def _given(self) -> Distributions:
        named = dict(zip(self._names or (), self._distributions, strict=False))
        return named or self._distributions

    def __repr__(self) -> str:
        return f"Independent({self._given!r})"
