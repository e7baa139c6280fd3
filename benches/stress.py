"""How often a run that claims an interval is badly wrong, over generated problems for every call.

    python benches/stress.py [CALL ...] [--count 100] [--seed 100]

A run claims its interval if it converged, or only ran out of budget. One with many outputs misses
if any does. The error bar was tuned on seeds below 100.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from stress_calls import CALLS, claim_of

BAD_MISS = 3


class Outcome(NamedTuple):
    name: str
    is_claimed: bool
    converged: bool
    # The share of the outputs that are covered, and the largest true error over the reported one.
    covered: float
    miss: float
    n: int


def run(call: str, seed: int, index: int) -> Outcome:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Each call has problems of its own.
        rng = np.random.default_rng([seed, index, *call.encode() * (call != "integrate")])
        name, solve, exact, slack = CALLS[call](rng)
        estimate, error, is_claimed, converged, n = claim_of(solve(rng=index))
        # The known answers have rounding errors too.
        misses = abs(np.subtract(estimate, exact)) / (slack + 1e-12 * abs(exact) + np.array(error))
    name = f"{call} {index} ({name})"
    return Outcome(name, is_claimed, converged, np.mean(misses <= 1), np.max(misses), n)


def row(name: str, outcomes: list[Outcome]) -> str:
    claims = [own for own in outcomes if own.is_claimed]
    cells = (
        f"{len(outcomes):,}",
        f"{len(claims):,}",
        f"{sum(own.converged for own in outcomes):,}",
        f"{np.mean([own.covered for own in claims]):.1%}",
        f"{sum(not own.miss <= BAD_MISS for own in claims)}",
        f"{gmean([own.n + 1 for own in outcomes]):,.0f}",
    )
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", nargs="*", help=f"of {', '.join(CALLS)}; by default all")
    parser.add_argument("--count", type=int, default=100, help="the runs of each call")
    parser.add_argument("--seed", type=int, default=100)
    given, everything = parser.parse_args(), []
    print("| call | runs | claims | converged | covered | missed by three errors | evaluations |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for call in given.calls or CALLS:
        outcomes = [run(call, given.seed, index) for index in range(given.count)]
        print(row(call, outcomes), flush=True)
        everything += outcomes
    print(row("all", everything), end="\n\n")
    for name, is_claimed, _, _, miss, n in everything:
        if is_claimed and not miss <= BAD_MISS:
            print(f"{name}: missed by {miss:.1f} times its error, after {n:,} evaluations")


if __name__ == "__main__":
    main()
