"""What each check of the error bar is worth: the same runs, with that check switched off."""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np

import bayescub as bc
from bayescub import _core
from problems import Floats, Problem, call_option, held_out, ramp, tolerances

BUDGET = 2**16
# Each of a pair can stand in for the other.
PAIRS = (("local_roughness", "unseen_tail"),)
METHODS: dict[str, str | bc.Lattice] = {
    "auto": "auto",
    "sobol": "sobol",
    "lattice": "lattice",
    "c1": bc.Lattice(periodization="c1"),
    "c4": bc.Lattice(periodization="c4"),
}


def nearly_odd(rng: np.random.Generator, d: int) -> Problem:
    c = rng.uniform(0.003, 0.03)
    return Problem("nearly_odd", "smooth", d, lambda x: x.sum(1) + c * x.prod(1), d / 2 + c / 2**d)


def ripple(rng: np.random.Generator, d: int) -> Problem:
    k = rng.uniform(1500, 2500)

    def f(x: Floats) -> Floats:
        return np.asarray(np.exp(x[:, 0]) + 1e-5 * np.sin(k * x[:, 0]))

    return Problem("ripple", "smooth", d, f, np.expm1(1) + 1e-5 * (1 - np.cos(k)) / k)


def dyadic_step(rng: np.random.Generator, d: int) -> Problem:
    edge = 0.75 + rng.uniform(1e-4, 1e-3)
    return Problem("dyadic_step", "jump", d, lambda x: x.sum(1) + (x[:, 0] < edge), d / 2 + edge)


def rare_step(rng: np.random.Generator, d: int) -> Problem:
    edge = rng.uniform(0.02, 0.1)
    return Problem("rare_step", "jump", d, lambda x: 1 - 0.6 * (x[:, -1] < edge), 1 - 0.6 * edge)


def weak_pole(rng: np.random.Generator, d: int) -> Problem:
    p = rng.uniform(0.03, 0.1)
    return Problem("weak_pole", "singular", d, lambda x: x[:, 0] ** -p, 1 / (1 - p))


def strong_pole(rng: np.random.Generator, d: int) -> Problem:
    """At the upper limit, where floats are sparse."""
    p = rng.uniform(0.55, 0.65)
    return Problem("strong_pole", "singular", d, lambda x: (1 - x[:, 0]) ** -p, 1 / (1 - p))


# The problem, its dimension, the method that it is hard for, and the ends of its tolerances.
HARD: tuple[tuple[Callable[[np.random.Generator, int], Problem], int, str, float, float], ...] = (
    (nearly_odd, 2, "lattice", 1e-5, 1e-6),
    (ramp, 3, "c1", 1e-2, 1e-3),
    (ramp, 4, "c1", 1e-2, 2e-3),
    (ramp, 4, "lattice", 3e-3, 1e-3),
    (call_option, 3, "c4", 1e-2, 3e-3),
    (ripple, 1, "c1", 1e-5, 1e-6),
    (dyadic_step, 1, "sobol", 3e-3, 3e-4),
    (rare_step, 2, "c1", 1e-2, 1e-3),
    (weak_pole, 1, "lattice", 1e-3, 1e-4),
    (strong_pole, 1, "sobol", 0.5, 0.1),
    (strong_pole, 1, "c4", 1e-4, 1e-6),
)


@dataclass(frozen=True)
class Case:
    """A method, and a problem and a tolerance for each of its runs."""

    method: str
    problems: Sequence[Problem]
    atols: Floats

    def __str__(self) -> str:
        return f"{self.problems[0].name}, d = {self.problems[0].dimension}, `{self.method}`"

    def run(self, index: int) -> Floats:
        """A row a run: the true error over the reported one (NaN unless converged), and log n."""
        rows = []
        for seed, (problem, atol) in enumerate(zip(self.problems, self.atols, strict=True)):
            result = bc.integrate(
                problem.f,
                [0] * problem.dimension,
                1,
                atol=atol,
                n_max=BUDGET,
                method=METHODS[self.method],
                rng=[index, seed],
            )
            miss = abs(result.estimate - problem.integral) / result.error
            rows.append((miss if result.converged else np.nan, np.log(result.n)))
        return np.array(rows)


def general_cases(runs: int) -> Iterator[Case]:
    for problem in held_out():
        looser_half = tolerances(problem, 2 * runs)[:runs]
        for method in ("auto", "sobol", "lattice"):
            yield Case(method, [problem] * runs, looser_half)


def hard_cases(runs: int) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for make, dimension, named, loosest, tightest in HARD:
        problems = [make(rng, dimension) for _ in range(runs)]
        for method in (named, "auto"):
            yield Case(method, problems, np.geomspace(loosest, tightest, runs))


def measure(cases: Sequence[Case], without: Sequence[str]) -> list[Floats]:
    with mock.patch.object(_core, "Run", partial(_core.Run, without=without)):
        return [case.run(index) for index, case in enumerate(cases)]


def figures(rows: Floats) -> list[str]:
    """The coverage and the worst miss of the converged runs, and the evaluations of all."""
    misses, evaluations = rows[~np.isnan(rows[:, 0]), 0], f"{np.exp(rows[:, 1].mean()):,.0f}"
    if len(misses) == 0:
        return ["–", "–", evaluations]
    return [f"{np.mean(misses <= 1):.3f}", f"{misses.max():,.1f}", evaluations]


def harm(on: Floats, off: Floats) -> tuple[int, float]:
    """The misses added, if too many for chance, and then the evaluations added."""
    added = int(np.sum(off[:, 0] > 1)) - int(np.sum(on[:, 0] > 1))
    return added if added > 2 else 0, float(np.sum(off[:, 1] - on[:, 1]))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(row), "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=200, help="of a hard case; a general one gets a fortieth"
    )
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    general = list(general_cases(max(runs // 40, 1)))
    cases = [*general, *hard_cases(runs)]

    def totals(results: list[Floats]) -> list[str]:
        parts = results[: len(general)], results[len(general) :]
        return [figure for part in parts for figure in figures(np.concatenate(part))]

    on = measure(cases, [])
    overall, worst = [["nothing", *totals(on)]], []
    for names in [*([name] for name in _core.CHECKS), *PAIRS]:
        label, off = " and ".join(f"`{name}`" for name in names), measure(cases, names)
        overall.append([label, *totals(off)])
        case, before, after = max(zip(cases, on, off, strict=True), key=lambda c: harm(*c[1:]))
        changes = map(" → ".join, zip(figures(before), figures(after), strict=True))
        worst.append([label, str(case), *changes])
    columns = ["worst miss", "evaluations"]
    print_table(["off", "general: coverage", *columns, "hard: coverage", *columns], overall)
    print_table(["off", "hurts most", "coverage", *columns], worst)


if __name__ == "__main__":
    main()
