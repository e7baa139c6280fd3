"""The methods: which nodes, which kernel, and how its parameters are learned."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import ArrayLike, Floats, Path, Seed
from . import node_files

MOST_COORDINATES = 2**31


class Kernel(Protocol):
    """The user's own kernel for `Dense`, on the unit cube. `shape` has one value a dimension."""

    def __call__(self, x: Floats, t: Floats, shape: Floats) -> Floats:
        """The covariances between the rows of `x` and of `t`: shape (len(x), len(t))."""

    def integral(self, x: Floats, shape: Floats) -> Floats:
        """The kernel's integral over `t`, at each row of `x`."""

    def double_integral(self, shape: Floats) -> float:
        """Its integral over both arguments."""


def _clean(method: OnNodes) -> None:
    """Check the options that all methods share, and make them hashable."""
    arguments.one_of("criterion", method.criterion, ("full", "mle", "gcv"))
    optimizers = ("auto", "nelder-mead", "steepest-descent", "quasi-newton")
    arguments.one_of("optimizer", method.optimizer, optimizers)
    for name in ("order", "safety"):
        if (value := getattr(method, name, None)) is not None:
            object.__setattr__(method, name, arguments.positive_number(name, value))
    if isinstance(method.shape, str):
        arguments.one_of("shape", method.shape, ("per_dimension", "shared"))
    else:
        shape = arguments.real_array("shape", method.shape)
        if shape.ndim > 1 or shape.size == 0 or (shape <= 0).any():
            raise ValueError("a fixed shape must be one positive number, or one for each dimension")
        object.__setattr__(method, "shape", tuple(shape.ravel().tolist()))
    if method.prior is not None:
        if not callable(method.prior) and not hasattr(method.prior, "logpdf"):
            raise TypeError("prior must be a density function of the variance, or have `logpdf`")
        if method.criterion != "full":
            raise ValueError('a prior needs criterion="full"')


def _whole_numbers(name: str, value: object, dimensions: int) -> list[Any]:
    array = np.array(arguments.unwrapped(name, value), dtype=object)
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{name} must be a path or a {dimensions}-dimensional array of integers")
    numbers = [arguments.whole_number(f"an entry of {name}", entry, 0) for entry in array.flat]
    return list(np.array(numbers, dtype=object).reshape(array.shape).tolist())


def _nodes(method: Sobol | Lattice, n: int, d: int, rng: Seed) -> Floats:
    n, d = arguments.whole_number("n", n, 0), arguments.whole_number("d", d)
    design = _core.Design(points_of(method), min(d, MOST_COORDINATES), arguments.seed_from(rng))
    if n > design.capacity:
        raise ValueError(f"these nodes have {design.capacity:,} points, but {n:,} were asked for")
    if n * d > MOST_COORDINATES:
        raise ValueError(f"{n:,} points in {d:,} dimensions are past the limit of 2**31 numbers")
    points = np.empty((d, n))
    design.fill_nodes(0, points)
    return points.T


@dataclass(frozen=True)
class Sobol:
    """Scrambled Sobol' points with a Walsh kernel: the safe choice for any integrand.

    Attributes:
        order: The kernel's smoothness α > ½. `None` learns it, between 0.6 and 1.5.
        shape: The weights η: `"per_dimension"` or `"shared"` to learn them, or fixed values.
        criterion: `"full"` (full Bayes), `"mle"` (empirical Bayes) or `"gcv"`.
        optimizer: `"nelder-mead"`, `"steepest-descent"` or `"quasi-newton"` search on all the
            values at every step. `"auto"` is quasi-Newton, and searches only when it matters.
        safety: A factor on the textbook half-width. `None` gives the calibrated interval.
        prior: A density on the process variance, as a function or an object with `logpdf`.
        scramble: `"owen"` or `"matousek"`.
        interlacing: 2 or 3 gives a higher-order net, with the kernel to match.
        matrices: An array with the integer columns of one generating matrix in each row; or the
            path of a `dnet` file, of a net from LatNet Builder, whose interlacing is then used, or
            of direction numbers in Joe and Kuo's format.
    """

    order: float | None = None
    shape: str | ArrayLike = "per_dimension"
    criterion: str = "full"
    optimizer: str = "auto"
    safety: float | None = None
    prior: Any = None
    scramble: str = "owen"
    interlacing: int = 1
    matrices: Path | ArrayLike | None = None
    _columns: tuple[tuple[int, ...], ...] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        _clean(self)
        arguments.one_of("scramble", self.scramble, ("owen", "matousek"))
        arguments.one_of("interlacing", self.interlacing, (1, 2, 3))
        object.__setattr__(self, "interlacing", int(self.interlacing))
        if isinstance(self.matrices, str | os.PathLike):
            columns, factor = node_files.read_net(self.matrices)
            if 1 != factor != self.interlacing != 1:
                raise ValueError(
                    f"{self.matrices} is for interlacing={factor}, not {self.interlacing}"
                )
            object.__setattr__(self, "_columns", columns)
            object.__setattr__(self, "interlacing", max(factor, self.interlacing))
        elif self.matrices is not None:
            rows = _whole_numbers("matrices", self.matrices, 2)
            digits = max(map(max, rows)).bit_length()
            object.__setattr__(self, "matrices", tuple(map(tuple, rows)))
            object.__setattr__(self, "_columns", tuple(node_files.aligned(r, digits) for r in rows))
        if self.order is not None:
            _core.check_order(points_of(self), "walsh", self.order)

    def points(self, n: int, d: int, rng: Seed = None) -> Floats:
        """The first `n` nodes, with shape (n, d): those that a run with this `rng` uses."""
        return _nodes(self, n, d, rng)


