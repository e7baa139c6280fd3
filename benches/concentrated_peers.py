"""The evidence of five Bayesian models, beside dynesty and nautilus."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import bayescub as bc
from concentrated import header, row
from concentrated_models import MODELS, Model

TOLERANCE = 0.02


class Answer(NamedTuple):
    log_evidence: float
    n: int


def ours(model: Model, seed: int) -> Answer:
    if model.centred is None:
        f, measure = model.log_likelihood, bc.Gaussian(np.zeros(model.d), 1)
        result = bc.expect(f, measure, log=True, atol=TOLERANCE, rng=seed)
    else:
        low = [0] + [-np.inf] * (model.d - 1)
        result = bc.integrate(model.centred, low, np.inf, log=True, atol=TOLERANCE, rng=seed)
    return Answer(result.estimate if result.converged else np.nan, result.n)


def by_dynesty(model: Model, seed: int) -> Answer:
    """Its defaults, but with random walks on a thin posterior, where those take over 15 minutes."""
    import dynesty

    def one(z: np.ndarray) -> float:
        return float(model.log_likelihood(z[None])[0])

    rng, moves = np.random.default_rng(seed), "rwalk" if model.is_thin else "auto"
    sampler = dynesty.NestedSampler(one, special.ndtri, model.d, sample=moves, rstate=rng)
    sampler.run_nested(print_progress=False)
    return Answer(sampler.results.logz[-1], int(sampler.results.ncall.sum()))


def by_nautilus(model: Model, seed: int) -> Answer:
    """Its defaults, but in batches, and without the points of its exploration, as it advises."""
    import nautilus

    sampler = nautilus.Sampler(
        special.ndtri, model.log_likelihood, n_dim=model.d, vectorized=True, seed=seed
    )
    sampler.run(discard_exploration=True)
    return Answer(sampler.log_z, sampler.n_like)


SOLVERS: dict[str, Callable[[Model, int], Answer]] = {
    "bayescub": ours,
    "dynesty": by_dynesty,
    "nautilus": by_nautilus,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2, help="each with its own data and points")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header("model", "solver", "evaluations", "CPU seconds", "worst true error")
    for name in arguments.models:
        models = [MODELS[name](np.random.default_rng(seed)) for seed in range(arguments.runs)]
        for solver in arguments.solvers:
            runs = []
            for seed, model in enumerate(models):
                began = time.process_time()
                estimate, n = SOLVERS[solver](model, seed)
                runs.append((n, time.process_time() - began, abs(estimate - model.log_evidence)))
            counts, seconds, errors = np.array(runs).T
            cells = f"{stats.gmean(counts):,.0f}", f"{stats.gmean(seconds):.2f}"
            row(name, solver, *cells, f"{errors.max():.3f}")


if __name__ == "__main__":
    main()
