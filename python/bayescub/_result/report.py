"""From a run's assessments to its `Result`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._fit.assessment import Assessment
from .._fit.verdict import Standing, judge
from .diagnosis import Evidence
from .posterior import Posterior, Standardized, Student
from .result import Result, Step


def _step(spent: int, assessment: Assessment) -> Step:
    layout, fit = assessment.layout, assessment.memory.fit
    return Step(
        spent,
        assessment.n,
        assessment.method,
        layout.shaped([assessment.estimate(k) for k in assessment.outputs]),
        layout.shaped(assessment.error),
        layout.shaped(assessment.tolerance),
        fit.order if fit else None,
    )


def _posterior(assessment: Assessment) -> Posterior:
    layout = assessment.layout
    shape = layout.shape + (2,) * layout.is_complex
    laws: tuple[Standardized, ...] = (Student(assessment.freedom),)
    if assessment.laws:
        laws = tuple(assessment.laws.get(k, laws[0]) for k in range(layout.outputs))
    columns = range(layout.outputs)
    center = np.array([assessment.means[k] * assessment.volume for k in columns]).reshape(shape)
    half_width = np.array([assessment.column_error(k) for k in columns]).reshape(shape)
    return Posterior(center, half_width, assessment.goal.confidence, laws)


def _evidence(standing: Standing, earlier: Sequence[Assessment]) -> Evidence:
    final, fit = standing.assessment, standing.assessment.memory.fit
    column = min(final.memory.column, final.layout.outputs - 1)
    k = column // final.parts
    estimate, error = final.estimate(k), final.error[k]
    wider = [step for step in earlier if step.error[k] > error]
    misses = [abs(step.estimate(k) - estimate) / step.error[k] for step in wider]
    own = [step for step in wider if step.method is final.method and step.n < final.n][-4:]
    rate = None
    if own and error > 0 and own[0].error[k] < math.inf:
        rate = max(math.log(own[0].error[k] / error) / math.log(final.n / own[0].n), 0.1)
    return Evidence(
        standing.doubt,
        final.n,
        np.empty(0) if final.residuals is None else final.residuals,
        float(final.summary.concentration[column]),
        float(final.summary.tail_index[column]),
        misses,
        np.array(fit.shape) if fit else None,
        rate,
    )


def report(
    standing: Standing, steps: Sequence[tuple[int, Assessment]], spent: int, limit: str
) -> Result:
    """`steps` pairs each assessment so far with the evaluations spent by then."""
    final, fit = standing.assessment, standing.assessment.memory.fit
    # A size that was assessed twice keeps its place, with its later assessment.
    rows = {(id(step.method), step.n): (count, step) for count, step in steps}
    key = id(final.method), final.n
    rows[key] = rows[key][0], final
    history = {key: _step(*row) for key, row in rows.items()}
    error = history[key].error
    if standing.doubt == "all_zero":
        error = error + np.inf
    return Result(
        history[key].estimate,
        error,
        spent,
        *judge(final, standing.doubt, limit),
        confidence=final.goal.confidence,
        posterior=_posterior(final),
        method=final.method,
        order=fit.order if fit else None,
        shape=np.array(fit.shape) if fit else None,
        history=tuple(history.values()),
        jitter=final.jitter,
        _evidence=_evidence(standing, [step for _, step in rows.values() if step is not final]),
    )
