"""Integrals and expectations to a tolerance, with an error bar that can be trusted."""

import importlib as _importlib
import typing as _typing

from ._api.calls import expect, integrate
from ._api.integrator import Integrator
from ._base.errors import CheckpointError, ConvergenceWarning, IntegrandError
from ._core import VERSION as __version__
from ._problem.measures import Box, BrownianMotion, Gaussian, Independent
from ._problem.methods import Dense, Lattice, Sobol
from ._result.result import Result

# These load on first use, to keep `import bayescub` quick.
_LAZY = {
    "from_samples": "._api.from_samples",
    "mvn_probability": "._probability.calls",
    "mvt_probability": "._probability.calls",
}
if _typing.TYPE_CHECKING:
    from ._api.from_samples import from_samples
    from ._probability.calls import mvn_probability, mvt_probability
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
