"""Costly models: what a budget buys, the error bar's coverage, and OpenTURNS's sparse chaos."""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

import bayescub as bc
import known_indices as known
import problems
from known_indices import Floats, Model

MODELS: dict[str, Callable[[], Model]] = {
    "borehole": known.borehole,
    "wing weight": known.wing_weight,
    "piston": known.piston,
    "Ishigami": known.ishigami,
    "Sobol' g (kinks)": lambda: known.sobol_g(0, 1, 4.5, 9, 99, 99, 99, 99),
}
BUDGETS = (100, 500, 2000)
SIZES = (50, 100, 200)
# The sparse chaos picks from this many terms for each run, under each of these hyperbolic norms.
TERMS_A_RUN, NORMS = 3, (0.7, 1.0)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def on_cube(model: Model) -> tuple[Callable[[Floats], Floats], int]:
    return lambda u: model.f(model.place(u)), model.indices.shape[1]


def moments(model: Model) -> tuple[float, float]:
    """By the fast kernels alone, which owe nothing to the smooth model."""
    f, d = on_cube(model)
    spread = float(f(stats.qmc.Sobol(d, rng=0).random_base2(14)).std())
    return float(bc.integrate(f, [0] * d, 1, atol=1e-6 * spread, n_max=2**18, rng=0)), spread


def budgets(_: argparse.Namespace) -> None:
    """The half-widths of the mean, over the deviation; and of the least certain total index."""
    heading("model", *(f"{what}, {n:,}" for what in ("mean", "indices") for n in BUDGETS))
    for name, make in list(MODELS.items())[:4]:
        (f, d), means, indices = on_cube(make()), [], []
        study = bc.Study(bc.Box([0] * d, 1), rng=1)
        for n in BUDGETS:
            study.add(x := stats.qmc.Sobol(d, rng=1).random_base2(11)[:n], f(x))
            means.append(study.mean().error / study.std().estimate)
            indices.append(study.sobol_indices().total.error.max())
        row(name, *(f"{error:.0e}" for error in means + indices))


def tolerances(arguments: argparse.Namespace) -> None:
    """Evaluations without `cost` and with it, and the seconds that the second run takes."""
    heading("model", "`rtol=1e-4`", "with `cost=1`", "`rtol=1e-6`", "with `cost=1`", "seconds")
    for name, make in list(MODELS.items())[:4]:
        (f, d), cells = on_cube(make()), []
        for rtol, cost in [(rtol, cost) for rtol in (1e-4, 1e-6) for cost in (None, 1)]:
            start, seeds = time.process_time(), range(arguments.runs)
            sizes = [bc.integrate(f, [0] * d, 1, rtol=rtol, cost=cost, rng=s).n for s in seeds]
            cells.append(f"{stats.gmean(sizes):,.0f}")
        row(name, *cells, f"{(time.process_time() - start) / arguments.runs:.1f}")


def trust(arguments: argparse.Namespace) -> None:
    """On problems that played no part in the making of the smooth method."""
    rows = []
    for problem in problems.held_out():
        for seed, atol in enumerate(problems.tolerances(problem, arguments.runs)):
            limits = [0] * problem.dimension, 1
            plain, own = (
                bc.integrate(problem.f, *limits, atol=atol, cost=cost, n_max=2**18, rng=seed)
                for cost in (None, 1)
            )
            miss = abs(own.estimate - problem.integral) / own.error
            rows.append((own.method == bc.Smooth(), own.converged, miss, own.n / plain.n))
            if arguments.verbose:
                print(problem.name, plain.n, own.n, type(own.method).__name__, f"{miss:.2f}")
    is_smooth, converged, misses, ratios = np.array(rows).T
    heading("ended by", "runs", "converged", "covered", "largest miss", "evaluations", "at most")
    for name, own in ("the smooth method", is_smooth == 1), ("other methods", is_smooth == 0):
        shares = converged[own].mean(), np.mean(misses[own] <= 1), misses[own].max()
        numbers = *shares, stats.gmean(ratios[own]), ratios[own].max()
        row(name, own.sum(), *(f"{number:.2f}" for number in numbers))


def sparse_chaos(x: Floats, y: Floats) -> tuple[float, Floats]:
    """The mean and the total indices, by least-angle regression and corrected leave-one-out."""
    import openturns as ot

    (n, d), fits = x.shape, []
    law = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    for norm in NORMS:
        order = ot.HyperbolicAnisotropicEnumerateFunction(d, norm)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
        choice = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, TERMS_A_RUN * n), ot.LeastSquaresStrategy(choice)
        algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], law, *strategies)
        algorithm.run()
        fits.append(algorithm.getResult())
    best = min(fits, key=lambda fit: min(fit.getErrorHistory()))
    indices = ot.FunctionalChaosSobolIndices(best)
    mean = ot.FunctionalChaosRandomVector(best).getMean()[0]
    return mean, np.array([indices.getSobolTotalIndex(j) for j in range(d)])


def chaos(arguments: argparse.Namespace) -> None:
    """True errors of the mean and of the total indices, from the same Latin hypercubes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(2, len(MODELS), sharex=True, sharey="row").T
    heading("model", "the chaos's error over ours: mean", "total indices")
    for (name, make), axes in zip(MODELS.items(), panels, strict=True):
        (f, d), (mean, spread) = on_cube(model := make()), moments(model)
        errors = np.empty((len(SIZES), arguments.runs, 3, 2))
        for k, seed in np.ndindex(errors.shape[:2]):
            x = stats.qmc.LatinHypercube(d, rng=seed).random(SIZES[k])
            study = bc.Study(bc.Box([0] * d, 1), rng=seed)
            study.add(x, f(x))
            own, total = study.mean(), study.sobol_indices().total
            for m, found in enumerate([(own.estimate, total.estimate), sparse_chaos(x, f(x))]):
                miss = abs(found[1] - model.indices[1]).max()
                errors[k, seed, m] = abs(found[0] - mean) / spread, miss
            errors[k, seed, 2] = own.error / spread, total.error.max()
        typical = np.sqrt((errors**2).mean(axis=1))
        row(name, *(f"{ratio:.1f}" for ratio in stats.gmean(typical[:, 1] / typical[:, 0])))
        for panel, lines in zip(axes, typical.T, strict=True):
            panel.loglog(SIZES, lines[0], "C0o-", label="bayescub")
            panel.loglog(SIZES, lines[2], "C0:", label="its error bar")
            panel.loglog(SIZES, lines[1], "C1s-", label="OpenTURNS's sparse chaos")
            panel.set_xticks(SIZES, map(str, SIZES))
            panel.minorticks_off()
        axes[0].set_title(name, fontsize="medium")
    panels[0, 0].set_ylabel("error of the mean\n/ deviation")
    panels[0, 1].set_ylabel("error of the\ntotal indices")
    figure.supxlabel("evaluations", fontsize="medium")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=100)


def main() -> None:
    jobs = {job.__name__: job for job in (budgets, tolerances, trust, chaos)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="+", choices=jobs)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--plot", help="where to save the picture of `chaos`")
    parser.add_argument("--verbose", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.jobs:
        jobs[name](arguments)


if __name__ == "__main__":
    main()
