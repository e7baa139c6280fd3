"""Measures: how points of the unit cube become points of the user's domain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import arguments as _checks
from .._base.types import Floats
from . import covariance as _covariance

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Measure:
    """What the measures share. Use `Box`, `Gaussian`, `BrownianMotion` or `Independent`."""

    # How many uniform coordinates make a point.
    _dimension: int
    # The integral is this times the mean of the weighted values.
    _volume = 1.0
    # Nearer than this to 0 and to 1, rounding merges the points of the unit cube.
    _margins = (2.0**-63, 2.0**-51)

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        """Points and their Jacobians, if any. Rows are coordinates; `unit` may be overwritten."""
        raise TypeError("use Box, Gaussian, BrownianMotion or Independent as the measure")

    def _state(self) -> dict[str, Any]:
        """The constructor's arguments, and anything else that fixes the points, as plain data."""
        raise TypeError("use Box, Gaussian, BrownianMotion or Independent as the measure")


class Box(Measure):
    """Lebesgue measure on the box from `a` to `b`.

    Limits may be scalars, infinite, reversed or equal. An infinite range is mapped with a unit
    length scale about its finite limit, or about zero; shift and scale the variable to suit.
    """

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        starts = _checks.real_array("the limit a", a, finite=False)
        ends = _checks.real_array("the limit b", b, finite=False)
        if starts.shape != ends.shape and starts.ndim and ends.ndim:
            raise ValueError(f"the limits a and b have shapes {starts.shape} and {ends.shape}")
        if max(starts.ndim, ends.ndim) > 1 or min(starts.size, ends.size) == 0:
            raise ValueError("the limits a and b must be numbers, or have one number a dimension")
        self._low = np.minimum(starts, ends).reshape(-1, 1)
        self._high = np.maximum(starts, ends).reshape(-1, 1)
        self._limits = starts, ends
        self._dimension = len(self._low)
        self._is_unit = not starts.any() and bool((ends == 1).all())
        if not self._is_unit:
            self._prepare(-1.0 if np.count_nonzero(starts > ends) % 2 else 1.0)

    def _prepare(self, sign: float) -> None:
        low, high = self._low, self._high
        if (low == high).any():
            self._volume = 0.0
            return
        no_low, no_high = np.isinf(low), np.isinf(high)
        self._whole_lines = np.flatnonzero(no_low & no_high)
        self._half_lines = np.flatnonzero(no_low ^ no_high)
        self._origin = np.where(no_low, np.where(no_high, 0, high), low)
        with np.errstate(over="ignore"):
            self._width = np.where(no_high, 1, np.where(no_low, -1, high - low))
        self._inside = np.nextafter(low, high), np.nextafter(high, low)
        spacings = (
            np.spacing(abs(np.where(np.isinf(end), 0, end))) for end in (self._origin, high)
        )
        near, far = (2 * float((spacing / abs(self._width)).max()) for spacing in spacings)
        self._margins = max(self._margins[0], near), max(self._margins[1], far)
        fractions, exponents = np.frexp(abs(self._width))
        log2 = float(np.log2(fractions).sum() + exponents.sum())
        if not -1020 < log2 < 1023:
            raise ValueError(
                f"the volume of the box, 2**{log2:.0f}, is past the range of floats; rescale the "
                "variables, or use infinite limits where you mean them"
            )
        volume, twos = 1.0, int(exponents.sum())
        for fraction in fractions.ravel().tolist():
            volume, shed = math.frexp(volume * fraction)
            twos += shed
        self._volume = sign * math.ldexp(volume, twos)

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        if self._is_unit:
            return unit, None
        jacobian = None
        if len(self._half_lines) or len(self._whole_lines):
            half, whole = unit[self._half_lines], unit[self._whole_lines]
            to_go, bump = 1 - half, whole * (1 - whole)
            unit[self._half_lines] = half / to_go
            unit[self._whole_lines] = (whole - 0.5) / (2 * bump)
            slopes = np.concatenate([1 / (to_go * to_go), (0.5 - bump) / (2 * bump * bump)])
            with np.errstate(over="ignore"):
                jacobian = slopes.prod(axis=0)
        unit *= self._width
        unit += self._origin
        return np.clip(unit, *self._inside, out=unit), jacobian

    def _state(self) -> dict[str, Any]:
        a, b = (np.broadcast_to(limit, self._dimension).tolist() for limit in self._limits)
        return {"a": a, "b": b}

    def __repr__(self) -> str:
        return f"Box({self._limits[0]}, {self._limits[1]})"


def _correlate(mean: Floats, loadings: Floats, normals: Floats) -> Floats:
    points = np.empty((len(mean), normals.shape[1]))
    _core.affine_map(mean, loadings, normals, points)
    return points


