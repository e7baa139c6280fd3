"""R's mvtnorm, if `Rscript` is on the path and has it."""

from __future__ import annotations

import functools
import math
import shutil
import subprocess

import numpy as np

from known_probabilities import Array

# It repeats a call for a quarter of a second, and prints the CPU time of one, and the last value.
TIMER = """
set.seed(1); calls <- 0; began <- proc.time()[[1]]
repeat {{
  value <- {call}; calls <- calls + 1
  if ((spent <- proc.time()[[1]] - began) > 0.25) break
}}
cat(format(c(spent / calls, value), digits = 17))
"""


def _run(script: str) -> subprocess.CompletedProcess[str]:
    code = f"library(mvtnorm)\n{script}"
    return subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True)


@functools.cache
def has(function: str) -> bool:
    return shutil.which("Rscript") is not None and _run(function).returncode == 0


def _literal(array: Array) -> str:
    """A matrix comes transposed, since R stores columns. Its console needs short lines."""
    numbers = ",\n".join(repr(float(x)).replace("inf", "Inf") for x in np.ravel(array))
    return f"matrix(c({numbers}), {array.shape[1]})" if np.ndim(array) == 2 else f"c({numbers})"


def _timed(call: str, setup: str = "", **arrays: Array) -> tuple[float, Array]:
    if not has(call.partition("(")[0]):
        return math.nan, np.array([math.nan])
    lines = [f"{name} <- {_literal(array)}" for name, array in arrays.items()]
    outcome = _run("\n".join([*lines, setup, TIMER.format(call=call)]))
    outcome.check_returncode()
    seconds, *values = map(float, outcome.stdout.split())
    return seconds, np.array(values)


def probability(upper: Array, cov: Array, atol: float, most: int) -> tuple[float, Array]:
    call = f"pmvnorm(upper = b, sigma = S, algorithm = GenzBretz({most}, {atol}))"
    return _timed(call, b=upper, S=cov)


def quantile(p: float, cov: Array, df: float, tail: str) -> tuple[float, Array]:
    """With its default tolerances. To `qmvt`, no degrees of freedom mean the normal."""
    name, freedom = {"lower": "lower.tail", "both": "both.tails"}[tail], df if df < math.inf else 0
    return _timed(f'qmvt({p}, tail = "{name}", df = {freedom}, corr = S)$quantile', S=cov)


def scores(lower: Array, upper: Array, cov: Array, n: int) -> tuple[float, Array]:
    """The time of all the scores from `n` random points, and those by the mean, a row to a box."""
    setup = """
        C <- t(chol(S)); C <- ltMatrices(C[lower.tri(C, diag = TRUE)], diag = TRUE)
        w <- matrix(runif((nrow(S) - 1) * n), nrow(S) - 1)
    """
    call = "slpmvnorm(a, b, mean = 0, chol = C, w = w, M = n)$mean"
    return _timed(call, setup, a=lower, b=upper, S=cov, n=n)
