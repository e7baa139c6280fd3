"""Fit the polynomials behind the crate's Φ and Φ⁻¹, and print them as a Rust module.

Each is a Chebyshev interpolant in 60-digit arithmetic, on a variable that runs over [-1, 1].
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 60
MILLS_PIVOT = 5
CENTRAL_LIMIT = 8


def scaled_tail(t: mp.mpf) -> mp.mpf:
    """(z + pivot) exp(z²/2) Φ(-z) at t = (z - pivot) / (z + pivot)."""
    z = MILLS_PIVOT * (1 + t) / (1 - t)
    return (z + MILLS_PIVOT) * mp.exp(z * z / 2) * mp.ncdf(-z)


def central_quantile(t: mp.mpf) -> mp.mpf:
    """Φ⁻¹(p) / (2p - 1) at t = 2w / limit - 1, where w = -log(4p(1 - p))."""
    x = mp.sqrt(-mp.expm1(-CENTRAL_LIMIT * (t + 1) / 2))
    return mp.sqrt(2) * mp.erfinv(x) / x


def constant(name: str, function: Callable[[mp.mpf], mp.mpf], terms: int) -> str:
    coefficients, error = mp.chebyfit(function, [-1 + 1e-12, 1 - 1e-12], terms, error=True)
    rows = "".join(f"    {float(c)!r},\n" for c in reversed(coefficients))
    return (
        f"\n/// {function.__doc__}\n/// Lowest power first. The fit is good to {float(error):.0e}.\n"
        f"pub const {name}: [f64; {terms}] = [\n{rows}];"
    )


if __name__ == "__main__":
    print("//! Made by `tools/fit_normal_polynomials.py`.\n")
    print(f"pub const MILLS_PIVOT: f64 = {MILLS_PIVOT:.1f};")
    print(f"pub const CENTRAL_LIMIT: f64 = {CENTRAL_LIMIT:.1f};")
    print(constant("SCALED_TAIL", scaled_tail, 24))
    print(constant("CENTRAL_QUANTILE", central_quantile, 28))
