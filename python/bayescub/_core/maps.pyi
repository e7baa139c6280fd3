from typing import TypeAlias

from .._base.types import Floats

# For each coordinate, a letter for what it ranges over, and its margins.
Axes: TypeAlias = list[tuple[str, tuple[float, float]]]
# A learned map's kind and its numbers.
MapFields: TypeAlias = tuple[str, list[float]]

MOST_ADAPTED_DIMENSIONS: int

def map_around(axes: Axes, positions: Floats) -> MapFields: ...
def describe_map(map: MapFields) -> tuple[str, bool]: ...
