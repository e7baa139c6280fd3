"""The modules in which pickles of the first release look for their classes."""

import sys
from types import ModuleType

from .._problem import methods
from .._problem.measures.measure import kinds
from .._result import diagnosis, posterior


def register() -> None:
    measures = ModuleType("bayescub._measures")
    vars(measures).update(kinds())
    old = {"measures": measures, "methods": methods, "diagnosis": diagnosis, "posterior": posterior}
    sys.modules.update({f"bayescub._{name}": module for name, module in old.items()})
