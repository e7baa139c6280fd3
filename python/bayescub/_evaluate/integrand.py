"""Calling the user's functions, and packing what they return into columns of floats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import IntegrandError, NotVectorizedError
from .._base.types import Floats, Function, Value
from .._problem.design import Design
from .._problem.measures import Measure

DOUBLE_EPSILON = 2.0**-52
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


class Layout(NamedTuple):
    """What the columns of a block of values mean: f's outputs, the controls, the log weight."""

    shape: tuple[int, ...]
    is_complex: bool
    # The relative spacing of the type that `f` returned.
    epsilon: float
    controls: int
    is_weighted: bool

    @property
    def outputs(self) -> int:
        """The columns of f. A complex output takes two."""
        return math.prod(self.shape) * (1 + self.is_complex)

    @property
    def width(self) -> int:
        return self.outputs + self.controls + self.is_weighted

    def shaped(self, outputs: Sequence[complex]) -> Value:
        """One number for each output, as f would return them."""
        return np.array(outputs).reshape(self.shape) if self.shape else outputs[0]


class Block(NamedTuple):
    """Values at consecutive points, a row to a point."""

    layout: Layout
    values: Floats


def pack(array: Any, controls: int = 0, is_weighted: bool = False) -> Block:
    """The columns of f, from an array of numbers with a row for each point."""
    kind = array.dtype.kind
    is_coarse = kind in "fc" and array.dtype.itemsize < (16 if kind == "c" else 8)
    epsilon = float(np.finfo(array.dtype).eps) if is_coarse else DOUBLE_EPSILON
    layout = Layout(array.shape[1:], kind == "c", epsilon, controls, is_weighted)
    array = np.ascontiguousarray(array, dtype=complex if kind == "c" else float)
    return Block(layout, array.reshape(len(array), -1).view(float))


def reconcile(known: Layout, block: Block) -> Block:
    """The block in the run's layout, with the coarser of their precisions."""
    layout, values = block
    if layout.shape != known.shape:
        raise IntegrandError(
            f"each point's value had shape {known.shape} before, but now has {layout.shape}"
        )
    if layout.is_complex and not known.is_complex:
        raise IntegrandError("the values were real before, but are now complex; return one type")
    if known.is_complex and not layout.is_complex:
        real = values[:, : layout.outputs].astype(complex, order="C").view(float)
        values = np.hstack([real, values[:, layout.outputs :]])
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


def _as_array(name: str, returned: object, points: Floats) -> Any:
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.where(np.ma.getmaskarray(returned), np.nan, returned.data)
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O" and not any(value is None for value in array.flat):
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
    except (TypeError, ValueError) as error:
        raise IntegrandError(f"{name} did not return an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise IntegrandError(f"{name} must return numbers, but returned {returned!r:.200}")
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


@dataclass(frozen=True)
class Integrand:
    """Everything that a worker needs, besides a design and an index range."""

    measure: Measure
    f: Function | None
    args: tuple[Any, ...]
    vectorized: bool
    control: Function | None
    controls: int
    log_weight: Function | None

    def place(self, design: Design, start: int, count: int) -> tuple[Floats, Floats | None]:
        """Points of shape (count, d) in the user's domain, and the measure's Jacobians."""
        points, jacobian = self.measure._place(design.points(start, count))
        return points.T, jacobian

    def _call(self, name: str, function: Function, points: Floats, *args: Any) -> Any:
        try:
            if self.vectorized:
                returned = function(points, *args)
            else:
                returned = [np.array(function(row, *args)) for row in np.ascontiguousarray(points)]
        except (TypeError, ValueError, IndexError) as error:
            if advice := _advice_for(error, self.vectorized):
                shape = points.shape if self.vectorized else points.shape[1:]
                message = f"{name} failed on points of shape {shape} ({error}). {advice}"
                raise NotVectorizedError(message) from error
            raise
        return _as_array(name, returned, points)

    def evaluate(self, design: Design, start: int, count: int, told: object = None) -> Block:
        """The values on an index range. With `told`, those stand in for calling f."""
        points, jacobian = self.place(design, start, count)
        extras = []
        if self.control is not None:
            controls = self._call("the control variate", self.control, points.copy("K"))
            extras.append(_real_columns("the control variate", controls, self.controls))
        if self.log_weight is not None:
            log_weights = self._call("log_weight", self.log_weight, points.copy("K"))
            extras.append(_real_columns("log_weight", log_weights, 1))
        if self.f is None or told is not None:
            array = _as_array("f", told, points)
        else:
            array = self._call("f", self.f, points, *self.args)
        layout, values = pack(array, self.controls, self.log_weight is not None)
        if extras:
            values = np.hstack([values, *extras])
        if layout.is_weighted or np.count_nonzero(np.isfinite(values)) < values.size:
            self._check_finite(Block(layout, values), design, start)
        if jacobian is not None:
            values = self._with_jacobian(Block(layout, values), jacobian, design, start)
        return Block(layout, values)

    def _point(self, design: Design, index: int) -> list[float]:
        # Made afresh, because `f` may have changed its input.
        return list(self.place(design, index, 1)[0][0].tolist())

    def _check_finite(self, block: Block, design: Design, start: int) -> None:
        layout, values = block
        if layout.is_weighted:
            # Outside the support of the weight, f need not be defined.
            values[values[:, -1] == -np.inf, :-1] = 0
        is_bad = ~np.isfinite(values)
        if layout.is_weighted:
            is_bad[:, -1] &= values[:, -1] != -np.inf
        if is_bad.any():
            row, column = divmod(int(is_bad.argmax()), layout.width)
            other = "log_weight" if layout.is_weighted else "the control variate"
            raise IntegrandError(
                f"{'f' if column < layout.outputs else other} returned {values[row, column]} at "
                f"x = {self._point(design, start + row)}, but every value must be finite"
            )

    def _with_jacobian(self, block: Block, jacobian: Floats, design: Design, start: int) -> Floats:
        layout, values = block
        with np.errstate(over="ignore", invalid="ignore"):
            if layout.is_weighted:
                is_null = values[:, -1] == -np.inf
                values[:, -1] += np.where(is_null, 0, np.log(jacobian))
                is_bad = values[:, -1] == np.inf
            else:
                values = np.where(values == 0, 0, values * jacobian[:, None])
                is_bad = np.isinf(values).any(axis=1)
        if is_bad.any():
            raise IntegrandError(
                "f times the Jacobian of the infinite limits overflows at x = "
                f"{self._point(design, start + int(is_bad.argmax()))}; the integral may diverge"
            )
        return values
