"""Checking the inputs of a sensitivity study: that they are independent, their groups and names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import arguments
from ..._problem.measures.box import Box
from ..._problem.measures.gaussian import Gaussian
from ..._problem.measures.gaussian_copula import GaussianCopula
from ..._problem.measures.independent import Independent
from ..._problem.measures.measure import Measure
from ..sampling import distribution


class Inputs(NamedTuple):
    """The coordinates that each index is for, and what to call it."""

    groups: tuple[tuple[int, ...], ...]
    names: tuple[str, ...]


def _dependent(cause: str) -> ValueError:
    return ValueError(
        f"Sobol' indices need independent inputs, but {cause}. Dependent inputs have no shares of "
        "the variance that are their own. Write f in terms of independent variables, and "
        "study those."
    )


def _check_uncorrelated(matrix: Any) -> None:
    if np.ndim(matrix) == 2 and len(pairs := np.argwhere(np.triu(matrix, 1))):
        raise _dependent("inputs {} and {} are correlated".format(*pairs[0]))


def independent(measure: Measure) -> Measure:
    """The same distribution, with input j made from coordinate j of the cube alone."""
    if isinstance(measure, Box):
        if measure._varying:
            raise _dependent(f"the limits of input {measure._varying[0].j} depend on others")
        return distribution(measure)
    if isinstance(measure, Gaussian):
        _check_uncorrelated(cov := measure._cov)
        return Gaussian(measure._mean, np.diag(cov) if cov.ndim == 2 else cov, "cholesky")
    if isinstance(measure, GaussianCopula):
        _check_uncorrelated(measure._correlation)
        return measure._marginals
    if not isinstance(measure, Independent):
        raise _dependent(f"the coordinates of a {type(measure).__name__} depend on each other")
    return measure


def _coordinate(given: Any, names: Sequence[str]) -> int:
    if not isinstance(given, str):
        return arguments.whole_number("a coordinate in groups", given, least=0)
    if given not in names:
        raise ValueError(f"groups has {given!r}, but the inputs' names are {list(names)!r:.200}")
    return names.index(given)


def _group(group: Any, dimension: int, names: Sequence[str]) -> tuple[int, ...]:
    if isinstance(group, str) or not np.iterable(group):
        raise TypeError(
            f"groups must be lists of coordinates, such as [[0, 1], [2]], not {group!r}"
        )
    own = [_coordinate(j, names) for j in group]
    if not own or max(own) >= dimension or len(set(own)) < len(own):
        raise ValueError(
            f"each group must have some of the coordinates from 0 to {dimension - 1}, once each, "
            f"but one is {own}"
        )
    return tuple(sorted(own))


def inputs_of(
    dimension: int, groups: Any, names: Sequence[str] | None, own_names: Sequence[str] | None = None
) -> Inputs:
    """`own_names` are the measure's."""
    default = own_names or [f"x{j}" for j in range(dimension)]
    if groups is None:
        groups = [[j] for j in range(dimension)]
    if isinstance(groups, str) or not np.iterable(groups) or not (groups := list(groups)):
        raise ValueError(f"groups must be a list of lists of coordinates, not {groups!r}")
    checked = tuple(_group(group, dimension, default) for group in groups)
    if isinstance(names, str) or not (names is None or np.iterable(names)):
        raise TypeError(f"names must be a list of names, not {names!r}")
    labels = list(map(str, default if names is None else names))
    if names is None or len(labels) == dimension != len(checked):
        labels = [", ".join(labels[j] for j in group) for group in checked]
    if len(labels) != len(checked):
        raise ValueError(f"there are {len(checked)} indices, but {len(labels)} names")
    return Inputs(checked, tuple(labels))
