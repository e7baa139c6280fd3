"""Turning arguments into clean values, or into errors that name the cause."""

from __future__ import annotations

import numbers
import os
from collections.abc import Sequence

import numpy as np

from .plain import NUMBERS, NotPlainError, plain
from .types import Floats, Seed


def one_of(name: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | numbers.Integral) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_function(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")


def real_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = real_number(name, value)
    if not 0 < number < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {value!r}")
    return number


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Floats such as 1e6 count too."""
    if not isinstance(value, numbers.Integral) and not real_number(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number: int = int(value)  # type: ignore[call-overload]
    if number < least or isinstance(value, bool):
        raise ValueError(f"{name} must be at least {least}, not {value!r}")
    return number


def unwrapped(name: str, value: object) -> object:
    """The value, unless making an array of it would lose a mask or a unit."""
    if NUMBERS.issuperset(map(type, value) if isinstance(value, list | tuple) else [type(value)]):
        return value
    try:
        return plain(value)
    except NotPlainError as error:
        raise ValueError(f"{name} {error}") from None


def real_array(name: str, value: object, *, finite: bool = True) -> Floats:
    """A fresh float64 array without NaN."""
    value = unwrapped(name, value)
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be real numbers, not {value!r:.200}") from None
    if np.count_nonzero(~np.isfinite(array) if finite else np.isnan(array)):
        raise ValueError(f"{name} must be finite" if finite else f"{name} must not be NaN")
    return array


def tolerance(name: str, value: object) -> Floats:
    if value is None or (isinstance(value, float) and 0 <= value < np.inf):
        return np.array(value or 0.0)
    if ((array := real_array(name, value)) < 0).any():
        raise ValueError(f"{name} must not be negative, but is {array}")
    return array


def size(name: str, value: object) -> int | None:
    """A number of points, if one is given. The core refuses any that 64 bits could not hold."""
    return None if value is None else min(whole_number(name, value), 2**63)


def path(name: str, value: object) -> str:
    """The absolute path, since the integrand may change the working directory."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {value!r}")
    resolved = os.path.realpath(os.path.expanduser(os.fsdecode(value)))
    if os.path.isdir(resolved):
        raise IsADirectoryError(f"{name} must be a file, but {resolved} is a directory")
    return resolved


def has_contents(path: str) -> bool:
    """An empty file, as `mkstemp` or `touch` leaves, is only a place for a run."""
    return os.path.exists(path) and os.path.getsize(path) > 0


def confidence_level(value: object) -> float:
    level = real_number("confidence", value)
    if not 0 < level < 1:
        raise ValueError(f"confidence must be between 0 and 1, such as 0.99, not {value!r}")
    return level


def seed_from(rng: Seed) -> int:
    """The 64 bits from which every point of a run follows."""
    try:
        if rng is None or type(rng) is int:
            # The same bits, in half the time.
            return int(np.random.PCG64(rng).random_raw())
        return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    except (TypeError, ValueError) as error:
        message = f"rng must be something that numpy.random.default_rng takes: {error}"
        raise type(error)(message) from None
