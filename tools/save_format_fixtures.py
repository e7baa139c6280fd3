"""Save runs and pickles in the current format, with what later releases must make of them.

Run it with the build of the release that they stand for. A file that exists is never made again.
"""

import contextlib
import importlib
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import bayescub as bc

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
stored = importlib.import_module("stored_runs")
calls = importlib.import_module("stored_calls")
START = {"n_init": stored.FIRST_SIZE, "rng": stored.SEED}
LARGE_FILE = 100_000
# No request but for a second probe of the faces has fewer points.
OPEN_POINTS = 4


def header_of(integrator: bc.Integrator) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        integrator.save(Path(folder) / "run")
        return stored.contents(Path(folder) / "run")[0]


def candidates(header: Any, method: Any) -> list[Any]:
    """The methods of a file, in its order."""
    if not header["auto"]:
        return [method]
    return [
        bc.Lattice(periodization=fields["periodization"]) if "periodization" in fields else "sobol"
        for fields in header["methods"]
    ]


def once(f: Any) -> Any:
    """A function that fails on its second batch."""
    left = iter([f])
    return lambda x: next(left)(x)


def interrupt_a_pilot(integrator: bc.Integrator, f: Any) -> None:
    """Stop after one batch of a rival method's first sample."""
    x = integrator.ask()
    while header_of(integrator)["asked"][0] == 0:
        integrator.tell(f(x))
        x = integrator.ask()
    with contextlib.suppress(StopIteration):
        integrator.run(once(f))
    method, _, count = header_of(integrator)["batches"][-1]
    assert method > 0
    assert count < stored.FIRST_SIZE


def save_run(name: str, path: Path) -> None:
    f, options = stored.RUNS[name]
    integrator = bc.Integrator(**options, **START, atol=1e-10)
    if name == "mid_pilot":
        interrupt_a_pilot(integrator, f)
    elif name == "finished":
        integrator.run(f, atol=0.1)
        assert integrator.run(f, rtol=0.02).converged
    else:
        for _ in range(7 if name == "auto" else 2):
            integrator.tell(f(integrator.ask()))
        integrator.ask()
    integrator.save(path)


def run_answers(name: str, path: Path) -> dict[str, Any]:
    """The estimate of each rule, the open request, and each method's points for one more step."""
    options = stored.RUNS[name][1]
    code = {key: options[key] for key in options.keys() - {"measure", "method"}}
    integrator, header = bc.Integrator.load(path, **code), stored.contents(path)[0]
    assert integrator.result is not None
    history = integrator.result.history
    answers: dict[str, Any] = {
        "rules": [stored.rule_name(step) for step in history],
        "estimates": [step.estimate for step in history],
    }
    sizes = {method: len(values) for method, values in stored.stored_values(path).items()}
    if request := header["asked"] or header["pending"]:
        answers["open"] = integrator.ask()
        sizes[request[0]] = request[1]
    for index, method in enumerate(candidates(header, options["method"])):
        reach = sizes.get(index, 0) + max(sizes.values())
        points = stored.first_points(options["measure"], method, 1 << reach.bit_length() - 1)
        answers[f"marks.{index}"] = stored.marks(points)
    return answers


def save_unfinished(call: Any, path: Path) -> None:
    """Go on a batch at a time, until the file has what it is kept for."""
    while not path.exists() or not is_ripe(call, stored.contents(path)[0]):
        with contextlib.suppress(StopIteration):
            call(path, once(call.f), recheck=False)
            raise RuntimeError(f"the run for {path.name} ended too soon")
    # Equal values take no room like this, and any NumPy archive opens.
    with np.load(path) as file:
        arrays = dict(file)
    if path.stat().st_size > LARGE_FILE:
        np.savez_compressed(path, **arrays)


def is_ripe(call: Any, header: Any) -> bool:
    return bool(header["pending"] and call.is_ripe(header))


def call_answers(call: Any, path: Path) -> dict[str, Any]:
    """The result so far, the next points of the open request, and those of each other sample."""
    header = stored.contents(path)[0]
    with tempfile.TemporaryDirectory() as folder:

        def copy() -> Path:
            return shutil.copyfile(path, Path(folder) / "run")

        result = call(copy(), recheck=False, max_time=1e-9)
        answers = {
            "numbers": calls.numbers(result),
            "verdict": [str(result.n), result.status, result.message],
            "rules": [(step.n, step.size) for step in calls.steps(result)],
            "estimates": [step.estimate for step in calls.steps(result)],
        }
        if header["pending"]:
            count = OPEN_POINTS if header["pending"][0] != calls.NEARER else 1
            answers["open"] = calls.next_points(call, copy(), count)
        if header["pending"] and len(header["pending"]) == 2:
            for source in {batch[0] for batch in header["batches"] if batch[0] < calls.NEAR}:
                calls.redirect(own := copy(), source)
                answers[f"next.{source}"] = calls.next_points(call, own, OPEN_POINTS)
    return answers


