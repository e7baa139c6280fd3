"""The options of a run, and checking their types. The core has their defaults and limits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import ArrayLike, Controls, Floats, Function, Path, Seed, Workers
from .measures.gaussian import from_scipy
from .measures.measure import Measure, kinds
from .methods import Method


class Options(NamedTuple):
    """The keywords of `expect`, as the user gave them."""

    log_weight: Function | None = None
    atol: ArrayLike | None = None
    rtol: ArrayLike | None = None
    confidence: float = 0.99
    method: str | Method = "auto"
    n_init: int | None = None
    n_max: int | None = None
    max_time: float | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = True
    control_variates: Controls | None = None
    adapt: Any = "auto"
    near: ArrayLike | None = None
    log: bool = False
    rng: Seed = None
    workers: Workers = None
    progress: bool = False
    checkpoint: Path | None = None
    recheck: bool = True
    cost: float | None = None
    max_failed: float = 0

    @classmethod
    def among(cls, given: dict[str, Any]) -> Options:
        """Those among the arguments of a public function, so that none is left behind."""
        return cls(**{name: given[name] for name in cls._fields if name in given})

    @property
    def is_auto(self) -> bool:
        return isinstance(self.method, str) and self.method == "auto"

    def sizes(self) -> _core.Sizes:
        return arguments.size("n_init", self.n_init), arguments.size("n_max", self.n_max)

    def seconds(self) -> float:
        if self.max_time is None:
            return math.inf
        if not (seconds := arguments.real_number("max_time", self.max_time)) >= 0:
            raise ValueError(f"max_time must not be negative, but is {self.max_time!r}")
        return seconds

    def controls(self) -> tuple[Function | None, list[float]]:
        """The control variates' function, and their exact integrals."""
        if (pair := self.control_variates) is None:
            return None, []
        if not (isinstance(pair, tuple | list) and len(pair) == 2 and callable(pair[0])):
            raise TypeError(
                "control_variates must be a pair: one function, with a column for each control, "
                "and their exact integrals"
            )
        integrals = arguments.real_array("the control variates' integrals", pair[1])
        if integrals.size == 0:
            raise ValueError("control_variates needs the exact integral of each control")
        return pair[0], integrals.ravel().tolist()

    def checked(self, given: object) -> Measure:
        """The measure, once the options are known to suit it and each other."""
        measure = given if isinstance(given, Measure) else from_scipy(given)
        if not isinstance(measure, Measure) or type(measure) is Measure:
            raise TypeError(
                f"expected {' or '.join(kinds())}, not {measure!r}; "
                "SciPy's distributions of one variable go in a list, as Independent([...])"
            )
        if not isinstance(self.args, tuple | list):
            raise TypeError(f"args must be a tuple, such as args=({self.args!r:.50},)")
        if self.log_weight is not None:
            arguments.check_function("log_weight", self.log_weight)
        if self.log_weight is not None and self.control_variates is not None:
            raise ValueError("control_variates cannot be combined with log_weight")
        for name in "progress", "log", "recheck":
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {flag!r}")
        if self.log and (self.log_weight is not None or self.control_variates is not None):
            raise ValueError("log=True cannot be combined with log_weight or control_variates")
        if measure._is_weighted and (self.log or self.control_variates is not None):
            raise ValueError(
                f"this {type(measure).__name__} weights its points, as log_weight does, so it "
                "cannot be combined with log=True or control_variates"
            )
        return measure


class Goal(NamedTuple):
    """When a run is done."""

    atol: Floats
    rtol: Floats
    confidence: float
    n_max: int


def tolerances(
    atol: ArrayLike | None, rtol: ArrayLike | None, log: bool = False
) -> tuple[Floats, Floats]:
    """Give one and the other is 0. With neither, `rtol` takes its default, or `atol` if `log`."""
    if atol is None and rtol is None:
        atol, rtol = (_core.DEFAULT_TOLERANCE, None) if log else (None, _core.DEFAULT_TOLERANCE)
    return arguments.tolerance("atol", atol), arguments.tolerance("rtol", rtol)
