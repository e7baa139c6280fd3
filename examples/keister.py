"""Keister's integral of cos‖t‖ exp(−‖t‖²) over all of space, as a Gaussian expectation."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.special import hyp1f1

import bayescub as bc


def keister(t: NDArray[np.float64]) -> NDArray[np.float64]:
    """exp(−‖t‖²) is π^(d/2) times the normal density of variance ½."""
    return np.asarray(np.pi ** (t.shape[1] / 2) * np.cos(np.linalg.norm(t, axis=1)))


def main() -> None:
    for d in 3, 4, 8:
        result = bc.expect(keister, bc.Gaussian(np.zeros(d), 0.5), rtol=1e-3, rng=1)
        exact = np.pi ** (d / 2) * hyp1f1(d / 2, 0.5, -0.25)
        print(f"d = {d}: {result}; exactly {exact:.6f}")
    axes = result.plot("posterior")
    axes.axvline(exact - result.estimate, color="black", label="exact")
    axes.legend()
    plt.show()


if __name__ == "__main__":
    main()
