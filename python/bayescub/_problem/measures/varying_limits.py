"""Limits that are functions of the coordinates before them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import Floats, Function

ADVICE = (
    "It gets the earlier coordinates as one array of shape (n, j), and returns n numbers, so "
    "write x[:, 0] for the first. If it takes one point at a time, pass vectorized=False."
)


def split(name: str, limits: Any) -> tuple[Any, dict[int, Function]]:
    """The limits with 0 in place of each function, and the functions by their coordinates."""
    entries = list(limits) if np.iterable(limits) else [limits]
    functions = {j: entry for j, entry in enumerate(entries) if callable(entry)}
    if 0 in functions:
        raise ValueError(
            f"the first limit in {name} must be a number, since no coordinate comes before it; "
            "give a list, such as [1, lambda x: 1 - x[:, 0]]"
        )
    numbers = [0 if callable(entry) else entry for entry in entries]
    return numbers if functions else limits, functions


class VaryingSide(NamedTuple):
    """The limits of coordinate `j`, of which one or both are functions."""

    j: int
    a: Function | float
    b: Function | float
    vectorized: bool = True

    def _limit(self, name: str, limit: Function | float, earlier: Floats) -> Floats:
        count, name = earlier.shape[1], f"the limit {name}[{self.j}]"
        if not callable(limit):
            return np.full(count, limit)
        try:
            if self.vectorized:
                returned = limit(earlier.copy().T)
            else:
                returned = [limit(point) for point in earlier.T.copy()]
        except (TypeError, IndexError) as error:
            shape = earlier.T.shape if self.vectorized else earlier.shape[:1]
            message = f"{name} failed on points of shape {shape} ({error}). {ADVICE}"
            raise type(error)(message) from error
        returned = arguments.unwrapped(name, returned)
        if np.asarray(returned).dtype.kind not in "f":
            returned = arguments.real_array(name, returned, finite=False)
        values = np.asarray(returned, dtype=float)
        if values.shape not in ((), (count,), (count, 1)):
            raise ValueError(f"{name} returned shape {values.shape} for {count} points. {ADVICE}")
        values = np.full(count, values.ravel())
        if (is_bad := np.isnan(values)).any():
            raise ValueError(f"{name} returned nan at x = {earlier[:, is_bad.argmax()].tolist()}")
        return values

    def limits(self, points: Floats) -> tuple[Floats, Floats]:
        earlier = points[: self.j]
        return self._limit("a", self.a, earlier), self._limit("b", self.b, earlier)

    def place(self, points: Floats, jacobians: Floats) -> None:
        """The earlier coordinates must be in their places already."""
        _core.place_between(*self.limits(points), points[self.j], jacobians)

    def locate(self, points: Floats) -> None:
        _core.locate_between(*self.limits(points), points[self.j])
