"""A result as an HTML table."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from ._display import percent, with_errors
from ._methods import label

if TYPE_CHECKING:
    from ._result import Result


def as_html(result: Result) -> str:
    method = "a formula" if result.method is None else label(result.method)
    if result.order is not None:
        method += f", order {result.order:.2g}"
    rows = {
        "integral": with_errors(result.estimate, result.error),
        "confidence": percent(result.confidence),
        "points": f"{result.n:,}",
        "method": method,
        "converged" if result.converged else "not converged": result.message,
    }
    body = "".join(
        f'<tr><th style="text-align:right">{name}</th>'
        f'<td style="text-align:left;white-space:pre-wrap">{escape(text)}</td></tr>'
        for name, text in rows.items()
    )
    return f"<table>{body}</table>"
