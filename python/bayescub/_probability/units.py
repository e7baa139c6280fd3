"""Between the integral that the loop sees, which is near 1, and the probability it stands for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.types import DOUBLE_EPSILON, Flags, Floats

# The crate integrates the mass outside a box only when this much at least is inside it.
LEAST_INSIDE = 0.97
SMALLEST_FLOAT = 5e-324
# No tolerance needs to be larger than this, in units of the integrand's peak.
LOOSEST = 1e100


class Units(NamedTuple):
    """Each box's probability is known · scale · I, or known · (1 − scale · I) if a complement."""

    log_known: Floats
    # The relative error that no number of points removes.
    rounding: Floats
    log_scale: Floats
    is_complement: Flags
    # The relative bias of I from single precision; 0 where double precision is used.
    bias: Floats
    log: bool

    def select(self, rows: list[int]) -> Units:
        known, rounding, scale, is_complement, bias, log = self
        if len(rows) == len(known):
            return self
        return Units(known[rows], rounding[rows], scale[rows], is_complement[rows], bias[rows], log)

    def known(self) -> tuple[Floats, Floats]:
        """The estimates and errors of boxes that need no integral."""
        is_empty = self.log_known == -np.inf
        if self.log:
            return self.log_known.copy(), np.where(is_empty, 0, self.rounding)
        estimate = np.exp(self.log_known)
        relative = np.minimum(self.rounding, LOOSEST) + 8 * DOUBLE_EPSILON
        error = np.maximum(estimate * relative, SMALLEST_FLOAT)
        return estimate, np.where(is_empty | (self.rounding == 0), 0, error)

    def convert(self, integral: Floats, half_width: Floats) -> tuple[Floats, Floats]:
        """The estimates and errors of the probabilities, or of their logarithms."""
        with np.errstate(all="ignore"):
            log_part = np.minimum(self.log_scale + np.log(np.maximum(integral, 0)), 0)
            log_rest = np.where(self.is_complement, np.log1p(-np.exp(log_part)), log_part)
            # The integrand is the exponential of a sum about as large as the scale's logarithm.
            noise = 16 * DOUBLE_EPSILON * (abs(self.log_scale) + 16) * abs(integral)
            log_error = self.log_scale + np.log(
                np.maximum(half_width + self.bias * abs(integral), noise)
            )
            if self.log:
                # The logarithm moves further downwards than upwards, and the error covers both.
                relative = np.fmin(np.exp(log_error - log_rest), 1)
                return self.log_known + log_rest, self.rounding - np.log1p(-relative)
            estimate = np.exp(self.log_known + log_rest)
            error = np.exp(self.log_known + log_error) + estimate * (self.rounding + DOUBLE_EPSILON)
        return estimate, np.maximum(error, SMALLEST_FLOAT)

    def tolerances(self, atol: Floats, rtol: Floats, magnitude: Floats) -> tuple[Floats, Floats]:
        """Tolerances on I that give these, if |log probability| is at least `magnitude`."""
        with np.errstate(all="ignore"):
            if self.log:
                outside = LEAST_INSIDE * (atol - rtol * self.log_known)
                absolute = np.where(self.is_complement, outside, 0)
                inside = np.expm1(np.minimum(atol + rtol * magnitude, 0.1)) * LEAST_INSIDE
                relative = np.where(self.is_complement, LEAST_INSIDE * rtol, inside)
            else:
                absolute = np.exp(np.log(atol) - self.log_known)
                absolute += np.where(self.is_complement, LEAST_INSIDE * rtol, 0)
                relative = np.where(self.is_complement, 0, rtol)
            absolute = np.minimum(np.exp(np.log(absolute) - self.log_scale), LOOSEST)
        return absolute, relative
