"""Fit the polynomials behind the crate's Φ and Φ⁻¹, and print them as a Rust module.

Each is a Chebyshev interpolant in 80-digit arithmetic, on a variable that runs over [-1, 1].
"""

from collections.abc import Callable

import mpmath as mp
import numpy as np

mp.mp.dps = 80
MILLS_PIVOT = 5
CENTRAL_LIMIT = 8
SINGLE_PIVOT = 3
SINGLE_REACH = 12


def scaled_tail(t: mp.mpf) -> mp.mpf:
    """(z + pivot) exp(z²/2) Φ(-z) at t = (z - pivot) / (z + pivot)."""
    z = MILLS_PIVOT * (1 + t) / (1 - t)
    return (z + MILLS_PIVOT) * mp.exp(z * z / 2) * mp.ncdf(-z)


def central_quantile(t: mp.mpf) -> mp.mpf:
    """Φ⁻¹(p) / (2p - 1) at t = 2w / limit - 1, where w = -log(4p(1 - p))."""
    x = mp.sqrt(-mp.expm1(-CENTRAL_LIMIT * (t + 1) / 2))
    return mp.sqrt(2) * mp.erfinv(x) / x


def single_scaled_tail(t: mp.mpf) -> mp.mpf:
    """(z + pivot) exp(z²/2) Φ(-z) at t = (1.5z - pivot) / (z + pivot), for z up to the reach."""
    z = SINGLE_PIVOT * (1 + t) / (1.5 - t)
    return (z + SINGLE_PIVOT) * mp.exp(z * z / 2) * mp.ncdf(-z)


def single_power(t: mp.mpf) -> mp.mpf:
    """(2^r - 1) / r at t = 2r."""
    return mp.expm1(mp.log(2) * t / 2) / (t / 2)


def far_quantile(t: mp.mpf) -> mp.mpf:
    """|Φ⁻¹(p)| / √w at t = (11 / √w - 2.5) / 1.4, where w = -log(4p(1 - p))."""
    root = 11 / (1.4 * t + 2.5)
    return mp.sqrt(2) * mp.erfinv(mp.sqrt(-mp.expm1(-root * root))) / root


def constant(name: str, function: Callable[[mp.mpf], mp.mpf], terms: int, kind: str = "f64") -> str:
    coefficients, error = mp.chebyfit(function, [-1 + 1e-12, 1 - 1e-12], terms, error=True)
    number = float if kind == "f64" else np.float32
    rows = "".join(f"    {number(c)!s},\n" for c in reversed(coefficients))
    return (
        f"\n/// {function.__doc__}\n"
        f"/// Lowest power first. The fit is good to {float(error):.0e}.\n"
        f"pub const {name}: [{kind}; {terms}] = [\n{rows}];"
    )


if __name__ == "__main__":
    print("//! Made by `tools/fit_normal_polynomials.py`.\n")
    print(f"pub const MILLS_PIVOT: f64 = {MILLS_PIVOT:.1f};")
    print(f"pub const CENTRAL_LIMIT: f64 = {CENTRAL_LIMIT:.1f};")
    print(f"pub const SINGLE_PIVOT: f32 = {SINGLE_PIVOT:.1f};")
    print(f"pub const SINGLE_REACH: f32 = {SINGLE_REACH:.1f};")
    print(constant("SCALED_TAIL", scaled_tail, 24))
    print(constant("CENTRAL_QUANTILE", central_quantile, 28))
    print(constant("SINGLE_SCALED_TAIL", single_scaled_tail, 10, "f32"))
    print(constant("SINGLE_POWER", single_power, 6, "f32"))
    print(constant("SINGLE_CENTRAL_QUANTILE", central_quantile, 14, "f32"))
    print(constant("SINGLE_FAR_QUANTILE", far_quantile, 8, "f32"))
