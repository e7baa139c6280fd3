"""Evaluations and time beside QMCPy at equal tolerances; error against time beside all peers."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import bayescub as bc
import qmcpy_peer
from problems import Floats, Problem, held_out, tolerances

# Takes a problem, a tolerance and a seed; gives the estimate and the number of evaluations.
Solver = Callable[[Problem, float, int], tuple[float, int]]
# The Bayesian criteria take seconds past this size. A capped run flatters them.
BAYESIAN_BUDGET = 2**17
TOLERANCES, BAYESIAN_TOLERANCES = 8, 2
PLOTTED = (("exponential", 2), ("wave", 5), ("call_option", 33), ("half_space", 5))


def ours(method: str, problem: Problem, atol: float, seed: int) -> tuple[float, int]:
    result = bc.integrate(problem.f, [0] * problem.dimension, 1, atol=atol, method=method, rng=seed)
    return result.estimate, result.n


def qmcpy(criterion: str) -> Solver:
    budget = BAYESIAN_BUDGET if criterion in qmcpy_peer.BAYESIAN else 2**20
    return partial(qmcpy_peer.solve, criterion, n_max=budget)


def qmc_quad(problem: Problem, atol: float, seed: int) -> tuple[float, int]:
    """It has no tolerance, so this quadruples its size until its 99% interval is narrow enough."""
    ends, spent = (np.zeros(problem.dimension), np.ones(problem.dimension)), 0
    for size in 4 ** np.arange(3, 9):
        estimate, error = integrate.qmc_quad(
            lambda x: problem.f(np.atleast_2d(x.T)),
            *ends,
            n_points=size,
            qrng=stats.qmc.Sobol(problem.dimension, rng=seed),
        )
        spent += 8 * int(size)
        if 3.5 * error <= atol:
            break
    return estimate, spent


def cubature(problem: Problem, atol: float, seed: int) -> tuple[float, int]:
    ends = np.zeros(problem.dimension), np.ones(problem.dimension)
    rule = "gk21" if problem.dimension <= 2 else "genz-malik"
    result = integrate.cubature(problem.f, *ends, rule=rule, atol=atol, rtol=0, max_subdivisions=20)
    return float(result.estimate), 0


def measure(
    solver: Solver, problem: Problem, ladder: list[float]
) -> list[tuple[float, int, float]]:
    """The true error, the evaluations and the seconds at each tolerance."""
    rows = []
    for seed, atol in enumerate(ladder):
        began = time.perf_counter()
        estimate, n = solver(problem, atol, seed)
        rows.append((abs(estimate - problem.integral), n, time.perf_counter() - began))
    return rows


def compare(solver: Solver, suite: list[Problem], count: int) -> Floats:
    """A row a problem: the share of tolerances met, the evaluations and seconds, and those over
    auto's, at `count` tolerances."""
    rows = []
    for problem in suite:
        ladder = tolerances(problem, 2 * count + 1)[1::2].tolist()
        auto, other = (
            np.array(measure(s, problem, ladder)) for s in (partial(ours, "auto"), solver)
        )
        costs, ratios = stats.gmean(other[:, 1:]), stats.gmean(other[:, 1:] / auto[:, 1:])
        rows.append([np.mean(other[:, 0] <= ladder), *costs, *ratios])
    return np.array(rows)


def table(suite: list[Problem]) -> None:
    rows = {"sobol": compare(partial(ours, "sobol"), suite, TOLERANCES)}
    for criterion in qmcpy_peer.CRITERIA:
        count = BAYESIAN_TOLERANCES if criterion in qmcpy_peer.BAYESIAN else TOLERANCES
        rows[criterion] = compare(qmcpy(criterion), suite, count)
    peers = np.array([rows[criterion] for criterion in qmcpy_peer.CRITERIA])
    # A peer that misses its tolerance on a problem is no rival there.
    is_rival = peers[..., :1] == peers[..., :1].max(axis=0)
    rows["best of the five, problem by problem"] = np.where(is_rival, peers, np.inf).min(axis=0)
    auto = compare(partial(ours, "auto"), suite, TOLERANCES)
    auto[:, 3:] = 1
    print(
        "| solver | met | evaluations | over auto's | ms | over auto's |\n|---|---|---|---|---|---|"
    )
    for name, row in ({"auto": auto} | rows).items():
        n, seconds, n_ratio, time_ratio = stats.gmean(row[:, 1:])
        print(
            f"| {name} | {row[:, 0].mean():.2f} | {n:,.0f} | {n_ratio:.1f} "
            f"| {1e3 * seconds:.1f} | {time_ratio:.1f} |"
        )


def plot(suite: list[Problem], path: Path) -> None:
    import matplotlib.pyplot as plt

    solvers: dict[str, Solver] = {
        "bayescub": partial(ours, "auto"),
        "QMCPy NetG": qmcpy("CubQMCNetG"),
        "QMCPy BayesNetG": qmcpy("CubQMCBayesNetG"),
        "qmc_quad": qmc_quad,
        "cubature": cubature,
    }
    figure, panels = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    for axes, key in zip(panels.flat, PLOTTED, strict=True):
        problem = next(p for p in suite if (p.name, p.dimension) == key)
        loose, tight = tolerances(problem, 2)
        for name, solver in solvers.items():
            if name != "cubature" or problem.dimension <= 8:
                rows = np.array(
                    measure(solver, problem, np.geomspace(30 * loose, tight, 10).tolist())
                )
                axes.loglog(
                    rows[:, 2], np.maximum(rows[:, 0], 1e-16), "o", markersize=4, label=name
                )
        axes.set(
            title=f"{problem.name}, d = {problem.dimension}", xlabel="seconds", ylabel="true error"
        )
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    suite = held_out()
    table(suite)
    if arguments.plot:
        plot(suite, arguments.plot)


if __name__ == "__main__":
    main()
