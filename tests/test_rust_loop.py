"""The crate's own `integrate` gives what the package's does, to the bit.

It runs as the crate's example `piped`, from the build that the Rust tests use too. That build
is not optimised, so the runs are short.
"""

import functools
import json
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bayescub as bc
from concentrated import is_adapted

pytestmark = pytest.mark.skipif(not shutil.which("cargo"), reason="it needs Rust")

INF = math.inf
CASES = {
    "converged": (lambda x: math.exp(-x[0] * x[1] - x[2]), [0, 0, 2], [1, 3, 1], {"rtol": 1e-5}),
    "converged far": (lambda x: math.exp(-abs(x[0]) - x[1]), [-INF, 0], [INF, INF], {"atol": 1e-3}),
    "converged deep": (lambda x: math.exp(x[0] * x[1]), [0, 0], [1, 1], {"rtol": 1e-12}),
    "constant": (lambda x: 3.0, [0], [2], {}),
    "exact": (lambda x: 1.0, [1], [1], {}),
    "all_zero": (lambda x: 0.0, [0], [1], {"n_max": 256}),
    "all_equal": (lambda x: 1.0, [0], [1], {"n_max": 1000}),
    "heavy_tails": (lambda x: x[0] ** -2, [0], [1], {"atol": 1, "n_init": 256, "n_max": 2048}),
    "divergent": (lambda x: x[0] ** -2, [0], [1], {"atol": 1}),
    "too_few_points": (lambda x: x[0], [0], [1], {"n_max": 10}),
    "overflow": (lambda x: 1e308 - 1e306 * x[0], [0], [10], {"n_max": 512}),
    "roundoff": (lambda x: 1e6 + x[0], [0], [1], {"atol": 1e-11}),
    "n_max": (lambda x: float(x[0] > x[1]), [0, 0], [1, 2], {"n_init": 64, "n_max": 300}),
}


@functools.cache
def program():
    command = "cargo build --locked --release --workspace --example piped --message-format=json"
    output = subprocess.check_output(command.split(), cwd=Path(__file__).parents[1])
    return next(filter(None, (json.loads(line).get("executable") for line in output.splitlines())))


def in_rust(f, **options):
    words = [f"{key}={','.join(map(str, np.ravel(own))).lower()}" for key, own in options.items()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([program(), *words], **pipes) as child:
        while not (line := child.stdout.readline()).startswith("="):
            print(float(f(np.array(json.loads(line)))), file=child.stdin, flush=True)
    _, estimate, error, n, status, message = line.strip().split(maxsplit=5)
    return float(estimate), float(error), int(n), status, message


def assert_same(f, a, b, options, rng, method="auto", name="auto"):
    ours = bc.integrate(f, a, b, vectorized=False, method=method, rng=rng, **options)
    seed = int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))
    theirs = in_rust(f, a=a, b=b, **options, seed=seed, method=name)
    assert theirs == (ours.estimate, ours.error, ours.n, ours.status, ours.message)
    return ours


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
@pytest.mark.parametrize("case", CASES)
def test_both_loops_end_alike(case):
    assert assert_same(*CASES[case], 0).status == case.split()[0]


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("sobol", "sobol"),
        ("dense", "dense"),
        ("lattice", "baker"),
        (bc.Lattice(periodization="c1"), "c1"),
    ],
)
def test_with_a_named_method(method, name):
    options = {"atol": 1e-2, "n_init": 64, "confidence": 0.9}
    assert assert_same(*CASES["converged"][:3], options, 0, method, name).converged


def log_peak(x):
    return -2000 * ((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2)


@pytest.mark.parametrize(
    ("f", "a", "b", "options"),
    [
        (lambda x: math.exp(log_peak(x)), [0, 0], [1, 2], {"n_init": 256}),
        (lambda x: math.exp(-((x[0] - 90) ** 2) / 20 - x[1]), [-INF, 0], [INF, INF], {}),
        (lambda x: math.exp(log_peak(x)), [-50, 0], [50, INF], {"near": [0.3, 0.6]}),
        (lambda x: log_peak(x) - 40000, [0, 0], [1, 2], {"log": True}),
    ],
    ids=["peak", "unbounded", "near", "log"],
)
def test_both_loops_learn_alike(f, a, b, options):
    result = assert_same(f, a, b, options, 0)
    assert result.converged
    assert is_adapted(result)
