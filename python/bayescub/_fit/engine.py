"""What the loop needs from a Gaussian-process model of one sample."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from .. import _core
from .._base.types import Floats
from .search import Fit

# The rows of `Scores.table`.
HALF_WIDTH, DEVIATION, FREEDOM, LOSS, PROCESS_SCALE, WIDENING = range(6)


class Memory(NamedTuple):
    """What one step passes to the next: the hardest column, and the latest fit."""

    column: int = 0
    fit: Fit | None = None
    fitted_size: int = 0
    # The fit's Gram matrix, if a larger one can be grown from it.
    gram: _core.Gram | None = None


NO_MEMORY = Memory()


class Scores(NamedTuple):
    """How one fit does on some columns of values.

    The half-width is the textbook one if the method has a `safety`, and calibrated otherwise.
    """

    table: Floats
    # The posterior means, unless they are the sample means.
    estimates: Floats | None = None
    jitter: float = 0.0
    # λ̊₁/n, on matching nodes.
    aliasing: float = 0.0


class Engine(Protocol):
    # How many of the values the latest search used.
    fitted_size: int

    def is_fresh(self, fitted_size: int) -> bool:
        """Whether a fit made at that size is good enough to tell that the run must go on."""

    def search(self, column: int, earlier: Fit | None, tolerance: float) -> Fit:
        """The best hyperparameters for a column, whose half-width must get down to `tolerance`."""

    def score(self, fit: Fit, columns: list[int], thorough: bool) -> Scores:
        """Unless `thorough`, the half-widths may be lower bounds."""

    def keepsake(self, fit: Fit) -> _core.Gram | None:
        """The Gram matrix of the fit that was scored last, if the next step can use it."""

    def whitened(self, fit: Fit, column: int, count: int) -> Floats:
        """About `count` residuals, or all, that the model says are independent and normal."""
