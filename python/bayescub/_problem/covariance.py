"""Checking and factoring covariance matrices, singular and badly scaled ones included.

A file holds the matrix and not its factor. Where eigenvalues are equal, another library would take
other directions, and a saved run would lose its points. So the factoring stays with NumPy.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import Floats

# A matrix takes d² numbers and its factor d³ steps.
LARGEST_MATRIX = 5000
# Past these, a correlation's asymmetry and a negative eigenvalue's share are not rounding.
ASYMMETRY, INDEFINITENESS = 1e-7, 1e-9
# Products and inverses in single precision may leave this much of either.
SINGLE_ROUNDING = 1e-5


def check_size(dimension: int, advice: str = "") -> None:
    if dimension > LARGEST_MATRIX:
        raise ValueError(
            f"{dimension:,} dimensions are past the limit of {LARGEST_MATRIX:,} "
            f"for a full covariance matrix{advice}"
        )


def _without_rounding(matrices: Floats) -> Floats:
    """Matrices from single precision, less any asymmetry or indefiniteness that rounding gave."""
    deviations = np.sqrt(matrices.diagonal(0, -2, -1))
    scales = deviations[..., None] * deviations[..., None, :]
    correlations = matrices / np.where(scales > 0, scales, 1)
    asymmetry = abs(correlations - correlations.swapaxes(-1, -2)).max()
    if asymmetry > SINGLE_ROUNDING:
        return matrices
    if asymmetry > ASYMMETRY:
        matrices = (matrices + matrices.swapaxes(-1, -2)) / 2
    variances, directions = np.linalg.eigh((correlations + correlations.swapaxes(-1, -2)) / 2)
    deficits = -variances[..., :1] / np.maximum(variances[..., -1:], 1)
    is_rounded = (deficits > INDEFINITENESS) & (deficits <= SINGLE_ROUNDING)
    if not is_rounded.any():
        return matrices
    # A negative eigenvalue shows the size of the noise, which lifts others from zero too.
    kept = np.where(variances > -4 * variances[..., :1], variances, 0)
    mended = (directions * kept[..., None, :]) @ directions.swapaxes(-1, -2) * scales
    return np.where(is_rounded[..., None], mended, matrices)


def parse(name: str, value: Any, *, allows_stack: bool = False) -> Floats:
    """One variance, a variance for each coordinate, a square matrix, or maybe a stack of those."""
    if len(shape := getattr(value, "shape", ())) >= 2:
        check_size(max(shape[-2:]))
    if type(value) is not np.ndarray and hasattr(value, "whiten"):
        # It is a `scipy.stats.Covariance`.
        value = value.covariance
    covariance = arguments.real_array(name, value)
    sides = covariance.shape[-2:]
    if (covariance.ndim > 2 and not allows_stack) or 0 in sides or len(set(sides)) > 1:
        raise ValueError(
            f"{name} must be a number, a vector of variances or a square matrix"
            f"{', or have shape (..., d, d)' * allows_stack}, not of shape {covariance.shape}"
        )
    if np.count_nonzero((covariance.diagonal(0, -2, -1) if len(sides) == 2 else covariance) < 0):
        raise ValueError(f"{name} is not positive semidefinite: it has a negative variance")
    if len(sides) == 2:
        check_size(sides[0])
        if covariance.size and np.asarray(value).dtype == np.float32:
            return _without_rounding(covariance)
    return covariance


def as_matrix(covariance: Floats, size: int) -> Floats:
    """A parsed covariance, with any variances spread along a diagonal."""
    if covariance.ndim >= 2:
        return covariance
    check_size(size)
    return np.diag(np.full(size, covariance))


def standardize(name: str, covariance: Floats) -> tuple[Floats, Floats]:
    """The standard deviations and the correlation matrix. A constant has a row of zeros."""
    check_size(len(covariance))
    deviations = np.sqrt(np.diag(covariance))
    divisors = np.where(deviations > 0, deviations, 1)
    correlation = covariance / divisors / divisors[:, None]
    asymmetry = abs(correlation - correlation.T)
    if asymmetry.max() > ASYMMETRY:
        i, j = divmod(int(asymmetry.argmax()), len(covariance))
        raise ValueError(
            f"{name} is not symmetric: entry ({i}, {j}) is {covariance[i, j]}, "
            f"but entry ({j}, {i}) is {covariance[j, i]}"
        )
    if covariance[deviations == 0].any():
        raise ValueError(f"{name} is not positive semidefinite: a constant has a covariance")
    return deviations, (correlation + correlation.T) / 2


def principal_root(name: str, correlation: Floats) -> Floats:
    """A root R Rᵀ of the correlation matrix, with a column for each unit of rank, largest first."""
    variances, directions = np.linalg.eigh(correlation)
    if variances[0] < -INDEFINITENESS * variances[-1]:
        raise ValueError(
            f"{name} is not positive semidefinite: it is indefinite, and its correlation matrix "
            f"has the eigenvalue {variances[0]:.3g}"
        )
    kept = variances > 8 * np.finfo(float).eps * variances[-1] * np.sqrt(len(variances))
    kept[-1] = True
    return np.asarray(directions[:, kept] * np.sqrt(variances[kept]))[:, ::-1]


def loadings(name: str, covariance: Floats, factor: str) -> Floats:
    """A matrix A with A Aᵀ equal to the covariance, and as few columns as its rank."""
    deviations, correlation = standardize(name, covariance)
    # Rotating an accurate root keeps small variances that a direct factorisation would lose.
    root = deviations[:, None] * principal_root(name, correlation)
    if factor == "cholesky":
        root = np.linalg.qr(root.T)[1].T
        leading = np.diag(root)
    else:
        root = root @ np.linalg.svd(root, full_matrices=False)[2].T
        is_large = abs(root) > 0.3 * abs(root).max(axis=0)
        leading = root[is_large.argmax(axis=0), np.arange(root.shape[1])]
    return np.ascontiguousarray(root * np.where(leading < 0, -1, 1))


def correlate(mean: Floats, loadings: Floats, normals: Floats) -> Floats:
    """mean + loadings @ normals, with the same bits for a point whatever batch it is in."""
    points = np.empty((len(mean), normals.shape[1]))
    _core.affine_map(mean, loadings, normals, points)
    return points
