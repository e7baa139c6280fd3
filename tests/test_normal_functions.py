"""Φ and Φ⁻¹ against mpmath."""

import mpmath as mp
import numpy as np
from numpy.testing import assert_array_equal

from bayescub import _core


def applied(function, values):
    result = np.array(values, dtype=float)
    function(result)
    return result


def test_cdf_is_relatively_accurate_down_to_underflow():
    x = np.random.default_rng(0).uniform([-37.5] * 400 + [-6] * 400, 8)
    with mp.workdps(40):
        errors = [
            abs(p / mp.ncdf(at) - 1) for at, p in zip(x, applied(_core.normal_cdf, x), strict=True)
        ]
    assert max(errors) < 1e-15


def test_quantile_is_relatively_accurate_down_to_the_smallest_float():
    rng = np.random.default_rng(1)
    tails = 10 ** -rng.uniform(1, [323] * 200 + [15] * 200)
    p = np.concatenate([tails, 1 - tails[200:], rng.random(200), 0.5 + tails[200:], [5e-324]])
    z = applied(_core.normal_quantile, p)
    with mp.workdps(50):
        # One Newton step from so close gives the error itself.
        errors = [abs((mp.ncdf(at) - q) / mp.npdf(at) / at) for q, at in zip(p, z, strict=True)]
    assert max(errors) < 1e-15


def test_ends_and_invalid_values():
    inf, nan = np.inf, np.nan
    assert_array_equal(applied(_core.normal_cdf, [-inf, -50, 50, inf, nan]), [0, 0, 1, 1, nan])
    quantiles = applied(_core.normal_quantile, [0, 0.5, 1, -0.1, 1.1, nan])
    assert_array_equal(quantiles, [-inf, 0, inf, nan, nan, nan])


def test_a_value_does_not_depend_on_its_neighbours():
    p = 10 ** -np.random.default_rng(2).exponential(2, 101)
    alone = [applied(_core.normal_quantile, [value])[0] for value in p]
    assert_array_equal(applied(_core.normal_quantile, p), alone)
