"""A sum whose terms differ by a factor of 1e8, with one kernel weight η and with one each."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.special import fresnel

import bayescub as bc

AMPLITUDES = np.array([1e-4, 1, 1e4])


def chirps(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.sin(2 * np.pi * x**2) @ AMPLITUDES)


def main() -> None:
    print(f"{'exact':13}  {AMPLITUDES.sum() * fresnel(2)[0] / 2:.4f}")
    panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")[1]
    for shape, axes in zip(("shared", "per_dimension"), panels, strict=True):
        method = bc.Lattice(shape=shape)
        result = bc.integrate(chirps, [0] * 3, [1] * 3, atol=1e-2, method=method, rng=1)
        print(f"{shape:13}  {result}  η = {result.shape}")
        result.plot("dimensions", ax=axes).set(title=f"shape={shape!r}", ylim=(0, 1))
    plt.show()


if __name__ == "__main__":
    main()
