"""Integrals and expectations to a tolerance, with an error bar that can be trusted."""

import importlib as _importlib
import typing as _typing

from . import _core
from ._api.calls import expect as expect
from ._api.calls import integrate as integrate
from ._api.integrator import Integrator as Integrator
from ._base.errors import CheckpointError as CheckpointError
from ._base.errors import ConvergenceWarning as ConvergenceWarning
from ._base.errors import IntegrandError as IntegrandError
from ._problem.measures.ball import Ball as Ball
from ._problem.measures.box import Box as Box
from ._problem.measures.brownian_motion import BrownianMotion as BrownianMotion
from ._problem.measures.gaussian import Gaussian as Gaussian
from ._problem.measures.gaussian_copula import GaussianCopula as GaussianCopula
from ._problem.measures.independent import Independent as Independent
from ._problem.measures.simplex import Simplex as Simplex
from ._problem.measures.sphere import Sphere as Sphere
from ._problem.measures.truncated_gaussian import TruncatedGaussian as TruncatedGaussian
from ._problem.methods import Dense as Dense
from ._problem.methods import Lattice as Lattice
from ._problem.methods import Piecewise as Piecewise
from ._problem.methods import Smooth as Smooth
from ._problem.methods import Sobol as Sobol
from ._result.result import Result as Result
from ._storage import old_pickles as _old_pickles

__version__ = _core.VERSION
_old_pickles.register()

# These load on first use, to keep `import bayescub` quick.
_LAZY = {
    "expect_each": "._each.calls",
    "integrate_each": "._each.calls",
    "from_samples": "._api.from_samples",
    "mvn_probability": "._probability.calls",
    "mvt_probability": "._probability.calls",
    "mvn_quantile": "._probability.quantiles",
    "mvt_quantile": "._probability.quantiles",
    "quantile": "._uncertainty.tails",
    "expected_shortfall": "._uncertainty.tails",
    "probability": "._uncertainty.failure",
    "SensitivityStudy": "._uncertainty.indices.calls",
    "sobol_indices": "._uncertainty.indices.calls",
    "SobolIndices": "._uncertainty.indices.result",
    "Study": "._study.study",
}
if _typing.TYPE_CHECKING:
    from ._api.from_samples import from_samples as from_samples
    from ._each.calls import expect_each as expect_each
    from ._each.calls import integrate_each as integrate_each
    from ._probability.calls import mvn_probability as mvn_probability
    from ._probability.calls import mvt_probability as mvt_probability
    from ._probability.quantiles import mvn_quantile as mvn_quantile
    from ._probability.quantiles import mvt_quantile as mvt_quantile
    from ._study.study import Study as Study
    from ._uncertainty.failure import probability as probability
    from ._uncertainty.indices.calls import SensitivityStudy as SensitivityStudy
    from ._uncertainty.indices.calls import sobol_indices as sobol_indices
    from ._uncertainty.indices.result import SobolIndices as SobolIndices
    from ._uncertainty.tails import expected_shortfall as expected_shortfall
    from ._uncertainty.tails import quantile as quantile
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(_LAZY[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})

    __all__ = ["__version__", *(name for name in __dir__() if not name.startswith("_"))]
