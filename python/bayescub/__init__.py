"""Integrals and expectations to a tolerance, with an error bar that can be trusted."""

import importlib as _importlib
import typing as _typing

from ._api import expect, integrate
from ._core import VERSION as __version__
from ._errors import CheckpointError, ConvergenceWarning, IntegrandError
from ._integrator import Integrator
from ._measures import Box, BrownianMotion, Gaussian, Independent
from ._methods import Dense, Lattice, Sobol
from ._result import Result

# These load on first use, to keep `import bayescub` quick.
_LAZY = {
    "from_samples": "._from_samples",
    "mvn_probability": "._probability",
    "mvt_probability": "._probability",
}
if _typing.TYPE_CHECKING:
    from ._from_samples import from_samples
    from ._probability import mvn_probability, mvt_probability
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(_LAZY[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})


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
