"""Short summaries of what a file cannot hold, by which to notice that it has changed."""

from __future__ import annotations

import hashlib
import numbers
from collections.abc import Callable, Mapping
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


def _contents(value: Any, depth: int) -> object:
    if isinstance(value, list | tuple | Mapping):
        if isinstance(value, Mapping):
            value = [value[key] for key in sorted(value, key=str)]
        if set(map(type, value)) <= {int, float}:
            return of_array(np.array(value))
        return depth and [_contents(item, depth - 1) for item in value]
    if (unit := unit_of(value)) is not None:
        return str(unit), of_array(np.asarray(getattr(value, "magnitude", value)))
    if isinstance(value, np.ma.MaskedArray):
        return of_array(value.data), of_array(np.ma.getmaskarray(value))
    # pandas and xarray. Other arrays may be lazy, or far too large to read.
    if hasattr(type(value), "to_numpy") and getattr(value, "chunks", None) is None:
        return of_array(value.to_numpy())
    return of_array(value)


def of_collection(argument: object) -> str | None:
    """For the numbers in a list, a dictionary, a table, a quantity or a masked array."""
    if isinstance(argument, numbers.Number) or type(argument) is np.ndarray:
        return None
    try:
        contents = _contents(argument, depth=4)
    except Exception:
        # An argument may be anything, and need not be comparable.
        return None
    return None if contents is None else _digest(repr(contents).encode())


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
