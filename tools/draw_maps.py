"""Draw the pictures in docs/concentrated.md: `python tools/draw_maps.py`."""

import runpy
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import bayescub as bc

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs" / "img"
CENTERS = np.array([[0.25, 0.3], [0.7, 0.2], [0.5, 0.75]])


def peaks(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.exp(-((x[:, None] - CENTERS) ** 2).sum(axis=2) / 0.02**2).sum(axis=1))


def ring(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.exp(-(((np.linalg.norm(x - 0.5, axis=1) - 0.3) / 0.01) ** 2)))


def rare_event(x: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(x.sum(axis=1) > 7)


def main() -> None:
    matplotlib.use("agg")
    matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    square = bc.Box([0, 0], [1, 1])
    cases = {
        "Three narrow peaks": (peaks, square),
        "A thin ring": (ring, square),
        "An event of probability 4e-7": (rare_event, bc.Gaussian([0, 0], 1)),
    }
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for place, (title, (f, measure)) in enumerate(cases.items(), 1):
        result = bc.expect(f, measure, rtol=1e-3, adapt=True, rng=1)
        result.plot("points", ax=figure.add_subplot(1, len(cases), place)).set_title(title)
    figure.savefig(PICTURES / "maps.png", dpi=90)

    resonances = runpy.run_path(str(ROOT / "examples" / "resonances.py"))["resonances"]
    result = bc.integrate(resonances, [0] * 3, [1] * 3, rtol=1e-3, rng=1)
    result.plot().savefig(PICTURES / "adapted.png", dpi=90)


if __name__ == "__main__":
    main()
