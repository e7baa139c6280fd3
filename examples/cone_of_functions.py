"""Three integrands that agree on 16 points, and so share one posterior.

The interval holds the integrals of the smooth and the nice one. The peaky one is no typical draw
from the process, and no method that sees only these values could tell.
Give a path to save the plot.
"""

import sys
import warnings
from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

Floats = NDArray[np.float64]
METHOD = bc.Lattice(order=1, shape="shared", criterion="mle", safety=1, periodization="none")
NODES = METHOD.points(16, 1, rng=1)[:, 0]
GRID = (np.arange(2000) + 0.5) / 2000


def smooth(x: Floats) -> Floats:
    return np.exp(np.cos(2 * np.pi * x))


def nice(x: Floats) -> Floats:
    """The Matérn interpolant of the 16 values."""

    def matern(t: Floats) -> Floats:
        distance = abs(t[:, None] - NODES)
        return np.asarray((1 + distance) * np.exp(-distance))

    return np.asarray(matern(x) @ np.linalg.solve(matern(NODES), smooth(NODES)))


def peaky(x: Floats) -> Floats:
    """Frequency 16 is in the dual lattice, so this wave vanishes at every node."""
    return np.asarray(smooth(x) + 2 * (1 - np.cos(2 * np.pi * 16 * (x - NODES[0]))))


INTEGRANDS: list[Callable[[Floats], Floats]] = [smooth, nice, peaky]


def plot(result: bc.Result) -> None:
    figure = plt.figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    integrals = np.linspace(1, 3.5, 1000)
    right.plot(integrals, result.posterior.pdf(integrals), "k", linewidth=1)
    right.axvspan(*result.interval, color="0.88", label="99% interval")
    for f, style, marker in zip(
        INTEGRANDS, ("C0-", "C1--", "C2-"), ("C0o", "C1x", "C2o"), strict=True
    ):
        left.plot(GRID, f(GRID), style, linewidth=0.7 if f is peaky else 1.5)
        right.plot(f(GRID).mean(), 0, marker, markersize=8, label=f.__name__)
    left.plot(NODES, smooth(NODES), "k.")
    left.set(xlabel="x", ylabel="f(x)")
    right.set(xlabel="integral", ylabel="posterior density")
    right.legend()


def main(path: str | None = None) -> None:
    with warnings.catch_warnings():
        # The package itself does not trust so few points.
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        result = bc.integrate(lambda x: smooth(x[:, 0]), 0, 1, method=METHOD, n_max=16, rng=1)
    print(result)
    for f in INTEGRANDS:
        integral = f(GRID).mean()
        place = "inside" if abs(integral - result.estimate) <= result.error else "outside"
        print(f"{f.__name__:6}  {integral:.4f}  {place} the interval")
    plot(result)
    if path is None:
        plt.show()
    else:
        plt.savefig(path, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:2])
