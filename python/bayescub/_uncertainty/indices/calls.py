"""`sobol_indices` and `SensitivityStudy`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _core
from ..._api.integrator import Integrator
from ..._api.start import Plan
from ..._base.types import ArrayLike, Function, Path, Seed, Value, Workers
from ..._loop.progress import describe_integral
from ..._problem.measures.measure import Measure
from ..._problem.methods import Method, Smooth
from ..._problem.options import Options
from ..._result.result import Result
from ..sampling import equal_weights, is_smooth
from .inputs import Inputs, independent, inputs_of
from .result import SobolIndices, indices_from

if TYPE_CHECKING:
    from ..._storage.saved import Saved

DEFAULT_ATOL = 0.01
SUBJECT = "the Sobol' indices of the groups"


def _describe(inputs: Inputs, estimate: Value, error: Value, tolerance: Value, worst: int) -> str:
    kind, group = divmod(int(np.unravel_index(worst, estimate.shape)[0]), len(inputs.names))
    own = describe_integral(estimate.flat[worst], error.flat[worst], tolerance.flat[worst], 0)
    return f"{('first', 'total')[kind]} index of {inputs.names[group]}: {own}"


def _plan(measure: Measure, options: Options, groups: Any, names: Any) -> Plan:
    measure = options.checked(measure)
    inputs = inputs_of(measure._dimension, groups, names, measure._names)
    measure = independent(measure)
    if options.atol is None and options.rtol is None:
        options = options._replace(atol=DEFAULT_ATOL)
    maker = partial(_core.index_run, options.is_auto, inputs)
    if not is_smooth(options.method):
        options = options._replace(method=equal_weights(options.method, "Sobol' indices"))
    options = options._replace(adapt=False)
    subject = f"{SUBJECT} {[list(group) for group in inputs.groups]}"
    return Plan(measure, options, subject, partial(_describe, inputs), maker, inputs._asdict())


class SensitivityStudy(Integrator):
    """`sobol_indices` as an object, with the methods of `Integrator`.

    Each `ask()` gives one round of points, which can all be run at once. `load` finds the groups
    and the names in the file.

    Examples:
        >>> import bayescub as bc
        >>> study = bc.SensitivityStudy(bc.Box([0, 0], [1, 2]), rng=1)
        >>> while not study.done:
        ...     x = study.ask()
        ...     study.tell(x[:, 0] + x[:, 1])
        >>> study.result.total.estimate.round(1)
        array([0.2, 0.8])
    """

    def __init__(
        self,
        measure: Measure,
        *,
        groups: Sequence[Sequence[int | str]] | None = None,
        names: Sequence[str] | None = None,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        confidence: float = 0.99,
        method: str | Method = "auto",
        n_init: int | None = None,
        n_max: int | None = None,
        max_time: float | None = None,
        cost: float | None = None,
        args: tuple[Any, ...] = (),
        vectorized: bool = True,
        rng: Seed = None,
        workers: Workers = None,
        progress: bool = False,
        checkpoint: Path | None = None,
        recheck: bool = True,
    ) -> None:
        self._begin(_plan(measure, Options.among(locals()), groups, names))

    @classmethod
    def _plan_of(cls, saved: Saved, measure: Measure, options: Options) -> Plan:
        from ..._storage.archive import reading

        with reading(saved.path):
            notes = saved.notes or {}
            inputs = inputs_of(measure._dimension, notes.get("groups"), notes.get("names"))
        return _plan(measure, options, *inputs)

    def _restated(self, result: Result) -> SobolIndices:
        if (self._loop.run.notes() or {})["rounds"][-1][1] == 0:
            result = replace(result, method=Smooth())
        return indices_from(result, (self._loop.problem.notes or {})["names"])

    @property
    def result(self) -> SobolIndices | None:  # type: ignore[override]
        """The indices so far; `None` until the first round is complete."""
        return None if (result := super().result) is None else self._restated(result)

    def run(  # type: ignore[override]
        self,
        f: Function,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n_max: int | None = None,
    ) -> SobolIndices:
        """Evaluate `f` until the study is done. New tolerances or a new budget continue it."""
        return self._restated(super().run(f, atol=atol, rtol=rtol, n_max=n_max))


def sobol_indices(
    f: Function,
    measure: Measure,
    *,
    groups: Sequence[Sequence[int | str]] | None = None,
    names: Sequence[str] | None = None,
    atol: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    confidence: float = 0.99,
    method: str | Method = "auto",
    n_init: int | None = None,
    n_max: int | None = None,
    max_time: float | None = None,
    cost: float | None = None,
    args: tuple[Any, ...] = (),
    vectorized: bool = True,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool = False,
    checkpoint: Path | None = None,
    recheck: bool = True,
) -> SobolIndices:
    """The share of the variance of f(X) that each input causes, alone and in all, with error bars.

    The sample grows until every first and total index is within its tolerance, and no more is spent
    on an input that is. The options not listed here are those of `integrate`.

    Args:
        f: Maps points of shape (n, d) to real values of shape (n, *out).
        measure: The distribution of the inputs, which must be independent: an `Independent`, a
            `Gaussian` without correlations, or a finite `Box`, which means uniform inputs.
        groups: Lists of coordinates or of names. Each list gets indices, in place of each input.
        names: One for each input, or each group, for the table and the plot. By default, the
            measure's.
        atol, rtol: Of the indices, so they broadcast to (d, *out). With neither, `atol=0.01`.
        method: `"auto"` takes Sobol' points, and first tries a smooth model if `f` is costly.
            `"smooth"` keeps to that model. A `Lattice` must keep equal weights.
        n_init: The first sample size (256). The first round takes d + 2 times as many evaluations.

    Examples:
        >>> import bayescub as bc
        >>> normal = bc.Gaussian([0, 0, 0], 1)
        >>> indices = bc.sobol_indices(lambda x: x[:, 0] * (2 + x[:, 1]), normal, rng=1)
        >>> indices.first.estimate.round(1), indices.total.estimate.round(1)
        (array([0.8, 0. , 0. ]), array([1. , 0.2, 0. ]))
    """
    options = {name: value for name, value in locals().items() if name != "f"}
    return SensitivityStudy(**options).run(f)
