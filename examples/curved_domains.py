"""Masses and means over a cone, a tetrahedron, a ball and a sphere, beside their exact values."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

Floats = NDArray[np.float64]


def half_chord(x: Floats) -> Floats:
    """How far y reaches in a cone of slope 1, given the depth z and then x."""
    return np.asarray(np.sqrt(x[:, 0] ** 2 - x[:, 1] ** 2))


def main() -> None:
    lower: list[Any] = [0, lambda x: -x[:, 0], lambda x: -half_chord(x)]
    upper: list[Any] = [1, lambda x: x[:, 0], half_chord]
    inertia = bc.integrate(lambda x: x[:, 1] ** 2 + x[:, 2] ** 2, lower, upper, rtol=1e-7, rng=1)
    print(f"A cone's moment of inertia: {inertia}; exactly {np.pi / 10:.9f}")

    element = bc.Simplex([[0, 0, 0], [2, 0, 0], [0, 3, 0], [1, 1, 4]])
    moments = bc.expect(lambda x: x, element, rtol=1e-7, rng=1)
    print(f"A tetrahedron's first moments: {moments}; exactly 3, 4 and 4")

    # A ball attracts as if its mass were at its centre. Inside a shell, the potential is constant.
    def potential(x: Floats, at: float) -> Floats:
        return np.asarray(1 / np.linalg.norm(x - [0, 0, at], axis=1))

    outside = bc.expect(potential, bc.Ball([0, 0, 0], 1), args=(3,), rtol=1e-7, rng=1)
    print(f"A ball's potential: {outside}; exactly {4 * np.pi / 9:.9f}")
    inside = bc.expect(potential, bc.Sphere([0, 0, 0], 1), args=(0.5,), rtol=1e-7, rng=1)
    print(f"A shell's potential: {inside}; exactly {4 * np.pi:.9f}")
    inertia.plot("convergence").set_title("A cone's moment of inertia")
    plt.show()


if __name__ == "__main__":
    main()
