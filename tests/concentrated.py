"""What the tests of adaptation share."""

import math

import numpy as np

import bayescub as bc

INF = math.inf


def peak(x, center=0.3, width=0.02):
    """A normal density."""
    return np.exp(log_peak(x, center, width))


def log_peak(x, center=0.3, width=0.02):
    scale = width * math.sqrt(2 * math.pi)
    return -0.5 * (((x - center) / width) ** 2).sum(axis=1) - x.shape[1] * math.log(scale)


def box(d, low=0, high=1):
    return bc.Box([low] * d, [high] * d)


def normals(d):
    return bc.Gaussian(np.zeros(d), 1)


def solve(f=peak, measure=None, **options):
    """By default, a narrow peak in the unit cube, whose integral is 1."""
    tolerance = {} if "atol" in options else {"rtol": 1e-3}
    return bc.expect(f, measure or box(3), **tolerance | {"rng": 1} | options)


def is_adapted(result):
    return "The points follow a change of variables" in result.diagnose()


def assert_finds(result, exact, most=2**17):
    """Twice the error, since a 99% interval misses on one seed in a hundred."""
    assert result.converged, result.message
    assert np.all(abs(result.estimate - exact) <= 2 * result.error), (result, exact)
    assert result.n <= most
