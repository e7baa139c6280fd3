"""QMCPy's five stopping criteria, behind one call."""

import numpy as np
import qmcpy

from problems import Floats, Problem

BAYESIAN = ("CubQMCBayesNetG", "CubQMCBayesLatticeG")
CRITERIA = ("CubQMCNetG", "CubQMCLatticeG", "CubQMCRepStudentT", *BAYESIAN)


def solve(
    criterion: str, problem: Problem, atol: float, seed: int, n_max: int
) -> tuple[float, int]:
    """The estimate, and the number of evaluations."""
    d, options = problem.dimension, {"abs_tol": atol, "n_limit": n_max}
    if criterion == "CubQMCRepStudentT":
        nodes = qmcpy.DigitalNetB2(d, seed=seed, replications=16)
        options["n_init"] = 16
    else:
        nodes = (qmcpy.Lattice if "Lattice" in criterion else qmcpy.DigitalNetB2)(d, seed=seed)

    def batched(x: Floats) -> Floats:
        return np.reshape(problem.f(np.reshape(x, (-1, d))), x.shape[:-1])

    integrand = qmcpy.CustomFun(qmcpy.Uniform(nodes), batched)
    solution, details = getattr(qmcpy, criterion)(integrand, **options).integrate()
    return float(np.squeeze(solution)), int(details.n_total)
