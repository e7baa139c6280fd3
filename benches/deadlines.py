"""How long heavy calls take under `max_time=1`, how soon they answer Ctrl-C, and what batches cost.

python benches/deadlines.py [NAME ...]
"""

import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bayescub as bc

TICK = 0.01


def dense(d: int) -> Any:
    return np.corrcoef(np.random.default_rng(0).normal(size=(d, 2 * d)))


def calls() -> dict[str, Callable[..., Any]]:
    def normals(d: int) -> bc.Gaussian:
        return bc.Gaussian(np.zeros(d), 1)

    def with_delay(x: Any) -> Any:
        time.sleep(0.11)
        return np.exp(x.sum(axis=1))

    path, levels = bc.BrownianMotion(np.arange(1, 251)), np.linspace(0.8, 0.99, 20)
    copula = bc.GaussianCopula([stats.gamma(2) for _ in range(300)], 0.3)
    of_box = partial(bc.mvn_probability, -np.inf, log=True, atol=1e-6)
    means = np.random.default_rng(0).normal(size=(100_000, 10))
    return {
        "indices": partial(bc.sobol_indices, lambda z: abs(z).sum(1), normals(300), atol=1e-4),
        "quantiles": partial(bc.quantile, lambda x: x, path, [0.05, 0.95]),
        "gradient": partial(of_box, 3, dense(1000), gradient=True),
        "certain_gradient": partial(of_box, 5, dense(1000), gradient=True),
        "many_boxes": partial(of_box, 1, dense(10), mean=means),
        "critical_values": partial(bc.mvt_quantile, levels, dense(100), 10),
        "rare_event": partial(bc.expect, lambda z: z.sum(1) > 4 * 512**0.5, normals(512)),
        "copula": partial(bc.expect, lambda x: x.max(axis=1), copula, rtol=1e-6),
        "fixed_cost": partial(bc.integrate, with_delay, [0] * 8, 1, rtol=1e-9),
    }


def timed(call: Callable[..., Any]) -> str:
    """A timer's handler runs whenever Ctrl-C's could, so its longest gap is the longest wait."""
    ticks, began = [time.process_time()], time.perf_counter()
    signal.signal(signal.SIGPROF, lambda *_: ticks.append(time.process_time()))
    signal.setitimer(signal.ITIMER_PROF, TICK, TICK)
    result = call(max_time=1, rng=1)
    signal.setitimer(signal.ITIMER_PROF, 0)
    ticks.append(time.process_time())
    seconds = time.perf_counter() - began, ticks[-1] - ticks[0], np.diff(ticks).max()
    return " | ".join([*(f"{own:.2f}" for own in seconds), f"{result.n:,}"])


def main() -> None:
    warnings.simplefilter("ignore")
    print("| call | seconds | CPU seconds | longest wait for Ctrl-C | points |")
    print("|---|--:|--:|--:|--:|")
    for name, call in calls().items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            print(f"| {name} | {timed(call)} |", flush=True)


if __name__ == "__main__":
    main()
