"""From `adapt` and `near` to what the core needs of them."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import Floats
from .._problem.measures.independent import Independent
from .._problem.measures.measure import Measure
from .._result.result import Result


def near_points(near: object, measure: Measure) -> Floats:
    """With a row for each coordinate."""
    if measure._dimension > _core.MOST_ADAPTED_DIMENSIONS:
        raise ValueError(
            f"near needs a map, which can be learned in at most {_core.MOST_ADAPTED_DIMENSIONS} "
            f"dimensions, not {measure._dimension}"
        )
    width = len(measure._place(np.full((measure._dimension, 1), 0.5))[0])
    given = arguments.real_array("near", near)
    points = given.reshape(-1, 1) if width == 1 and given.ndim < 2 else np.atleast_2d(given)
    if points.ndim > 2 or points.shape[1] != width or points.size == 0:
        raise ValueError(f"near must have shape ({width},) or (k, {width}), not {given.shape}")
    return points.T.copy()


def _map_of(result: Result, measure: Measure) -> _core.MapFields | None:
    if result._learned is None or result._learned.map is None:
        return None
    fields, axes = result._learned.map
    # An unbounded input was once an interval, with the same latent variable.
    alike = {"i": "n"} if isinstance(measure, Independent) else {}
    kinds = ([alike.get(kind, kind) for kind, _ in own] for own in (axes, measure._axes()))
    if next(kinds) != next(kinds):
        raise ValueError(
            "the result given as adapt is from another kind of domain: the dimension, the kind of "
            "measure, and which limits are infinite must be the same"
        )
    return fields


def adaptation(
    adapt: object, near: Floats | None, measure: Measure
) -> tuple[bool | None, _core.MapFields | None]:
    """Whether to adapt, with `None` for when it pays; and the map to start with."""
    if isinstance(adapt, Result):
        return None, _map_of(adapt, measure)
    if not isinstance(adapt, bool | np.bool_) and not (isinstance(adapt, str) and adapt == "auto"):
        raise TypeError(f'adapt must be "auto", True, False or an earlier Result, not {adapt!r}')
    wish = None if isinstance(adapt, str) else bool(adapt)
    if near is None:
        return wish, None
    positions = np.ascontiguousarray(measure._locate(near.copy()))
    return wish, _core.map_around(measure._axes(), positions)
