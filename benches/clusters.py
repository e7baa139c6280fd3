"""Kills at random moments, the growth of an adaptive cluster, and how busy workers are kept.

Run `python benches/clusters.py [kills] [growth] [busy]`. It prints tables of docs/long-runs.md.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import distributed
import numpy as np
from numpy.typing import NDArray

import bayescub as bc
from local_clusters import local_cluster, mortal_cluster

KILLS = 20
WORKERS = 8
# A run that has not ended this long after a kill has hung.
PATIENCE = 60
SPAWN = multiprocessing.get_context("spawn")
connect: Any = distributed.Client


def peak(x: NDArray[np.float64], seconds: float, ledger: str | None) -> NDArray[np.float64]:
    """Narrow enough that the run must learn a map. It notes the time that it sleeps."""
    began = time.perf_counter()
    time.sleep(seconds * len(x))
    if ledger is not None:
        with open(ledger, "a") as file:
            print(time.perf_counter() - began, file=file)
    return np.asarray(np.exp(-(((x - 0.3) / 0.02) ** 2).sum(axis=1) / 2))


def solve(seconds: float = 0.0, ledger: str | None = None, **options: Any) -> bc.Result:
    f = partial(peak, seconds=seconds, ledger=ledger)
    return bc.integrate(f, [0] * 3, 1, rng=1, **options)


def bits(result: bc.Result) -> list[object]:
    return [(step.n, step.estimate, step.error) for step in result.history]


def victim(address: str, path: Path, seconds: float, reply: Any) -> None:
    logging.disable()
    client = connect(address)
    client.wait_for_workers(2)
    reply.send("ready")
    try:
        reply.send(bits(solve(seconds, workers=client, checkpoint=path)))
    except Exception as error:
        reply.send(f"{type(error).__name__}: {error}")
    os._exit(0)


def kill_once(target: str, folder: Path, seconds: float, delay: float) -> tuple[object, float]:
    """What the run said, and how long after the kill."""
    with mortal_cluster(folder, 2) as (address, (scheduler, worker, _)):
        near, far = SPAWN.Pipe()
        main = SPAWN.Process(target=victim, args=(address, folder / "run", seconds, far))
        main.start()
        try:
            assert near.poll(PATIENCE), "the run did not start"
            near.recv()
            assert not near.poll(delay), f"the run ended before the kill: {near.recv()}"
            {"scheduler": scheduler, "worker": worker, "main process": main}[target].kill()
            killed = time.perf_counter()
            if target == "main process":
                main.join()
            said = "killed" if target == "main process" else near.poll(PATIENCE) and near.recv()
            return said, time.perf_counter() - killed
        finally:
            main.kill()


def print_kills(count: int = KILLS) -> None:
    expected, random = solve(), np.random.default_rng(1)
    # Two workers then need over two seconds.
    seconds = 4.4 / expected.n
    print("| killed | runs | clear error | went on | hung | longest, seconds | same bits |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for target in "scheduler", "worker", "main process":
        said, waits, same = [], [], 0
        for delay in random.uniform(0, 2, count):
            with tempfile.TemporaryDirectory() as folder:
                words, wait = kill_once(target, Path(folder), seconds, delay)
                same += bits(solve(checkpoint=Path(folder, "run"))) == bits(expected)
            said.append(words)
            waits.append(wait)
        clear = sum("RuntimeError: the Dask client" in str(words) for words in said)
        for words in said:
            if isinstance(words, str) and words != "killed" and "the Dask client" not in words:
                print("An unclear error:", words, file=sys.stderr)
        counts = f"{clear} | {said.count(bits(expected))} | {said.count(False)}"
        print(f"| {target} | {count} | {counts} | {max(waits):.1f} | {same} |", flush=True)


def print_growth() -> None:
    with local_cluster(0) as cluster, connect(cluster) as client, ThreadPoolExecutor(1) as thread:
        cluster.adapt(minimum=0, maximum=WORKERS)
        began, run = time.perf_counter(), thread.submit(solve, 0.2, workers=client, rtol=1e-2)
        client.wait_for_workers(WORKERS, timeout=PATIENCE)
        seconds = time.perf_counter() - began
        assert bits(run.result()) == bits(solve(rtol=1e-2))
    print(f"\nAt 0.2 s a point, a cluster grows from 0 to {WORKERS} workers in {seconds:.0f} s.\n")


def busy_share(workers: Any, seconds: float) -> float:
    """The share of the whole call's time, learning included, that each worker spends in f."""
    solve(workers=workers)
    with tempfile.NamedTemporaryFile() as ledger:
        began = time.perf_counter()
        solve(seconds, ledger.name, workers=workers)
        return float(np.loadtxt(ledger.name).sum() / (time.perf_counter() - began) / WORKERS)


def print_busy() -> None:
    def row(name: str, workers: Any) -> None:
        shares = " | ".join(f"{busy_share(workers, cost):.0%}" for cost in (0.005, 0.02, 0.1))
        print(f"| {name} | {shares} |", flush=True)

    print(f"| {WORKERS} workers, {solve().n:,} points | 5 ms a point | 20 ms | 100 ms |")
    print("|---|--:|--:|--:|")
    row(f"`workers={WORKERS}`", WORKERS)
    with ProcessPoolExecutor(WORKERS, SPAWN) as executor:
        row("`ProcessPoolExecutor`", executor)
    with local_cluster(WORKERS) as cluster, connect(cluster) as client:
        row("Dask", client)


if __name__ == "__main__":
    parts = {"kills": print_kills, "growth": print_growth, "busy": print_busy}
    for name in sys.argv[1:] or parts:
        parts[name]()
