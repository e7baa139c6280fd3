"""A chunk's boxes as a function on the unit cube, which a worker can call."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats


@dataclass
class BoxIntegrand:
    """It has an output for each box."""

    # The arguments of `_core.Integrands`.
    recipe: tuple[_core.BoxFields, _core.BoxFields | None, str]
    # Whether single precision will do for each box.
    singles: list[bool]
    # They do not pickle, so a worker prepares them again.
    prepared: _core.Integrands | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return BoxIntegrand, (self.recipe, self.singles)

    def __call__(self, points: Floats) -> Floats:
        if self.prepared is None:
            self.prepared = _core.Integrands(*self.recipe)
        values = np.empty((len(points), len(self.singles)))
        self.prepared.evaluate(self.singles, np.ascontiguousarray(points.T), values)
        return values
