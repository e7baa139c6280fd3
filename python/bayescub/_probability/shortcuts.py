"""The shortcuts that a chunk's tolerance allows, since its points cost far less than a fit."""

from __future__ import annotations

from typing import NamedTuple

from .._api.start import budget
from .._base.types import Flags, Floats
from .._problem.methods import SOBOL, Lattice, Method
from .._problem.options import Options
from .boxes import BoxIntegrand
from .units import Units

# Single precision may use up this share of the tolerance.
SINGLE_SHARE = 0.2
# In few dimensions a smooth integrand is best served by this, and in many by Sobol' points.
SMOOTH_METHOD = Lattice(periodization="sidi1")
# For each dimension, the points that it needs to overtake them, and the relative error by then.
SMOOTH_OVERTAKES = {1: (2**7, 1.0), 2: (2**8, 1.0), 3: (2**10, 5e-4), 4: (2**12, 3e-4)}
SOBOL_DIMENSION = 7
# In between, other methods repay their pilots only at relative tolerances below this.
TIGHT = 1e-6
# Past two dimensions the relative error is seldom below this over n, so smaller n are skipped.
FIRST_ERROR = 0.02
SMALLEST_START, LARGEST_START = 2**8, 2**11


class Shortcuts(NamedTuple):
    # Whether each box is evaluated in single precision.
    singles: Flags
    # A method that stands in for "auto" and its pilots.
    method: Method | None = None
    # A first sample size that stands in for the default.
    first_size: int | None = None

    def apply(self, options: Options) -> Options:
        method, n_init = self.method or options.method, self.first_size or options.n_init
        return options._replace(method=method, n_init=n_init)


def _method(
    integrand: BoxIntegrand, units: Units, tightest: float, n_max: int | None
) -> Method | None:
    points, error = SMOOTH_OVERTAKES.get(integrand.dimension, (0, 0.0))
    is_affordable = budget(n_max, SMOOTH_METHOD) >= points
    # A sum of tails varies mostly in a corner of the cube, which periodising stretches out.
    is_repaid = tightest < error or (error > 0 and units.is_complement.any())
    if integrand.is_smooth and is_affordable and is_repaid:
        return SMOOTH_METHOD
    return SOBOL if integrand.dimension >= SOBOL_DIMENSION or tightest > TIGHT else None


def shortcuts_for(
    integrand: BoxIntegrand, units: Units, room: Floats, options: Options
) -> Shortcuts:
    """`room` is each box's tolerance, relative to its integral."""
    is_fixed = options.n_init is not None and options.n_init == options.n_max
    # A checkpoint may go on to a tighter tolerance, which needs every digit of its values.
    needs_digits = is_fixed or options.checkpoint is not None
    singles = (units.bias > 0) & (units.bias <= SINGLE_SHARE * room) & (not needs_digits)
    if not options.is_auto or options.checkpoint is not None:
        return Shortcuts(singles)
    tightest, first_size = max(float(room.min()), 1e-300), None
    has_default_sizes = options.n_init is None and options.n_max is None
    if integrand.dimension > 2 and len(room) == 1 and has_default_sizes:
        first_size = int(min(max(FIRST_ERROR / tightest, SMALLEST_START), LARGEST_START))
    return Shortcuts(singles, _method(integrand, units, tightest, options.n_max), first_size)
