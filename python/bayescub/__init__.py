"""Integrals and expectations to a tolerance, with an error bar that can be trusted."""

from ._api import expect, integrate
from ._core import VERSION as __version__
from ._errors import CheckpointError, ConvergenceWarning, IntegrandError
from ._from_samples import from_samples
from ._integrator import Integrator
from ._measures import Box, BrownianMotion, Gaussian, Independent
from ._methods import Dense, Lattice, Sobol
from ._probability import mvn_probability, mvt_probability
from ._result import Result

__all__ = [
    "Box",
    "BrownianMotion",
    "CheckpointError",
    "ConvergenceWarning",
    "Dense",
    "Gaussian",
    "Independent",
    "IntegrandError",
    "Integrator",
    "Lattice",
    "Result",
    "Sobol",
    "__version__",
    "expect",
    "from_samples",
    "integrate",
    "mvn_probability",
    "mvt_probability",
]
