"""The chance that a cantilever breaks, from nothing but whether it does at each point."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy import stats

import bayescub as bc

# The load, length, width, height and strength are lognormal. The units are SI.
MEDIANS = np.array([1e3, 2.0, 0.05, 0.1, 80e6])
SPREADS = np.array([0.2, 0.01, 0.02, 0.02, 0.08])


def breaks(logs: NDArray[np.float64]) -> NDArray[np.bool_]:
    load, length, width, height, strength = np.exp(logs).T
    return np.asarray(6 * load * length / (width * height**2) > strength)


def main() -> None:
    result = bc.expect(breaks, bc.Gaussian(np.log(MEDIANS), SPREADS**2), rtol=0.01, rng=1)

    # The logarithm of the stress over the strength is normal.
    powers = np.array([1, 1, -1, -2, -1])
    mean, deviation = np.log(6) + powers @ np.log(MEDIANS), np.linalg.norm(powers * SPREADS)
    print(f"{result}; exactly {stats.norm.cdf(mean / deviation):.3e}")
    print(result.diagnose())
    result.plot("points")
    plt.show()


if __name__ == "__main__":
    main()
