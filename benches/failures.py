"""Failure probabilities, beside OpenTURNS's FORM with importance sampling, and subset simulation.

Each method is asked for ±10% at 99%, and works in standard normal variables if it needs them.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

import bayescub as bc
from known_failures import LIMIT_STATES, LimitState
from uncertainty import heading, row

RTOL, BUDGET = 0.1, 200_000
QUANTILE = special.ndtri(0.995)
# The estimate, its error, and the evaluations.
Found = tuple[float, float, int]


def ours(state: LimitState, seed: int, rtol: float = RTOL) -> Found:
    result = bc.probability(state.g, state.measure, rtol=rtol, n_max=BUDGET, rng=seed)
    return result.estimate, result.error, result.n


def event_of(state: LimitState, seed: int) -> tuple[Any, Any, list[int]]:
    """OpenTURNS, the failure as its event, and a list of the sizes of the batches."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    sizes = []

    def g(sample: Any) -> Any:
        z = np.array(sample)
        sizes.append(len(z))
        if not isinstance(state.marginals, int):
            pairs = zip(state.marginals, z.T, strict=True)
            z = np.column_stack([law.isf(special.ndtr(-own)) for law, own in pairs])
        return state.g(z)[:, None]

    function = ot.PythonFunction(state.d, 1, func_sample=g)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-5, function.getEvaluation()))
    margin = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(state.d)))
    return ot, ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0), sizes


def found_by(algorithm: Any, sizes: list[int]) -> Found:
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), QUANTILE * result.getStandardDeviation(), sum(sizes)


def form(state: LimitState, seed: int, rtol: float = RTOL) -> Found:
    """With the first of three solvers that finds a design point. Only that one's points count."""
    for name in "AbdoRackwitz", "SQP", "Cobyla":
        ot, event, sizes = event_of(state, seed)
        solver = getattr(ot, name)()
        solver.setStartingPoint(0.1 * np.random.default_rng(seed).normal(size=state.d))
        solver.setMaximumCallsNumber(20_000)
        solver.setMaximumConstraintError(1e-3)
        search = ot.FORM(solver, event)
        try:
            search.run()
        except (RuntimeError, TypeError):
            continue
        sampling = ot.PostAnalyticalImportanceSampling(search.getResult())
        sampling.setBlockSize(100)
        sampling.setMaximumOuterSampling(BUDGET // 100)
        sampling.setMaximumCoefficientOfVariation(rtol / (1 + rtol) / QUANTILE)
        return found_by(sampling, sizes)
    return np.nan, np.nan, BUDGET


def subset(state: LimitState, seed: int) -> Found:
    """It has no tolerance, so its cost is scaled from one size by the square of its error."""
    ot, event, sizes = event_of(state, seed)
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(4000)
    algorithm.setMaximumOuterSampling(1)
    estimate, error, n = found_by(algorithm, sizes)
    return estimate, error, int(n * (error / estimate * (1 + RTOL) / RTOL) ** 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these limit states")
    parser.add_argument("--runs", type=int, default=20, help="of each")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    methods: list[Callable[[LimitState, int], Found]] = [ours, form, subset]
    methods = methods[: 1 if arguments.alone else 3]
    print("Evaluations; and in brackets, the share of the intervals that hold.\n")
    heading("limit state", "d", "chance", *(own.__name__ for own in methods), "our seconds")
    table = []
    for name in arguments.names or LIMIT_STATES:
        state, cells, times = LIMIT_STATES[name](), [], [time.process_time()]
        for method in methods:
            estimate, error, n = np.transpose([method(state, k) for k in range(arguments.runs)])
            cells.append((stats.gmean(n), np.mean(abs(estimate - state.chance) <= error)))
            times.append(time.process_time())
        table.append(cells)
        texts = (f"{float(f'{n:.2g}'):,.0f} ({share:.0%})" for n, share in cells)
        seconds = (times[1] - times[0]) / arguments.runs
        row(name, state.d, f"{state.chance:.0e}", *texts, f"{seconds:.1f}")
    pairs = zip(*np.transpose(table), strict=True)
    row("all", "", "", *(f"{stats.gmean(n):,.0f} ({np.mean(held):.1%})" for n, held in pairs), "")


if __name__ == "__main__":
    main()
