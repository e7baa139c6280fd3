"""Short summaries of what a file cannot hold, by which to notice that it has changed."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import numbers
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.plain import unit_of
from .._base.types import Floats

# Evenly spaced, with a few more in the tails.
_TAIL = 10.0 ** np.arange(-8, -2)
PROBABILITIES = np.concatenate([_TAIL, (np.arange(127) + 0.5**0.5) / 127.5, 1 - _TAIL[::-1]])
SECTIONS, ROUNDS = 8, 12


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def of_array(argument: object) -> str | None:
    """For a number, or a NumPy array of numbers; otherwise `None`."""
    if not isinstance(argument, numbers.Number | np.ndarray):
        return None
    array = np.asarray(argument)
    if array.dtype.kind not in "biufc":
        return None
    array = array.astype("<c16" if array.dtype.kind == "c" else "<f8")
    return _digest(str(array.shape).encode() + array.tobytes())


def _of_cells(array: Any) -> object:
    """For an array that may hold text or records. Other objects print differently each time."""
    if array.dtype.kind != "O":
        return of_array(array) or _digest(repr(array.tolist()).encode())
    return [cell for cell in array.flat if isinstance(cell, numbers.Number | str)]


def _contents(value: Any, depth: int, is_thorough: bool) -> object:
    of_cells: Callable[[Any], object] = _of_cells if is_thorough else of_array
    is_record = isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(type(value))
    if is_thorough and is_record:
        names = getattr(value, "__dataclass_fields__", None) or vars(value)
        value = {name: getattr(value, name, None) for name in names}
    if isinstance(value, list | tuple | Mapping):
        if isinstance(value, Mapping):
            value = [value[key] for key in sorted(value, key=str)]
        if set(map(type, value)) <= {int, float}:
            return of_array(np.array(value))
        return depth and [_contents(item, depth - 1, is_thorough) for item in value]
    if (unit := unit_of(value)) is not None:
        return str(unit), of_array(np.asarray(getattr(value, "magnitude", value)))
    if isinstance(value, np.ma.MaskedArray):
        return of_array(value.data), of_array(np.ma.getmaskarray(value))
    # pandas and xarray. Other arrays may be lazy, or far too large to read.
    if hasattr(type(value), "to_numpy") and getattr(value, "chunks", None) is None:
        return of_cells(value.to_numpy())
    if is_thorough and hasattr(type(value), "tocoo"):
        return [of_array(getattr(value.tocoo(), part)) for part in ("row", "col", "data")]
    if is_thorough and hasattr(type(value), "__dlpack__"):
        return of_cells(np.asarray(value.detach().cpu() if hasattr(value, "detach") else value))
    return of_array(value)


def of_collection(argument: object) -> str | None:
    """For the numbers in whatever holds them, unless `of_array` serves.

    It begins with the digest that format 2 gave, which overlooked some kinds of argument.
    """
    is_array = type(argument) is np.ndarray and argument.dtype.kind in "biufc"
    if is_array or isinstance(argument, numbers.Number):
        return None
    parts = []
    for is_thorough in False, True:
        # An argument may be anything, and need not be comparable.
        with contextlib.suppress(Exception):
            if (contents := _contents(argument, 4, is_thorough)) is not None:
                parts.append(_digest(repr(contents).encode()))
    return "".join(parts) or None


def of_distribution(quantile: Callable[[Any], Floats]) -> list[float]:
    """Sums over its quantiles, and over the probabilities at which they step if it is discrete."""
    with np.errstate(all="ignore"):
        values = quantile(PROBABILITIES)
        steps = np.flatnonzero(values[1:] != values[:-1])
        low, width = PROBABILITIES[steps], np.diff(PROBABILITIES)[steps]
        for _ in range(ROUNDS if 0 < len(steps) < len(values) - 1 else 0):
            width = width / SECTIONS
            trials = low[:, None] + width[:, None] * np.arange(1, SECTIONS)
            is_before = quantile(trials.ravel()).reshape(trials.shape) == values[steps, None]
            low = low + width * is_before.sum(axis=1)
    # Releases of SciPy differ most in the far tails.
    inner = values[len(_TAIL) : -len(_TAIL)]
    return [float(abs(inner) @ np.arange(1, len(inner) + 1)), float(low.sum())]
