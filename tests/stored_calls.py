"""The calls behind the files in tests/data from format 2 on, beside those of `stored_runs`.

Add calls freely, but never change one: its files are not made again.
"""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import bayescub as bc
from long_runs import rewrite
from stored_runs import FIRST_SIZE, INF, SEED, bump, contents, moments

# In a file of format 2, the numbers of the probes.
NEAR, NEARER, TAILS = range(2**20, 2**20 + 3)
SQUARE, NORMAL = bc.Box([0, 0], 1), bc.Gaussian([0, 0], 1)
CORRELATION = [[1, 0.5], [0.5, 1]]


class Call(NamedTuple):
    solve: Callable[..., Any]
    f: Callable[..., Any]
    truth: Any
    # Whether to stop, given the file's header. Some calls are also stored at their end.
    is_ripe: Callable[[dict[str, Any]], bool]
    is_also_finished: bool = False

    def __call__(self, path, f=None, **options):
        options = {"n_init": FIRST_SIZE, "rng": SEED, "checkpoint": path} | options
        return self.solve(f or self.f, **options)


def log_peak(x):
    return -200 * ((x - [0.25, 0.625]) ** 2).sum(axis=1)


def peak(x):
    return np.exp(log_peak(x))


def ring(x):
    return np.exp(-50 * (np.hypot(*x.T) - 2) ** 2)


def banana(x):
    return np.exp(-(x[:, 0] ** 2) / 2 - 8 * (x[:, 1] - x[:, 0] ** 2) ** 2)


def first_square(x):
    return x[:, 0] ** 2


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def integral(a, b, **options):
    return partial(bc.integrate, a=a, b=b, **options)


def under(measure, call=bc.expect, **options):
    return partial(call, measure=measure, **options)


def awaits(source):
    return lambda header: header["pending"][0] == source


def after(count):
    return lambda header: sum(batch[2] for batch in header["batches"]) >= count


def is_mapped(maps):
    """Whether there are values under so many maps."""
    return lambda header: any(
        maps * len(header["methods"]) <= batch[0] < NEAR for batch in header["batches"]
    )


def is_extending(header):
    source, size = header["pending"]
    return source < NEAR and size.bit_count() > 1


