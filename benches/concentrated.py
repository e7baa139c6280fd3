"""Concentrated integrands: coverage, cost beside vegas, and evidence beside nested sampling."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import bayescub as bc
from concentrated_tasks import Floats, Task, suite
from logistic import LogisticRegression, logistic_regression

BUDGET = 2**22
# A 99% interval, in standard errors.
QUANTILE = float(special.ndtri(0.995))
# Half of them adapt and half measure.
VEGAS_ITERATIONS = 16
# Rows, coefficients and the tolerance.
REGRESSIONS = ((200, 10, 1e-3), (1000, 30, 1e-2))


class Run(NamedTuple):
    converged: bool
    # The true error, in units of the reported one.
    miss: float
    # The whole budget if the run did not converge.
    n: int
    seconds: float


def judged(task: Task, estimate: float, error: float, converged: bool, n: int, began: float) -> Run:
    # The exact values are good to 1e-9 only.
    miss = abs(estimate - task.exact) / max(error, 1e-9 * task.exact)
    return Run(converged, miss, n if converged else BUDGET, time.perf_counter() - began)


def ours(task: Task, seed: int) -> Run:
    began = time.perf_counter()
    if task.box is None:
        normals = bc.Gaussian(np.zeros(task.d), 1)
        result = bc.expect(task.f, normals, rtol=task.rtol, n_max=BUDGET, rng=seed)
    else:
        result = bc.integrate(task.f, *task.box, rtol=task.rtol, n_max=BUDGET, rng=seed)
    return judged(task, result.estimate, result.error, result.converged, result.n, began)


def on_unit_cube(task: Task, u: Floats) -> Floats:
    """Normals by their quantiles, a line by the tangent, and a half-line by u / (1 - u)."""
    u = np.clip(u, 1e-15, 1 - 1e-15)
    if task.box is None:
        return task.f(special.ndtri(u))
    low, high = task.box
    if np.isfinite(task.box).all():
        return np.asarray(task.f(low + (high - low) * u) * np.prod(high - low))
    if np.isinf(task.box).all():
        x = np.tan(np.pi * (u - 0.5))
        return np.asarray(task.f(x) * (np.pi * (1 + x**2)).prod(axis=1))
    assert np.all(np.isfinite(low) & np.isinf(high)), "mixed limits have no map here"
    return np.asarray(task.f(low + u / (1 - u)) / (1 - u).prod(axis=1) ** 2)


def vegas_at(task: Task, budget: int, seed: int) -> Run:
    import vegas

    spent = 0

    def f(u: Floats) -> Floats:
        nonlocal spent
        spent += len(u)
        return on_unit_cube(task, u)

    began, batched = time.perf_counter(), vegas.lbatchintegrand(f)
    integrator = vegas.Integrator(
        task.d * [(0, 1)],
        nitn=VEGAS_ITERATIONS // 2,
        neval=budget // VEGAS_ITERATIONS,
        ran_array_generator=np.random.default_rng(seed).random,
    )
    integrator(batched)
    # A frozen map gives a plain average; the weighted one is biased at small budgets.
    result = integrator(batched, adapt=False)
    error = QUANTILE * result.sdev
    converged = bool(0 < error <= task.rtol * (result.mean - error))
    return judged(task, result.mean, error, converged, spent, began)


def vegas_with_hindsight(task: Task, seed: int) -> Run:
    """The least budget that meets the tolerance. The smaller ones tried are not charged."""
    budget = 2**10
    while not (run := vegas_at(task, budget, seed)).converged and budget < BUDGET:
        budget *= 2
    return run


def measure(solver: Callable[[Task, int], Run], runs: int) -> dict[str, dict[str, list[Run]]]:
    """By group and task. Each run draws new parameters as well as new points."""
    groups: dict[str, dict[str, list[Run]]] = {}
    for seed in range(runs):
        for group, tasks in suite(seed).items():
            for name, task in tasks.items():
                groups.setdefault(group, {}).setdefault(name, []).append(solver(task, seed))
    groups["all"] = {name: own for tasks in groups.values() for name, own in tasks.items()}
    return groups


def columns(tasks: dict[str, list[Run]]) -> Floats:
    """Indexed by the field of `Run`, the task and the run."""
    return np.moveaxis(np.array(list(tasks.values()), dtype=float), -1, 0)


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def trust(runs: int) -> None:
    header("group", "runs", "converged", "covered", "missed by 3 errors", "evaluations", "ms")
    for group, tasks in measure(ours, runs).items():
        converged, miss, n, seconds = columns(tasks).reshape(4, -1)
        claimed = miss[converged == 1]
        row(
            group,
            f"{len(n)}",
            f"{converged.mean():.3f}",
            f"{np.mean(claimed <= 1):.3f}" if len(claimed) else "-",
            f"{np.sum(claimed > 3) / len(n):.3f}",
            f"{stats.gmean(n):,.0f}",
            f"{1e3 * stats.gmean(seconds):.1f}",
        )


def beside_vegas(runs: int) -> None:
    own, peer = measure(ours, runs), measure(vegas_with_hindsight, runs)
    header(
        "group",
        "converged",
        "vegas converged",
        "missed by 3 errors",
        "vegas missed",
        "evaluations",
        "vegas's over ours",
        "worst task",
        "ms",
        "vegas's over ours",
        "worst task",
    )
    for group, tasks in own.items():
        both = columns(tasks), columns(peer[group])
        cells = [f"{side[0].mean():.2f}" for side in both]
        cells += [f"{np.mean(side[0] * (side[1] > 3)):.2f}" for side in both]
        for field, unit in ((2, 1), (3, 1e3)):
            ratios = stats.gmean(both[1][field] / both[0][field], axis=1)
            cells += [
                f"{unit * stats.gmean(both[0][field], axis=None):,.0f}",
                f"{stats.gmean(ratios):.1f}",
                f"{ratios.min():.2f} ({list(tasks)[ratios.argmin()]})",
            ]
        row(group, *cells)


class Answer(NamedTuple):
    solver: str
    # `None` for a solver that takes no tolerance.
    converged: bool | None
    n: int
    log_evidence: float
    # Half the width of a 99% interval.
    error: float
    means: Floats | None
    seconds: float


def our_answers(model: LogisticRegression, atol: float) -> Iterator[Answer]:
    prior = bc.Gaussian(np.zeros(model.signed.shape[1]), 1)
    began = time.perf_counter()
    r = bc.expect(model.log_likelihood, prior, log=True, atol=atol, rng=0)
    seconds = time.perf_counter() - began
    yield Answer("`log=True`", r.converged, r.n, r.estimate, r.error, None, seconds)
    began = time.perf_counter()
    r = bc.expect(lambda x: x, prior, log_weight=model.log_likelihood, atol=atol, rng=0)
    seconds = time.perf_counter() - began
    assert r.log_evidence is not None
    estimate, error = r.log_evidence.estimate, r.log_evidence.error
    yield Answer("`log_weight=`", r.converged, r.n, estimate, error, r.estimate, seconds)


def nested_sampling(model: LogisticRegression, live_points: int = 500) -> Answer:
    """dynesty with its defaults. Its error falls as the root of the number of live points."""
    import dynesty

    spent = 0

    def log_likelihood(x: Floats) -> float:
        nonlocal spent
        spent += 1
        return float(special.log_expit(model.signed @ x).sum())

    began, d, rng = time.perf_counter(), model.signed.shape[1], np.random.default_rng(0)
    sampler = dynesty.NestedSampler(log_likelihood, special.ndtri, d, live_points, rstate=rng)
    sampler.run_nested(print_progress=False)
    r, seconds = sampler.results, time.perf_counter() - began
    means = r.importance_weights() @ r.samples
    return Answer("dynesty", None, spent, r.logz[-1], QUANTILE * r.logzerr[-1], means, seconds)


def evidence() -> None:
    header(
        "data",
        "solver",
        "converged",
        "evaluations",
        "log evidence",
        "stated error (99%)",
        "true error",
        "worst mean's true error",
        "seconds",
    )
    for rows, coefficients, atol in REGRESSIONS:
        model = logistic_regression(rows, coefficients)
        data, truth = f"{rows:,} × {coefficients}, atol={atol:g}", model.reference()
        answers = list(our_answers(model, atol))
        if rows == REGRESSIONS[0][0]:
            answers.append(nested_sampling(model))
        for a in answers:
            row(
                data,
                a.solver,
                {True: "yes", False: "no", None: "-"}[a.converged],
                f"{a.n:,}",
                f"{a.log_evidence:.4f}",
                f"{a.error:.1e}",
                f"{abs(a.log_evidence - truth.log_evidence):.1e}",
                "-" if a.means is None else f"{abs(a.means - truth.means).max():.1e}",
                f"{a.seconds:.2f}",
            )
        errors = f"{truth.log_evidence_error:.1e}", f"{truth.mean_errors.max():.1e}"
        name = "reference, with standard errors"
        row(data, name, "-", "-", f"{truth.log_evidence:.4f}", "-", *errors, "-")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=("trust", "vegas", "evidence"))
    parser.add_argument("--runs", type=int, help="of each task: 20 for trust and 1 for vegas")
    arguments = parser.parse_args()
    if arguments.runs is not None and arguments.runs < 1:
        parser.error("--runs must be positive")
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    for part in arguments.parts:
        if part == "trust":
            trust(arguments.runs or 20)
        elif part == "vegas":
            beside_vegas(arguments.runs or 1)
        else:
            evidence()
        print()


if __name__ == "__main__":
    main()
