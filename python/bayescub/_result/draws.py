"""The weighted points of an estimate, from which a result makes draws."""

from __future__ import annotations

import pickle
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import arguments
from .._base.errors import warn
from .._base.types import Floats, Seed
from .._evaluate.integrand import Integrand
from .._problem.measures.measure import Measure

# Points are made this many numbers at a time, and a pickle holds no more.
MOST_NUMBERS = 2**20


class Placed(NamedTuple):
    """Points in the user's variables, and their weights."""

    points: Floats
    weights: Floats

    def weighed(self) -> Floats:
        return self.weights

    def at(self, places: Any) -> Floats:
        return np.asarray(self.points[places])


class Sample(NamedTuple):
    """What makes the points again, and the integrand's size at each. It holds no code of `f`."""

    measure: Measure
    design: Any
    sizes: Floats

    def weighed(self) -> Floats:
        return _core.weights_of(self.design, self.measure._axes(), self.sizes)

    def at(self, places: Any) -> Floats:
        place = Integrand(self.measure).place
        step = max(MOST_NUMBERS // self.measure._dimension, 1)
        points = np.empty((len(places), place(self.design, 0, 1)[0].shape[1]))
        for start in np.unique(places // step * step).tolist():
            own = (start <= places) & (places < start + step)
            batch = place(self.design, start, min(step, len(self.sizes) - start))[0]
            points[own] = batch[places[own] - start]
        return points

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.measure)
        except (pickle.PicklingError, AttributeError, TypeError):
            # The measure has a function of the user's, so the points go in its place.
            if not np.any(abs(self.sizes) > 0):
                return Placed, (np.empty((0, 0)), np.empty(0))
            count = MOST_NUMBERS // self.measure._dimension
            drawn = _core.resample(self.weighed(), count, 0)[0]
            places, repeats = np.unique(drawn, return_counts=True)
            return Placed, (self.at(places), repeats.astype(float))
        return Sample, tuple(self)


def draw(sample: Sample | Placed | None, n: int, rng: Seed) -> Floats:
    count, seed = min(arguments.whole_number("n", n), 2**63), arguments.seed_from(rng)
    if sample is None or (isinstance(sample, Sample) and not len(sample.sizes)):
        raise ValueError(
            "this result has no points to draw from. Those of `integrate`, `expect` and an "
            "`Integrator` do, unless subdivision took over a million"
        )
    places, effective = _core.resample(sample.weighed(), count, seed)
    if effective < count:
        warn(
            f"the run's points are worth {effective:,.0f} independent draws, so many of these "
            f"{count:,} are repeats; a tighter tolerance gives more",
            RuntimeWarning,
        )
    return sample.at(places)