PEAK = math.pi / 200 * special.ndtr(5)
BUMP = math.sqrt(math.pi) / 2 * math.erf(1)
# The Ishigami function's variance from its first input, its second, and the first with the third.
PARTS = np.array([(1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * math.pi**8 / 22500])
SHARES = PARTS / PARTS.sum()
CUBE = bc.Box([-math.pi] * 3, math.pi)
CALLS = {
    "learned": Call(under(SQUARE, rtol=1e-3, adapt=True), peak, PEAK, is_mapped(3), True),
    "ring": Call(
        integral([-INF] * 2, INF, rtol=1e-3, adapt=True),
        ring,
        4 * math.pi * math.sqrt(math.pi / 50),
        is_mapped(6),
    ),
    "banana": Call(
        integral([-INF] * 2, INF, rtol=1e-3, adapt=True), banana, math.pi / 2, is_mapped(3)
    ),
    "near": Call(
        integral([-50, 0], [50, INF], rtol=1e-3, near=[0.25, 0.625]),
        peak,
        math.pi / 200,
        is_mapped(4),
    ),
    "log": Call(
        under(SQUARE, log=True, atol=1e-3, adapt=True),
        lambda x: log_peak(x) - 4000,
        math.log(PEAK) - 4000,
        is_mapped(1),
        True,
    ),
    "weighted": Call(
        under(NORMAL, log_weight=log_peak, atol=1e-3),
        moments,
        [100 / 401, (250 / 401) ** 2 + 1 / 401],
        is_mapped(2),
        True,
    ),
    "faces": Call(under(SQUARE, atol=1e-2), bump, BUMP**2, awaits(NEAR), True),
    "pole": Call(under(SQUARE, atol=0.05), lambda x: x[:, 0] ** -0.375, 1.6, awaits(NEARER), True),
    "tails": Call(
        under(NORMAL, atol=1e-2, method="sobol"),
        lambda x: 1.0 + (x[:, 0] > 6),
        1.0,
        awaits(TAILS),
    ),
    "extended": Call(under(SQUARE, atol=1e-2), bump, BUMP**2, is_extending),
    "simplex": Call(
        under(bc.Simplex([[0, 0], [2, 0], [0, 1]]), atol=1e-3), first_square, 2 / 3, after(64)
    ),
    "ball": Call(under(bc.Ball([0, 0, 1], 1), atol=1e-2), first_square, math.pi / 3.75, after(64)),
    "sphere": Call(
        under(bc.Sphere([0, 0, 1], 1), atol=1e-2), first_square, math.pi / 0.75, after(64)
    ),
    "varying": Call(
        integral([0, 0], [1, lambda x: x[:, 0]], atol=1e-4), first_square, 0.25, after(64)
    ),
    "copula": Call(
        under(bc.GaussianCopula([stats.expon(), stats.uniform()], CORRELATION), atol=1e-2),
        moments,
        [1, 1 / 3],
        after(64),
    ),
    "truncated": Call(
        under(bc.TruncatedGaussian([0, 0], CORRELATION, 0, INF), atol=1e-3),
        lambda x: x[:, 0],
        2.25 / math.sqrt(2 * math.pi),
        after(64),
    ),
    "quantiles": Call(
        under(NORMAL, bc.quantile, p=[0.001, 0.5, 0.999], atol=0.02),
        lambda x: (3 * x[:, 0] + 4 * x[:, 1]) / 5,
        special.ndtri([0.001, 0.5, 0.999]),
        is_mapped(20),
        True,
    ),
    "quantile_near": Call(
        under(NORMAL, bc.quantile, p=0.9999, atol=0.01, near=[2.25, 3]),
        lambda x: (3 * x[:, 0] + 4 * x[:, 1]) / 5,
        special.ndtri(0.9999),
        is_mapped(2),
    ),
    "quantile_weighted": Call(
        under(NORMAL, bc.quantile, p=0.9, atol=1e-3, log_weight=log_peak),
        lambda x: x,
        np.array([100, 250]) / 401 + special.ndtri(0.9) / math.sqrt(401),
        is_mapped(2),
    ),
    "indices": Call(
        under(CUBE, bc.sobol_indices, names=["load", "angle", "wear"], atol=0.05),
        ishigami,
        [[*SHARES[:2], 0], [1 - SHARES[1], *SHARES[1:]]],
        after(200),
        True,
    ),
    "groups": Call(
        under(CUBE, bc.sobol_indices, groups=[[0, 2], [1]], method="lattice", atol=0.05),
        ishigami,
        [[1 - SHARES[1], SHARES[1]]] * 2,
        after(200),
    ),
}


def numbers(result):
    """The estimates and the errors."""
    if isinstance(result, bc.SobolIndices):
        return np.transpose([numbers(result.first), numbers(result.total)], (1, 0, 2))
    return np.array([result.estimate, result.error])


def steps(result):
    return (result.total if isinstance(result, bc.SobolIndices) else result).history


def marks(x):
    return x @ np.sqrt(np.arange(2, 2 + x.shape[1]))


class Enough(Exception):
    pass


def next_points(call, path, count):
    """The marks of the first points that the run in a file evaluates. It is stopped there."""
    seen = []

    def watched(x):
        seen.extend(marks(x))
        if len(seen) >= count:
            raise Enough
        return call.f(x)

    with contextlib.suppress(Enough):
        call(path, watched, recheck=False)
    return np.array(seen[:count])


def redirect(path, source):
    """Have the run in a file ask next for a doubling of one of its samples."""
    size = sum(count for own, _, count in contents(path)[0]["batches"] if own == source)
    rewrite(path, pending=[source, max(1 << size.bit_length(), FIRST_SIZE)])


class Exponential:
    """A marginal whose pickle does not depend on SciPy's release."""

    def ppf(self, p):
        return -np.log1p(-p)
