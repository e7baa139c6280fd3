"""Masks and units are never dropped in silence."""

import numpy as np
import pandas as pd
import pint
import pytest
from astropy import units as astropy_units
from astropy.utils.masked import Masked

import bayescub as bc

X = np.linspace(0, 1, 20)
HALF_MASKED = np.ma.masked_greater([1.0, 2.0], 1.5)


@pytest.fixture(scope="module", params=["pint", "astropy"])
def units(request):
    return pint.UnitRegistry() if request.param == "pint" else astropy_units


def first(x):
    return x[:, 0]


def tell(values):
    integrator = bc.Integrator(bc.Box(0, 1))
    integrator.tell(values(integrator.ask()[:, 0]))


@pytest.mark.parametrize(
    "call",
    [
        lambda: bc.integrate(lambda x: np.ma.sqrt(x[0] - 0.5), 0, 1, vectorized=False),
        lambda: bc.integrate(lambda x: [1, np.ma.sqrt(x[0] - 0.5)], 0, 1, vectorized=False),
        lambda: bc.integrate(lambda x: np.ma.sqrt(x[:, 0] - 0.5), 0, 1),
        lambda: bc.integrate(lambda x: Masked(x[:, 0], x[:, 0] < 0.5), 0, 1),
        lambda: bc.expect(first, bc.Box(0, 1), log_weight=lambda x: np.ma.log(x - 0.5)),
    ],
)
def test_a_masked_value_is_refused_with_its_point(call):
    with pytest.raises(bc.IntegrandError, match=r"at x = \[0\.[0-4].* masked"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: bc.Box([0, 0], HALF_MASKED),
        lambda: bc.Box([0, 0], [1, np.ma.masked]),
        lambda: bc.Box(0, np.ma.masked),
        lambda: bc.Gaussian(HALF_MASKED, 1),
        lambda: bc.mvn_probability(0, HALF_MASKED, np.eye(2)),
        lambda: bc.integrate(first, [0, 0], 3, near=HALF_MASKED),
        lambda: bc.Lattice(vector=np.ma.masked_equal([1, 3], 3)),
        lambda: bc.from_samples(np.ma.masked_less(X, 0.5), X, 0, 1),
        lambda: bc.from_samples(X, [*X[1:], np.ma.masked], 0, 1),
        lambda: tell(lambda x: [np.ma.sqrt(each - 0.5) for each in x]),
    ],
)
def test_a_masked_argument_is_refused(call):
    with pytest.raises(ValueError, match="masked"):
        call()


def test_what_loses_nothing_is_taken():
    expected = bc.integrate(first, [0, 0], [1, 2], rng=1).estimate
    unmasked = np.ma.masked_greater([1, 2], 5)
    assert bc.integrate(lambda x: np.ma.array(x[:, 0]), 0, unmasked, rng=1).estimate == expected
    limits = pd.Series([1, 2], index=["unit", "mask"])
    assert bc.integrate(lambda x: pd.DataFrame(x)[0], 0, limits, rng=1).estimate == expected


@pytest.mark.parametrize(
    "call",
    [
        lambda u: bc.integrate(first, 0 * u.m, 50 * u.cm),
        lambda u: bc.integrate(first, [0, 0], [1 * u.m, 50 * u.cm]),
        lambda u: bc.integrate(first, [0, 0], np.array([1, 50]) * u.cm),
        lambda u: bc.integrate(first, 0, 1, atol=1 * u.cm),
        lambda u: bc.integrate(lambda x: x[:, 0] * u.cm, 0, 1),
        lambda u: bc.integrate(lambda x: x[0] * u.cm, 0, 1, vectorized=False),
        lambda u: bc.Gaussian(5 * u.cm, 1),
        lambda u: bc.BrownianMotion([1, 2] * u.s),
        lambda u: bc.mvn_probability(0, 5 * u.cm, 1),
        lambda u: bc.from_samples(X, X * u.cm, 0, 1),
        lambda u: tell(lambda x: x * u.cm),
    ],
)
def test_a_quantity_with_units_is_refused(call, units):
    with pytest.raises(ValueError, match=r"has units \((m|cm|s|meter|centimeter|second)\)"):
        call(units)


def test_a_ratio_of_like_units_is_converted(units):
    result = bc.integrate(lambda x: x[:, 0] * units.m / units.cm, 0, 50 * units.cm / units.m, rng=1)
    assert result.estimate == pytest.approx(12.5, rel=1e-4)


def test_a_checkpoint_tells_the_units_of_an_argument_apart(units, tmp_path):
    def begin(unit):
        return bc.Integrator(bc.Box(0, 1), args=(np.ones(2) * unit,), checkpoint=tmp_path / "run")

    begin(units.m).ask()
    begin(units.m)
    with pytest.raises(bc.CheckpointError, match="args"):
        begin(units.cm)
