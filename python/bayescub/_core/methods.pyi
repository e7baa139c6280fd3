from collections.abc import Callable
from typing import Any, TypeAlias, final

from .points import Points

_Part: TypeAlias = str | Callable[..., Any]

def automatic_lattices(dimension: int) -> list[list[str]]: ...
def check_order(points: Points, kernel: str, order: float) -> None: ...

@final
class Loss:
    def bounds(self) -> list[tuple[float, float]]: ...
    def value(self, parameters: list[float]) -> float: ...
    def value_and_gradient(self, parameters: list[float]) -> tuple[float, list[float]]: ...

@final
class Method:
    def __new__(
        cls,
        points: Points,
        kernel: _Part,
        order: float | None,
        shape: object,
        criterion: str,
        optimizer: _Part,
        safety: float | None,
        prior: _Part | None,
    ) -> Method: ...
    @staticmethod
    def scheme(name: str) -> Method: ...
    def budget(self, n_max: int | None) -> int: ...
    def check_shape(self, dimension: int) -> None: ...
