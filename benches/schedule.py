"""What "auto" spends on random integrands, and how often a looser tolerance costs more.

It uses only public calls, so another release can be put on the path and compared.
"""

import argparse
import multiprocessing
import warnings

import numpy as np

import bayescub as bc
from problems import Floats
from random_integrands import random_problem

BUDGET = 2**18
# Each is a share of the values' spread. A ladder ends at the first that two runs in a row miss.
TOLERANCES = 10.0 ** -np.array([2, 3, 4, 5, 6, 8, 10])
FAR_MORE = 4


def ladder(seed: int) -> Floats:
    """The evaluations at each tolerance. They count as twice the budget if that does not do."""
    warnings.simplefilter("ignore")
    problem, costs = random_problem(seed), np.full(len(TOLERANCES), 2.0 * BUDGET)
    spread = problem.f(np.random.default_rng(seed).random((1024, problem.dimension))).std()
    for k, atol in enumerate(max(spread, 1e-3 * abs(problem.integral)) * TOLERANCES):
        result = bc.integrate(
            problem.f, [0] * problem.dimension, 1, atol=atol, n_max=BUDGET, rng=seed
        )
        costs[k] = result.n if result.converged else costs[k]
        if k > 0 and costs[k - 1 : k + 1].min() > BUDGET:
            break
    return costs


def ladders(count: int) -> Floats:
    with multiprocessing.get_context("spawn").Pool() as pool:
        return np.array(pool.map(ladder, range(count), chunksize=4))


def summary(costs: Floats) -> str:
    tighter = np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
    ratios, has_ended = costs / tighter, tighter <= BUDGET
    return (
        f"{np.sum(costs <= BUDGET):,} runs converged, on {np.exp(np.log(costs).mean()):,.0f} "
        f"evaluations over all. Of those that a tighter tolerance shows could, "
        f"{np.mean(ratios[has_ended] > FAR_MORE):.2%} took over {FAR_MORE} times as many as that, "
        f"and the worst {ratios.max():.0f} times."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=470)
    print(summary(ladders(parser.parse_args().count)))
