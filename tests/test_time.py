"""Batches that suit the cost of f, and runs that keep to `max_time`. The clock is a fake."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy import inf

import bayescub as bc
from bayescub import _core
from bayescub._probability import quantiles
from long_runs import CUBE, OPTIONS, TIME, Recorder, bits, bump, plain_bits, spend
from test_probability import equicorrelated, random_correlation

pytestmark = pytest.mark.usefixtures("still_clock")


def batch_sizes(fixed, each, first=0.0, measure=CUBE, n=2**13, **options):
    def f(x):
        spend(fixed + each * len(x) + first * (not sizes))
        sizes.append(len(x))
        return x[:, 0]

    sizes = []
    bc.expect(f, measure, method="sobol", n_init=n, atol=1.0, rng=1, **options)
    return sizes


@pytest.mark.parametrize("threads", [0, 1])
@pytest.mark.parametrize(("fixed", "each"), [(0.11, 0), (0.11, 1e-4), (5, 0.1), (0.002, 1e-7)])
def test_a_fixed_cost_for_each_call_is_spread_over_many_points(fixed, each, threads):
    with ThreadPoolExecutor(1) as pool:
        wide = bc.Box([0] * 300, 1)
        sizes = batch_sizes(fixed, each, measure=wide, workers=pool if threads else None)
    assert len(sizes) <= 20 or len(sizes) * fixed < 0.4 * TIME.seconds


def test_a_cost_for_each_point_keeps_batches_small_even_after_a_slow_first_call():
    assert sorted(batch_sizes(0, 0.1, n=256))[-2:] == [8, 16]
    assert max(batch_sizes(0, 0.1, first=30, n=256)) <= 32
    assert max(batch_sizes(0, 1e-3, n=1024)) == 64


def test_the_core_abandons_a_step_that_is_late_and_the_run_loses_nothing():
    run = bc.Integrator(CUBE, **OPTIONS)
    for _ in range(2):
        run.tell(bump(run.ask()))
    assert not _core.within(-1, run._loop.next_request)
    assert bits(run.run(bump)) == plain_bits()


@pytest.mark.parametrize("late", range(1, 6))
def test_a_run_whose_fit_is_abandoned_gives_what_it_has_and_can_go_on(late, monkeypatch):
    def within(seconds, step):
        steps.append(step)
        return real(-1 if len(steps) == late + 1 else 1e6, step)

    def peak(x):
        return np.exp(-400 * ((x - 0.4) ** 2).sum(axis=1))

    steps, real, options = [], _core.within, {"rtol": 1e-4, "rng": 1}
    monkeypatch.setattr(_core, "within", within)
    run = bc.Integrator(CUBE, max_time=1e6, **options)
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        early = run.run(peak)
    assert early.n >= 256
    assert bits(run.run(peak)) == bits(bc.expect(peak, CUBE, **options))


def test_no_call_of_f_starts_after_the_deadline():
    f = Recorder()
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        bc.expect(lambda x: (spend(10 * len(x)), f(x))[1], CUBE, max_time=3001, **OPTIONS)
    assert f.count == 304


@pytest.mark.parametrize("log", [False, True])
def test_boxes_that_there_was_no_time_for_get_bounds_that_hold(log, monkeypatch):
    upper, cov = np.linspace(0, 3, 4)[:, None] + np.zeros(8), random_correlation(8)
    exact = bc.mvn_probability(-inf, upper, cov, log=log, rtol=1e-3, rng=1).estimate
    monkeypatch.setattr("bayescub._problem.options.Options.seconds", lambda _: -2.0)
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        rough = bc.mvn_probability(-inf, upper, cov, log=log, gradient=True, max_time=1)
    assert rough.status == "max_time"
    assert (abs(rough.estimate - exact) <= rough.error).all()
    assert rough.error[-1] < 0.01
    assert np.isinf(rough.gradient_error.cov).all()


def test_many_critical_values_share_the_time(monkeypatch):
    def slowly(*arguments):
        spend(100)
        return real(*arguments)

    p, cov, real = np.linspace(0.8, 0.99, 5), equicorrelated(12, 0.5), quantiles.run_boxes
    exact = bc.mvn_quantile(p, cov, rng=1).estimate
    monkeypatch.setattr(quantiles, "run_boxes", slowly)
    for seconds, widest in (0, 1.1), (1550, 0.3):
        TIME.seconds = 0
        with pytest.warns(bc.ConvergenceWarning, match="max_time"):
            rough = bc.mvn_quantile(p, cov, max_time=seconds, rng=1)
        assert TIME.seconds <= seconds + 100
        assert (abs(rough.estimate - exact) <= rough.error).all()
        assert rough.error.max() < widest
