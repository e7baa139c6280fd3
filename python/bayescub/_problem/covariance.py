"""Checking and factoring covariance matrices, singular and badly scaled ones included."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base import arguments
from .._base.types import Floats

# A matrix takes d² numbers and its factor d³ steps.
LARGEST_MATRIX = 5000


def check_size(dimension: int, advice: str = "") -> None:
    if dimension > LARGEST_MATRIX:
        raise ValueError(
            f"{dimension:,} dimensions are past the limit of {LARGEST_MATRIX:,} "
            f"for a full covariance matrix{advice}"
        )


def parse(name: str, value: object) -> Floats:
    """One variance, a variance for each coordinate, or a square matrix."""
    if len(shape := getattr(value, "shape", ())) == 2:
        check_size(max(shape))
    covariance = arguments.real_array(name, value)
    if covariance.ndim > 2 or covariance.size == 0 or len(set(covariance.shape)) > 1:
        raise ValueError(
            f"{name} must be a number, a vector of variances or a square matrix, "
            f"not of shape {covariance.shape}"
        )
    if ((np.diag(covariance) if covariance.ndim == 2 else covariance) < 0).any():
        raise ValueError(f"{name} is not positive semidefinite: it has a negative variance")
    return covariance


def standardize(name: str, covariance: Floats) -> tuple[Floats, Floats]:
    """The standard deviations and the correlation matrix. A constant has a row of zeros."""
    check_size(len(covariance))
    deviations = np.sqrt(np.diag(covariance))
    divisors = np.where(deviations > 0, deviations, 1)
    correlation = covariance / divisors / divisors[:, None]
    asymmetry = abs(correlation - correlation.T)
    if asymmetry.max() > 1e-7:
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
    if variances[0] < -1e-9 * variances[-1]:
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
