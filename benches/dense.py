"""The dense method beside the same algorithm in NumPy and SciPy, and its coverage."""

import time
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
from scipy import linalg, optimize, stats

import bayescub as bc
import thesis_problems
from problems import Floats, problems
from thesis import measure, print_table, solver

TOLERANCE = 1e-5
FIRST_SIZE, LARGEST_SIZE = 256, 4096


def plain_fit(x: Floats, y: Floats, theta: float) -> tuple[float, float, float]:
    """The empirical Bayes loss, estimate and 99% half-width for one θ."""
    n, dimension = x.shape
    gram, exponent = np.ones((n, n)), np.zeros((n, n))
    for axis in theta * x.T:
        distance = abs(axis[:, None] - axis)
        gram *= 1 + distance
        exponent -= distance
    gram *= np.exp(exponent)
    gram.flat[:: n + 1] += 1e-13
    factor = linalg.cholesky(gram.T, lower=True, overwrite_a=True, check_finite=False)
    sides = sum(2 - (2 + theta * r) * np.exp(-theta * r) for r in (x, 1 - x)) / theta
    double = (2 * (2 * theta - 3 + (3 + theta) * np.exp(-theta)) / theta**2) ** dimension
    columns = np.c_[np.ones(n), np.prod(sides, axis=1), y]
    ones, c, values = linalg.solve_triangular(factor, columns, lower=True, check_finite=False).T
    mean = ones @ values / (ones @ ones)
    residual = values - mean * ones
    misfit = residual @ residual
    half_width = stats.norm.ppf(0.995) * np.sqrt(misfit / n * max(double - c @ c, 0))
    return np.log(misfit) + 2 * np.log(factor.diagonal()).mean(), mean + c @ residual, half_width


def plain_cubature(example: thesis_problems.Example, seed: int) -> tuple[float, int]:
    """Doubling on the same points as ours, with Brent's search for log θ on all the values."""
    n = FIRST_SIZE
    while True:
        x = bc.Sobol().points(n, example.dimension, seed)
        fit = partial(plain_fit, x, example.f(x))
        search = optimize.minimize_scalar(
            lambda t, fit=fit: fit(np.exp(t))[0], bounds=(-3, 5), options={"xatol": 1e-2}
        )
        _, estimate, half_width = fit(np.exp(search.x))
        if half_width <= TOLERANCE or n == LARGEST_SIZE:
            return estimate, n
        n *= 2


def race(count: int) -> None:
    example = thesis_problems.normal()
    start = time.perf_counter()
    estimates, sizes = np.transpose([plain_cubature(example, seed) for seed in range(count)])
    plain = (time.perf_counter() - start) / count
    worst = abs(estimates - example.integral).max()
    rows = [["NumPy and SciPy", f"{sizes.mean():,.0f}", f"{worst:.1e}", f"{plain:.2f}", "1.0"]]
    for optimizer in "quasi-newton", "auto":
        method = bc.Dense(criterion="mle", optimizer=optimizer, safety=1)
        runs = measure(solver(example, method), example.integral, [TOLERANCE] * count)
        seconds = runs.seconds.mean()
        figures = f"{runs.sizes.mean():,.0f}", f"{runs.errors.max():.1e}", f"{seconds:.2f}"
        rows.append([f'`optimizer="{optimizer}"`', *figures, f"{plain / seconds:.1f}"])
    header = ["code", "mean n", "largest error", "seconds", "speed"]
    print_table(f"The normal probability to {TOLERANCE:g}, {count} runs", header, rows)


def tolerances_met(count: int) -> None:
    example, rows = thesis_problems.normal(), []
    textbook = bc.Dense(criterion="mle", safety=1)
    for name, method, atol in [
        ("textbook `mle`", textbook, 1e-4),
        ("textbook `mle`", textbook, TOLERANCE),
        ("`Dense()`", bc.Dense(), 1e-4),
    ]:
        runs = measure(solver(example, method), example.integral, [atol] * count)
        rows.append([name, f"{atol:g}", runs.cell()])
    header = ["method", "`atol`", "mean n (met, mean time)"]
    print_table(f"The normal probability, {count} runs", header, rows)


def coverage(seeds: range) -> None:
    """On other draws of the problems than those that the calibration was set on."""
    methods = {
        "`safety=1`": bc.Dense(safety=1),
        "`Dense()`": bc.Dense(),
        "`mle`": bc.Dense(criterion="mle"),
        "`gcv`": bc.Dense(criterion="gcv"),
    }
    covered: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    rng = np.random.default_rng(0)
    for problem in (problem for seed in seeds for problem in problems(seed)):
        for n in 16, 64, 256:
            designs = {
                "Sobol' points": bc.Sobol().points(n, problem.dimension, rng),
                "random points": rng.random((n, problem.dimension)),
            }
            for design, x in designs.items():
                for name, method in methods.items():
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", bc.ConvergenceWarning)
                        result = bc.from_samples(x, problem.f(x), 0, 1, method=method)
                    holds = abs(result.estimate - problem.integral) <= result.error
                    for group in "all", problem.family, design, f"n = {n}":
                        covered[group][name].append(holds)
    order = sorted(covered, key=lambda group: (group == "all", "n =" in group, "points" in group))
    rows = ([group, *(f"{np.mean(covered[group][m]):.1%}" for m in methods)] for group in order)
    count = len(covered["all"]["`Dense()`"])
    print_table(f"Coverage of the 99% interval, {count:,} samples", ["samples", *methods], rows)


def main() -> None:
    race(5)
    tolerances_met(100)
    coverage(range(200, 212))


if __name__ == "__main__":
    main()
