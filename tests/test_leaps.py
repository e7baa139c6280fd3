"""Under "auto" a sample may grow by several doublings between two assessments."""

import itertools

import numpy as np
import pytest

import bayescub as bc
from bayescub._evaluate import batches as _batches
from long_runs import Recorder, bits, bump

BOX = bc.Box([0] * 7, 1)
OPTIONS = {"atol": 3e-6, "rng": 2}


def growths(result):
    sizes = [step.size for step in result.history if step.method == result.method]
    return [later // earlier for earlier, later in itertools.pairwise(sizes)]


def test_auto_leaps_and_a_named_method_does_not():
    assert max(growths(bc.expect(bump, BOX, **OPTIONS))) >= 4
    assert set(growths(bc.expect(bump, BOX, method="sobol", **OPTIONS))) == {2}


@pytest.mark.parametrize("seed", range(8))
def test_a_leap_does_not_pass_the_size_that_would_have_done(seed):
    options = {"atol": 10 ** (-4 - seed / 4), "rng": seed}
    result = bc.expect(bump, BOX, **options)
    enough = bc.expect(bump, BOX, method=result.method, **options).n
    sizes = [step.size for step in result.history if step.method == result.method]
    # Its own fit at that size may just miss the tolerance.
    assert sizes[-1] <= enough or (enough in sizes and sizes[-1] < 2 * enough)


@pytest.mark.parametrize("n_max", [3000, 5000, 9000, 20000])
def test_a_leap_keeps_to_the_budget(n_max):
    f = Recorder()
    with pytest.warns(bc.ConvergenceWarning, match="budget"):
        result = bc.expect(f, BOX, atol=1e-9, n_max=n_max, rng=0)
    assert n_max / 4 < f.count == result.n <= n_max


@pytest.mark.usefixtures("still_clock")
def test_a_pause_within_a_leap_uses_its_values_and_changes_no_later_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(_batches, "CACHE_NUMBERS", 2**12)
    whole = Recorder()
    expected = bc.expect(whole, BOX, **OPTIONS)
    logged, pauses_within = {(step.method, step.size) for step in expected.history}, 0
    for call in range(2, len(whole.batches)):
        f, integrator = Recorder(call), bc.Integrator(BOX, **OPTIONS)
        with pytest.raises(ZeroDivisionError):
            integrator.run(f)
        last = integrator.result.history[-1]
        pauses_within += (last.method, last.size) not in logged
        integrator.save(tmp_path / "run")
        assert bits(bc.Integrator.load(tmp_path / "run").run(bump)) == bits(expected)
        assert bits(integrator.run(f)) == bits(expected)
        assert f.count == expected.n
    assert pauses_within > 0


def test_an_integrand_led_by_its_first_coordinate_gets_a_smooth_map_there():
    def payoff(z):
        return np.maximum(np.exp(0.3 * z[:, 0] + 0.002 * z[:, 1:].sum(axis=1)) - 1, 0)

    normal = bc.Gaussian(np.zeros(10), 1)
    auto, sobol = (bc.expect(payoff, normal, atol=1e-5, method=m, rng=0) for m in ("auto", "sobol"))
    assert auto.method.periodization == ("c0", "baker")
    assert 2 * auto.n < sobol.n
    assert abs(auto.estimate - sobol.estimate) <= auto.error + sobol.error
