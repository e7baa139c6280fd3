"""One to three dimensions: published integrals beside SciPy, random ones, and many at once."""

import sys
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, stats

import bayescub as bc
import mixed_model
from known_integrals import published
from piecewise_families import FAMILIES


def by_columns(f: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda x: f(*x.T)


def seconds(call: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(call, number=1, repeat=repeats))


def beside_quad() -> None:
    print("| `rtol` | right | `quad` right | wrong | `quad` wrong | evaluations over `quad`'s |")
    print("|---|---|---|---|---|---|")
    for rtol in 1e-3, 1e-7, 1e-11:
        rows = []
        for f, a, b, exact in published().values():
            ours = bc.integrate(by_columns(f), a, b, rtol=rtol, n_max=2**17, rng=1)
            options = {"epsabs": 0, "epsrel": rtol, "limit": 2000, "full_output": 1}
            value, _, facts, *warning = integrate.quad(lambda x: f(np.float64(x)), a, b, **options)  # noqa: B023
            claims = np.array([ours.converged, not warning])
            is_near = abs(np.array([ours.estimate, value]) - exact) <= rtol * abs(exact)
            rows.append((*(claims & is_near), *(claims & ~is_near), ours.n / facts["neval"]))
        *counts, ratios = np.array(rows).T
        cells = " | ".join(f"{each.sum():.0f}" for each in counts)
        print(f"| {rtol:.0e} | {cells} | {stats.gmean(ratios[counts[1] > 0]):.2f} |")
    smooth = by_columns(lambda x: np.exp(x) * np.cos(x))
    ours_time = seconds(partial(bc.integrate, smooth, 0, 1, rtol=1e-10, rng=1), 500)
    their_time = seconds(partial(integrate.cubature, smooth, [0], [1], rtol=1e-10), 500)
    print(
        f"\nOf {len(rows)}. On eˣ cos x, `cubature`'s time over ours: {their_time / ours_time:.2f}"
    )


def random_integrals(runs: int = 400) -> None:
    """The seeds are others than those that the method was developed on."""
    print("| family | converged | covered | far out | evaluations |\n|---|---|---|---|---|")
    for name, make in FAMILIES.items():
        rows: list[tuple[bool, bool, bool, int]] = []
        for seed in range(10_000, 10_000 + runs):
            f, a, b, exact = make(rng := np.random.default_rng(seed))
            if np.ndim(a) and len(rows) == runs // 10:
                break
            rtol = 10 ** rng.uniform(-7 if np.ndim(a) else -10, -2)
            result = bc.integrate(by_columns(f), a, b, rtol=rtol, n_max=2**20, rng=seed)
            miss = (abs(result.estimate - exact) - 2e-15 * abs(exact)) / result.error
            rows.append((result.converged, miss <= 1, miss > 3, result.n))
        *shares, sizes = np.array(rows, float).T
        cells = " | ".join(f"{share.mean():.3f}" for share in shares)
        print(f"| {name} | {cells} | {stats.gmean(sizes):,.0f} |")


def mixed_models() -> None:
    print("| effects | covered | evaluations a group | time over the rule's |\n|---|---|---|---|")
    for effects in 1, 2, 3:
        data, normal = mixed_model.groups(800, effects, 1), bc.Gaussian(np.zeros(effects), 1)
        rule = partial(mixed_model.adaptive_gauss_hermite, data)
        exact = rule(24)
        nodes = next(k for k in range(2, 24) if abs(rule(k) - exact).max() < 1e-3)
        ours = partial(
            bc.expect_each,
            mixed_model.log_likelihood,
            normal,
            over=(data,),
            log=True,
            atol=1e-3,
            rng=1,
        )
        result, ratio = ours(), seconds(ours, 3) / seconds(partial(rule, nodes), 3)
        covered = np.mean(abs(result.estimate - exact) <= result.error)
        print(f"| {effects} | {covered:.3f} | {result.n / len(data):,.0f} | {ratio:.1f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"quad": beside_quad, "random": random_integrals, "each": mixed_models}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
