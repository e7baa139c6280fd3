"""The mean range of a projectile, where the simulator is an outside program.

The program reads a file with a line of inputs for each shot, and writes a file of ranges. It could
as well be a job on a batch queue: each round here starts from the checkpoint alone, so the script
may exit after `submit` and come back days later to `collect`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayescub as bc

# Stands for any executable. It knows nothing of bayescub or NumPy.
SIMULATOR = """
import math, sys

with open(sys.argv[1]) as shots, open(sys.argv[2], "w") as ranges:
    for line in shots:
        speed, degrees, drag = map(float, line.split())
        u, v = speed * math.cos(math.radians(degrees)), speed * math.sin(math.radians(degrees))
        x = y = 0.0
        step = 0.02
        while y + v * step >= 0:
            x, y = x + u * step, y + v * step
            slowing = drag * math.hypot(u, v) * step
            u, v = u - slowing * u, v - slowing * v - 9.81 * step
        print(repr(x - u * y / v), file=ranges)
"""
# The speed in m/s, the angle in degrees and the drag in 1/m, with their variances.
INPUTS = bc.Gaussian(mean=[50, 40, 0.005], cov=[2**2, 3**2, 0.0005**2])


def resume(folder: Path) -> bc.Integrator:
    return bc.Integrator(INPUTS, atol=0.01, rng=1, checkpoint=folder / "range.npz")


def submit(folder: Path) -> None:
    shots = resume(folder).ask()
    # Seventeen digits carry a float exactly.
    np.savetxt(folder / "shots.txt", shots, fmt="%.17g")
    command = [sys.executable, "-c", SIMULATOR, "shots.txt", "ranges.txt"]
    subprocess.run(command, cwd=folder, check=True)


def collect(folder: Path) -> None:
    integrator = resume(folder)
    integrator.tell(np.loadtxt(folder / "ranges.txt", ndmin=1))
    # A stale file must never be told as the next round's values.
    (folder / "ranges.txt").unlink()
    print("Mean range in metres:", integrator.result)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        while not resume(folder).done:
            submit(folder)
            collect(folder)
        if (result := resume(folder).result) is not None:
            result.plot("convergence")
    plt.show()


if __name__ == "__main__":
    main()