@dataclass(frozen=True)
class Lattice:
    """A shifted lattice with a shift-invariant kernel: best on smooth integrands in few dimensions.

    The first six attributes are as for `Sobol`; a learned order lies between 0.6 and 6.

    Attributes:
        kernel: `"bernoulli"`, `"truncated"` (not in one dimension) or `"exponential"`, whose
            `order` is its ratio q, between 0 and 1.
        periodization: The change of variable that makes the integrand periodic: `"none"`,
            `"baker"`, `"c0"`, `"c1"`, `"c4"`, `"sidi1"` or `"sidi2"`. Of a sequence, each serves
            one coordinate, and the last serves all that remain.
        vector: The path of a `lattice` file, or a generating vector of odd integers.
    """

    order: float | None = None
    shape: str | ArrayLike = "per_dimension"
    criterion: str = "full"
    optimizer: str = "auto"
    safety: float | None = None
    prior: Any = None
    kernel: str = "bernoulli"
    periodization: str | Sequence[str] = "baker"
    vector: Path | ArrayLike | None = None
    _generator: tuple[tuple[int, ...], int] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        _clean(self)
        arguments.one_of("kernel", self.kernel, _core.LATTICE_KERNELS)
        if isinstance(self.periodization, list | tuple) and self.periodization:
            object.__setattr__(self, "periodization", tuple(self.periodization))
        for name in periodizations(self):
            arguments.one_of("periodization", name, _core.PERIODIZATIONS)
        if self.order is not None:
            _core.check_order(points_of(self), self.kernel, self.order)
        if isinstance(self.vector, str | os.PathLike):
            object.__setattr__(self, "_generator", node_files.read_lattice(self.vector))
        elif self.vector is not None:
            entries = _whole_numbers("vector", self.vector, 1)
            generator = tuple(entry % 2**32 for entry in entries), node_files.UNSTATED_CAPACITY
            object.__setattr__(self, "vector", tuple(entries))
            object.__setattr__(self, "_generator", generator)
            _core.Design(points_of(self), len(entries), 0)

    def points(self, n: int, d: int, rng: Seed = None) -> Floats:
        """The first `n` nodes, with shape (n, d), before any periodization."""
        return _nodes(self, n, d, rng)


@dataclass(frozen=True)
class Dense:
    """Any kernel on any points, at a cost of O(n³). Runs use scrambled Sobol' points.

    The other attributes are as for `Sobol`; `shape` is the inverse length scale θ.

    Attributes:
        kernel: `"matern"`, the product of (1 + θ|x − t|) exp(−θ|x − t|), or a `Kernel`.
    """

    kernel: str | Kernel = "matern"
    shape: str | ArrayLike = "shared"
    criterion: str = "full"
    optimizer: str = "auto"
    safety: float | None = None
    prior: Any = None

    def __post_init__(self) -> None:
        _clean(self)
        if isinstance(self.kernel, str):
            arguments.one_of("kernel", self.kernel, ("matern",))
        elif not all(hasattr(self.kernel, m) for m in ("__call__", "integral", "double_integral")):
            raise TypeError(
                "a kernel must be callable as kernel(x, t, shape), and have the methods "
                "integral(x, shape) and double_integral(shape)"
            )


@dataclass(frozen=True)
class Piecewise:
    """Subdivision where the error is, in one to three dimensions.

    It cuts at each point of `near`, and never evaluates a cut or a limit.
    """


@dataclass(frozen=True)
class Smooth:
    """A smooth kernel with unequal weights: the fewest evaluations of a costly, smooth function."""


# Those that pick their own points.
Scheme: TypeAlias = Piecewise | Smooth
OnNodes: TypeAlias = Sobol | Lattice | Dense
Method: TypeAlias = OnNodes | Scheme


def periodizations(method: Method) -> tuple[str, ...]:
    """Those of the first coordinates. The last is also that of the others."""
    given: Any = method.periodization if isinstance(method, Lattice) else "none"
    return given if isinstance(given, tuple) and given else (given,)


def points_of(method: Method) -> _core.Points:
    if isinstance(method, Lattice):
        return periodizations(method), method._generator
    net = method if isinstance(method, Sobol) else SOBOL
    return net.scramble, net.interlacing, net._columns


SOBOL = Sobol()
NAMED: dict[str, Method] = {"sobol": SOBOL, "lattice": Lattice(), "dense": Dense()}
NAMED |= {"piecewise": Piecewise(), "smooth": Smooth()}


@functools.cache
def automatic(dimension: int) -> list[Method]:
    """The methods on nodes that `"auto"` chooses among."""
    maps = [tuple(m) if len(m) > 1 else m[0] for m in _core.automatic_lattices(dimension)]
    return [SOBOL, *(Lattice(periodization=each) for each in maps)]


def resolve(method: str | Method, dimension: int) -> list[Method]:
    if isinstance(method, Method):
        return [method]
    if not isinstance(method, str):
        raise TypeError(f"method must be a name, or an object such as Sobol(), not {method!r}")
    arguments.one_of("method", method, ("auto", *NAMED))
    return automatic(dimension) if method == "auto" else [NAMED[method]]


def label(method: Method) -> str:
    """A few words for a legend or a progress bar."""
    if isinstance(method, Lattice):
        return f"lattice ({', '.join(periodizations(method))})"
    return "Sobol'" if isinstance(method, Sobol) else type(method).__name__.lower()
