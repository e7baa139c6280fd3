"""Estimates and errors as text, and tables as HTML."""

from __future__ import annotations

import math

import numpy as np

from .._base.types import Value


def plus_minus(estimate: complex, error: float) -> str:
    """The error rounded up to a digit (two if it starts with 1), and the estimate to match."""
    if not (1e-300 < error < math.inf and abs(estimate) < math.inf):
        return f"{estimate:.16g} ± {error:.1g}"
    place = math.floor(math.log10(error / 1.9))
    rounded = math.ceil(error / 10.0**place * (1 - 1e-12)) * 10.0**place
    exponent = math.floor(math.log10(max(abs(estimate), rounded)))
    if -5 <= exponent < 9 and place <= 0:
        return f"{estimate:.{-place}f} ± {rounded:.{-place}f}"
    digits, unit = max(exponent - place, 0), 10.0**exponent
    return f"({estimate / unit:.{digits}f} ± {rounded / unit:.{digits}f})e{exponent:+03d}"


def with_errors(estimate: Value, error: Value) -> str:
    if np.ndim(estimate) == 0:
        return plus_minus(estimate, error)
    values, errors = np.ravel(estimate), np.ravel(error)
    return np.array2string(
        np.arange(len(values)).reshape(np.shape(estimate)),
        separator=", ",
        threshold=24,
        formatter={"int": lambda k: plus_minus(values[k].item(), float(errors[k]))},
    )


def percent(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def html_table(rows: dict[str, str]) -> str:
    from html import escape  # slow to load, and only notebooks need it

    body = "".join(
        f'<tr><th style="text-align:right">{name}</th>'
        f'<td style="text-align:left;white-space:pre-wrap">{escape(text)}</td></tr>'
        for name, text in rows.items()
    )
    return f"<table>{body}</table>"
