from typing import Any, TypeAlias, TypedDict

from typing_extensions import Self

from .._base.types import Floats, Value
from .maps import MapFields
from .methods import Method
from .points import Listed

# `n_init` and `n_max`, as given.
Sizes: TypeAlias = tuple[int | None, int | None]
# A request: its source's number and its size.
Rule: TypeAlias = tuple[int, ...]
# Objects of the package, which the core reads by their fields' names.
_Goal: TypeAlias = tuple[Floats, Floats, float, int]
_Layout: TypeAlias = tuple[tuple[int, ...], bool, float, int, bool]
_Setting: TypeAlias = object

class Step(TypedDict):
    n: int
    source: int
    size: int
    method: int
    map: int
    estimate: Value
    error: Value
    tolerance: Value
    order: float | None
    worst: int

class Report(TypedDict):
    answer: Step
    converged: bool
    status: str
    message: str
    confidence: float
    center: Floats
    half_width: Floats
    freedom: float
    mixtures: list[tuple[int, list[Floats]]]
    shape: Floats | None
    jitter: float
    failed: int
    log_evidence: tuple[float, float] | None
    history: list[Step]
    diagnostics: dict[str, Any]

class History(TypedDict):
    goals: list[_Goal]
    # Each entry's source, size, goal and evaluations spent.
    log: list[tuple[int, ...]]
    pending: list[Rule]
    is_over: bool
    lessons: list[tuple[int, MapFields | None]]
    lists: list[tuple[int, Listed]]
    is_plain: bool

class Run:
    first_size: int
    spent: int
    entries: int
    def __new__(
        cls,
        methods: list[Method],
        setting: _Setting,
        goal: _Goal,
        sizes: Sizes,
        *,
        most_values: int = ...,
    ) -> Self: ...
    def check_can_end(self, n_init: int | None, has_time_limit: bool) -> None: ...
    def next_request(self) -> Rule | None: ...
    def missing(self, rule: Rule) -> list[tuple[int, int]]: ...
    # A `Design`, `Listed` points, or `Streams`.
    def design(self, source: int) -> Any: ...
    def set_layout(self, layout: _Layout) -> None: ...
    def add(self, source: int, start: int, values: Floats) -> None: ...
    def fit(self) -> None: ...
    def judge(self, pause: str) -> Report | None: ...
    def outlook(self) -> tuple[Step, int] | None: ...
    def set_goal(self, goal: _Goal) -> bool: ...
    def batches(self) -> list[tuple[int, int, Floats]]: ...
    def history(self) -> History: ...
    def notes(self) -> dict[str, Any] | None: ...
    def restore(self, history: History, notes: dict[str, Any] | None) -> None: ...
    def replay(self, history: History) -> None: ...

def automatic_schemes(setting: _Setting, sizes: Sizes) -> list[str]: ...
def screen(
    values: Floats,
    logs: int,
    of_measure: Floats | None,
    log_of_map: Floats | None,
    is_probe: bool,
    may_fail: list[bool],
) -> tuple[Floats, tuple[int, int | None] | None]: ...
def judge_given(
    method: Method,
    points: Floats,
    values: Floats,
    layout: _Layout,
    volume: float,
    distinct: int,
    confidence: float,
) -> Report: ...
