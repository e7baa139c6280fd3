"""The measures and the methods that can stand for a random sample."""

from __future__ import annotations

import copy

import numpy as np

from .._base.types import Floats
from .._problem.measures.box import Box
from .._problem.measures.measure import Measure
from .._problem.methods import SOBOL, Lattice, Method, Smooth, Sobol, periodizations, resolve


def no_weight(points: Floats) -> Floats:
    """With a weight, the Jacobians go into that, and f's values are kept as they are."""
    return np.zeros(points.shape[:-1])


def has_unknown_size(measure: Measure) -> bool:
    return measure._is_weighted or (isinstance(measure, Box) and bool(measure._varying))


def distribution(measure: Measure) -> Measure:
    """The measure without its volume. In a box, equal limits hold a coordinate fixed."""
    if isinstance(measure, Box):
        if not np.isfinite(measure._numbers()).all():
            raise ValueError(
                "a Box stands for the uniform distribution here, so its limits must be finite; "
                "for an unbounded input use Gaussian or Independent"
            )
    elif measure._volume == 0:
        raise ValueError(f"{measure!r} has no size, so there is no uniform distribution on it")
    twin = copy.copy(measure)
    twin._volume = 1.0
    return twin


def is_smooth(method: object) -> bool:
    return isinstance(method, Smooth) or (isinstance(method, str) and method == "smooth")


def equal_weights(method: str | Method, what: str) -> Method:
    """The one method to use."""
    chosen = SOBOL if isinstance(method, str) and method == "auto" else resolve(method, 1)[0]
    is_even = set(periodizations(chosen)) <= {"none", "baker"}
    if not (isinstance(chosen, Sobol | Lattice) and is_even):
        raise ValueError(
            f"{what} need points of equal weight: use Sobol(), or a Lattice whose periodization "
            f'is "baker" or "none", not {chosen!r}'
        )
    return chosen
