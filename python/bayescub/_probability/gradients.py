"""The derivatives of a batch of probabilities."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from .._base.types import Floats


class NormalGradient(NamedTuple):
    """For each box. `cov` is the symmetric G with dP = Σᵢⱼ Gᵢⱼ dΣᵢⱼ."""

    lower: Floats
    upper: Floats
    mean: Floats
    cov: Floats


class StudentGradient(NamedTuple):
    """For each box. `shape` is the symmetric G with dP = Σᵢⱼ Gᵢⱼ dΣᵢⱼ."""

    lower: Floats
    upper: Floats
    loc: Floats
    shape: Floats


Kind: TypeAlias = type[NormalGradient] | type[StudentGradient]


def unpacked(
    kind: Kind, numbers: Floats, shape: tuple[int, ...]
) -> NormalGradient | StudentGradient:
    """From the core's flat `numbers`, for limits of this shape."""
    rows = numbers.reshape(*shape[:-1], shape[-1] + 3, shape[-1])
    return kind(*(rows[..., part, :].copy() for part in (0, 1, 2, slice(3, None))))