def probability_answers(name: str, path: Path) -> dict[str, Any]:
    """The values with which the file's plan goes on."""
    with tempfile.TemporaryDirectory() as folder:
        own = shutil.copyfile(path, Path(folder) / "run")
        stored.PROBABILITIES[name](
            **stored.UNREACHABLE, n_max=2 * stored.FIRST_SIZE, checkpoint=own
        )
        return {f"values.{k}": values for k, values in stored.stored_values(own).items()}


def pickled_objects() -> dict[str, dict[str, tuple[Any, Any]]]:
    """Each object, with plain data on how it behaves."""
    square: Any = {"a": [0, 0], "b": [1, 2], "n_max": 128, **START}
    x = bc.Sobol().points(32, 2, rng=stored.SEED)
    results = {
        "scalar": bc.integrate(stored.bump, **square, atol=0.01),
        "array": bc.integrate(stored.moments, **square, method="lattice", atol=0.05),
        "complex": bc.integrate(stored.waves, **square, atol=1e-9),
        "prior": bc.integrate(stored.bump, **square, method=bc.Sobol(prior=np.sqrt), atol=0.01),
        "void": bc.integrate(lambda x: 1 / x[:, 0] ** 2, **square),
        "dense": bc.from_samples(x, stored.bump(x), 0, 1),
        "exact": bc.mvn_probability(-1, [1, 2], [[1, 0.5], [0.5, 1]]),
        "probability": stored.PROBABILITIES["batch"](atol=0.01, **START),
        "gradient": stored.PROBABILITIES["general"](atol=0.01, gradient=True, **START),
        "student_gradient": stored.PROBABILITIES["student"](atol=0.01, gradient=True, **START),
        **{name: calls.CALLS[name](None) for name in ("learned", "weighted", "quantile_near")},
    }
    indices = calls.CALLS["indices"](None)
    results |= {"first": indices.first, "variance": indices.variance}
    methods = {
        "sobol": bc.Sobol(),
        "own_matrices": bc.Sobol(matrices=[[32, 16, 8, 4, 2, 1], [32, 48, 40, 60, 34, 51]]),
        "lattice": bc.Lattice(order=2, shape=[1, 0.5], periodization=("c1", "baker")),
        "own_vector": bc.Lattice(vector=[1, 19463]),
        "dense": bc.Dense(),
    }
    covariance = [[2, 0.5], [0.5, 1]]
    measures = {
        "unit": bc.Box([0, 0], 1),
        "infinite": bc.Box([0, -np.inf, 2], [np.inf, np.inf, -1]),
        "diagonal": bc.Gaussian([0, 1], [0.25, 4]),
        "full": bc.Gaussian([0, 1], covariance),
        "cholesky": bc.Gaussian([0, 1], covariance, factor="cholesky"),
        "brownian": bc.BrownianMotion([0.5, 1, 3]),
        "bridge": bc.BrownianMotion([0, 1, 3], construction="bridge"),
        "simplex": bc.Simplex([[0, 0], [2, 0], [0, 1]]),
        "ball": bc.Ball([0, 1], 2),
        "sphere": bc.Sphere([0, 1, 0], 2),
        "independent": bc.Independent([calls.Exponential()] * 2),
        "copula": bc.GaussianCopula([calls.Exponential()] * 2, calls.CORRELATION),
        "truncated": bc.TruncatedGaussian([0, 1], covariance, 0, [1, np.inf]),
    }
    return {
        "indices": {"ishigami": (indices, str(indices))},
        "results": {name: (result, stored.facts(result)) for name, result in results.items()},
        "methods": {name: (m, stored.trial(measures["unit"], m)) for name, m in methods.items()},
        "measures": {name: (m, stored.trial(m, "sobol")) for name, m in measures.items()},
    }


def main() -> None:
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    folder = TESTS / "data" / f"format{header_of(bc.Integrator(stored.CUBE))['format']}"
    folder.mkdir(exist_ok=True)
    for name in stored.RUNS:
        if not (path := folder / f"{name}.npz").exists():
            save_run(name, path)
        if not (answers := path.with_suffix(".answers.npz")).exists():
            np.savez_compressed(answers, **run_answers(name, path))
    for name, solve in stored.PROBABILITIES.items():
        if not (path := folder / f"probability_{name}.npz").exists():
            solve(**START, **stored.UNREACHABLE, n_max=stored.FIRST_SIZE, checkpoint=path)
        # A formula needs no file.
        if path.exists() and not (answers := path.with_suffix(".answers.npz")).exists():
            np.savez_compressed(answers, **probability_answers(name, path))
    for name, call in calls.CALLS.items():
        if not (path := folder / f"call_{name}.npz").exists():
            save_unfinished(call, path)
        if call.is_also_finished and not (path := folder / f"finished_{name}.npz").exists():
            call(path)
        for path in folder / f"call_{name}.npz", folder / f"finished_{name}.npz":
            if path.exists() and not (answers := path.with_suffix(".answers.npz")).exists():
                np.savez_compressed(answers, **call_answers(call, path))
    if not (path := folder / "objects.pickle").exists():
        path.write_bytes(pickle.dumps(pickled_objects(), protocol=4))


if __name__ == "__main__":
    main()
