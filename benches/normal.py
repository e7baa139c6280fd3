"""Normal and t probabilities, their gradients and their quantiles: speed, and coverage.

Usage: python benches/normal.py [speed] [gradients] [probit] [quantiles] [coverage]

Times are CPU times, beside SciPy's and, where it is installed, that of R's mvtnorm.
"""

from __future__ import annotations

import itertools
import math
import runpy
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import bayescub as bc
import known_gradients
import mvtnorm_peer
from bayescub import _core
from known_probabilities import Array, cases

ATOL = 1e-5
# The peers would go on for many minutes on the hardest rows, so they stop after about this many
# coordinates of points. That can only lower a ratio.
SCIPY_COORDINATES = 2 * 10**8


def timed(call: Callable[[], Any], seconds: float = 0.25) -> tuple[float, Any]:
    """The median time of as many calls as fit in so many seconds, and the last result."""
    times: list[float] = []
    while sum(times) < seconds:
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return float(np.median(times)), result


def covariances(d: int, rng: np.random.Generator) -> Iterator[tuple[str, Array]]:
    lags = abs(np.arange(d) - np.arange(d)[:, None])
    yield "equicorrelated 0.5", np.where(lags, 0.5, 1.0)
    yield "AR(1) 0.5", 0.5**lags
    yield "AR(1) 0.9", 0.9**lags
    # Neither a Markov sequence nor a factor model, so no structure helps.
    yield "AR(1) 0.7 plus noise", np.where(lags, 0.7 * 0.7**lags, 1.0)
    yield "random", np.corrcoef(rng.normal(size=(d, 2 * d + 1)))


def header(*names: str) -> None:
    print(f"| {' | '.join(names)} |\n|---|{'--:|' * (len(names) - 1)}")


def cells(*texts: object) -> None:
    print(f"| {' | '.join(map(str, texts))} |".replace("| nan ", "| "), flush=True)


def row(name: str, theirs: float, ours: float, note: str, in_r: float = math.nan) -> None:
    times = (f"{1e3 * seconds:,.2f}" for seconds in (theirs, in_r, ours))
    cells(name, *times, f"{theirs / ours:,.0f}", note)


def problems(*dimensions: int) -> Iterator[tuple[str, Array, Array]]:
    for d in dimensions:
        rng = np.random.default_rng(d)
        for name, cov in covariances(d, rng):
            yield f"d = {d}, {name}", rng.uniform(1, 3, d), cov


def speed() -> None:
    header("problem", "SciPy, ms", "mvtnorm, ms", "bayescub, ms", "SciPy's ratio", "points")
    for name, upper, cov in problems(3, 4, 5, 6, 20, 100):
        most = SCIPY_COORDINATES // len(cov)
        options = {"cov": cov, "abseps": ATOL, "maxpts": most, "rng": 1}
        theirs, value = timed(partial(stats.multivariate_normal.cdf, upper, **options))
        ours, result = timed(partial(bc.mvn_probability, -np.inf, upper, cov, atol=ATOL, rng=1))
        in_r, [other] = mvtnorm_peer.probability(upper, cov, ATOL, most)
        note = f"{result.n:,}" + ("" if result.converged else f", error {result.error:.0e}")
        for peer, own in ("SciPy", value), ("mvtnorm", other):
            if abs(own - result.estimate) > 2 * ATOL:
                note += f", {peer} differs by {abs(own - result.estimate):.0e}"
        row(name, theirs, ours, note, in_r)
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


