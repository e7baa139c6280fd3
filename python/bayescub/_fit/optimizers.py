"""Minimisers over a box, for the few parameters of a kernel."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from .._base.types import Floats

Point = list[float]
Bounds = list[tuple[float, float]]
REMEMBERED_VALUES = 8


def nelder_mead(
    function: Callable[[Point], float], start: Point, bounds: Bounds, tolerance: float
) -> Point:
    """The simplex method, with the coefficients of Gao and Han (2012), which suit many variables.

    It stops when the values on the simplex are within `tolerance` of each other.
    """
    size = len(start)
    low, high = np.array(bounds).reshape(size, 2).T
    expansion, contraction = 1 + 2 / max(size, 2), 0.75 - 0.5 / max(size, 2)
    shrinkage = 1 - 1 / max(size, 2)

    def vertex(point: Floats) -> tuple[float, Floats]:
        point = np.clip(point, low, high)
        return function(point.tolist()), point

    origin = np.array(start)
    steps = np.diag(np.where(origin + 0.5 > high, -0.5, 0.5))
    simplex = [vertex(point) for point in (origin, *(origin + steps))]
    for _ in range(min(200 * size, 5000)):
        simplex.sort(key=lambda entry: entry[0])
        (best, first), (worst, last) = simplex[0], simplex[-1]
        center = np.mean([point for _, point in simplex[:-1]], axis=0)
        # Equal values on a wide simplex may only straddle the minimum.
        if worst - best <= tolerance and (
            abs(last - first).max() < 0.1 or vertex((center + last) / 2)[0] > best - tolerance
        ):
            break
        reflected = vertex(2 * center - last)
        if reflected[0] < best:
            expanded = vertex(center + expansion * (center - last))
            simplex[-1] = expanded if expanded[0] < reflected[0] else reflected
        elif reflected[0] < simplex[-2][0]:
            simplex[-1] = reflected
        else:
            value, point = reflected if reflected[0] < worst else simplex[-1]
            contracted = vertex(center + contraction * (point - center))
            if contracted[0] < value:
                simplex[-1] = contracted
            elif abs(last - first).max() < 1e-4:
                break
            else:
                simplex[1:] = [vertex(first + shrinkage * (p - first)) for _, p in simplex[1:]]
    return list(min(simplex, key=lambda entry: entry[0])[1].tolist())


def steepest_descent(
    function: Callable[[Point], tuple[float, Point]], start: Point, bounds: Bounds, tolerance: float
) -> Point:
    """Steps down the gradient, with the lengths of Barzilai and Borwein (1988).

    Those lengths cross a narrow valley quickly only if the value may rise on the way, so a step
    must beat just the worst of the last few values. It stops when those few gain under `tolerance`.
    """
    low, high = np.array(bounds).reshape(len(start), 2).T
    point, length = np.array(start), 1.0
    value, slopes = function(start)
    recent, best = deque([value], maxlen=REMEMBERED_VALUES), (value, start)
    for _ in range(500):
        gradient = np.array(slopes)
        # A long step could land on the loss's plateau.
        step = np.clip(point - np.clip(length * gradient, -2, 2), low, high) - point
        is_level = len(recent) == REMEMBERED_VALUES and max(recent) - best[0] < tolerance
        if is_level or not abs(step).max(initial=0) > 1e-7:
            break
        trial = np.clip(point + step, low, high)
        value, trial_slopes = function(trial.tolist())
        if not value < max(recent):
            length /= 4
            continue
        recent.append(value)
        best = min(best, (value, trial.tolist()))
        curvature = step @ (np.array(trial_slopes) - gradient)
        length = step @ step / curvature if curvature > 0 else 4 * length
        point, slopes = trial, trial_slopes
    return best[1]
