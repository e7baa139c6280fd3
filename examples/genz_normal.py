"""A normal probability, turned into an integral over the unit square by Genz's transform.

`bc.mvn_probability` does this and more; here it is spelled out, for the three methods.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

import bayescub as bc

LOWER, UPPER = np.array([-6, -2, -2]), np.array([5, 2, 1])
FACTOR = np.linalg.cholesky(np.array([[16, 4, 4], [4, 2, 1.5], [4, 1.5, 1.3125]]))


def genz(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The product of each coordinate's chance of lying in its limits, given those before it."""
    normals, product = np.zeros((len(x), 3)), np.ones(len(x))
    for j, row in enumerate(FACTOR):
        low, high = (ndtr((limit[j] - normals @ row) / row[j]) for limit in (LOWER, UPPER))
        product *= high - low
        if j < 2:
            normals[:, j] = ndtri(np.clip(low + x[:, j] * (high - low), 1e-300, 1 - 1e-16))
    return product


def main() -> None:
    axes = plt.subplots(layout="constrained")[1]
    for method in bc.Sobol(), bc.Lattice(periodization="sidi2"), bc.Dense():
        result = bc.integrate(genz, [0, 0], [1, 1], atol=1e-4, method=method, rng=1)
        print(f"{type(method).__name__:8}", result)
        sizes, errors = zip(*((step.n, step.error) for step in result.history), strict=True)
        axes.loglog(sizes, errors, "o-", label=type(method).__name__)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="points", ylabel="error bar")
    axes.legend()
    plt.show()


if __name__ == "__main__":
    main()
