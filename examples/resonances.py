"""A narrow Breit–Wigner resonance in each of three variables."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

MASSES = np.array([0.3, 0.5, 0.8])
HALF_WIDTH = 0.01


def resonances(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.prod(HALF_WIDTH / np.pi / ((x - MASSES) ** 2 + HALF_WIDTH**2), axis=1))


def main() -> None:
    result = bc.integrate(resonances, [0] * 3, [1] * 3, rtol=1e-3, rng=1)
    angles = np.arctan((1 - MASSES) / HALF_WIDTH) + np.arctan(MASSES / HALF_WIDTH)
    print(f"{result}; exactly {np.prod(angles / np.pi):.6f}")
    print(result.diagnose())
    result.plot()
    plt.show()


if __name__ == "__main__":
    main()
