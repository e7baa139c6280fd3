"""Normal probabilities: speed beside SciPy in the same run, and coverage of known values.

Usage: python benches/normal.py [speed] [coverage]
"""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import bayescub as bc
from bayescub import _core
from known_probabilities import Array, cases

ATOL = 1e-5
# SciPy would go on for many minutes on the hardest rows, so it stops after about this many
# coordinates of points. That can only lower a ratio.
SCIPY_COORDINATES = 2 * 10**8


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The median time of as many calls as fit in a quarter of a second, and the last result."""
    times: list[float] = []
    while sum(times) < 0.25:
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return float(np.median(times)), result


def covariances(d: int, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    lags = abs(np.arange(d) - np.arange(d)[:, None])
    yield "equicorrelated 0.5", np.where(lags, 0.5, 1.0)
    yield "AR(1) 0.5", 0.5**lags
    yield "AR(1) 0.9", 0.9**lags
    # Neither a Markov sequence nor a factor model, so no structure helps.
    yield "AR(1) 0.7 plus noise", np.where(lags, 0.7 * 0.7**lags, 1.0)
    yield "random", np.corrcoef(rng.normal(size=(d, 2 * d + 1)))


def row(name: str, theirs: float, ours: float, note: str) -> None:
    times = f"{1e3 * theirs:,.1f} | {1e3 * ours:,.2f} | {theirs / ours:,.1f}"
    print(f"| {name} | {times} | {note} |", flush=True)


def speed() -> None:
    print("| problem | SciPy, ms | bayescub, ms | ratio | points |\n|---|--:|--:|--:|--:|")
    for d in 5, 20, 100:
        rng = np.random.default_rng(d)
        for name, cov in covariances(d, rng):
            upper = rng.uniform(1, 3, d)
            options = {"cov": cov, "abseps": ATOL, "maxpts": SCIPY_COORDINATES // d, "rng": 1}
            theirs, value = timed(partial(stats.multivariate_normal.cdf, upper, **options))
            ours, result = timed(partial(bc.mvn_probability, -np.inf, upper, cov, atol=ATOL, rng=1))
            note = f"{result.n:,}" + ("" if result.converged else f", error {result.error:.0e}")
            if abs(value - result.estimate) > 2 * ATOL:
                note += f", differs by {abs(value - result.estimate):.0e}"
            row(f"d = {d}, {name}", theirs, ours, note)
    rng = np.random.default_rng(0)
    upper, cov = rng.normal(size=(10_000, 2)), np.array([[1, 0.6], [0.6, 1]])
    theirs, values = timed(lambda: stats.multivariate_normal.cdf(upper, cov=cov))
    ours, result = timed(lambda: bc.mvn_probability(-np.inf, upper, cov))
    assert abs(values - result.estimate).max() < 1e-13
    row("10,000 bivariates", theirs, ours, "0")
    uniform, out = rng.random(10**6), np.empty(10**6)
    copying = timed(lambda: np.copyto(out, uniform))[0]

    def in_place() -> None:
        np.copyto(out, uniform)
        _core.normal_quantile(out)

    theirs, ours = timed(lambda: special.ndtri(uniform, out=out))[0], timed(in_place)[0] - copying
    row("Φ⁻¹ of 10⁶ values", theirs, ours, "")


def coverage(rounds: int = 60) -> None:
    """Each case runs twice: on the probability, and on its logarithm."""
    tallies: dict[str, list[tuple[bool, bool, float]]] = defaultdict(list)
    for seed, case in enumerate(cases(rounds)):
        run = partial(bc.mvt_probability, case.lower, case.upper, case.cov, case.df, n_max=2**18)
        for result, truth in (
            (run(rtol=1e-3, rng=2 * seed), math.exp(case.log_probability)),
            (run(log=True, atol=2e-4, rng=2 * seed + 1), case.log_probability),
        ):
            # The known values are themselves good to about thirteen digits.
            miss = abs(result.estimate - truth) / (
                result.error + 1e-13 * abs(truth) + 1e-14 * (truth < 0)
            )
            for family in case.family, "all":
                tallies[family].append((result.converged, miss <= 1, miss))
    print("| family | runs | converged | covered | worst miss / error |\n|---|--:|--:|--:|--:|")
    for family in sorted(tallies, key=lambda name: (name == "all", name.lower())):
        converged, covered, misses = np.array(tallies[family]).T
        shares = f"{converged.mean():.1%} | {covered.mean():.1%}"
        print(f"| {family} | {len(misses)} | {shares} | {misses.max():.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    for part in sys.argv[1:] or ["speed", "coverage"]:
        {"speed": speed, "coverage": coverage}[part]()
        print()
