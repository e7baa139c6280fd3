"""Rerun the experiments of Rathinavel's thesis (2019): the tables and figures of docs/thesis.md."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import special

import bayescub as bc
import thesis_problems as examples
from problems import Floats
from thesis_problems import Example

NODES = ("lattice", "Sobol'")
CRITERIA = ("mle", "full", "gcv")
BUDGET = 2**20
MATERN = bc.Dense(criterion="mle", safety=1)

# Takes `atol` and `rng`.
Solver = Callable[..., bc.Result]


class Runs(NamedTuple):
    """One entry for each run."""

    tolerances: Floats
    errors: Floats
    sizes: Floats
    seconds: Floats
    converged: Floats

    @property
    def met(self) -> float:
        return float(np.mean(self.errors <= self.tolerances))

    def cell(self) -> str:
        return f"{self.sizes.mean():,.0f} ({self.met:.1%}, {1e3 * self.seconds.mean():.1f} ms)"


def solver(
    example: Example, method: bc.Sobol | bc.Lattice | bc.Dense | None, n_init: int = 256
) -> Solver:
    """With no method, the defaults."""
    solve = partial(bc.integrate, example.f, np.zeros(example.dimension), 1, n_init=n_init)
    if method is None:
        return solve
    return partial(solve, method=method, n_max=None if isinstance(method, bc.Dense) else BUDGET)


def measure(solve: Solver, integral: float, tolerances: Iterable[float]) -> Runs:
    records = []
    for seed, tolerance in enumerate(tolerances):
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bc.ConvergenceWarning)
            result = solve(atol=tolerance, rng=seed)
        seconds, error = time.perf_counter() - start, abs(result.estimate - integral)
        records.append((tolerance, error, result.n, seconds, result.converged))
    return Runs(*np.transpose(records))


def random_tolerances(lowest: float, highest: float, count: int) -> Floats:
    return np.exp(np.random.default_rng(0).uniform(np.log(lowest), np.log(highest), count))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def sweeps(count: int) -> Figure:
    """Random tolerances for each example, node set and criterion."""
    figure = Figure(figsize=(9, 8), layout="constrained")
    ranges = [
        (examples.normal(), 1e-5, 1e-2),
        (examples.keister(4), 1e-4, 1e-1),
        (examples.asian_option(), 1e-3, 1e-1),
    ]
    rows = []
    for (example, lowest, highest), pair in zip(
        ranges, figure.subplots(3, 2, sharex=True, sharey="row"), strict=True
    ):
        tolerances = random_tolerances(lowest, highest, count)
        for nodes, axes in zip(NODES, pair, strict=True):
            rows.append([example.name, f"{lowest:.0e} to {highest:.0e}", nodes])
            for criterion in CRITERIA:
                solve = solver(example, example.method(nodes, criterion))
                runs = measure(solve, example.integral, tolerances)
                axes.loglog(
                    runs.errors / tolerances, runs.seconds, ".", markersize=3, label=criterion
                )
                rows[-1].append(runs.cell())
            axes.axvline(1, color="k", linewidth=1)
            axes.set(title=f"{example.name}: {nodes}", xlim=(1e-8, 10))
    figure.supxlabel("|error| / tolerance")
    figure.supylabel("seconds")
    figure.axes[0].legend(markerscale=3)
    header = ["example", "tolerances", "nodes", *(f"`{name}`" for name in CRITERIA)]
    print_table(f"{count} random tolerances: mean n (tolerances met, mean time)", header, rows)
    return figure


def matern(count: int, largest: int) -> Figure:
    """The generic algorithm on the normal probability, and the growth of its time."""
    example, tolerances = examples.normal(), random_tolerances(1e-5, 1e-2, count)
    runs = measure(solver(example, MATERN, n_init=32), example.integral, tolerances)
    print_table(f"Matérn, {count} random tolerances", ["mean n (met, mean time)"], [[runs.cell()]])
    sizes = 2 ** np.arange(6, largest.bit_length())
    seconds = [
        measure(partial(solver(example, MATERN, n), n_max=n), example.integral, [1.0]).seconds[0]
        for n in sizes.tolist()
    ]
    header = ["n", *(f"{n:,}" for n in sizes)]
    print_table("Matérn, one fit", header, [["seconds", *(f"{s:.2g}" for s in seconds)]])
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    dots = left.scatter(runs.errors / tolerances, runs.seconds, 8, np.log10(tolerances))
    figure.colorbar(dots, label="log₁₀ tolerance")
    left.axvline(1, color="k", linewidth=1)
    left.set(xscale="log", yscale="log", xlabel="|error| / tolerance", ylabel="seconds")
    right.loglog(sizes, seconds, "o-", label="one fit")
    right.loglog(sizes[-4:], seconds[-1] * (sizes[-4:] / sizes[-1]) ** 3, "k:", label="n³")
    right.set(xlabel="n", ylabel="seconds")
    right.legend()
    return figure


def fixed_tolerances(count: int) -> None:
    """The problems for which the thesis gives sample sizes."""
    published = [
        (examples.folded_keister(3), 5e-3, "1,000", "1,900"),
        (examples.folded_keister(8), 5e-2, "66,000", "8,200"),
        (examples.normal(), 1e-5, "16,384", "32,768"),
        (examples.asian_option(), 1e-3, "1,048,576", "131,072"),
    ]
    rows = []
    for example, atol, *sizes in published:
        solvers = [solver(example, method) for method in (*map(example.method, NODES), None)]
        lattice, sobol, default = (
            measure(solve, example.integral, [atol] * count).cell() for solve in solvers
        )
        rows.append([example.name, f"{atol:g}", sizes[0], lattice, sizes[1], sobol, default])
    header = ["problem", "`atol`", "thesis, lattice", "ours", "thesis, Sobol'", "ours", "defaults"]
    print_table(f"{count} runs: mean n (tolerances met, mean time)", header, rows)


def twenty_dimensions(count: int) -> None:
    example, limit = examples.correlated_normal(), np.full(20, 3.5)
    methods = [*map(example.method, NODES), None]

    def probability(lower: Floats, upper: Floats, covariance: Floats) -> list[Solver]:
        solve = partial(bc.mvn_probability, lower, upper, covariance)
        return [partial(solve, method=method) if method else solve for method in methods]

    correlated = np.full(20, -np.inf), examples.correlated_limits(), 0.4 * np.eye(20) + 0.6
    cases = [
        ("Σ = I", probability(-limit, limit, np.eye(20)), special.erf(3.5 / np.sqrt(2)) ** 20),
        ("Σ = 0.4 I + 0.6", probability(*correlated), example.integral),
        ("the same, not reordered", [solver(example, m) for m in methods], example.integral),
    ]
    rows = (
        [name, *(measure(solve, integral, [1e-3] * count).cell() for solve in solvers)]
        for name, solvers, integral in cases
    )
    print_table(f"Normal, d = 20, atol = 0.001, {count} runs", ["case", *NODES, "defaults"], rows)


def fresnel(count: int) -> None:
    example, rows = examples.fresnel(), []
    methods = {
        "one η": example.method("lattice"),
        "one η a dimension": example.method("lattice", shape="per_dimension"),
        "defaults": None,
    }
    for name, method in methods.items():
        runs = measure(solver(example, method), example.integral, [1e-2] * count)
        rows.append([name, runs.cell(), f"{runs.errors.mean():.1e}"])
    header = ["method", "mean n (met, mean time)", "mean error"]
    print_table(f"Fresnel, atol = 0.01, {count} runs", header, rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few runs of each experiment")
    parser.add_argument("--figures", type=Path, help="their folder (docs/img, unless --quick)")
    options = parser.parse_args(arguments)
    tolerances, repeats, largest = (4, 2, 2**9) if options.quick else (400, 200, 2**13)
    figures = {"thesis-sweeps": sweeps(tolerances), "thesis-matern": matern(tolerances, largest)}
    for table in fixed_tolerances, twenty_dimensions, fresnel:
        table(repeats)
    if options.figures or not options.quick:
        folder = options.figures or Path(__file__).resolve().parents[1] / "docs" / "img"
        folder.mkdir(parents=True, exist_ok=True)
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png", dpi=80)


if __name__ == "__main__":
    main()
