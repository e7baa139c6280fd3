"""The rarer ways in which a run ends, each with its message."""

from functools import partial

import numpy as np
import pytest

import bayescub as bc
from bayescub import _core

# The first two Sobol' matrices, cut to six columns.
SMALL_NET = bc.Sobol(matrices=[[32, 16, 8, 4, 2, 1], [32, 48, 40, 60, 34, 51]])


def growth(x):
    return np.exp(x.sum(axis=1))


def assert_out_of_points(method, capacity):
    with pytest.warns(bc.ConvergenceWarning, match="no more points: use other nodes") as caught:
        result = bc.integrate(growth, [0, 0], 1, atol=1e-9, method=method, rng=0)
    assert (result.status, result.converged, result.n) == ("capacity", False, capacity)
    assert [str(warning.message) for warning in caught] == [result.message]
    assert "but the tolerance is 1e-09" in result.message
    assert result.diagnose().trustworthy
    assert abs(result.estimate - (np.e - 1) ** 2) <= result.error


def test_a_net_runs_out_of_points():
    assert_out_of_points(SMALL_NET, 64)


def test_a_lattice_runs_out_of_points(tmp_path):
    source = tmp_path / "vector.txt"
    source.write_text("# lattice\n2\n1024\n1\n275\n")
    assert_out_of_points(bc.Lattice(vector=source), 1024)


def assert_unstable(result):
    assert (result.status, result.converged) == ("unstable", False)
    assert "contradicts an earlier one" in result.message
    assert not result.diagnose().trustworthy


@pytest.mark.parametrize("kind", [bc.Sobol, bc.Lattice])
@pytest.mark.parametrize("seed", range(3))
def test_an_estimate_that_leaves_the_last_interval_is_unstable(kind, seed):
    """So small a safety factor makes intervals that the next sample is sure to contradict."""
    options = {"method": kind(safety=1e-5), "atol": 1e-13, "n_max": 512, "rng": seed}
    with pytest.warns(bc.ConvergenceWarning, match="contradicts an earlier one.*raise n_max"):
        result = bc.integrate(growth, [0, 0], 1, **options)
    assert_unstable(result)


def with_an_event_in_a_rival_s_pilot(seed):
    integrator = bc.Integrator(bc.Box([0, 0], 1), atol=2e-6, n_init=256, n_max=2**13, rng=seed)
    own, is_met = set(bc.Sobol().points(2**13, 2, rng=seed)[:, 0]), False
    while not integrator.done:
        x = integrator.ask()
        y = growth(x)
        if not is_met and x[0, 0] not in own:
            y[0], is_met = 1e4, True
        integrator.tell(y)
    assert is_met
    return integrator.result


def test_an_event_that_only_another_method_met_is_unstable():
    """On one seed in ten the rival goes on, and reports a wide interval of its own instead."""
    results = [with_an_event_in_a_rival_s_pilot(seed) for seed in range(20)]
    assert not any(result.converged for result in results)
    unstable = [result for result in results if result.status == "unstable"]
    assert len(unstable) >= 14
    for result in unstable:
        assert_unstable(result)


@pytest.mark.parametrize("method", ["auto", "sobol"])
def test_a_run_stops_at_the_limit_on_its_values(method, monkeypatch):
    monkeypatch.setattr(_core, "Run", partial(_core.Run, most_values=3 * 2**10))
    with pytest.warns(bc.ConvergenceWarning, match="integrate fewer outputs"):
        result = bc.integrate(np.exp, [0] * 3, 1, atol=1e-13, method=method, rng=0)
    assert (result.status, max(step.size for step in result.history)) == ("memory", 2**10)
    assert (abs(result.estimate - (np.e - 1)) <= result.error).all()
