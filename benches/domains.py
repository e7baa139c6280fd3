"""Smooth integrands on simplices and balls: their cost, and the maps that were candidates."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy import special, stats

import bayescub as bc
from problems import Floats
from uncertainty import heading, row

RUNS = 10
COMPARED_SIZE = 2**16
Function = Callable[[Floats], Floats]


class Task(NamedTuple):
    f: Function
    exact: float


def corner(d: int) -> bc.Simplex:
    return bc.Simplex(np.vstack([np.zeros(d), np.eye(d)]))


def simplex_tasks(d: int) -> Iterator[Task]:
    def exponential(slopes: Floats) -> Task:
        """Its integral is a divided difference of exp."""
        with mpmath.workdps(60):
            nodes = [mpmath.mpf(0), *map(mpmath.mpf, slopes.tolist())]
            terms = (mpmath.exp(a) / mpmath.fprod(a - b for b in nodes if b != a) for a in nodes)
            return Task(lambda x: np.exp(x @ slopes), float(mpmath.fsum(terms)))

    whole = 1 / special.factorial(d)
    yield exponential(np.random.default_rng(d).normal(size=d))
    yield exponential(np.linspace(3 / d, 3, d))
    yield Task(lambda x: np.exp(2 * x[:, -1]), whole * special.hyp1f1(1, d + 1, 2))
    yield Task(lambda x: 1 / (1 + x.sum(axis=1)), whole * special.hyp2f1(1, d, d + 1, -1))
    yield Task(lambda x: x[:, 0] * x[:, 1], 1 / special.factorial(d + 2))


def ball_tasks(d: int) -> Iterator[Task]:
    whole, slopes = (
        np.pi ** (d / 2) / special.gamma(d / 2 + 1),
        np.random.default_rng(d).normal(size=d),
    )
    slopes /= np.linalg.norm(slopes)
    yield Task(lambda x: np.exp(1.5 * x[:, 0]), whole * special.hyp0f1(d / 2 + 1, 1.5**2 / 4))
    yield Task(lambda x: np.exp(x @ slopes), whole * special.hyp0f1(d / 2 + 1, 1 / 4))
    yield Task(lambda x: np.cos(2 * x @ slopes), whole * special.hyp0f1(d / 2 + 1, -1))
    yield Task(lambda x: x**2 @ np.arange(d), whole * d * (d - 1) / 2 / (d + 2))
    off_center = np.pi ** (d / 2) * stats.ncx2(d, 2 * 0.3**2).cdf(2)
    yield Task(lambda x: np.exp(-((x - 0.3 * slopes) ** 2).sum(axis=1)), off_center)


def costs() -> None:
    heading(
        "domain", "rtol", "median evaluations, for each integrand", "most", "intervals that hold"
    )
    shapes = [
        (name, corner(d), simplex_tasks(d), d)
        for name, d in (("triangle", 2), ("tetrahedron", 3), ("simplex", 10))
    ]
    balls = [
        (name, bc.Ball(np.zeros(d), 1), ball_tasks(d), d)
        for name, d in (("disc", 2), ("ball", 3), ("ball", 10))
    ]
    for name, measure, tasks, d in [*shapes, *balls]:
        rtol, sizes, holds = 1e-8 if d < 10 else 1e-4, [], []
        for task in tasks:
            found = [bc.expect(task.f, measure, rtol=rtol, rng=k) for k in range(RUNS)]
            sizes.append([own.n for own in found])
            holds += [
                own.converged and abs(own.estimate - task.exact) <= own.error for own in found
            ]
        medians = "; ".join(f"{size:,.0f}" for size in np.median(sizes, axis=1))
        row(f"{name}, d = {d}", f"{rtol:g}", medians, f"{np.max(sizes):,}", f"{np.mean(holds):.0%}")


# Other maps from the cube, without Jacobians. Each gets d + 1 coordinates.


def sorted_gaps(u: Floats) -> Floats:
    return np.diff(np.sort(u[:, :-1]), prepend=0)


def exponentials(u: Floats) -> Floats:
    return np.asarray(np.log(u[:, :-1]) / np.log(u).sum(axis=1, keepdims=True))


def normal_direction(u: Floats) -> Floats:
    z = special.ndtri(u[:, :-1])
    return np.asarray(z / np.linalg.norm(z, axis=1, keepdims=True) * u[:, -1:] ** (1 / z.shape[1]))


def shrunken_normals(u: Floats) -> Floats:
    squares = (special.ndtri(u[:, :-1]) ** 2).sum(axis=1)
    return normal_direction(np.column_stack([u[:, :-1], stats.chi2(u.shape[1] - 1).cdf(squares)]))


def candidates(d: int = 10) -> None:
    def relative_error(f: Function, measure: Any) -> float:
        sizes: dict[str, Any] = {"n_init": COMPARED_SIZE, "n_max": COMPARED_SIZE}
        result = bc.expect(f, measure, method="sobol", rng=1, **sizes)
        return float(result.error / abs(result.estimate))

    def on_cube(f: Function, place: Function) -> float:
        return relative_error(lambda u: f(place(u)), bc.Box([0] * (d + 1), 1))

    heading("map", "relative error: geometric mean", "largest")
    for measure, tasks, rivals in (
        (corner(d), list(simplex_tasks(d)), (sorted_gaps, exponentials)),
        (bc.Ball(np.zeros(d), 1), list(ball_tasks(d)), (normal_direction, shrunken_normals)),
    ):
        errors = {type(measure).__name__: [relative_error(task.f, measure) for task in tasks]}
        errors |= {own.__name__: [on_cube(task.f, own) for task in tasks] for own in rivals}
        for name, own in errors.items():
            row(name.replace("_", " "), f"{stats.gmean(own):.1e}", f"{max(own):.1e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    costs()
    print()
    candidates()
