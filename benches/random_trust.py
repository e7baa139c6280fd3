"""How often the default run misses on seeded random integrands, and what it spends.

It uses only public calls, so another release can be put on the path and compared.
"""

import argparse
import warnings

import numpy as np

import bayescub as bc
from random_integrands import HELD_OUT, random_problem

# The integrals are known to about this share of the values' size.
PRECISION = 3e-13
FAR_OUT = 3


def trial(seed: int) -> tuple[str, bool, float, int]:
    """The family, whether the run converged, its miss in errors, and its evaluations."""
    problem, rng = random_problem(seed), np.random.default_rng([seed, 1])
    values = problem.f(rng.random((1024, problem.dimension)))
    size = max(float(values.std()), 1e-3 * abs(problem.integral))
    atol = size * 10 ** rng.uniform(-4, -1.5)
    result = bc.integrate(problem.f, [0] * problem.dimension, 1, atol=atol, n_max=2**16, rng=seed)
    gap = abs(result.estimate - problem.integral) - PRECISION * max(size, abs(problem.integral))
    return problem.family, result.converged, gap / max(result.error, 1e-300), result.n


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=4700)
    warnings.simplefilter("ignore")
    trials = [trial(seed) for seed in range(parser.parse_args().count)]
    families, converged, misses, sizes = map(np.array, zip(*trials, strict=True))
    is_held_out = np.isin(families, list(HELD_OUT))
    print("| families | runs | converged | of those, missed | by over 3 errors | evaluations |")
    print("|---|---|---|---|---|---|")
    for name, chosen in ("Most", ~is_held_out), ("Held out", is_held_out):
        own, typical = misses[chosen & converged], np.exp(np.log(sizes[chosen]).mean())
        print(
            f"| {name} | {chosen.sum():,} | {converged[chosen].mean():.1%} "
            f"| {np.mean(own > 1):.2%} | {np.mean(own > FAR_OUT):.2%} | {typical:,.0f} |"
        )
    for seed in np.flatnonzero(converged & (misses > FAR_OUT)):
        print(f"Seed {seed}, {families[seed]}: {misses[seed]:.3g} errors")


if __name__ == "__main__":
    main()
