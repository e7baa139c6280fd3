"""Draw the picture in docs/results.md: `python tools/draw_result.py`."""

from pathlib import Path

import matplotlib
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "result.png"
DIMENSION = 8


def integrand(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """A bump in which each coordinate matters less than the one before."""
    return np.asarray(np.exp(-((x - 0.3) ** 2) @ (2 / np.arange(1, DIMENSION + 1) ** 0.7)))


def main() -> None:
    matplotlib.use("agg")
    matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    result = bc.integrate(integrand, [0] * DIMENSION, 1, method="sobol", atol=1e-6, rng=1)
    result.plot().savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