def gradients(rounds: int = 5) -> None:
    header("d", "entries", "covered", "worst miss / error", "cost: median", "worst")
    for d in 2, 3, 4, 6, 10, 20, 50:
        misses, costs = [], []
        for seed, case in enumerate(known_gradients.cases([d] * rounds, seed=100 + d)):
            options: dict[str, Any] = {"log": True, "atol": 1e-3, "rng": seed}
            run = partial(bc.mvt_probability, *case[1:5], **options)
            (plain, _), (full, result) = (
                timed(run, 0.005),
                timed(partial(run, gradient=True), 0.005),
            )
            # The known values are themselves good to about eleven digits of the largest.
            slack = 1e-11 * max(abs(own).max() for own in case.known[1:])
            parts = zip(result.gradient, result.gradient_error, case.known[1:], strict=True)
            misses += [(abs(own - truth) / (e + slack))[truth != 0] for own, e, truth in parts]
            costs.append(full / plain)
        found = np.concatenate(misses)
        figures = f"{np.mean(found <= 1):.2%}", f"{found.max():.2f}", f"{np.median(costs):.1f}"
        cells(d, f"{len(found):,}", *figures, f"{max(costs):.1f}")
    print()
    header("problem", "the cost with all gradients, over that without")
    for name, upper, cov in problems(20, 50):
        run = partial(bc.mvn_probability, -np.inf, upper, cov, atol=ATOL, rng=1)
        cells(name, f"{timed(partial(run, gradient=True))[0] / timed(run)[0]:.1f}")


def probit(sampled_rows: int = 100, points: int = 2000) -> None:
    """One gradient of the example's likelihood. SciPy is timed on some of the rows, and scaled."""
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples/probit_likelihood.py"))
    data, truth = example["simulate"](), example["TRUTH"]
    mean, root = example["means"](truth, data.x), example["unit_root"](truth)
    lower, upper, cov = data.lower - mean, data.upper - mean, root @ root.T
    ours = timed(partial(example["by_hand"](data), truth))[0]
    some = {"x": upper[:sampled_rows], "lower_limit": lower[:sampled_rows], "cov": cov}
    likelihood = timed(partial(stats.multivariate_normal.cdf, **some, rng=1))[0]
    theirs = likelihood * len(upper) / sampled_rows * (1 + len(truth))
    in_r, slopes = mvtnorm_peer.scores(lower, upper, cov, points)
    exact = bc.mvn_probability(lower, upper, cov, log=True, gradient=True, atol=1e-3)
    header("one gradient by", "seconds", "ratio", "median error of a score")
    bound = np.median(exact.gradient_error.mean)
    cells("bayescub", f"{ours:.2f}", 1, f"under {bound:.0e}")
    cells("SciPy's cdf and forward differences", f"{theirs:.0f}", f"{theirs / ours:,.0f}", "")
    gap = np.median(abs(slopes - exact.gradient.mean.ravel()))
    cells(
        f"mvtnorm's slpmvnorm, {points:,} points", f"{in_r:.2f}", f"{in_r / ours:.1f}", f"{gap:.0e}"
    )


def quantiles(seeds: int = 200) -> None:
    """The times are at the default tolerances, and the coverage is over three of them."""
    contrasts = np.array([a - b for a, b in itertools.combinations(np.eye(6), 2)])
    known = {
        "Dunnett, d = 3": (0.95, 0.5 * np.eye(3) + 0.5, 20, "both", 2.540349610),
        "One-sided, d = 9": (0.95, 0.5 * np.eye(9) + 0.5, math.inf, "lower", 2.417017525),
        "p = 0.9999, d = 50": (0.9999, 0.7 * np.eye(50) + 0.3, math.inf, "both", 4.751953070),
        "Tukey, 6 groups": (0.95, contrasts @ contrasts.T / 2, 30, "both", 3.041594253),
    }
    header("quantile", "mvtnorm, ms", "off by", "bayescub, ms", "off by", "covered")
    for name, (p, shape, df, tail, truth) in known.items():
        run = partial(bc.mvt_quantile, p, shape, df, tail=tail)
        ours, result = timed(partial(run, rng=1))
        in_r, [value] = mvtnorm_peer.quantile(p, shape, df, tail)
        results = [run(rtol=(1e-4, 1e-3, 3e-3)[seed % 3], rng=seed) for seed in range(seeds)]
        covered = np.mean([abs(own.estimate - truth) <= own.error for own in results])
        theirs = f"{1e3 * in_r:,.0f}", f"{abs(value - truth):.0e}"
        cells(
            name,
            *theirs,
            f"{1e3 * ours:.1f}",
            f"{abs(result.estimate - truth):.0e}",
            f"{covered:.1%}",
        )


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
    parts = {part.__name__: part for part in (speed, gradients, probit, quantiles, coverage)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
