from collections.abc import Sequence
from typing import Any, TypedDict, final

from .._base.types import Floats
from .methods import Method
from .run import Sizes, _Goal, _Layout, _Setting

class Call(TypedDict):
    problems: Any
    # A row for each coordinate, in which each problem has as many points.
    points: Floats
    # `None` if they are in the problems' own boxes already.
    frame: str | None

class Outcomes(TypedDict):
    n: int
    statuses: list[str]
    # That of the first problem that has not converged.
    message: str | None

@final
class Sweep:
    ended: int
    def __new__(
        cls,
        methods: list[Method],
        setting: _Setting,
        goal: _Goal,
        sizes: Sizes,
        count: int,
        limits: Sequence[Floats],
    ) -> Sweep: ...
    def set_layout(self, layout: _Layout, tolerances: Sequence[Floats]) -> None: ...
    def ask(self) -> Call | None: ...
    def tell(self, values: Floats, of_measure: Floats | None) -> None: ...
    def finish(self, estimates: Floats, errors: Floats) -> Outcomes: ...
