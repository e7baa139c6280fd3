"""Calling the user's functions, and packing what they return into columns of floats."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .. import _core
from .._base.errors import IntegrandError, NotVectorizedError
from .._base.plain import NotPlainError, plain
from .._base.types import DOUBLE_EPSILON, Flags, Floats, Function
from .._problem.measures.measure import Measure

DOUBLE = np.dtype(float)
_FAILED = object()
# Several times the root of the rounding, within which 1 − cos x is zero.
NUDGE = 2e-7
# What NumPy and Python say when code written for one point is given a batch.
SCALAR_CODE_SYMPTOMS = (
    "arrays can be converted to Python scalars",
    "truth value of an array",
    "values to unpack",
    "is out of bounds for axis 0",
)
VECTORIZE_ADVICE = (
    "It must map shape (n, d) to shape (n, ...), so write x[:, 0] for the first coordinate. "
    "If it takes one point at a time, pass vectorized=False."
)
ONE_ARRAY_ADVICE = (
    "All the coordinates come in one array, even in one dimension: the first is x[:, 0], or x[0] "
    "with vectorized=False. Any other arguments come from `args`."
)


# The measure's, and the logarithms of a learned map's.
Jacobians: TypeAlias = "tuple[Floats | None, Floats | None]"


class Points(Protocol):
    """A design, or some points of one."""

    def fill(self, start: int, points: Floats) -> Floats | None:
        """Write a point to each column, and give the logarithms of any map's Jacobians."""


class Nudged(NamedTuple):
    """A batch of mapped points, of which some are moved by far less than any map resolves."""

    design: Points
    is_moved: Flags

    def fill(self, start: int, points: Floats) -> Floats | None:
        logs = self.design.fill(start, points)
        if points.shape[1] == len(self.is_moved):
            points[:, self.is_moved] *= 1 - NUDGE * np.linspace(1, 2, len(points))[:, None]
        return logs


class Layout(NamedTuple):
    """What the columns of a block of values mean: f's outputs, the controls, the log weight."""

    output_shape: tuple[int, ...]
    is_complex: bool
    # The relative spacing of the type that `f` returned.
    epsilon: float
    controls: int
    has_log_weight: bool

    @property
    def output_columns(self) -> int:
        """The columns of f. A complex output takes two."""
        return math.prod(self.output_shape) * (1 + self.is_complex)


class Block(NamedTuple):
    """Values at consecutive points, a row to a point."""

    layout: Layout
    values: Floats


def pack(array: Any, controls: int = 0, has_log_weight: bool = False) -> Block:
    """The columns of f, from an array of numbers with a row for each point."""
    if array.dtype is DOUBLE and array.flags.carray:
        layout = Layout(array.shape[1:], False, DOUBLE_EPSILON, controls, has_log_weight)
        return Block(layout, array.reshape(len(array), -1))
    kind = array.dtype.kind
    is_coarse = kind in "fc" and array.dtype.itemsize < (16 if kind == "c" else 8)
    epsilon = float(np.finfo(array.dtype).eps) if is_coarse else DOUBLE_EPSILON
    layout = Layout(array.shape[1:], kind == "c", epsilon, controls, has_log_weight)
    array = np.array(array, dtype=complex if kind == "c" else float, order="C")
    return Block(layout, array.reshape(len(array), -1).view(float))


def reconcile(known: Layout, block: Block) -> Block:
    """The block in the run's layout, with the coarser of their precisions."""
    layout, values = block
    if layout.output_shape != known.output_shape:
        raise IntegrandError(
            f"each point's value had shape {known.output_shape} before, "
            f"but now has {layout.output_shape}"
        )
    if layout.is_complex and not known.is_complex:
        raise IntegrandError("the values were real before, but are now complex; return one type")
    if known.is_complex and not layout.is_complex:
        real = values[:, : layout.output_columns].astype(complex, order="C").view(float)
        values = np.hstack([real, values[:, layout.output_columns :]])
    return Block(known._replace(epsilon=max(known.epsilon, layout.epsilon)), values)


