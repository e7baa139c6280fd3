"""The README's picture: true error against evaluations, on a published problem for each job."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

import bayescub as bc
import failures
import published_jobs as published
import qmcpy_peer
from costly import sparse_chaos
from known_failures import LimitState
from problems import Problem
from uncertainty import heading, row

# Takes a tolerance or a size, and a seed. Gives the estimate and the number of evaluations.
Solver = Callable[[Any, int], tuple[Any, int]]
DIMENSION = 10
MINUTE = 60


class Job(NamedTuple):
    title: str
    exact: Any
    # The first is ours.
    solvers: dict[str, tuple[Solver, Sequence[float]]]


def spent(result: bc.Result) -> tuple[Any, int]:
    return result.estimate, result.n


def integral() -> Job:
    problem = Problem("", "", DIMENSION, published.morokoff, 1.0)
    tolerances = 1e-2, 1e-3, 1e-4, 1e-5

    def ours(atol: float, seed: int) -> tuple[Any, int]:
        return spent(bc.integrate(problem.f, [0] * DIMENSION, 1, atol=atol, rng=seed))

    solvers: dict[str, tuple[Solver, Sequence[float]]] = {"bayescub": (ours, tolerances)}
    for name in "CubQMCNetG", "CubQMCLatticeG":
        solve = partial(qmcpy_peer.solve, name, problem, n_max=2**22)
        solvers[f"QMCPy {name[6:]}"] = solve, tolerances
    return Job("Integral, 10 dimensions\nMorokoff and Caflisch", 1.0, solvers)


def one_dimension() -> Job:
    def ours(rtol: float, seed: int) -> tuple[Any, int]:
        return spent(bc.integrate(lambda x: x[:, 0] ** -x[:, 0], 0, 1, rtol=rtol, rng=seed))

    def quad(rtol: float, seed: int) -> tuple[Any, int]:
        found = integrate.quad(lambda x: x**-x, 0, 1, epsabs=0, epsrel=rtol, full_output=1)
        return found[0], found[2]["neval"]

    tolerances = 1e-3, 1e-6, 1e-9, 1e-12
    solvers = {"bayescub": (ours, tolerances), "SciPy quad": (quad, tolerances)}
    return Job("Integral, 1 dimension\nBernoulli's $x^{-x}$", published.BERNOULLI, dict(solvers))


def costly_mean() -> Job:
    def ours(n: int, seed: int) -> tuple[Any, int]:
        f = published.friedman
        return spent(bc.integrate(f, [0] * 5, 1, rtol=1e-9, n_max=n, cost=MINUTE, rng=seed))

    def chaos(n: int, seed: int) -> tuple[Any, int]:
        x = stats.qmc.LatinHypercube(5, rng=seed).random(n)
        return sparse_chaos(x, published.friedman(x))[0], n

    sizes = 50, 100, 200
    solvers = {"bayescub": (ours, sizes), "OpenTURNS sparse chaos": (chaos, sizes)}
    return Job("Mean of a costly model, 5 inputs\nFriedman", published.FRIEDMAN, dict(solvers))


def indices() -> Job:
    def ours(atol: float, seed: int) -> tuple[Any, int]:
        found = bc.sobol_indices(published.bratley, bc.Box([0] * DIMENSION, 1), atol=atol, rng=seed)
        return found.total.estimate, found.n

    def salib(size: int, seed: int) -> tuple[Any, int]:
        from SALib.analyze.sobol import analyze
        from SALib.sample.sobol import sample

        names = list(map(str, range(DIMENSION)))
        problem = {"num_vars": DIMENSION, "names": names, "bounds": [[0, 1]] * DIMENSION}
        values = published.bratley(sample(problem, size, calc_second_order=False, seed=seed))
        return analyze(problem, values, calc_second_order=False, seed=1)["ST"], len(values)

    solvers: Any = {"bayescub": (ours, (3e-2, 3e-3, 3e-4)), "SALib": (salib, (2**7, 2**10, 2**13))}
    return Job("Sobol' indices, 10 inputs\nBratley", published.bratley_indices(DIMENSION), solvers)


def failure() -> Job:
    state = LimitState(published.shaft, published.SHAFT_INPUTS, published.shaft_chance())

    def by(method: Callable[..., failures.Found], rtol: float, seed: int) -> tuple[Any, int]:
        estimate, _, n = method(state, seed, rtol)
        return estimate / state.chance, n

    tolerances = 0.3, 0.1, 0.03
    methods = {"bayescub": failures.ours, "OpenTURNS FORM + sampling": failures.form}
    solvers: Any = {name: (partial(by, own), tolerances) for name, own in methods.items()}
    return Job("Failure probability, 5 inputs\nShaft (RP14), relative error", 1.0, solvers)


def evidence() -> Job:
    d = published.PUMP_PARAMETERS

    def ours(atol: float, seed: int) -> tuple[Any, int]:
        prior = bc.Gaussian(np.zeros(d), 1)
        return spent(bc.expect(published.pumps, prior, log=True, atol=atol, rng=seed))

    def nested(live: int, seed: int) -> tuple[Any, int]:
        import dynesty

        def one(z: Any) -> float:
            return float(published.pumps(z[None])[0])

        rng = np.random.default_rng(seed)
        sampler = dynesty.NestedSampler(one, special.ndtri, d, nlive=live, rstate=rng)
        sampler.run_nested(print_progress=False)
        return sampler.results.logz[-1], int(sampler.results.ncall.sum())

    solvers: Any = {"bayescub": (ours, (0.2, 0.02)), "dynesty": (nested, (50, 200))}
    return Job("Log evidence, 12 parameters\nTen pumps", published.pumps_log_evidence(), solvers)


JOBS = {
    own.__name__: own for own in (integral, one_dimension, costly_mean, indices, failure, evidence)
}


def point(solve: Solver, setting: float, exact: Any, runs: int) -> tuple[float, float]:
    """The typical evaluations, and the root mean square of the worst output's true error."""
    estimates, counts = zip(*(solve(setting, seed) for seed in range(runs)), strict=True)
    errors = np.array([np.max(abs(estimate - exact)) for estimate in estimates])
    return stats.gmean(counts), max(np.sqrt(np.mean(errors**2)), np.finfo(float).eps)


def main() -> None:
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--runs", type=int, default=4)
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    figure = Figure(figsize=(10, 6), layout="constrained")
    heading("job", "solver", "evaluations (true error)")
    for key, axes in zip(arguments.jobs, figure.subplots(2, 3).flat, strict=False):
        job = JOBS[key]()
        styles = "C0o-", "C1s--", "C7^--"
        for (name, (solve, settings)), style in zip(job.solvers.items(), styles, strict=False):
            line = [point(solve, own, job.exact, arguments.runs) for own in settings]
            row(key, name, ", ".join(f"{n:,.0f} ({error:.0e})" for n, error in line))
            axes.loglog(*np.transpose(line), style, label=name)
        axes.set_title(job.title, loc="left", fontsize="medium")
        axes.minorticks_off()
        low, high = axes.get_xlim()
        axes.set_xlim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high) + 0.5))
        axes.legend(fontsize="small", frameon=False, loc="upper right")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("evaluations (fewer is better)", fontsize="medium")
    figure.supylabel("true error (lower is better)", fontsize="medium")
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=100)


if __name__ == "__main__":
    main()
