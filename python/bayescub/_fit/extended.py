"""The search for a lattice kernel in double-double, for when round-off blocks a run."""

from __future__ import annotations

import math

from .. import _core
from .._problem.methods import Lattice, Sobol
from .optimizers import nelder_mead
from .search import Fit

# The crate refuses a kernel with a larger Σ log(1 + η).
LARGEST_LOG_PRODUCT = 250
# Past these orders the eigenvalues reach even the lower floor; in one or two dimensions, sooner.
HIGHEST_ORDER, HIGHEST_PLANAR_ORDER = 8.0, 7.0
# A higher knee would pass off a corner singularity's slow fall as the start of a steep one.
HIGHEST_KNEE = 6.0


def search_extended(objective: _core.Objective, method: Sobol | Lattice, origin: Fit) -> Fit:
    """Nelder–Mead over one factor on the shape, the order and the knee, where those are learned."""
    learns_shape = isinstance(method.shape, str)
    learns_order = method.order is None and getattr(method, "kernel", None) != "exponential"
    log_product = sum(map(math.log1p, origin.shape))
    # Each unit of the factor's logarithm adds at most d to that of the product.
    most = min(6.0, (LARGEST_LOG_PRODUCT - log_product) / len(origin.shape))

    def decode(point: list[float]) -> Fit:
        factor = math.exp(point[0]) if learns_shape else 1.0
        order = math.exp(point[-2]) if learns_order else origin.order
        knee = 4 * point[-1] if learns_order else 0.0
        return Fit(order, [eta * factor for eta in origin.shape], knee)

    def loss(point: list[float]) -> float:
        fit = decode(point)
        return objective.extended_loss(fit[:2], fit.knee or 0.0)

    start, bounds = [0.0] * learns_shape, [(-6.0, most)] * learns_shape
    if learns_order:
        start += [math.log(origin.order or 1), (origin.knee or 0.0) / 4]
        highest = HIGHEST_ORDER if len(origin.shape) > 2 else HIGHEST_PLANAR_ORDER
        bounds += [(math.log(0.6), math.log(highest)), (0.0, HIGHEST_KNEE / 4)]
        # A steep fall from a high knee is an optimum of its own, which the simplex can miss.
        if learns_shape:
            steep = max(-6.0, min(most, math.log(4 / max(origin.shape))))
            start = min(start, [steep, math.log(6.0), 1.5], key=loss)
    return decode(nelder_mead(loss, start, bounds, 0.02) if start else start)
