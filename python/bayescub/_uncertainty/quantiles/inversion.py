"""From the core's errors in some chances to the intervals of their quantiles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.types import Floats
from ..._problem.options import Goal
from ..layer import ZERO, report_of
from .events import Event, Samples
from .target import Target

# No quantile's chance is above a half, so one above this needs no error to be told from it.
NEARLY_CERTAIN = 0.9


class Inverted(NamedTuple):
    """What some samples say of some quantiles."""

    # The core's run on their chances, which knows what to sample next.
    run: _core.Run
    report: _core.Report
    # A row each of estimates, errors and tolerances.
    numbers: Floats


def _measured(targets: list[Target], number: int, ends: Floats) -> Floats:
    pairs = zip(targets, ends.tolist(), strict=True)
    return np.transpose([own.measured(number, pair) for own, pair in pairs])


def _errors_at(
    samples: Samples, targets: list[Target], number: int, ends: Floats, errors: Floats, goal: Goal
) -> Floats:
    """The errors, each raised to that of the chance at its end, which beside an atom may differ."""
    events, errors = {}, errors.copy()
    for (k, side), level in np.ndenumerate(ends):
        tail = targets[k].tails[number]
        count = tail.count(level, bool(side))
        if count >= _core.FEWEST_BEYOND and tail.chance(count) < NEARLY_CERTAIN:
            events[k, side] = Event(*targets[k][:2], level, bool(side))
    if events:
        places = tuple(np.transpose(list(events)))
        goal = goal._replace(atol=errors[places], rtol=ZERO)
        report = report_of(samples.one_on(number, list(events.values()), goal))
        found = np.inf if report["diagnostics"]["finding"] else report["half_width"]
        errors[places] = np.maximum(errors[places], found)
    return errors


def invert(samples: Samples, targets: list[Target], goal: Goal) -> Inverted:
    risk, first = (1 - goal.confidence) / 2, min(targets[0].tails)
    # Counting alone gives an interval, where the core's is void or is not needed.
    ends = np.tile([-np.inf, np.inf], (len(targets), 1))
    if first == 0 and not samples.is_ratio:
        ends = np.array([own.tails[0].sure_levels(own.sought.chance, risk) for own in targets])
    numbers = _measured(targets, first, ends)
    is_open = numbers[1] > numbers[2]
    # A result needs a report, even if counting has settled every quantile.
    chosen = [own for own, is_due in zip(targets, is_open, strict=True) if is_due] or targets[:1]
    events, atol = zip(*(own.aim() for own in chosen), strict=True)
    run = samples.all_on(events, goal._replace(atol=np.array(atol), rtol=ZERO))
    report = report_of(run)
    if report["diagnostics"]["finding"] or not is_open.any():
        return Inverted(run, report, numbers)
    number, (lowest, highest) = report["answer"]["map"], ends[is_open].T[..., None]

    def ends_for(errors: Floats) -> Floats:
        both = zip(chosen, errors.tolist(), strict=True)
        pairs = [own.sought.ends(own.tails[number], each, risk) for own, each in both]
        # Where the two kinds of interval disagree, the wider stands.
        clipped = np.clip(pairs, lowest, highest)
        return np.where(clipped[:, :1] < clipped[:, 1:], clipped, pairs)

    # An event that stands in for a rarer one lends it only its relative error.
    chances = np.array([own.sought.chance for own in chosen])
    errors = np.column_stack([report["half_width"] / np.maximum(report["center"] / chances, 1)] * 2)
    own = _measured(chosen, number, ends_for(errors))
    if (own[1] <= own[2]).all():
        errors = _errors_at(samples, chosen, number, ends_for(errors), errors, goal)
        own = _measured(chosen, number, ends_for(errors))
    numbers[:, is_open] = own
    return Inverted(run, report, numbers)
