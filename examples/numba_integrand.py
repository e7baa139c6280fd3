"""An integrand with a loop in it, compiled by numba: the mean time for a tank to drain.

Each point is a simulation, which NumPy's whole-array operations suit badly. With `nogil=True`,
threads run the compiled code side by side, and nothing is compiled again in another process.
"""

from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numba
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

STEPS = 200


@numba.njit(nogil=True)  # type: ignore[untyped-decorator]
def draining_time(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Torricelli's law, from a depth `start` down to 1, by the midpoint rule."""
    times = np.zeros(len(x))
    for i in range(len(x)):
        start, outlet = x[i, 0], x[i, 1]
        drop = (start - 1) / STEPS
        for step in range(STEPS):
            times[i] += drop / (outlet * (1 + (step + 0.5) * drop) ** 0.5)
    return times


def main() -> None:
    # The box has volume 1, so the integral is the mean.
    with ThreadPoolExecutor(2) as threads:
        result = bc.integrate(draining_time, [3, 1], [4, 2], rtol=1e-5, workers=threads, rng=1)
    exact = (4 / 3 * (4**1.5 - 3**1.5) - 2) * np.log(2)
    print(f"{result}; exactly {exact:.6f}")
    assert abs(result.estimate - exact) < 3e-5
    result.plot("convergence")
    plt.show()


if __name__ == "__main__":
    main()
