"""Speed beside peers, scaling and memory. Run it on Linux, with nothing else running."""

import argparse
import compileall
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import integrate, stats

import bayescub as bc
from bayescub import _core
from problems import Floats, Problem

CHEAP_RUN = """
import re, time, warnings, bayescub as bc
warnings.simplefilter("ignore")
def peak():
    # getrusage would report the parent's peak.
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
def run(n):
    began = time.perf_counter()
    options = dict(atol=1e-300, n_max=n, method={method!r}, rng=0)
    bc.integrate(lambda x: x[:, 0] * x[:, 1] ** 2, [0] * {d}, 1, **options)
    return time.perf_counter() - began
run(512)
before = peak()
print(min(run({n}) for _ in range({repeats})), peak() - before)
"""
IMPORTS = """
import time
began = time.perf_counter()
import numpy
halfway = time.perf_counter()
import bayescub
print(halfway - began, time.perf_counter() - began)
"""


def seconds(call: Callable[[], object], repeats: int = 7) -> float:
    """The least of several timings."""
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        timings.append(time.perf_counter() - began)
    return min(timings)


def in_new_process(code: str, **environment: str) -> list[float]:
    command = [sys.executable, "-c", code]
    output = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return [float(word) for word in output.stdout.split()]


def cheap_run(method: str, n: int, d: int, repeats: int = 1, **environment: str) -> list[float]:
    """The seconds and the peak kilobytes of a whole run on x₁x₂²."""
    return in_new_process(CHEAP_RUN.format(method=method, n=n, d=d, repeats=repeats), **environment)


def row(work: str, ours: float, peer: str, theirs: float) -> None:
    print(
        f"| {work} | {1e3 * ours:.4g} | {peer} | {1e3 * theirs:.4g} | {theirs / ours:.2f} |",
        flush=True,
    )


def cheap(x: Floats) -> Floats:
    return np.asarray(x[:, 0] * x[:, 1] ** 2)


def whole_runs() -> None:
    import qmcpy_peer

    problem = Problem("cheap", "smooth", 13, cheap, 1 / 6)
    peers = {"sobol": ("CubQMCBayesNetG", "CubQMCNetG"), "lattice": ("CubQMCBayesLatticeG",)}
    for method, criteria in peers.items():
        ours = cheap_run(method, 2**20, 13, repeats=5)[0]
        for criterion in criteria:
            theirs = seconds(partial(qmcpy_peer.solve, criterion, problem, 1e-300, 0, 2**20), 1)
            row(f"{method} run to 2²⁰ points, d = 13", ours, criterion, theirs)


def small_work() -> None:
    ours = seconds(lambda: bc.Sobol().points(2**20, 13, rng=0))
    theirs = seconds(lambda: stats.qmc.Sobol(13, rng=0).random_base2(20))
    row("Owen-scrambled points, 2²⁰ × 13", ours, "SciPy's Sobol'", theirs)
    ends = np.zeros(5), np.ones(5)
    ours = seconds(lambda: bc.integrate(cheap, *ends, atol=0.1, rng=0), 200)
    theirs = seconds(lambda: integrate.qmc_quad(lambda x: x[0] * x[1] ** 2, *ends, n_points=32), 50)
    row("a run that stops at 256 points, d = 5", ours, "qmc_quad", theirs)
    compileall.compile_dir(os.path.dirname(bc.__file__), quiet=1)  # as an installer does
    # Within one process, so that both meet the same machine. Ours includes NumPy's.
    imports = sorted((in_new_process(IMPORTS) for _ in range(9)), key=lambda t: t[1] / t[0])
    theirs, ours = imports[4]
    row("import bayescub", ours, "import numpy", theirs)


def many_outputs() -> None:
    def run(count: int) -> None:
        slopes = np.linspace(1, 0.5, count)
        bc.integrate(lambda x: np.exp(np.outer(x.sum(axis=1), slopes)), [0] * 5, 1, rng=0)

    row(
        "one output, d = 5",
        seconds(partial(run, 1), 20),
        "1,000 outputs",
        seconds(partial(run, 1000), 3),
    )


def threads() -> None:
    one, two = (cheap_run("sobol", 2**22, 13, 5, BAYESCUB_THREADS=count)[0] for count in "12")
    row("sobol run to 2²² points, d = 13, two threads", two, "one thread", one)


def transforms() -> None:
    """Runs in a process of its own, on one thread."""
    import fht_cpu

    for log2 in 10, 14, 17, 20, 24:
        values, repeats = np.zeros(2**log2), max(2**22 >> log2, 5)
        ours = seconds(partial(_core.fwht, values), repeats)
        row(
            f"FWHT of 2^{log2}, one thread",
            ours,
            "fht-cpu",
            seconds(partial(fht_cpu.fht, values), repeats),
        )


def scaling() -> None:
    print(
        "\n| method | n | d | seconds | ns a coordinate | peak bytes a point |\n"
        "|---|---|---|---|---|---|"
    )
    sizes = [(18, 10), (20, 10), (22, 10), (24, 10), (22, 100), (18, 100), (18, 1000)]
    for method in "sobol", "lattice":
        for log2, d in sizes:
            elapsed, kilobytes = cheap_run(method, 2**log2, d)
            print(
                f"| {method} | 2^{log2} | {d} | {elapsed:.3f} | {1e9 * elapsed / 2**log2 / d:.1f} "
                f"| {1024 * kilobytes / 2**log2:.0f} |"
            )


def main() -> None:
    parts = {
        part.__name__: part
        for part in (whole_runs, small_work, many_outputs, threads, transforms, scaling)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    chosen = parser.parse_args().parts
    warnings.simplefilter("ignore")
    if chosen != ["transforms"]:
        print("| work | ms | beside | ms | ratio |\n|---|---|---|---|---|", flush=True)
    for name in chosen:
        if name == "transforms" and os.environ.get("BAYESCUB_THREADS") != "1":
            one_thread = os.environ | {"BAYESCUB_THREADS": "1", "OMP_NUM_THREADS": "1"}
            subprocess.run([sys.executable, __file__, name], env=one_thread, check=True)
        else:
            parts[name]()


if __name__ == "__main__":
    main()
