"""Handing points to the user, and taking their values back."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.errors import IntegrandError
from .._base.plain import NotPlainError, plain
from .._base.types import Floats
from .._core import Design
from .batches import Batch, Ranges
from .integrand import Integrand


def missing_points(integrand: Integrand, design: Design, ranges: Ranges) -> Floats:
    """In the memory order that f gets, since a sum along a row rounds differently in the other."""
    parts = [integrand.place(design, start, end - start)[0] for start, end in ranges]
    return parts[0] if len(parts) == 1 else np.asfortranarray(np.concatenate(parts))


def told_batches(integrand: Integrand, design: Design, ranges: Ranges, y: Any) -> list[Batch]:
    """The values of the missing points, checked and packed."""
    count = sum(end - start for start, end in ranges)
    try:
        values = np.asarray(plain(y))
    except NotPlainError as error:
        raise IntegrandError(f"what was told {error}") from None
    except (TypeError, ValueError) as error:
        raise IntegrandError(f"tell needs an array of numbers: {error}") from None
    if values.shape[:1] != (count,) or values.size == 0:
        given = f"shape {values.shape}" if values.ndim else f"{y!r:.60}"
        raise IntegrandError(
            f"tell needs a value for each of the {count:,} points that were asked, with shape "
            f"({count}, ...), but was given {given}"
        )
    batches = []
    for start, end in ranges:
        told, values = values[: end - start], values[end - start :]
        batches.append((start, integrand.evaluate(design, start, end - start, told=told)))
    return batches
