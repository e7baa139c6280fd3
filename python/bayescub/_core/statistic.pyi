from collections.abc import Sequence
from typing import final

from .._base.types import Floats
from .methods import Method
from .points import Design
from .run import Run, Sizes, _Goal, _Setting

@final
class Streams:
    nodes: Design
    def fill(self, start: int, points: Floats) -> None: ...

# The wish is p, its shape, whether shortfalls are wanted, and whether a chance is a ratio.
def tail_run(
    wish: tuple[list[float], tuple[int, ...], bool, bool],
    methods: list[Method],
    setting: _Setting,
    goal: _Goal,
    sizes: Sizes,
) -> Run: ...

# The inputs are the groups and their names.
def index_run(
    is_auto: bool,
    inputs: tuple[Sequence[Sequence[int]], Sequence[str]],
    methods: list[Method],
    setting: _Setting,
    goal: _Goal,
    sizes: Sizes,
) -> Run: ...
def failure_run(methods: list[Method], setting: _Setting, goal: _Goal, sizes: Sizes) -> Run: ...
