"""What the measures share."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any

from ... import _core
from ..._base.types import Floats

if TYPE_CHECKING:
    from typing_extensions import Self


class Measure:
    """A map from the unit cube to the user's domain."""

    # How many uniform coordinates make a point.
    _dimension: int
    # The integral is this times the mean of the values times their Jacobians.
    _volume = 1.0
    # Past the range of floats it is infinite, and a run adds its logarithm to its values' own.
    _log_volume = _log_factor = 0.0
    # Nearer than this to 0 and to 1, rounding merges the points of the unit cube.
    _margins = _core.UNIT_MARGINS
    # Whether the Jacobians are weights of unknown mean, which makes an expectation a ratio.
    _is_weighted = False
    # How far the first coordinates are turned, where they are angles.
    _turns: tuple[float, ...] = ()
    # What the user calls the coordinates of a point, if anything.
    _names: tuple[str, ...] | None = None

    def _place(self, unit: Floats) -> tuple[Floats, Floats | None]:
        """Points and their Jacobians, if any. Rows are coordinates; `unit` may be overwritten."""
        raise NotImplementedError

    def _in_run(self, vectorized: bool, is_log: bool, is_ratio: bool = False) -> Self:
        """As a run with these options sees it. Logarithms and ratios need no volume as a float."""
        if math.isfinite(self._volume) and (self._volume or not is_ratio):
            return self
        if self._log_volume == -math.inf:
            raise ValueError(f"{self!r} has no size, so a weight on it has no mean")
        if not is_log:
            raise ValueError(
                f"the volume of the {type(self).__name__.lower()}, "
                f"2**{self._log_volume / math.log(2):.0f}, is past the range of floats; rescale "
                "the variables, use log=True, or use infinite limits where you mean them"
            )
        twin = copy.copy(self)
        twin._volume, twin._log_factor = math.copysign(1, self._volume), self._log_volume
        return twin

    def _facing(self, near: Floats) -> Self:
        """The same measure, with a map that suits a run about these points."""
        return self

    def _axes(self) -> _core.Axes:
        """What a learned map's positions range over. By default, the unit cube."""
        return [("i", self._margins)] * self._dimension

    def _place_mapped(self, positions: Floats) -> tuple[Floats, Floats | None]:
        return self._place(positions)

    def _quantile_tables(self) -> list[_core.Table]:
        """Each input's law as a smooth model takes it, if its axis does not tell that."""
        return []

    def _own_limits(self) -> list[tuple[float, float] | None]:
        """For each side of a box, its limits if fixed. Its own frame is the user's there."""
        return []

    def _place_own(self, positions: Floats) -> tuple[Floats, Floats | None]:
        return self._place_mapped(positions)

    def _locate_own(self, points: Floats) -> Floats:
        return self._locate(points)

    def _mend(self, points: Floats, values: Floats, logs: int) -> None:
        """Put right any values that are NaN only for being far out. The last `logs` are logs."""

    def _locate(self, points: Floats) -> Floats:
        """The positions of some points of the domain."""
        raise TypeError(f"near cannot be used with a {type(self).__name__}")

    def _log_mean_weight(self, atol: float, confidence: float) -> tuple[float, float]:
        """The logarithm of the mean of those weights, to about `atol`, and its error."""
        raise NotImplementedError

    def _state(self) -> dict[str, Any]:
        """The constructor's arguments, as text and numbers. The keys are those of a saved run."""
        raise NotImplementedError


def kinds() -> dict[str, type[Measure]]:
    """Every kind of measure, by the name that a saved run knows it by."""
    saved = (kind for kind in Measure.__subclasses__() if kind._state is not Measure._state)
    return {kind.__name__: kind for kind in saved}
