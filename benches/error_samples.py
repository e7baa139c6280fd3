"""Rules on random integrands: what is measured of each, its claimed error and its true one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bayescub as bc
from bayescub import _core
from bayescub._fit.settings import settings_of
from bayescub._problem.methods import points_of
from problems import Floats, Problem
from random_integrands import FAMILIES, HELD_OUT, PERIODIC, random_problem

Mask = NDArray[np.bool_]
# The first six are those of "auto".
METHODS: dict[str, bc.Sobol | bc.Lattice] = {
    "sobol": bc.Sobol(),
    "baker": bc.Lattice(),
    **{name: bc.Lattice(periodization=name) for name in ("c1", "c4", "none")},  # type: ignore[arg-type]
    "c0, baker": bc.Lattice(periodization=("c0", "baker")),
    **{name: bc.Lattice(periodization=name) for name in ("c0", "sidi1", "sidi2")},  # type: ignore[arg-type]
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
# Most runs stop at small sizes, where the rules are cheap and most easily fooled.
LARGEST = {2**11: 0.36, 2**12: 0.3, 2**13: 0.12, 2**14: 0.15, 2**16: 0.07}
# The integrals are known to about this share of the values' size.
PRECISION = 3e-13


@dataclass(frozen=True)
class Sequence:
    """One method on one problem, at each power of two between two sizes."""

    problem: Problem
    seed: int
    method: str
    first: int
    largest: int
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

    def reported(self) -> tuple[list[str], list[list[float]]]:
        """Only what `integrate` gives, so that any release can be compared."""
        f, lower, rows = self.problem.f, [0] * self.problem.dimension, []
        for n in 2 ** np.arange(np.log2(self.first), np.log2(self.largest) + 1).astype(int):
            options: dict[str, Any] = {"method": METHODS[self.method], "n_init": n, "n_max": n}
            result = bc.integrate(f, lower, 1, atol=1e300, rng=self.seed, **options)
            rows.append([n, result.estimate, result.error if result.converged else np.inf])
        return ["n", "estimate", "error"], rows


def sequences(seed: int) -> Iterator[Sequence]:
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    d, is_periodic = problem.dimension, problem.family in PERIODIC
    offered = {"c1": d <= 5, "c4": d <= 4, "none": is_periodic and d <= 16, "c0, baker": d > 5}
    methods = ["sobol", "baker", *(name for name, is_so in offered.items() if is_so)]
    other = NAMES[rng.integers(2, len(NAMES))]
    methods += [other] * (rng.random() < 0.4 and other not in methods and 2 <= d <= 8)
    first = 32 if rng.random() < 0.15 else 256
    largest = int(rng.choice(list(LARGEST), p=list(LARGEST.values())))
    is_tight = d <= 4 and largest <= 2**14 and rng.random() < 0.12
    for method in methods:
        share = 1e-13 if is_tight and method in ("c1", "c4", "none", "sidi2") else np.inf
        yield Sequence(problem, seed, method, first, largest, share)
    if d > 1 and rng.random() < 0.2:
        method = methods[rng.integers(3)]
        yield Sequence(problem, seed, method, 256, largest, is_borrowed=True)
    # A lattice's luck is in its vector, and this class has few families.
    for again in range(3 if offered["none"] else 0):
        yield Sequence(problem, seed + (1 + again) * 2**32, "none", 256, min(largest, 2**12))


def record(seeds: Iterable[int], *, is_public: bool = False) -> dict[str, Floats]:
    """A column for each measurement, with a row for each rule."""
    names, rows = [], []
    for seed in seeds:
        for place, own in enumerate(sequences(seed)):
            if is_public and (own.is_borrowed or own.share < np.inf):
                continue
            columns, found = own.reported() if is_public else own.measured()
            names = columns or names
            problem = own.problem
            label = [seed, place, NAMES.index(own.method), own.is_borrowed, problem.dimension]
            rows += [[*label, problem.integral, *row] for row in found]
    labels = ["seed", "sequence", "method", "is_borrowed", "dimension", "integral"]
    return dict(zip([*labels, *names], np.array(rows).T, strict=True))


class Samples:
    """A record, with what follows from its columns."""

    def __init__(self, columns: dict[str, Floats]) -> None:
        self.columns = columns
        self.family = columns["seed"].astype(int) % len(FAMILIES)
        self.is_held_out: Mask = np.isin(list(FAMILIES), list(HELD_OUT))[self.family]
        self.level = np.log2(columns["n"]).astype(int)
        self.name = 16 * columns["seed"].astype(int) + columns["sequence"].astype(int)
        self.sequence = np.unique(self.name, return_inverse=True)[1]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @cached_property
    def floor(self) -> Floats:
        """An error below this cannot be told from round-off."""
        return np.maximum(self["floor"], PRECISION * (self["spread"] + abs(self["integral"])))

    @cached_property
    def true_error(self) -> Floats:
        error = abs(self["estimate"] - self["integral"])
        return np.where(error > self.floor, error, 0)

    @cached_property
    def is_sound(self) -> Mask:
        """Whether no finding would void the interval."""
        has_tail = (self["tail_index"] > 0.8) & (self["has_two_values"] == 0)
        is_flat = self["spread"] <= 1e-8 * abs(self["estimate"])
        may_diverge = self["floor"] > 0.1 * (self["spread"] + abs(self["integral"]))
        return np.asarray(
            ~(has_tail | (self["concentration"] > np.log(0.8)) | is_flat | may_diverge)
        )

    def by_sequence(self, values: Floats, missing: float) -> Floats:
        """A row for each sequence, and a column for each size."""
        table = np.full((self.sequence.max() + 1, self.level.max() + 1), missing)
        table[self.sequence, self.level] = values
        return table
