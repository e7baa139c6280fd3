"""The speed-up from workers, the coordinator's cost, and the wait for Ctrl-C.

Run `python benches/workers.py` on an idle machine. It prints the tables of docs/long-runs.md.
"""

from __future__ import annotations

import multiprocessing
import signal
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client
from numpy.typing import NDArray

import bayescub as bc
from local_clusters import local_cluster

DIMENSION = 5
POINT_SECONDS = 1e-3
POINTS = 2**12
CHEAP_POINTS = 2**20
REPEATS = 2
# Never met, so that every run spends its whole budget.
UNREACHABLE = 1e-13


def costly(point: NDArray[np.float64], turns: int) -> float:
    """Holds the GIL and a core for a fixed amount of work."""
    total = 0
    for turn in range(turns):
        total += turn
    return float(np.abs(point - 0.3).sum() ** 0.5)


def cheap(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.abs(x - 0.3).sum(axis=1) ** 0.5)


def turns_for(seconds: float) -> int:
    trial, times = 200_000, []
    for _ in range(9):
        began = time.process_time()
        costly(np.zeros(DIMENSION), trial)
        times.append(time.process_time() - began)
    return round(trial * seconds / float(np.median(times)))


def spend(f: Callable[..., Any], n: int, dimension: int = DIMENSION, **options: Any) -> None:
    """A run that doubles from 256 points up to `n`."""
    options.setdefault("method", "sobol")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        result = bc.integrate(f, [0] * dimension, 1, atol=UNREACHABLE, n_max=n, rng=1, **options)
    assert result.n == n, "the run must spend its budget"


def clocked(f: Callable[..., Any], n: int, **options: Any) -> tuple[float, float]:
    """Seconds on the wall, and seconds of this process's CPU, without its workers'."""
    wall, cpu = time.perf_counter(), time.process_time()
    spend(f, n, **options)
    return time.perf_counter() - wall, time.process_time() - cpu


def best_time(turns: int, workers: Any, has_checkpoint: bool = False) -> tuple[float, float]:
    # Standing workers are started, and have imported the package, before any timing.
    spend(cheap, 2**10, workers=workers)
    options, times = {"args": (turns,), "vectorized": False, "workers": workers}, []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            checkpoint = Path(folder, "run.npz") if has_checkpoint else None
            times.append(clocked(costly, POINTS, checkpoint=checkpoint, **options))
    return min(times)


def print_speed_ups() -> None:
    turns = turns_for(POINT_SECONDS)
    alone = best_time(turns, 1)[0]
    rows = {"`workers=2`": best_time(turns, 2)}
    rows["`workers=2` and a checkpoint"] = best_time(turns, 2, has_checkpoint=True)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        rows["`ProcessPoolExecutor(2)`"] = best_time(turns, executor)
    # Even an idle cluster takes CPU time, so it lives for its own row only.
    connect: Any = Client
    with local_cluster(2) as local, connect(local) as client:
        rows["Dask, two workers"] = best_time(turns, client)
    print(f"| {POINTS:,} points of 1 ms | seconds | speed-up | coordinator, µs a point | feeds |")
    print(f"|---|--:|--:|--:|--:|\n| `workers=1` | {alone:.2f} | 1.00 | | |")
    for name, (wall, cpu) in rows.items():
        cost = f"{cpu / POINTS * 1e6:.0f} | {POINT_SECONDS * POINTS / cpu:.0f}"
        print(f"| {name} | {wall:.2f} | {alone / wall:.2f} | {cost} |")


def print_floor() -> None:
    cpu = min(clocked(cheap, CHEAP_POINTS, workers=2)[1] for _ in range(REPEATS))
    print(
        f"\nWith {CHEAP_POINTS:,} cheap points in long tasks, the coordinator takes "
        f"{cpu / CHEAP_POINTS * 1e6:.2f} µs a point, which feeds "
        f"{POINT_SECONDS * CHEAP_POINTS / cpu:,.0f} workers at 1 ms a point.\n"
    )


def longest_deafness(n: int, dimension: int, method: str) -> float:
    """The longest stretch of a run in which no signal handler could run."""
    heard = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
    try:
        spend(cheap, n, dimension, method=method)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff([*heard, time.perf_counter()]).max())


def print_interrupt_waits() -> None:
    print("| run | longest wait for Ctrl-C, seconds |\n|---|--:|")
    for method, n, dimension in ("sobol", 2**22, 20), ("lattice", 2**22, 20), ("dense", 2**11, 5):
        wait = longest_deafness(n, dimension, method)
        print(f"| {method}, {n:,} points, {dimension} dimensions | {wait:.2f} |")


def main() -> None:
    print_speed_ups()
    print_floor()
    if hasattr(signal, "setitimer"):
        print_interrupt_waits()


if __name__ == "__main__":
    main()
