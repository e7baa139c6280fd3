"""Save unfinished runs in the current format, with the points that each must ask for next.

Run it once for each new format. The files of earlier formats are never made again.
"""

from pathlib import Path
from typing import Any

import numpy as np

import bayescub as bc
from bayescub._archive import FORMAT

FOLDER = Path(__file__).parents[1] / "tests" / "data" / f"format{FORMAT}"
CUBE = bc.Box([0, 0, 0], [1, 2, 1])
RUNS: dict[str, tuple[Any, Any, int]] = {
    "auto": (CUBE, "auto", 7),
    "sobol": (bc.Gaussian([0, 1, 0], np.eye(3) + 0.5), "sobol", 2),
    "interlaced": (CUBE, bc.Sobol(scramble="matousek", interlacing=2), 2),
    "lattice": (bc.BrownianMotion([1, 2, 3]), "lattice", 2),
    "dense": (bc.Box([0, -np.inf], [1, np.inf]), "dense", 2),
}


def main() -> None:
    FOLDER.mkdir()
    asked: dict[str, Any] = {}
    for name, (measure, method, steps) in RUNS.items():
        integrator = bc.Integrator(measure, method=method, n_init=32, atol=1e-10, rng=1)
        for _ in range(steps):
            x = integrator.ask()
            integrator.tell(np.exp(-(x * x).sum(axis=1)))
        asked[name] = integrator.ask()
        integrator.save(FOLDER / f"{name}.npz")
    np.savez(FOLDER / "asked.npz", **asked)


if __name__ == "__main__":
    main()
