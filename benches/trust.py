"""How often the interval covers the true value, by method, family and level."""

import argparse
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import bayescub as bc
from problems import Floats, held_out, tolerances

METHODS = ("auto", "sobol", "lattice")
LEVELS = (0.9, 0.99, 0.999)


def runs(count: int, index: int) -> dict[tuple[str, float], Floats]:
    """For each method and level, a row a run: the true error's posterior rank, and the cost."""
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    problem = held_out()[index]
    ladder, rows = tolerances(problem, count), defaultdict(list)
    for method in METHODS:
        for level in LEVELS:
            for seed, atol in list(enumerate(ladder))[:: 1 if level == 0.99 else 2]:
                result = bc.integrate(
                    problem.f,
                    [0] * problem.dimension,
                    1,
                    atol=atol,
                    confidence=level,
                    method=method,
                    rng=[index, seed],
                )
                rank = abs(2 * result.posterior.cdf(problem.integral) - 1)
                rows[method, level].append((rank, result.converged, result.n))
    return {key: np.array(value) for key, value in rows.items()}


def plot(ranks: dict[str, Floats], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(5, 4), layout="constrained")
    promised = np.geomspace(1e-3, 0.5, 60)
    axes.loglog(promised, promised, "k--", linewidth=1, label="exactly as promised")
    for method, rank in ranks.items():
        missed = (rank[:, None] > 1 - promised).mean(axis=0)
        axes.loglog(promised[missed > 0], missed[missed > 0], label=method)
    axes.set(xlabel="misses promised (1 − confidence)", ylabel="misses measured")
    axes.set_title("Below the line is safe")
    axes.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=60, help="at 99%%; half as many at other levels"
    )
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    suite = held_out()
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(runs, arguments.runs), range(len(suite))))
    keys = [(method, level) for method in METHODS for level in LEVELS]
    covered = np.array([[np.mean(r[key][:, 0] <= key[1]) for key in keys] for r in results])
    print("| family |", " | ".join(f"{method} {level:.1%}" for method, level in keys), "|")
    print("|---" * (len(keys) + 1) + "|")
    families = np.array([problem.family for problem in suite])
    rows = {family: covered[families == family].mean(axis=0) for family in dict.fromkeys(families)}
    for name, row in (rows | {"all": covered.mean(axis=0), "worst": covered.min(axis=0)}).items():
        print(f"| {name} |", " | ".join(f"{share:.3f}" for share in row), "|")
    sizes = {
        m: np.array([np.exp(np.log(r[m, 0.99][:, 2]).mean()) for r in results]) for m in METHODS
    }
    for method in METHODS:
        converged = np.mean([r[method, 0.99][:, 1] for r in results])
        worst = suite[covered[:, keys.index((method, 0.99))].argmin()]
        print(
            f"{method} at 99%: {converged:.3f} converged; "
            f"{np.exp(np.log(sizes[method]).mean()):,.0f} "
            f"evaluations, at most {max(sizes[method] / sizes['sobol']):.2f} times sobol's; "
            f"least covered on {worst.name}, d = {worst.dimension}"
        )
    if arguments.plot:
        ranks = {m: np.concatenate([r[m, 0.99][:, 0] for r in results]) for m in METHODS}
        plot(ranks, arguments.plot)


if __name__ == "__main__":
    main()
