"""What the package raises and warns."""

import os
import sys
import warnings
from types import FrameType


class IntegrandError(ValueError):
    """The integrand returned values that are not finite, or not of the right shape."""

    __module__ = "bayescub"


class NotVectorizedError(IntegrandError, TypeError):
    """The integrand was written for other arguments than one array of points."""


class CheckpointError(ValueError):
    """A file is not a saved run, is damaged, or belongs to another run. It is left as it was."""

    __module__ = "bayescub"


class ConvergenceWarning(RuntimeWarning):
    """A result has `converged=False`. The text says why, and what to change."""

    __module__ = "bayescub"


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the caller's line, however deep in the package this is."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def missing_extra(what: str, library: str, extra: str) -> ImportError:
    return ImportError(
        f"{what} needs {library}: run `pip install {library}`, or install bayescub[{extra}]"
    )