def _advice_for(error: Exception, vectorized: bool) -> str | None:
    """For an error that suggests a function written for other arguments than it got."""
    if isinstance(error, IntegrandError):
        return None
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    is_at_the_call = trace is not None and trace.tb_frame.f_globals is globals()
    if is_at_the_call and "required positional argument" in str(error):
        return ONE_ARRAY_ADVICE
    if not vectorized:
        return ONE_ARRAY_ADVICE if SCALAR_CODE_SYMPTOMS[0] in str(error) else None
    return VECTORIZE_ADVICE if any(sign in str(error) for sign in SCALAR_CODE_SYMPTOMS) else None


def _kept(value: object) -> object:
    """A copy, since f may write its next value into the same array or list."""
    if isinstance(value, float):
        return value
    try:
        return np.array(plain(value))
    except NotPlainError:
        # It is refused later, along with its point.
        return value


def _one_by_one(function: Function, points: Floats, may_fail: list[bool], args: Any) -> list[Any]:
    values: list[Any] = []
    for row, is_optional in itertools.zip_longest(np.ascontiguousarray(points), may_fail):
        try:
            values.append(_kept(function(row, *args)))
        except (ArithmeticError, ValueError):
            # That is how `math` says what NumPy says with NaN.
            if not is_optional:
                raise
            values.append(_FAILED)
    shape = next((np.shape(own) for own in values if own is not _FAILED), ())
    return [np.full(shape, np.nan) if own is _FAILED else own for own in values]


