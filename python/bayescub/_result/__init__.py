"""The result, its text and its pictures."""

# Pickles of the first release look for these here.
from .record import Step
from .result import Result

__all__ = ["Result", "Step"]
