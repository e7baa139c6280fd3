"""The questions that a study's runs answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._api.start import announced
from .._base import arguments
from .._base.types import ArrayLike, Floats
from .._problem.methods import Smooth
from .._result.result import Result, normal_result
from .._uncertainty.indices.inputs import inputs_of
from .._uncertainty.indices.result import SobolIndices, indices_from
from .inputs import Inputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Answers:
    """No question calls `f`. Each answer's error includes the doubt in the model."""

    _inputs: Inputs
    _confidence: float
    _y: Floats

    def _models(self) -> list[_core.Runs]:
        raise NotImplementedError

    def _result(self, ask: Callable[[_core.Runs], Any], shape: tuple[int, ...] = ()) -> Result:
        """`ask` gives pairs of an estimate and an error, for one output."""
        models, y = self._models(), self._y
        pairs = np.stack([np.reshape(ask(own), (*shape, 2)) for own in models], axis=-1)
        center, width = (pairs[..., k, :].reshape(shape + y.shape[1:]) for k in (0, 1))
        names = list(map(repr, self._inputs.names))
        findings = filter(None, (own.finding(names) for own in models))
        share = max(own.unexplained() for own in models)
        message = f"The model leaves {share:.2g} of the variance unexplained."
        status, message = next(findings, ("converged", message))
        verdict = {"converged": status == "converged", "status": status, "message": message}
        failed = int(np.isnan(y).reshape(len(y), -1).any(axis=1).sum())
        fields = {"n": len(y), "n_failed": failed, "method": Smooth(), **verdict}
        return announced(normal_result(center, width, self._confidence, **fields))

    def mean(self) -> Result:
        """The mean of f under the measure. Under a `Box`, the inputs are uniform."""
        return self._result(lambda own: own.moments()[0])

    def std(self) -> Result:
        """The standard deviation of f, with any noise in it."""
        return self._result(lambda own: own.moments()[2])

    def quantile(self, p: ArrayLike) -> Result:
        """The value that f is below with probability `p`, which may be an array."""
        if ((levels := arguments.real_array("p", p)) <= 0).any() or (levels >= 1).any():
            raise ValueError(f"p must be between 0 and 1, such as 0.99, not {p!r}")
        return self._result(lambda own: list(map(own.quantile, levels.flat)), levels.shape)

    def probability(
        self, *, above: ArrayLike | None = None, below: ArrayLike | None = None
    ) -> Result:
        """The chance that f is above a level, or below one, or with both, between them."""
        if above is None and below is None:
            raise TypeError("probability needs a level, as above=... or below=...")
        lows, highs = np.broadcast_arrays(
            arguments.real_array("above", -np.inf if above is None else above, finite=False),
            arguments.real_array("below", np.inf if below is None else below, finite=False),
        )
        if (lows >= highs).any():
            raise ValueError("with both levels f is between them, so above must be the lower")

        def between(own: _core.Runs, low: float, high: float) -> Sequence[float]:
            tails = [own.chance(*end) for end in ((1, low), (-1, high)) if np.isfinite(end[1])]
            chance, error = np.reshape(tails, (-1, 2)).sum(axis=0)
            return max(chance - (len(tails) - 1), 0), min(error, 1)

        levels = list(zip(lows.flat, highs.flat, strict=True))
        return self._result(lambda own: [between(own, *pair) for pair in levels], lows.shape)

    def sobol_indices(self, *, groups: Sequence[Sequence[int | str]] | None = None) -> SobolIndices:
        """The share of the variance that each input causes, or each group of names or places."""
        names = self._inputs.names
        if self._inputs.loadings is not None:
            raise ValueError("Sobol' indices need independent inputs, but these are correlated")
        chosen, labels = inputs_of(len(names), groups, None, names)

        def rows(own: _core.Runs) -> list[list[float]]:
            firsts, totals = zip(*map(own.indices, chosen), strict=True)
            return [*firsts, *totals, *own.moments()[:2]]

        return indices_from(self._result(rows, (2 * len(chosen) + 2,)), labels)

    def predict(self, x: Any) -> Result:
        """The value of f at each point of an array or a table, as `add` takes them."""
        scores = self._inputs.locate(self._inputs.read(x))
        return self._result(lambda own: own.predict(scores), (len(scores),))

    def plot(self, output: int = 0) -> Figure:
        """Draw each value against its prediction from the others, and the inputs' main effects."""
        from .plots import draw

        if output not in range(len(models := self._models())):
            raise ValueError(f"there are {len(models)} outputs, so there is no output {output!r}")
        return draw(models[output], self._inputs)
