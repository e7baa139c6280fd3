"""Running one chunk of boxes through the stopping loop."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from .._api.start import announced, start
from .._base.types import Floats
from .._problem.measures.box import Box
from .._problem.options import Options
from .._result.result import Result
from .boxes import BoxIntegrand
from .report import Translator
from .shortcuts import shortcuts_for
from .target import Target
from .units import Units

# Sampling keeps this share of the tolerance, however much bias and rounding take.
LEAST_SHARE = 0.5
# No integral in double precision is known to a smaller relative error.
FINEST_RTOL = 1e-17


def _lowered(magnitude: Floats, result: Result, units: Units, target: Target) -> Floats | None:
    """A smaller guess at each |log probability|, if the last one left some tolerance too loose."""
    if not (units.log and result.converged):
        return None
    is_short = target.is_missed(result.estimate, result.error)
    is_short &= ~units.is_complement & (units.rounding < result.error / 2)
    if not (is_short & (target.rtol * magnitude > FINEST_RTOL)).any():
        return None
    certain = np.maximum(abs(result.estimate) - result.error, magnitude / 64)
    return np.where(is_short, np.minimum(certain, 0.9 * magnitude), magnitude)


def solve_chunk(integrand: BoxIntegrand, units: Units, target: Target, options: Options) -> Result:
    # The integrand's peak bounds the probability, and so the size of its logarithm.
    least_magnitude = abs(units.log_known + units.log_scale)
    # The integral is at most about 1, so the two tolerances add up to a relative one.
    room = np.add(*units.tolerances(target.atol, target.rtol, least_magnitude))
    shortcuts = shortcuts_for(integrand, units, room, options)
    subject = "" if options.checkpoint is None else f"the boxes {integrand.digest()}"
    integrand = replace(integrand, singles=shortcuts.singles.tolist())
    units = units._replace(bias=units.bias * shortcuts.singles)
    # Leave room for the errors that sampling cannot remove.
    share = np.maximum(1 - (units.bias + units.rounding) / np.maximum(room, 1e-300), LEAST_SHARE)

    def tolerances(magnitude: Floats) -> tuple[Floats, Floats]:
        atol, rtol = units.tolerances(target.atol, target.rtol, magnitude)
        return atol * share, rtol * share

    # A relative tolerance on a logarithm starts loose, and tightens as the logarithm becomes known.
    magnitude, translator = least_magnitude + 1, Translator(units, target)
    atol, rtol = tolerances(magnitude)
    options = shortcuts.apply(options)._replace(atol=atol, rtol=rtol)
    loop = start(Box(np.zeros(integrand.dimension), 1), options, subject, translator.describe)
    deadline = time.perf_counter() + options.seconds()
    while True:
        seconds = deadline - time.perf_counter()
        result = translator.result(loop.finish(integrand, options.workers, seconds))
        if (lowered := _lowered(magnitude, result, units, target)) is None:
            return announced(result)
        magnitude, (atol, rtol) = lowered, tolerances(lowered)
        loop.set_goal(loop.goal._replace(atol=atol, rtol=rtol))
