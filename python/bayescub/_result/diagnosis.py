"""Putting the checks of a result into plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats


class Evidence(NamedTuple):
    """What a diagnosis rests on. It concerns the hardest output."""

    # The finding that voids the interval, if there is one.
    finding: str | None
    size: int
    residuals: Floats
    concentration: float
    tail_index: float
    # For each earlier interval: its distance from the final estimate, over the two errors.
    misses: list[float]
    importances: Floats | None
    rate: float | None
    # What the searches found. A method without a fast kernel says these in place of all that.
    remarks: Sequence[str] = ()


class Learned(NamedTuple):
    """What a run learned of where the mass is."""

    # The map that gave the estimate, with its axes, unless the identity did.
    map: tuple[_core.MapFields, _core.Axes] | None
    # The map behind each row of the history, and behind the estimate. 0 is the identity.
    numbers: list[int]
    chosen: int
    # The evaluations that went into other maps.
    cost: int
    # Some of the points that the run began with, and some of the last, in the user's variables.
    first_points: Floats
    last_points: Floats


class Diagnosis(str):
    """The text of a diagnosis. `trustworthy` is whether the interval can be believed."""

    trustworthy: bool

    def __repr__(self) -> str:
        return str(self)


def _residuals(residuals: Floats) -> str:
    if len(residuals) < 16 or not residuals.any():
        return "There are too few whitened coefficients to test whether they are Gaussian."
    squares = (residuals / abs(residuals).max()) ** 2
    kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
    if kurtosis < 4.5:
        return f"The whitened coefficients look Gaussian (kurtosis {kurtosis:.1f}; normal is 3)."
    return (
        f"The whitened coefficients are not quite Gaussian (kurtosis {kurtosis:.1f}; normal is 3), "
        "so the kernel fits only roughly. The default interval allows for this; one with "
        "`safety` set does not."
    )


def _tails(evidence: Evidence) -> str:
    facts = (
        f"the four most extreme values carry {evidence.concentration:.0%} of the variance, "
        f"and the tail index is {evidence.tail_index:.2f}"
    )
    if evidence.concentration > 0.5:
        return f"The tails are heavy, or an event is rare: {facts}."
    if evidence.tail_index > 0.5:
        return (
            f"The tails look heavy: {facts}. Past 0.5 the variance may be infinite, though a "
            "smooth peak gives such an index too."
        )
    return f"The tails are not heavy: {facts}."


def _earlier_intervals(misses: list[float]) -> str:
    if not misses:
        return "There are no earlier intervals to compare with."
    agreeing = sum(miss <= 1 for miss in misses)
    return f"{agreeing} of {len(misses)} earlier intervals contain the final estimate."


def _dimensions(importances: Floats | None) -> str:
    if importances is None:
        return "No kernel was fitted, so nothing is known of which dimensions matter."
    if len(importances) == 1:
        return "There is one dimension."
    ranked = np.argsort(-importances, kind="stable")
    shares = importances[ranked] / importances.sum()
    count = int(np.searchsorted(np.cumsum(shares), 0.95)) + 1
    named = ", ".join(
        f"{j} ({share:.0%})" for j, share in zip(ranked[: min(count, 6)], shares, strict=False)
    )
    return (
        f"Dimensions that matter: {count} of {len(ranked)} carry 95% of the kernel's weight, "
        f"led by {named}."
    )


def _learning(learned: Learned) -> str:
    if learned.map is None:
        return f"A change of variables was tried, on {learned.cost:,} evaluations, but did not pay."
    description, is_exploring = _core.describe_map(learned.map[0])
    if is_exploring:
        return f"The mass has not been found yet: the points come from a {description}."
    how = (
        f"learned from {learned.cost:,} evaluations"
        if learned.chosen != learned.numbers[0]
        else "taken from a result"
    )
    return (
        f"The points follow a change of variables, {how}: a {description}. The remarks below are "
        "about the integrand as that has flattened it."
    )


def _outlook(evidence: Evidence) -> str:
    if evidence.finding is not None:
        return "Until the interval holds, the cost of a tighter tolerance is unknown."
    if evidence.rate is None:
        return (
            "No rate of convergence has been seen, so the cost of a tighter tolerance is unknown."
        )
    needed = evidence.size * 2 ** math.ceil(math.log2(10) / evidence.rate)
    return (
        f"The error falls at a rate of about n^-{evidence.rate:.1f}, so a tolerance ten times "
        f"tighter than this error would take about {needed:,} points."
    )


def diagnose(
    evidence: Evidence | None,
    learned: Learned | None,
    converged: bool,
    message: str,
    is_finite: bool,
) -> Diagnosis:
    is_sound = converged or (evidence is not None and evidence.finding is None)
    trustworthy = is_sound and is_finite
    opening = "The interval can be believed." if trustworthy else "Do not trust the interval."
    lines = [f"{opening} {message}"]
    if learned is not None:
        lines.append(f"- {_learning(learned)}")
    if evidence is not None:
        remarks = list(evidence.remarks)
        if len(evidence.residuals) or learned or not remarks:
            remarks += [
                _residuals(evidence.residuals),
                _tails(evidence),
                _earlier_intervals(evidence.misses),
            ]
            remarks += [_dimensions(evidence.importances), _outlook(evidence)]
        lines += [f"- {remark}" for remark in remarks]
    diagnosis = Diagnosis("\n".join(lines))
    diagnosis.trustworthy = trustworthy
    return diagnosis
