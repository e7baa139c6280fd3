"""Measures, methods and arguments as plain data, and back again."""

from __future__ import annotations

import copy
import os
import sys
from functools import partial
from typing import Any

import numpy as np

from .._base.types import Floats
from .._problem.measures.gaussian_copula import GaussianCopula
from .._problem.measures.independent import Independent
from .._problem.measures.measure import Measure, kinds
from .._problem.methods import NAMED, Method
from . import digests, schema

Description = dict[str, Any]

METHODS = {type(method).__name__: type(method) for method in NAMED.values()}
# Stands for an object of the user's, which a file cannot hold.
USER_OBJECT = "<user>"
# Another machine, or another SciPy, may round these differently.
ROUNDED = {"cov": 1e-12, "correlation": 1e-12, "quantiles": 1e-9, "sums": 1e-9, "limits": 1e-9}


def _kind(value: object, known: dict[str, Any]) -> str:
    return next(name for name, kind in known.items() if isinstance(value, kind))


def _scipy_recipe(distribution: Any) -> Description | None:
    """The name and parameters of a frozen distribution that comes with SciPy."""
    family = getattr(distribution, "dist", None)
    name = str(getattr(family, "name", ""))
    original = getattr(sys.modules.get("scipy.stats"), name, None)
    if family is None or type(original) is not type(family):
        return None
    try:
        keywords = {key: float(value) for key, value in distribution.kwds.items()}
        return {"name": name, "args": list(map(float, distribution.args)), "kwds": keywords}
    except (AttributeError, TypeError, ValueError):
        return None


def _from_scipy(description: Description) -> Independent | None:
    try:
        from scipy import stats
    except ImportError:
        return None
    distributions = []
    for recipe in description["scipy"]:
        family: Any = recipe and getattr(stats, recipe["name"], None)
        if recipe is None or not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            return None
        distributions.append(family(*recipe["args"], **recipe["kwds"]))
    names = description.get("names")
    return Independent(dict(zip(names, distributions, strict=True)) if names else distributions)


def _sums(measure: Independent) -> Floats:
    """One distribution often serves many coordinates, and is summed once."""
    keys = list(map(id, measure._distributions))
    places = {key: j for j, key in enumerate(keys)}
    sums = {k: digests.of_distribution(partial(measure._quantiles, j)) for k, j in places.items()}
    return np.array([sums[key] for key in keys])


def describe_measure(measure: Measure) -> Description:
    """Numbers are given as arrays."""
    state = measure._state()
    # The signs and order of eigenvectors are left to the linear algebra library.
    if (loadings := getattr(measure, "_loadings", None)) is not None:
        state["loadings"] = loadings
    description: Description = {"kind": _kind(measure, kinds())}
    for key, value in state.items():
        description[key] = value if isinstance(value, str) else np.asarray(value, dtype=float)
    if measure._turns:
        description["turns"] = measure._turns
    if isinstance(marginals := getattr(measure, "_marginals", measure), Independent):
        description["scipy"] = [_scipy_recipe(each) for each in marginals._distributions]
        description["sums"] = _sums(marginals)
        description["names"], description["axes"] = marginals._names, marginals._kinds
    return description


def split(measure: Description) -> tuple[Description, dict[str, Floats]]:
    """What goes in a file's header, and what goes among its arrays."""
    arrays = {f"measure.{k}": v for k, v in measure.items() if isinstance(v, np.ndarray)}
    return {k: v for k, v in measure.items() if not isinstance(v, np.ndarray)}, arrays


def measure_in(file: schema.Archive) -> Description:
    own = {name: array for name, array in file.arrays.items() if name.startswith("measure.")}
    return {**file.header["measure"], **{k.removeprefix("measure."): v for k, v in own.items()}}


def build_measure(description: Description) -> Measure | None:
    """`None` if it takes objects of the user's."""
    if description["kind"] == "Independent":
        return _from_scipy(description)
    if description["kind"] == "GaussianCopula":
        marginals = _from_scipy(description)
        return marginals and GaussianCopula(marginals._given, description["correlation"])
    if "limits" in description:
        return None
    arguments = {k: v for k, v in description.items() if k not in ("kind", "loadings", "turns")}
    return kinds()[description["kind"]](**arguments)


def with_loadings(measure: Measure, description: Description) -> Measure:
    """The measure, with the very axes or factor of its covariance that made the run's points."""
    if isinstance(measure, Independent):
        measure = copy.copy(measure)
        measure._kinds = description.get("axes", "i" * measure._dimension)
    if measure._turns or "turns" in description:
        measure = copy.copy(measure)
        measure._turns = tuple(description.get("turns", ()))
    if "loadings" not in description:
        return measure
    loadings, twin = np.ascontiguousarray(description["loadings"]), copy.copy(measure)
    vars(twin).update(_loadings=loadings, _dimension=loadings.shape[1])
    return twin


def measure_difference(saved: Description, given: Description) -> str | None:
    """The first thing in which two measures differ."""
    for key, ours in given.items():
        if key in ("loadings", "scipy", "names", "axes", "turns"):
            continue
        if key == "sums" and key not in saved:
            # Format 1 has none, but it names SciPy's distributions.
            if (rebuilt := _from_scipy(saved)) is None:
                continue
            saved = saved | {key: _sums(rebuilt)}
        theirs = saved[key]
        if isinstance(ours, str):
            if ours != theirs:
                return f"its {key} is {theirs}, not {ours}"
        elif ours.shape != theirs.shape:
            return f"its `{key}` has shape {theirs.shape}, not {ours.shape}"
        elif not np.allclose(ours, theirs, rtol=ROUNDED.get(key, 0), atol=0, equal_nan=True):
            if key == "sums":
                return "its distributions have other quantiles"
            return f"its `{key}` is {np.array2string(theirs, threshold=8, separator=', ')}"
    return None


def _nested(value: Any, container: type) -> Any:
    if isinstance(value, list | tuple):
        return container(_nested(item, container) for item in value)
    return value


def describe_method(method: Method) -> Description:
    kind = _kind(method, METHODS)
    description = {key: getattr(method, key) for key in schema.METHOD_ARGUMENTS[kind]}
    description |= schema.stored(method, schema.METHOD_NODES.get(kind, {}))
    for key, value in description.items():
        if isinstance(value, os.PathLike):
            value = os.fsdecode(value)
        elif key in ("prior", "kernel") and not isinstance(value, str | None):
            value = USER_OBJECT
        description[key] = _nested(value, list)
    return {"kind": kind, **description}


def build_method(description: Description) -> Method:
    kind, values = description["kind"], {k: _nested(v, tuple) for k, v in description.items()}
    method: Method = METHODS[kind](**{key: values[key] for key in schema.METHOD_ARGUMENTS[kind]})
    vars(method).update(schema.attributes(values, schema.METHOD_NODES.get(kind, {})))
    return method


def method_difference(saved: Description, given: Description) -> str | None:
    """The first thing in which two methods differ. A file of nodes may have moved."""
    for key, theirs in saved.items():
        if key not in ("matrices", "vector") and theirs != given.get(key):
            return f"its {key} is {theirs!r:.60}, not {given.get(key)!r:.60}"
    return None