def as_array(name: str, returned: object, points: Floats) -> Any:
    try:
        array = returned if type(returned) is np.ndarray else np.asarray(plain(returned))
        if array.dtype.kind == "O" and not any(value is None for value in array.flat):
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    except NotPlainError as error:
        is_placed = error.row is not None and error.row < len(points)
        where = f" at x = {points[error.row].tolist()}" if is_placed else ""
        raise IntegrandError(f"what {name} returned{where} {error}") from None
    except (TypeError, ValueError) as error:
        raise IntegrandError(f"{name} did not return an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise IntegrandError(f"{name} must return numbers, but returned {returned!r:.200}")
    if array.ndim == 0 and len(points) == 1:
        # SciPy's densities, among others, squeeze a batch of one.
        array = array[None]
    if array.shape[:1] != points.shape[:1] or array.size == 0:
        is_by_output = array.shape[1:] == points.shape[:1] and isinstance(returned, tuple | list)
        raise IntegrandError(
            f"{name} returned shape {array.shape} for points of shape {points.shape}. "
            + ("Join several outputs with np.column_stack." if is_by_output else VECTORIZE_ADVICE)
        )
    return array


def _real_columns(name: str, array: Any, count: int) -> Floats:
    if array.dtype.kind == "c" or array.size != len(array) * count:
        raise IntegrandError(
            f"{name} must return {count} real value(s) for each point, "
            f"but returned {array.dtype} of shape {array.shape}"
        )
    return np.array(array, dtype=float).reshape(-1, count)


def _refusal(layout: Layout, row: Floats, column: int | None, x: object) -> IntegrandError:
    if column is None:
        cause = f"f times the Jacobian of the change of variables overflows at x = {x}"
        return IntegrandError(f"{cause}; the integral may diverge")
    other = "log_weight" if layout.has_log_weight else "the control variate"
    name = "f" if column < layout.output_columns else other
    return IntegrandError(
        f"{name} returned {row[column]} at x = {x}, but every value must be finite"
    )


@dataclass(frozen=True)
class Integrand:
    """Everything that a worker needs, besides a design and an index range."""

    measure: Measure
    f: Function | None = None
    args: tuple[Any, ...] = ()
    vectorized: bool = True
    control: Function | None = None
    control_means: list[float] = field(default_factory=list)
    log_weight: Function | None = None
    is_log: bool = False
    # Whether a point of a sample may have no value, as `max_failed` allows.
    may_fail: bool = False

    def place(self, design: Points, start: int, count: int) -> tuple[Floats, Jacobians]:
        """Points of shape (count, d) in the user's domain, and their Jacobians."""
        unit = np.empty((self.measure._dimension, count))
        log_of_map = design.fill(start, unit)
        place = self.measure._place if log_of_map is None else self.measure._place_mapped
        place = self.measure._place_own if getattr(design, "is_own", False) else place
        points, of_measure = place(unit)
        return points.T, (of_measure, log_of_map)

    def _call(
        self, name: str, function: Function, points: Floats, may_fail: list[bool], *args: Any
    ) -> Any:
        try:
            if self.vectorized:
                returned = function(points, *args)
            else:
                returned = _one_by_one(function, points, may_fail, args)
        except (TypeError, ValueError, IndexError) as error:
            if advice := _advice_for(error, self.vectorized):
                shape = points.shape if self.vectorized else points.shape[1:]
                message = f"{name} failed on points of shape {shape} ({error}). {advice}"
                raise NotVectorizedError(message) from error
            raise
        return as_array(name, returned, points)

    def evaluate(self, design: Points, start: int, count: int, told: object = None) -> Block:
        """The values on an index range. With `told`, those stand in for calling f."""
        may_fail = design.may_fail(start, count) if isinstance(design, _core.Listed) else []
        if not may_fail:
            return self._evaluate(design, start, count, told, may_fail)
        # Such points lie where no formula was written for, so an overflow there is no news.
        with np.errstate(all="ignore"):
            return self._evaluate(design, start, count, told, may_fail)

    def _evaluate(
        self, design: Points, start: int, count: int, told: object, may_fail: list[bool]
    ) -> Block:
        points, jacobians = self.place(design, start, count)
        extras = []
        if self.control is not None:
            controls = self._call("the control variate", self.control, points.copy("K"), may_fail)
            extras.append(_real_columns("the control variate", controls, len(self.control_means)))
        if self.log_weight is not None:
            log_weights = self._call("log_weight", self.log_weight, points.copy("K"), may_fail)
            extras.append(_real_columns("log_weight", log_weights, 1))
        elif self.measure._is_weighted:
            extras.append(np.zeros((count, 1)))
        if self.f is None or told is not None:
            array = as_array("f", told, points)
        else:
            array = self._call("f", self.f, points, may_fail, *self.args)
        is_ratio = self.log_weight is not None or self.measure._is_weighted
        layout, values = pack(array, len(self.control_means), is_ratio)
        if extras:
            values = np.hstack([values, *extras])
        if self.is_log and layout.is_complex:
            raise IntegrandError("with log=True, f must return a real logarithm, not a complex one")
        logs = values.shape[1] if self.is_log else layout.has_log_weight
        is_probe = isinstance(design, _core.Design) and design.probe is not None
        is_probe &= not self.may_fail
        values, bad = _core.screen(values, logs, *jacobians, is_probe, may_fail)
        # A method that picks its own places has judged for itself that this value matters.
        if bad is not None and not getattr(design, "is_own", False):
            values = values.copy()
            self.measure._mend(self.place(design, start, count)[0].T, values, logs)
            values, bad = _core.screen(values, logs, *jacobians, is_probe, may_fail)
        if bad is not None and self.may_fail and isinstance(design, _core.Design):
            values, bad = _core.screen(values, logs, *jacobians, False, [True] * count)
        is_mapped = jacobians[1] is not None and isinstance(design, _core.Design)
        if bad is not None and is_mapped and told is None:
            # A map gathers points at a cusp, until one is so near that f rounds to infinity.
            is_infinite = np.asarray(np.isposinf(values if logs else abs(values)).any(axis=1))
            if is_infinite[bad[0]]:
                return self.evaluate(Nudged(design, is_infinite), start, count)
        if bad is not None:
            row, column = bad
            # The point is made afresh, because `f` may have changed its input.
            point = self.place(design, start + row, 1)[0][0].tolist()
            named = dict(zip(self.measure._names or (), point, strict=False))
            raise _refusal(layout, values[row], column, named or point)
        if self.measure._log_factor:
            values[:, -logs:] += self.measure._log_factor
        return Block(layout, values)
