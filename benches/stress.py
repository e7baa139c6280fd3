"""How often a converged run is badly wrong, over many generated integrands.

    python benches/stress.py [--count 1000] [--seed 100] [--method auto]

The error bar was tuned on seeds below 100.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

import bayescub as bc
from stress_cases import draw

BUDGET = 2**17
BAD_MISS = 3


class Outcome(NamedTuple):
    name: str
    converged: bool
    # The true error over the reported one.
    miss: float
    n: int


def run(seed: int, index: int, method: str = "auto") -> Outcome:
    name, f, lower, upper, integral, tolerance = draw(seed, index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = bc.integrate(f, lower, upper, method=method, n_max=BUDGET, rng=index, **tolerance)
    # The known integrals have rounding errors too.
    miss = abs(result.estimate - integral) / (result.error + 1e-14 * abs(integral))
    return Outcome(f"{index}: {name}, d = {len(lower)}", result.converged, miss, result.n)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--method", default="auto")
    given = parser.parse_args()
    outcomes = [run(given.seed, index, given.method) for index in range(given.count)]
    converged = [outcome for outcome in outcomes if outcome.converged]
    for name, _, miss, n in converged:
        if miss > BAD_MISS:
            print(f"{name}: missed by {miss:.1f} times its error, after {n:,} evaluations")
    misses = np.array([outcome.miss for outcome in converged])
    print(f"converged: {len(converged):,} of {given.count:,}")
    print(f"of those, covered: {np.mean(misses <= 1):.2%}")
    print(f"missed by over {BAD_MISS} times the error: {np.mean(misses > BAD_MISS):.2%}")
    print(f"evaluations, geometric mean: {gmean([outcome.n for outcome in outcomes]):,.0f}")


if __name__ == "__main__":
    main()