class Gaussian(Measure):
    """The normal distribution.

    Args:
        mean: A number, or one for each coordinate.
        cov: One variance, one for each coordinate, or a full matrix, which may be singular.
        factor: `"pca"` gives the directions of most variance the best coordinates of the nodes.
            `"cholesky"` keeps the coordinates in their own order.
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike, factor: str = "pca") -> None:
        _checks.one_of("factor", factor, ("pca", "cholesky"))
        center, self._cov = _checks.real_array("mean", mean), _covariance.parse("cov", cov)
        size = len(self._cov) if self._cov.ndim else center.size
        if center.ndim > 1 or size == 0 or (center.ndim and len(center) != size):
            raise ValueError(f"mean has shape {center.shape}, but cov has shape {self._cov.shape}")
        self._mean, self._factor = np.full(size, center), factor
        self._loadings = None
        if self._cov.ndim == 2:
            self._loadings = _covariance.loadings("cov", self._cov, factor)
            self._dimension = self._loadings.shape[1]
        else:
            self._deviations = np.sqrt(np.full(size, self._cov))
            by_variance = np.argsort(-self._deviations, kind="stable")
            self._sources = np.argsort(by_variance) if factor == "pca" else np.arange(size)
            self._dimension = size

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        _core.normal_quantile(unit)
        if self._loadings is not None:
            return _correlate(self._mean, self._loadings, unit), None
        points = unit[self._sources]
        points *= self._deviations[:, None]
        points += self._mean[:, None]
        return points, None

    def _state(self) -> dict[str, Any]:
        return {"mean": self._mean.tolist(), "cov": self._cov.tolist(), "factor": self._factor}

    def __repr__(self) -> str:
        return f"Gaussian({self._mean}, {self._cov}, factor={self._factor!r})"


class BrownianMotion(Measure):
    """Standard Brownian motion, seen at increasing `times`. A point is the path at those times.

    Args:
        construction: `"pca"` needs the fewest points and O(d²) work for each. `"bridge"` fills
            in midpoints and `"increments"` steps forward, both with O(d) work.
    """

    def __init__(self, times: ArrayLike, construction: str = "pca") -> None:
        _checks.one_of("construction", construction, ("pca", "bridge", "increments"))
        self._times = np.atleast_1d(_checks.real_array("times", times))
        if self._times.ndim > 1 or self._times.size == 0:
            raise ValueError("times must be a number or a sequence of numbers")
        if self._times[0] < 0 or self._times[-1] == 0 or (np.diff(self._times) <= 0).any():
            raise ValueError("times must be positive and strictly increasing (the first may be 0)")
        self._construction = construction
        self._grid = np.concatenate([[0.0], self._times[self._times > 0]])
        self._dimension = len(self._grid) - 1
        if construction == "pca":
            _covariance.check_size(len(self._times), '; use construction="bridge"')
            covariance = np.minimum.outer(self._times, self._times)
            self._loadings = _covariance.loadings("times", covariance, "pca")
            self._dimension = self._loadings.shape[1]

    def _bridge(self, normals: Floats, path: Floats) -> None:
        grid, used = self._grid, 1
        path[-1] = np.sqrt(grid[-1]) * normals[0]
        left, right = np.array([0]), np.array([self._dimension])
        while (is_open := right - left > 1).any():
            left, right = left[is_open], right[is_open]
            middle = (left + right) // 2
            share = ((grid[middle] - grid[left]) / (grid[right] - grid[left]))[:, None]
            deviation = np.sqrt(share * (grid[right] - grid[middle])[:, None])
            noise = deviation * normals[used : used + len(middle)]
            path[middle] = (1 - share) * path[left] + share * path[right] + noise
            used += len(middle)
            left, right = np.c_[left, middle].ravel(), np.c_[middle, right].ravel()

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        _core.normal_quantile(unit)
        if self._construction == "pca":
            return _correlate(np.zeros(len(self._times)), self._loadings, unit), None
        path = np.zeros((len(self._grid), unit.shape[1]))
        if self._construction == "bridge":
            self._bridge(unit, path)
        else:
            np.cumsum(unit * np.sqrt(np.diff(self._grid))[:, None], axis=0, out=path[1:])
        return path[-len(self._times) :], None

    def _state(self) -> dict[str, Any]:
        return {"times": self._times.tolist(), "construction": self._construction}

    def __repr__(self) -> str:
        return f"BrownianMotion({self._times}, construction={self._construction!r})"


class Independent(Measure):
    """Independent coordinates, each with its own distribution.

    Args:
        distributions: Objects with a quantile function, `ppf` or `icdf`, such as
            `scipy.stats.gamma(2)` and `scipy.stats.Normal()`.
    """

    _PROBES = (0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999)

    def __init__(self, distributions: Sequence[Any]) -> None:
        is_single = hasattr(distributions, "ppf") or hasattr(distributions, "icdf")
        self._distributions = [distributions] if is_single else list(distributions)
        self._dimension = len(self._distributions)
        if not self._distributions:
            raise ValueError("Independent needs at least one distribution")
        for j, distribution in enumerate(self._distributions):
            if not hasattr(distribution, "ppf") and not hasattr(distribution, "icdf"):
                raise TypeError(f"distribution {j}, {distribution!r}, has neither ppf nor icdf")
            median = self._quantiles(j, np.array([0.5]))
            if median.shape != (1,) or not np.isfinite(median[0]):
                raise ValueError(
                    f"distribution {j} must be of one variable, with valid parameters, "
                    f"but its median is {median}"
                )

    def _quantiles(self, j: int, probabilities: Floats) -> Floats:
        distribution: Any = self._distributions[j]
        quantile = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
        return np.asarray(quantile(probabilities), dtype=float)

    def _place(self, unit: Floats) -> tuple[Floats, None]:
        for j in range(self._dimension):
            unit[j] = self._quantiles(j, unit[j])
        return unit, None

    def _state(self) -> dict[str, Any]:
        probes = np.array(self._PROBES)
        return {"quantiles": [self._quantiles(j, probes).tolist() for j in range(self._dimension)]}

    def __repr__(self) -> str:
        return f"Independent({self._distributions!r})"
