"""Running one chunk of boxes through the stopping loop."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from .._api.integrator import Integrator
from .._base.types import Floats
from .._fit.assessment import Assessment
from .._problem.measures import Box
from .._result.result import Result
from .boxes import BoxIntegrand
from .plan import plan_for
from .report import Translator
from .request import Options, Target
from .units import Units

# Sampling keeps this share of the tolerance, however much bias and rounding take.
LEAST_SHARE = 0.5
# No integral in double precision is known to a smaller relative error.
FINEST_RTOL = 1e-17


class ChunkIntegrator(Integrator):
    """The loop, with its result, warnings and progress bar speaking of the probabilities."""

    def __init__(
        self,
        dimension: int,
        translator: Translator,
        subject: str,
        tolerances: tuple[Floats, Floats],
        options: Options,
    ) -> None:
        self._translator, self._subject = translator, subject
        atol, rtol = tolerances
        super().__init__(Box(np.zeros(dimension), 1), atol=atol, rtol=rtol, **options._asdict())
        self._began = time.perf_counter()

    def _describe(self, assessment: Assessment) -> str:
        return self._translator.describe(assessment)

    def _seconds_left(self) -> float:
        """The tolerance may tighten several times, and all those runs share `max_time`."""
        return super()._seconds_left() - (time.perf_counter() - self._began)

    @property
    def result(self) -> Result | None:
        scaled = super().result
        return None if scaled is None else self._translator.result(scaled)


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
    plan = plan_for(integrand, units, room, options)
    subject = "" if options.checkpoint is None else f"the boxes {integrand.digest()}"
    integrand = replace(integrand, singles=plan.singles.tolist())
    units = units._replace(bias=units.bias * plan.singles)
    # Leave room for the errors that sampling cannot remove.
    share = np.maximum(1 - (units.bias + units.rounding) / np.maximum(room, 1e-300), LEAST_SHARE)

    def tolerances(magnitude: Floats) -> tuple[Floats, Floats]:
        atol, rtol = units.tolerances(target.atol, target.rtol, magnitude)
        return atol * share, rtol * share

    # A relative tolerance on a logarithm starts loose, and tightens as the logarithm becomes known.
    magnitude = least_magnitude + 1
    translator = Translator(units, target)
    loop = ChunkIntegrator(
        integrand.dimension, translator, subject, tolerances(magnitude), plan.apply(options)
    )
    result = loop.run(integrand)
    while (lowered := _lowered(magnitude, result, units, target)) is not None:
        magnitude = lowered
        atol, rtol = tolerances(magnitude)
        result = loop.run(integrand, atol=atol, rtol=rtol)
    return result
