"""The Rust core. Arrays are float64 and contiguous; batches of points have a row to a coordinate.

It also exports parts that only tests use, from `rust/bindings/src/oracles`. Those are not listed.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypedDict, final

from ._base.types import Floats, Value

VERSION: str
DEFAULT_TOLERANCE: float
MOST_DENSE_POINTS: int
UNIT_MARGINS: tuple[float, float]
PERIODIZATIONS: list[str]
LATTICE_KERNELS: list[str]
CHECKS: list[str]
# What to change, for each status at which the interval holds but is too wide.
LIMITS: dict[str, str]

# A net is (scramble, interlacing, matrices), and a lattice is (periodizations, generator).
Points: TypeAlias = tuple[str, int, object] | tuple[Sequence[str], object]
# A method's index and a sample size.
Rule: TypeAlias = tuple[int, int]
# `n_init` and `n_max`, as given.
Sizes: TypeAlias = tuple[int | None, int | None]
# For each coordinate, a letter for what it ranges over, and its margins.
Axes: TypeAlias = list[tuple[str, tuple[float, float]]]
# A learned map's kind and its numbers.
MapFields: TypeAlias = tuple[str, list[float]]
_Goal: TypeAlias = tuple[Floats, Floats, float, int]
_Layout: TypeAlias = tuple[tuple[int, ...], bool, float, int, bool]
_Step: TypeAlias = tuple[int, int, int, Value, Value, Value, float | None]
_Part: TypeAlias = str | Callable[..., Any]

class OutOfMemory(MemoryError): ...

class Report(TypedDict):
    answer: _Step
    verdict: tuple[bool, str, str]
    confidence: float
    center: Floats
    half_width: Floats
    freedom: float
    mixtures: list[tuple[int, list[Floats]]]
    shape: Floats | None
    jitter: float
    log_evidence: tuple[float, float] | None
    history: list[_Step]
    evidence: tuple[Any, ...]

def simd_level() -> str: ...
def fwht(values: Floats) -> None: ...
def normal_quantile(values: Floats) -> None: ...
def affine_map(offset: Floats, matrix: Floats, points: Floats, mapped: Floats) -> None: ...
def student(name: str, values: Floats, freedom: float) -> None: ...
def scale_mixture(name: str, values: Floats, scales: list[float], weights: list[float]) -> None: ...
def sobol_matrix(polynomial: int, initial: list[int]) -> list[int]: ...
def automatic_lattices(dimension: int) -> list[list[str]]: ...
def map_around(axes: Axes, positions: Floats) -> MapFields: ...
def describe_map(map: MapFields) -> tuple[str, bool]: ...
def check_order(points: Points, kernel: str, order: float) -> None: ...
def screen(
    values: Floats, logs: int, of_measure: Floats | None, log_of_map: Floats | None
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

@final
class Domain:
    volume: float
    margins: tuple[float, float]
    def __new__(cls, a: list[float], b: list[float]) -> Domain: ...
    def axes(self) -> Axes: ...
    def locate(self, points: Floats) -> None: ...
    def place(self, points: Floats, is_mapped: bool) -> Floats | None: ...

@final
class Design:
    dimension: int
    capacity: int
    map: tuple[MapFields, Axes] | None
    def __new__(cls, points: Points, dimension: int, seed: int) -> Design: ...
    def fill(self, start: int, points: Floats) -> Floats | None: ...
    def fill_nodes(self, start: int, nodes: Floats) -> None: ...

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
    def budget(self, n_max: int | None) -> int: ...
    def check_shape(self, dimension: int) -> None: ...

@final
class Run:
    first_size: int
    spent: int
    entries: int
    goals: list[_Goal]
    log: list[tuple[int, int, int, int]]
    pending: Rule | None
    def __new__(
        cls,
        methods: list[Method],
        measure: tuple[Axes, float, tuple[float, float]],
        control_means: list[float],
        is_log: bool,
        adapt: tuple[bool | None, bool],
        seed: int,
        goal: _Goal,
        sizes: Sizes,
        *,
        without: Sequence[str] = (),
        most_values: int = ...,
    ) -> Run: ...
    def check_can_end(self, n_init: int | None, has_time_limit: bool) -> None: ...
    def next_request(self) -> Rule | None: ...
    def missing(self, rule: Rule) -> list[tuple[int, int]]: ...
    def design(self, method: int) -> Design: ...
    def set_layout(self, layout: _Layout) -> None: ...
    def add(self, method: int, start: int, values: Floats) -> None: ...
    def fit(self) -> None: ...
    def judge(self, pause: str) -> Report | None: ...
    def outlook(self) -> tuple[_Step, int, int] | None: ...
    def set_goal(self, goal: _Goal) -> bool: ...
    def add_lesson(self, entries: int, map: MapFields | None) -> None: ...
    def lessons(self) -> list[tuple[int, MapFields | None]]: ...
    def batches(self) -> list[tuple[int, int, Floats]]: ...
    def restore_goals(self, goals: Sequence[_Goal]) -> None: ...
    def record(self, rule: Rule, goal: int, spent: int) -> None: ...
    def restore_pending(self, rule: Rule | None) -> None: ...

@final
class Boxes:
    def __new__(
        cls, correlation: Floats, lower: Floats, upper: Floats, freedom: float
    ) -> Boxes: ...
    def summary(self) -> Floats: ...
    def evaluate(self, chosen: list[tuple[int, bool]], points: Floats, values: Floats) -> None: ...
