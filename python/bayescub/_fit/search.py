"""The search for a kernel's hyperparameters."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from .optimizers import Bounds, Point, nelder_mead, steepest_descent

# A loss this near its minimum gives a half-width within a few percent of the minimum's.
QUICK_TOLERANCE = 3e-3
FULL_TOLERANCE = 1e-5

# The order and the shape.
Hyperparameters = tuple[float | None, list[float]]


class Fit(NamedTuple):
    """A kernel's hyperparameters: α, if it has an order, and the shape in each dimension."""

    order: float | None
    shape: list[float]
    # A spectrum is level below this frequency. Only a fit in double-double has one, even of zero.
    knee: float | None = None


class Objective(Protocol):
    """A loss over unconstrained parameters, such as log η."""

    def bounds(self) -> Bounds: ...
    def start(self, earlier: Hyperparameters | None, /) -> Point: ...
    def decode(self, parameters: Point, /) -> Hyperparameters: ...
    def loss(self, parameters: Point, /) -> float: ...
    def loss_and_gradient(self, parameters: Point, /) -> tuple[float, Point]: ...
    def minimize(self, start: Point, tolerance: float, /) -> Point: ...
    def reconsider(self, found: Point, tolerance: float, /) -> Point: ...


def search(objective: Objective, optimizer: str, earlier: Fit | None) -> Fit:
    point = objective.start(earlier and earlier[:2])
    if not point:
        pass
    elif optimizer == "nelder-mead":
        found = nelder_mead(objective.loss, point, objective.bounds(), FULL_TOLERANCE)
        point = objective.reconsider(found, FULL_TOLERANCE)
    elif optimizer == "steepest-descent":
        function = objective.loss_and_gradient
        found = steepest_descent(function, point, objective.bounds(), FULL_TOLERANCE)
        point = objective.reconsider(found, FULL_TOLERANCE)
    else:
        tolerance = QUICK_TOLERANCE if optimizer == "auto" else FULL_TOLERANCE
        point = objective.minimize(point, tolerance)
    return Fit(*objective.decode(point))
