"""Sobol' indices beside SALib and SciPy, and quantiles beside plain Monte Carlo."""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import special, stats

import bayescub as bc
from known_indices import MODELS, Floats, Model
from known_quantiles import LOSSES, Loss

CONFIDENCE = 0.99
ATOL = 0.01
# A bootstrap's width falls as 1/√N, so it is measured at this N and scaled.
PEER_SIZE = 2**13
# The indices from a grid are good to this only.
KNOWN_TO = 1e-6
PROBABILITIES = (0.5, 0.9, 0.99, 0.999, 0.9999)
RTOL = 0.005


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def salib_width(model: Model, size: int) -> float:
    """The largest half-width that SALib gives, after `size` × (d + 2) evaluations."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    d = model.indices.shape[1]
    problem = {"num_vars": d, "names": [f"x{j}" for j in range(d)], "bounds": [[0, 1]] * d}
    values = model.f(model.place(sample(problem, size, calc_second_order=False, seed=1))) * 1.0
    found = analyze(problem, values, calc_second_order=False, conf_level=CONFIDENCE, seed=1)
    return float(max(*found["S1_conf"], *found["ST_conf"]))


def scipy_width(model: Model, size: int) -> float:
    """The same for SciPy, whose own bootstrap takes memory of order `size`², by its BCa method."""
    uniforms = [stats.uniform()] * model.indices.shape[1]
    found = stats.sobol_indices(
        func=lambda u: model.f(model.place(u.T)) * 1.0, n=size, dists=uniforms, rng=1
    ).bootstrap(CONFIDENCE, 399)
    ends = [own.confidence_interval for own in (found.first_order, found.total_order)]
    return float(np.nanmax([high - low for low, high in ends]) / 2)


def peer_cost(width: Callable[[Model, int], float], model: Model, size: int) -> float:
    """The evaluations for a half-width of `ATOL`, without rounding up to a power of two."""
    return float(size * (model.indices.shape[1] + 2) * (width(model, size) / ATOL) ** 2)


def indices(runs: int, names: list[str]) -> None:
    columns = "converged", "intervals that hold", "runs in which all hold", "evaluations"
    heading("model", "d", *columns, "SALib", "SciPy", "SALib over ours", "seconds")
    for name in names or MODELS:
        model, began = MODELS[name](), time.process_time()
        found = [bc.sobol_indices(model.f, model.measure, atol=ATOL, rng=k) for k in range(runs)]
        seconds = (time.process_time() - began) / runs
        estimates = np.array([[own.first.estimate, own.total.estimate] for own in found])
        errors = np.array([[own.first.error, own.total.error] for own in found])
        holds = abs(estimates - model.indices) <= errors + KNOWN_TO
        shares = np.mean([own.converged for own in found]), holds.mean(), holds.all((1, 2)).mean()
        n = np.mean([own.n for own in found])
        peers = peer_cost(salib_width, model, PEER_SIZE), peer_cost(scipy_width, model, 2**9)
        costs = (f"{float(f'{cost:.2g}'):,.0f}" for cost in (n, *peers))
        cells = *(f"{share:.1%}" for share in shares), *costs, f"{peers[0] / n:.0f}"
        row(name, model.indices.shape[1], *cells, f"{seconds:.2f}")


def monte_carlo_cost(loss: Loss, p: float, error: Floats) -> Floats:
    """The sample whose order statistics give an interval of this half-width, if it is large."""
    step = 1e-3 * (1 - p)
    slope = (loss.isf(1 - p - step) - loss.isf(1 - p + step)) / (2 * step)
    return np.asarray(p * (1 - p) * (special.ndtri((1 + CONFIDENCE) / 2) * slope / error) ** 2)


def quantiles(runs: int, names: list[str]) -> None:
    print("Mean evaluations; and in brackets, how many times more Monte Carlo needs.\n")
    heading("loss", "d", *(f"p = {p}" for p in PROBABILITIES), "converged", "hold", "seconds")
    gains, holds = [], []
    for name in names or LOSSES:
        loss, cells, converged, began = LOSSES[name], [], [], time.process_time()
        for p in PROBABILITIES:
            found = [bc.quantile(loss.f, loss.measure, p, rtol=RTOL, rng=k) for k in range(runs)]
            estimate, error, n = np.transpose([(own.estimate, own.error, own.n) for own in found])
            converged += [own.converged for own in found]
            holds.append(abs(estimate - loss.isf(1 - p)) <= error)
            gains.append(stats.gmean(monte_carlo_cost(loss, p, error) / n))
            cells.append(f"{float(f'{n.mean():.2g}'):,.0f} ({float(f'{gains[-1]:.2g}'):,g})")
        seconds = (time.process_time() - began) / len(converged)
        shares = np.mean(converged), np.mean(holds[-len(PROBABILITIES) :])
        row(name, loss.d, *cells, *(f"{share:.1%}" for share in shares), f"{seconds:.2f}")
    by_p = np.reshape(gains, (-1, len(PROBABILITIES)))
    means = (f"({float(f'{gain:.2g}'):,g})" for gain in stats.gmean(by_p))
    row(f"geometric mean: {stats.gmean(gains):.0f}", "", *means, "", f"{np.mean(holds):.1%}", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("indices", "quantiles"))
    parser.add_argument("names", nargs="*", help="only these models, or losses")
    parser.add_argument("--runs", type=int, default=20, help="of each")
    arguments = parser.parse_args()
    part, known = (indices, MODELS) if arguments.part == "indices" else (quantiles, LOSSES)
    if arguments.runs < 1 or not set(arguments.names) <= set(known):
        parser.error(f"--runs must be positive, and the names among {list(known)}")
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    part(arguments.runs, arguments.names)


if __name__ == "__main__":
    main()
