"""Lebesgue measure on a box, or between limits that depend on the earlier coordinates."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ... import _core
from ..._base import arguments
from ..._base.types import DOUBLE_EPSILON, Floats, Function, Limits
from .measure import Measure
from .varying_limits import VaryingSide, split

# Where a function's limit lies is not known, so it is taken to be about as large as the side.
VARYING_MARGIN = 8 * DOUBLE_EPSILON


def _has_function(limits: Any) -> bool:
    is_array = isinstance(limits, np.ndarray) and limits.dtype.kind == "O" and limits.ndim == 1
    return any(map(callable, limits if is_array or isinstance(limits, list | tuple) else [limits]))


class Box(Measure):
    """Lebesgue measure on the box from `a` to `b`.

    Limits may be scalars, infinite, reversed or equal. An infinite range is mapped with a unit
    length scale about its finite limit, or about zero; shift and scale the variable to suit.

    A limit of coordinate j may be a function of the (n, j) array of the coordinates before it, or
    of one point with `vectorized=False`. It may be infinite too, or cross the other limit, which
    counts negatively. `Box([0, 0], [1, lambda x: 1 - x[:, 0]])` is a triangle.
    """

    # The sides that have a function for a limit. To `_domain` they run from 0 to 1.
    _varying: tuple[VaryingSide, ...] = ()
    _is_log = False

    def __init__(self, a: Limits, b: Limits) -> None:
        functions: tuple[dict[int, Function], ...] = {}, {}
        if _has_function(a) or _has_function(b):
            (a, of_a), (b, of_b) = split("a", a), split("b", b)
            functions = of_a, of_b
        starts = arguments.real_array("the limit a", a, finite=False)
        ends = arguments.real_array("the limit b", b, finite=False)
        if starts.shape != ends.shape and starts.ndim and ends.ndim:
            raise ValueError(f"the limits a and b have shapes {starts.shape} and {ends.shape}")
        if max(starts.ndim, ends.ndim) > 1 or min(starts.size, ends.size) == 0:
            raise ValueError("the limits a and b must be numbers, or have one number a dimension")
        self._limits, self._dimension = (starts, ends), max(starts.size, ends.size)
        if any(functions):
            lower, upper = self._numbers()
            self._varying = tuple(
                VaryingSide(j, functions[0].get(j, lower[j]), functions[1].get(j, upper[j]))
                for j in sorted(functions[0] | functions[1])
            )
        self._make_domain()

    def _numbers(self) -> list[list[Any]]:
        return [
            end.tolist() if end.ndim else [end.item()] * self._dimension for end in self._limits
        ]

    def _make_domain(self) -> None:
        a, b = self._numbers()
        for side in self._varying:
            a[side.j], b[side.j] = 0, 1
        self._domain = _core.Domain(a, b)
        self._log_volume, self._margins = self._domain.log_volume, self._domain.margins
        # A copy keeps the volume that a run has given it.
        vars(self).setdefault("_volume", self._domain.volume)
        if self._varying:
            near, far = self._margins
            self._margins = max(near, VARYING_MARGIN), max(far, VARYING_MARGIN)

    def _in_run(self, vectorized: bool, is_log: bool, is_ratio: bool = False) -> Box:
        has_volume = 0 < self._volume < np.inf
        twin = self if has_volume else super()._in_run(vectorized, is_log, is_ratio)
        if not self._varying:
            return twin
        twin = copy.copy(twin)
        twin._varying = tuple(side._replace(vectorized=vectorized) for side in self._varying)
        twin._is_log = is_log
        return twin

    def _with_varying(
        self, points: Floats, jacobians: Floats | None
    ) -> tuple[Floats, Floats | None]:
        if not self._varying:
            return points, jacobians
        jacobians = np.ones(points.shape[1]) if jacobians is None else jacobians
        for side in self._varying:
            side.place(points, jacobians)
        if self._is_log and jacobians.min() < 0:
            raise ValueError(
                f"the limits are reversed at x = {points[:, jacobians.argmin()].tolist()}, which "
                "counts negatively, so they cannot be used with log=True, a weight or a "
                "quantile; put them in order"
            )
        return points, jacobians

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        return self._with_varying(unit, self._domain.place(unit, False))

    def _axes(self) -> _core.Axes:
        axes = self._domain.axes()
        for side in self._varying:
            axes[side.j] = "i", self._margins
        return axes

    def _place_mapped(self, positions: Floats) -> tuple[Floats, Floats | None]:
        return self._with_varying(positions, self._domain.place(positions, True))

    def _own_limits(self) -> list[tuple[float, float] | None]:
        limits = self._domain.limits()
        for side in self._varying:
            limits[side.j] = None
        return limits

    def _place_own(self, positions: Floats) -> tuple[Floats, Floats | None]:
        return self._with_varying(positions, None)

    def _locate_own(self, points: Floats) -> Floats:
        for side in reversed(self._varying):
            side.locate(points)
        self._domain.locate(points.copy())
        return points

    def _mend(self, points: Floats, values: Floats, logs: int) -> None:
        if not logs:
            self._domain.mend_far_values(points, values)

    def _locate(self, points: Floats) -> Floats:
        for side in reversed(self._varying):
            side.locate(points)
        self._domain.locate(points)
        return points

    def _state(self) -> dict[str, Any]:
        a, b = self._numbers()
        if not self._varying:
            return {"a": a, "b": b}
        # A file holds no code, so it knows the functions by what they give at a few points.
        steps = np.sqrt(np.arange(self._dimension) + 0.5)
        points = self._place(0.05 + 0.9 * (np.outer(steps, np.arange(1, 17)) % 1))[0]
        for side in self._varying:
            a[side.j] = b[side.j] = np.nan
        return {"a": a, "b": b, "limits": [side.limits(points) for side in self._varying]}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_domain"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_domain()

    def __repr__(self) -> str:
        if not self._varying:
            return f"Box({self._limits[0]}, {self._limits[1]})"
        a, b = self._numbers()
        for side in self._varying:
            a[side.j], b[side.j] = side.a, side.b
        return f"Box({a}, {b})"
