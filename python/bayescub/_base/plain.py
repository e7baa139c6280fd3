"""Refusing masks and units, which NumPy would drop in silence on making an array."""

from __future__ import annotations

from typing import Any

import numpy as np

NUMBERS = frozenset({int, float, bool, complex, np.float64})
# NumPy's limit on dimensions. It ends the search of a list that holds itself.
DEEPEST = 64


class NotPlainError(ValueError):
    """The text goes on from the value's name. `row` is that of the first masked entry."""

    def __init__(self, text: str, row: int | None = None) -> None:
        super().__init__(text)
        self.row = row


def unit_of(value: object) -> object | None:
    """The unit of a quantity of pint, Astropy or unyt. A label on a table is no unit."""
    for name in "units", "unit":
        if hasattr(type(value), name) or isinstance(value, np.ndarray):
            unit: object = getattr(value, name, None)
            if not isinstance(unit, str | None):
                return unit
    return None


def _unitless(value: Any, unit: object) -> Any:
    try:
        number = value.to("")
    except Exception:
        advice = "give plain numbers, all in units of your choice"
        raise NotPlainError(f"has units ({unit}), which would be lost; {advice}") from None
    return np.asarray(getattr(number, "magnitude", number))


def plain(value: Any, depth: int = 0) -> Any:
    """The value, unless a mask or a unit would be lost. A ratio of like units becomes a number."""
    kind = type(value)
    if kind in NUMBERS or depth > DEEPEST:
        return value
    if isinstance(value, list | tuple):
        if NUMBERS.issuperset(map(type, value)):
            return value
        items = []
        for row, item in enumerate(value):
            try:
                items.append(plain(item, depth + 1))
            except NotPlainError as error:
                error.row = None if error.row is None else row
                raise
        return items
    if kind is np.ndarray:
        return plain(value.tolist(), depth + 1) if value.dtype.kind == "O" else value
    # Astropy's masked arrays are not NumPy's, and the `mask` of a pandas table is a method.
    mask = getattr(value, "mask", None) if isinstance(value, np.ndarray) else None
    if mask is not None and np.any(mask):
        row = int(np.nonzero(np.atleast_1d(mask))[0][0])
        raise NotPlainError("has masked entries; replace them, as `filled` does", row)
    # xarray and pandas may wrap a quantity.
    inner = value.data if hasattr(kind, "dims") and hasattr(kind, "data") else value
    inner = getattr(inner.array, "quantity", inner) if hasattr(kind, "array") else inner
    return value if (unit := unit_of(inner)) is None else _unitless(inner, unit)
