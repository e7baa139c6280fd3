"""Dask clusters on this machine alone, for the benchmarks and the tests."""

from __future__ import annotations

import contextlib
import json
import logging
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"


def local_cluster(workers: int, **options: Any) -> Any:
    from distributed import LocalCluster

    cluster: Any = LocalCluster
    return cluster(
        n_workers=workers,
        host=LOOPBACK,
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        **{"threads_per_worker": 1, "silence_logs": logging.CRITICAL} | options,
    )


@contextlib.contextmanager
def mortal_cluster(folder: Path, workers: int) -> Iterator[tuple[str, list[Any]]]:
    """The address, and the processes of the scheduler and then of each worker, to kill at will."""
    file, processes = folder / f"scheduler-{time.monotonic_ns()}.json", []
    shared = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]

    def launch(*words: str) -> None:
        command = [sys.executable, "-m", "dask", *words, *shared, "--scheduler-file", str(file)]
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", "0")
        for _ in range(workers):
            launch("worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(folder))
        deadline = time.monotonic() + 60
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.02)
        yield json.loads(file.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
