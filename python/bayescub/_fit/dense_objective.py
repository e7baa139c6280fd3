"""The dense method's Gram matrix, and its loss as a function of the kernel's parameters."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.types import Floats
from .._problem.methods import Dense, Kernel, shape_for
from .optimizers import Bounds, Point
from .search import Hyperparameters

LOG_SHAPE_BOUNDS = (math.log(1e-3), math.log(1e4))
LARGEST_LOG_NOISE = math.log(1e3)
# The loss is flat where θ is large, so a search begins at the best of these, on a few points.
FIRST_SHAPES = (0.1, 0.5, 2.0, 8.0, 32.0)
FIRST_NOISES = (1e-8, 1e-4, 1e-1)
FIRST_POINTS = 128
# A search adds this many times the round-off to the diagonal, or its loss would be ragged.
SEARCH_JITTER = 4
DIFFERENCE_STEP = 1e-3


def _checked(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must return real numbers of shape {shape}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    return np.require(array, float, ("C", "A"))


def _tabulate(kernel: Kernel, points: Floats, shape: list[float]) -> tuple[Floats, Point, float]:
    """Each call gets its own copies, so that the kernel cannot change the run."""
    x, n = points.T, points.shape[1]
    matrix = _checked("kernel(x, t, shape)", kernel(x.copy(), x.copy(), np.array(shape)), (n, n))
    integrals = _checked("kernel.integral", kernel.integral(x.copy(), np.array(shape)), (n,))
    double_integral = _checked(
        "kernel.double_integral", kernel.double_integral(np.array(shape)), ()
    )
    return matrix, integrals.tolist(), float(double_integral)


def factor(method: Dense, points: Floats, shape: list[float], jitter: float) -> _core.DenseGram:
    """The Gram matrix of `points`, a row for each coordinate, with at least this jitter."""
    if isinstance(method.kernel, str):
        return _core.DenseGram.matern(points, shape, method.criterion, jitter)
    table = _tabulate(method.kernel, points, shape)
    return _core.DenseGram.tabulated(*table, method.criterion, jitter)


class DenseObjective:
    """The loss on one output, over log θ for each learned θ, and then log noise if `noisy`.

    The noise is a variance, as a share of the kernel's. It decodes as one more entry of the shape.
    """

    def __init__(self, method: Dense, points: Floats, values: Floats, noisy: bool = False) -> None:
        self._method, self._noisy = method, noisy
        self._points, self._values = np.ascontiguousarray(points), values
        self._dimension, n = points.shape
        self._shape = shape_for(method, self._dimension)
        self._jitter = SEARCH_JITTER * _core.DenseGram.round_off(n)
        self._learned = {"shared": 1, "per_dimension": self._dimension}.get(str(self._shape), 0)

    def bounds(self) -> Bounds:
        noise = [(math.log(self._jitter), LARGEST_LOG_NOISE)] if self._noisy else []
        return [LOG_SHAPE_BOUNDS] * self._learned + noise

    def decode(self, parameters: Point, /) -> tuple[None, list[float]]:
        values = [math.exp(parameter) for parameter in parameters]
        shape = self._shape
        if isinstance(shape, str):
            shape = values[: self._learned] * (self._dimension // self._learned)
        return None, shape + values[self._learned :]

    def start(self, earlier: Hyperparameters | None, /) -> Point:
        if not self.bounds():
            return []
        shapes = [[math.log(theta)] * self._learned for theta in FIRST_SHAPES]
        noises = [[math.log(noise)] for noise in FIRST_NOISES] if self._noisy else [[]]
        points, values = self._points[:, :FIRST_POINTS], self._values[:FIRST_POINTS]
        few = DenseObjective(self._method, points, values, self._noisy)
        fresh = min((shape + noise for shape in shapes for noise in noises), key=few.loss)
        if earlier is None:
            return fresh
        _, shape = earlier
        logarithms = np.log(shape[: self._learned] + shape[self._dimension :])
        warm: Point = np.clip(logarithms, *np.transpose(self.bounds())).tolist()
        return min(warm, fresh, key=self.loss)

    def _factor(self, parameters: Point) -> tuple[_core.DenseGram, list[float]]:
        _, shape = self.decode(parameters)
        jitter = shape.pop() if self._noisy else self._jitter
        return factor(self._method, self._points, shape, jitter), shape

    def loss(self, parameters: Point, /) -> float:
        return self._factor(parameters)[0].loss(self._values.tolist())

    def loss_and_gradient(self, parameters: Point, /) -> tuple[float, Point]:
        if not isinstance(self._method.kernel, str):
            return self.loss(parameters), self._differences(np.array(parameters))
        gram, shape = self._factor(parameters)
        loss, (*slopes, by_noise) = gram.loss_and_gradient(
            self._points, shape, self._values.tolist()
        )
        gradient = [sum(slopes)] if self._shape == "shared" else slopes[: self._learned]
        return loss, [*gradient, by_noise] if self._noisy else gradient

    def _differences(self, point: Floats) -> Point:
        return [
            (self.loss((point + step).tolist()) - self.loss((point - step).tolist()))
            / (2 * DIFFERENCE_STEP)
            for step in DIFFERENCE_STEP * np.eye(len(point))
        ]

    def minimize(self, start: Point, tolerance: float, /) -> Point:
        return _core.quasi_newton(self.loss_and_gradient, start, self.bounds(), tolerance)

    def reconsider(self, found: Point, tolerance: float, /) -> Point:
        """No order is learned, so there is no lower one to try."""
        return found
