"""The file format, and how older formats become the present one. docs/file-format.md describes it.

The tables here give each key of the file with the attribute that holds it. The keys never change,
so the attributes are free to.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._base.types import Floats

# The subject of a file that holds a study, and no run.
STUDY = "a Study"


class Archive(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, Floats]


def _from_format_1(old: Archive) -> Archive:
    """It had no maps, logarithms, probes or verdict, and only the first planner."""
    plan = {"planner": FIRST_PLANNER} if old.header["subject"] else None
    added = {
        "adapt": False,
        "lessons": [],
        "is_log": False,
        "verdict": None,
        "is_plain": True,
        "plan": plan,
        "collections": [None] * len(old.header["args"]),
    }
    return old._replace(header=old.header | added)


def _from_format_2(old: Archive) -> Archive:
    """It had one estimator, which was on nodes."""
    added: dict[str, Any] = {
        "lists": [],
        "waiting": [],
        "near": [],
        "cost": None,
        "max_failed": 0.0,
    }
    if notes := old.header.get("notes"):
        added["notes"] = {
            "owners": [],
            "searches": [],
            "rounds": [],
            "is_of_format_2": True,
        } | notes
        # A request of a sensitivity study had every stream's size, and now has its round's number.
        if "groups" in notes:
            added["notes"]["rounds"] = [[old.header["first_size"]] * (len(notes["groups"]) + 2)]
        for key in ("pending", "asked"):
            if "groups" in notes and (request := old.header[key]):
                added["notes"]["rounds"].append(request[1:])
                added[key] = [0, len(added["notes"]["rounds"]) - 1]
    return old._replace(header=old.header | added)


FORMAT = 3
# Entry k turns a file of format k into one of format k + 1. Raising FORMAT needs one more.
MIGRATIONS: dict[int, Callable[[Archive], Archive]] = {1: _from_format_1, 2: _from_format_2}
# The planners that make the integrand of a probability. A better one needs the next number.
FIRST_PLANNER, PLANNER = 1, 2

GOAL = {"atol": "atol", "rtol": "rtol", "confidence": "confidence", "n_max": "n_max"}
VERDICT = {"converged": "converged", "status": "status", "message": "message"}
VERDICT_ARRAYS = {"verdict.estimate": "estimate", "verdict.error": "error"}
LAYOUT = {
    "shape": "output_shape",
    "is_complex": "is_complex",
    "epsilon": "epsilon",
    "controls": "controls",
    "is_weighted": "has_log_weight",
}
# A method's keys are the arguments of its constructor, which are kept from release to release.
_SHARED = ("shape", "criterion", "optimizer", "safety", "prior")
METHOD_ARGUMENTS = {
    "Sobol": ("order", *_SHARED, "scramble", "interlacing"),
    "Lattice": ("order", *_SHARED, "kernel", "periodization"),
    "Dense": ("kernel", *_SHARED),
    "Piecewise": (),
    "Smooth": (),
}
# These bypass the constructor, which would read a file that may be gone.
METHOD_NODES: dict[str, dict[str, str]] = {
    "Sobol": {"matrices": "matrices", "columns": "_columns"},
    "Lattice": {"vector": "vector", "generator": "_generator"},
}


def stored(value: object, keys: Mapping[str, str]) -> dict[str, Any]:
    """An object's attributes, under the file's keys."""
    return {key: getattr(value, attribute) for key, attribute in keys.items()}


def attributes(entry: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """The inverse of `stored`."""
    return {attribute: entry[key] for key, attribute in keys.items()}


def migrate(archive: Archive) -> Archive:
    """The file as this release would have written it."""
    for version in range(archive.header["format"], FORMAT):
        archive = MIGRATIONS[version](archive)
    return archive
