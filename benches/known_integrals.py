"""Published test integrals in one dimension, restated from their formulas.

They come from Piessens and others, *QUADPACK* (1983), section 4.2; Kahaner, *Comparison of
numerical quadrature formulas* (1971); and Bailey, Jeyabalan and Li, *A comparison of three
high-precision quadrature schemes* (2005), whose list Bailey and Borwein use too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, cosh, exp, inf, log, pi, sin, sqrt
from scipy import special


class Known(NamedTuple):
    f: Callable[..., Any]
    a: float
    b: float
    exact: float


def quadpack() -> dict[str, Known]:
    """Each family at its easiest, a middling and its hardest parameter."""
    known = {}
    for a in (-0.9, 0.5, 2.6):
        known[f"1 ({a})"] = Known(lambda x, a=a: x**a * log(1 / x), 0, 1, (a + 1) ** -2)
    for a in (0, 10, 20):
        exact = arctan((4 - pi) * 4.0 ** (a - 1)) + arctan(pi * 4.0 ** (a - 1))
        known[f"2 ({a})"] = Known(
            lambda x, a=a: 4.0**-a / ((x - pi / 4) ** 2 + 16.0**-a), 0, 1, exact
        )
    for a in (0, 5, 10):
        known[f"3 ({a})"] = Known(lambda x, a=a: cos(2**a * sin(x)), 0, pi, pi * special.j0(2**a))
    for a in (-0.8, -0.3, 1.1):
        for name, c in ("4", 1 / 3), ("5", pi / 4):
            exact = (c ** (a + 1) + (1 - c) ** (a + 1)) / (a + 1)
            known[f"{name} ({a})"] = Known(lambda x, a=a, c=c: abs(x - c) ** a, 0, 1, exact)
    for a in (1, 10, 20):
        known[f"6 ({a})"] = Known(
            lambda x, a=a: (1 - x * x) ** -0.5 / (x + 1 + 2.0**-a),
            *(-1, 1, pi / sqrt(2.0**-a * (2 + 2.0**-a))),
        )
    for a in (0.1, 0.5, 1.9):
        exact = 2 ** (a - 2) * special.gamma(a / 2) ** 2 / special.gamma(a)
        known[f"7 ({a})"] = Known(lambda x, a=a: sin(x) ** (a - 1), 0, pi / 2, exact)
        known[f"8 ({a})"] = Known(lambda x, a=a: log(1 / x) ** (a - 1), 0, 1, special.gamma(a))
        exact = 10**-a * (1 - a) * pi / sin(pi * a)
        known[f"12 ({a})"] = Known(lambda x, a=a: x ** (a - 1) / (1 + 10 * x) ** 2, 0, inf, exact)
    for a in (0, 4, 9):
        exact = (20 * sin(2**a) - 2**a * cos(2**a) + 2**a * exp(-20)) / (400 + 4**a)
        known[f"9 ({a})"] = Known(lambda x, a=a: exp(20 * (x - 1)) * sin(2**a * x), 0, 1, exact)
        exact = pi * cos(2 ** (a - 1)) * special.j0(2 ** (a - 1))
        known[f"10 ({a})"] = Known(lambda x, a=a: cos(2**a * x) / sqrt(x * (1 - x)), 0, 1, exact)
        known[f"11 ({a})"] = Known(
            lambda x, a=a: x * x * exp(-(2.0**-a) * x), 0, inf, 2.0 ** (3 * a + 1)
        )
    for a in (0, 3, 6):
        exact = sqrt(pi) * (1 + 4.0**-a) ** -0.25 * cos(arctan(2**a) / 2)
        known[f"13 ({a})"] = Known(
            lambda x, a=a: exp(-(2.0**-a) * x) * cos(x) / sqrt(x), 0, inf, exact
        )
    return known


def kahaner() -> dict[str, Known]:
    def sech_powers(x: Any) -> Any:
        return sum((1 / cosh(10**k * (x - 0.2 * k))) ** (2 * k) for k in (1, 2, 3))

    def chirp(x: Any) -> Any:
        return cos(cos(x) + 3 * sin(x) + 2 * cos(2 * x) + 3 * sin(2 * x) + 3 * cos(3 * x))

    def by_gauss(f: Callable[[Any], Any], a: float, b: float) -> Known:
        """For analytic ones: a composite rule with far more nodes than they need."""
        nodes, weights = special.roots_legendre(20)
        x = a + (b - a) * (np.arange(4000)[:, None] + (nodes + 1) / 2) / 4000
        with np.errstate(over="ignore"):
            return Known(f, a, b, float((f(x) @ weights).sum() * (b - a) / 8000))

    listed = [
        Known(exp, 0, 1, np.e - 1),
        Known(lambda x: 1.0 * (x >= 0.3), 0, 1, 0.7),
        Known(sqrt, 0, 1, 2 / 3),
        by_gauss(lambda x: 23 / 25 * cosh(x) - cos(x), -1, 1),
        by_gauss(lambda x: 1 / (x**4 + x**2 + 0.9), -1, 1),
        Known(lambda x: x**1.5, 0, 1, 0.4),
        Known(lambda x: x**-0.5, 0, 1, 2),
        by_gauss(lambda x: 1 / (1 + x**4), 0, 1),
        Known(lambda x: 2 / (2 + sin(10 * pi * x)), 0, 1, 2 / sqrt(3)),
        Known(lambda x: 1 / (1 + x), 0, 1, log(2)),
        by_gauss(lambda x: 1 / (1 + exp(x)), 0, 1),
        Known(lambda x: x / (exp(x) - 1), 0, 1, by_gauss(lambda x: x / np.expm1(x), 0, 1).exact),
        by_gauss(lambda x: sin(100 * pi * x) / (pi * x), 0.1, 1),
        Known(lambda x: sqrt(50) * exp(-50 * pi * x**2), 0, 10, 0.5),
        Known(lambda x: 25 * exp(-25 * x), 0, 10, 1),
        Known(lambda x: 50 / (pi * (2500 * x**2 + 1)), 0, 10, arctan(500) / pi),
        by_gauss(lambda x: 50 * (sin(50 * pi * x) / (50 * pi * x)) ** 2, 0.01, 1),
        by_gauss(chirp, 0, pi),
        Known(log, 0, 1, -1),
        by_gauss(lambda x: 1 / (x**2 + 1.005), -1, 1),
        by_gauss(sech_powers, 0, 1),
    ]
    return {str(k): each for k, each in enumerate(listed, 1)}


def bailey() -> dict[str, Known]:
    root = 2 * sqrt(pi) * special.gamma(0.75) / special.gamma(0.25)
    listed = [
        Known(lambda t: t * log(1 + t), 0, 1, 0.25),
        Known(lambda t: t * t * arctan(t), 0, 1, (pi - 2 + 2 * log(2)) / 12),
        Known(lambda t: exp(t) * cos(t), 0, pi / 2, (exp(pi / 2) - 1) / 2),
        Known(
            lambda t: arctan(sqrt(2 + t * t)) / ((1 + t * t) * sqrt(2 + t * t)),
            0,
            1,
            5 * pi**2 / 96,
        ),
        Known(lambda t: sqrt(t) * log(t), 0, 1, -4 / 9),
        Known(lambda t: sqrt(1 - t * t), 0, 1, pi / 4),
        Known(lambda t: sqrt(t) / sqrt(1 - t * t), 0, 1, root),
        Known(lambda t: log(t) ** 2, 0, 1, 2),
        Known(lambda t: log(cos(t)), 0, pi / 2, -pi * log(2) / 2),
        Known(lambda t: sqrt(np.tan(t)), 0, pi / 2, pi / sqrt(2)),
        Known(lambda t: 1 / (1 + t * t), 0, inf, pi / 2),
        Known(lambda t: exp(-t) / sqrt(t), 0, inf, sqrt(pi)),
        Known(lambda t: exp(-t * t / 2), 0, inf, sqrt(pi / 2)),
        Known(lambda t: exp(-t) * cos(t), 0, inf, 0.5),
        Known(lambda t: sin(t) / t, 0, inf, pi / 2),
    ]
    return {str(k): each for k, each in enumerate(listed, 1)}


def published() -> dict[str, Known]:
    lists = {"QUADPACK": quadpack(), "Kahaner": kahaner(), "Bailey": bailey()}
    return {f"{who} {name}": each for who, own in lists.items() for name, each in own.items()}
