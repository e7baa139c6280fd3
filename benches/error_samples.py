"""Rules on random integrands: what is measured of each, and its true error."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import bayescub as bc
from bayescub import _core
from bayescub._fit.settings import settings_of
from bayescub._problem.methods import points_of
from hard_integrands import HARD
from problems import DIMENSIONS, Floats, Problem
from random_integrands import FAMILIES, HELD_OUT, PERIODIC, random_problem

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

CLASSES = ["net", "mirrored", "periodic"]
PERIODIZATIONS: list[Any] = ["baker", "c1", "c4", "none", ("c0", "baker"), "c0", "sidi1", "sidi2"]
METHODS: dict[str, bc.Sobol | bc.Lattice] = {
    "sobol": bc.Sobol(),
    **{"".join(own): bc.Lattice(periodization=own) for own in PERIODIZATIONS},
    "interlaced": bc.Sobol(interlacing=2),
    "net, shared shape": bc.Sobol(shape="shared"),
    "net, order 1": bc.Sobol(order=1),
    "baker, shared shape": bc.Lattice(shape="shared"),
    "baker, order 1": bc.Lattice(order=1),
    "c1, order 2": bc.Lattice(order=2, periodization="c1"),
    "exponential": bc.Lattice(kernel="exponential"),
    "truncated": bc.Lattice(kernel="truncated"),
}
NAMES = list(METHODS)
# So many of the first are those of "auto".
AUTOMATIC = 6
CLASSIC = [(make, d) for make, dimensions in DIMENSIONS.items() for d in dimensions]
GROUPS = [*FAMILIES, *HARD, *(f"{make.__name__}, d = {d}" for make, d in CLASSIC)]
# Most runs stop at small sizes, where the rules are cheap and most easily fooled.
LARGEST = {2**11: 0.38, 2**12: 0.28, 2**13: 0.15, 2**14: 0.12, 2**16: 0.06, 2**18: 0.01}
# The integrals are known to this share of the values' size, and the normal boxes to this much.
PRECISION, BOX_PRECISION = 3e-13, 1e-10
# Past this tail index or concentration a run voids its interval, whatever the model says.
VOIDING = 0.8


@dataclass(frozen=True)
class Ladder:
    """One method on one problem, at each power of two between two sizes."""

    problem: Problem
    seed: int
    method: str
    largest: int
    first: int = 256
    # The tolerance over the values' spread. A tight one calls for double-double.
    share: float = np.inf
    # Whether the kernel is fitted to another output, which has the coordinates in another order.
    is_borrowed: bool = False

    def measured(self) -> tuple[list[str], list[list[float]]]:
        method, d = METHODS[self.method], self.problem.dimension
        design, points = _core.Design(points_of(method), d, self.seed), np.empty((d, self.largest))
        design.fill(0, points)
        outputs = [points, np.roll(points, 1, axis=0)][: 1 + self.is_borrowed]
        values = np.column_stack([self.problem.f(x.T) for x in outputs])
        return _core.survey(settings_of(method), design, values, self.first, self.share)


def offered(problem: Problem) -> list[str]:
    """What "auto" may try."""
    d, is_periodic = problem.dimension, problem.family in PERIODIC
    others = {"c1": d <= 5, "c4": d <= 4, "none": is_periodic and d <= 16, "c0baker": d > 5}
    return ["sobol", "baker", *(name for name, is_so in others.items() if is_so)]


def on_random_problem(seed: int) -> Iterator[Ladder]:
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    d, methods, other = problem.dimension, offered(problem), rng.choice(NAMES[AUTOMATIC:])
    other = "none" if seed % 7 == 0 and "none" not in methods else other
    methods += [str(other)] * (rng.random() < 0.3 and 2 <= d <= 8)
    first = 32 if rng.random() < 0.15 else 256
    largest = int(rng.choice(list(LARGEST), p=list(LARGEST.values())))
    is_tight = d <= 4 and largest <= 2**14 and rng.random() < 0.4
    tolerance = 10 ** rng.uniform(-14, -3) if is_tight else np.inf
    for method in methods:
        share = tolerance if method in ("c1", "c4", "none", "sidi2") else np.inf
        yield Ladder(problem, seed, method, largest, first, share)
    if d > 1 and rng.random() < 0.15:
        yield Ladder(problem, seed, methods[rng.integers(3)], largest, is_borrowed=True)
    # A lattice's luck is in its vector, and few families are periodic.
    for again in range(1, 3 if "none" in methods else 0):
        yield Ladder(problem, seed + again * 2**32, "none", min(largest, 2**12))


def on_hard_problem(seed: int) -> Iterator[Ladder]:
    name, (make, d, methods, largest, share, _) = list(HARD.items())[seed % len(HARD)]
    rng = np.random.default_rng([seed, 2])
    f, integral = make(rng, d)
    if rng.random() < 0.12 and share == np.inf:
        largest = min(16 * largest, max(LARGEST))
    for method in methods.split():
        yield Ladder(Problem(name, name, d, f, integral), seed, method, largest, share=share)


def on_classic_problem(seed: int) -> Iterator[Ladder]:
    make, d = CLASSIC[seed % len(CLASSIC)]
    own = make(np.random.default_rng([seed, 3]), d)
    problem = Problem(own.name, f"{make.__name__}, d = {d}", d, own.f, own.integral)
    for method in offered(problem)[:3]:
        yield Ladder(problem, seed, method, 2**16 if seed // len(CLASSIC) % 8 == 0 else 2**13)


def ladders(number: int) -> Iterator[Ladder]:
    """Of every ten integrands, six are random, three are hard and one is from `problems.py`."""
    tens, unit = divmod(number, 10)
    if unit < 6:
        return on_random_problem(6 * tens + unit)
    return on_hard_problem(3 * tens + unit - 6) if unit < 9 else on_classic_problem(tens)


def record(numbers: Iterable[int]) -> dict[str, Floats]:
    """A column for each measurement, with a row for each rule."""
    names: list[str] = []
    rows = []
    for number in numbers:
        for place, own in enumerate(ladders(number)):
            columns, found = own.measured()
            group, method = GROUPS.index(own.problem.family), NAMES.index(own.method)
            label = [number, place, group, method, own.is_borrowed, own.problem.integral]
            names = columns or names
            rows += [[*label, *row] for row in found]
    labels = ["integrand", "ladder", "group", "method", "is_borrowed", "integral"]
    return dict(zip([*labels, *names], np.array(rows).T, strict=True))


class Samples:
    """A record. A ladder's rules are in adjacent rows, the smallest first."""

    def __init__(self, columns: dict[str, Floats]) -> None:
        self.columns = columns
        self.group, self.method = self["group"].astype(int), self["method"].astype(int)
        self.true_error = abs(self["estimate"] - self["integral"])
        size = np.maximum(self["spread"], abs(self["integral"]))
        is_box = self.is_in(name for name in HARD if name.startswith("normal box"))
        self.floor = np.maximum(self["floor"], np.where(is_box, BOX_PRECISION, PRECISION * size))
        is_heavy = (self["tail_index"] > VOIDING) & (self["has_two_values"] == 0)
        is_void = is_heavy | (self["concentration"] > VOIDING) | (self["floor"] > 0.1 * size)
        self.is_sound: Mask = ~is_void & (self["kernel"] > 0)
        self.is_held_out = self.is_in(HELD_OUT)
        keys = self["integrand"] * len(NAMES) + self["ladder"]
        self.ladder: Places = np.unique(keys, return_inverse=True)[1]
        self.level: Places = np.log2(self["n"] / self["n"].min()).round().astype(int)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["n"])

    def is_of(self, name: str) -> Mask:
        return np.asarray(self["class"] == CLASSES.index(name))

    def is_in(self, groups: Iterable[str]) -> Mask:
        return np.isin(self.group, [GROUPS.index(name) for name in groups])

    @cached_property
    def quantile(self) -> Floats:
        """The half-width at 99%, in deviations."""
        freedoms, places = np.unique(self["freedom"], return_inverse=True)
        return np.asarray(stats.t.ppf(0.995, freedoms)[places])

    def by_ladder(self, values: Floats, missing: float) -> Floats:
        """A row for each ladder, and a column for each size."""
        table = np.full((self.ladder.max() + 1, self.level.max() + 1), missing)
        table[self.ladder, self.level] = values
        return table
