"""Runs that end between two powers of two."""

import re

import numpy as np
import pytest
from scipy import special

import bayescub as bc
from long_runs import contents, rewrite

pytestmark = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
CUBE = bc.Box([0] * 6, 1)


def kinked(x):
    return np.exp(-abs(x - 0.4).sum(1))


KINKED = (2 - np.exp(-0.4) - np.exp(-0.6)) ** 6


def is_extended(result):
    size = max(step.size for step in result.history)
    return size & (size - 1) > 0


def bits(result):
    return result.n, result.estimate, result.error, result.status


@pytest.mark.parametrize("n_max", [2**14, 3 * 2**13, 30_000])
def test_the_whole_budget_is_used(n_max):
    runs = [bc.expect(kinked, CUBE, rtol=1e-9, n_max=n_max, rng=seed) for seed in range(20)]
    assert {run.status for run in runs} == {"n_max"}
    assert all(0.94 * n_max < run.n <= n_max for run in runs)
    assert sum(abs(run.estimate - KINKED) > run.error for run in runs) <= 1


def test_an_extension_is_nearer_than_the_rule_that_it_extends():
    runs = [bc.expect(kinked, CUBE, rtol=1e-9, n_max=4000, rng=seed) for seed in range(100)]
    extended = filter(is_extended, runs)
    pairs = [[step for step in run.history if step.method == run.method][-2:] for run in extended]
    squares = np.mean([[(step.estimate - KINKED) ** 2 for step in pair] for pair in pairs], axis=0)
    assert len(pairs) > 30
    assert squares[1] < 0.8 * squares[0]


def smooth(x):
    return np.exp(x.sum(1) / 2)


SMOOTH = (2 * np.expm1(0.5)) ** 6
LINEAR = (lambda x: x.sum(1), 3.0)
# ∫ x e^(−|x − 0.4|) dx over ∫ e^(−|x − 0.4|) dx.
TILTED = (0.8 + np.exp(-0.4) - 2 * np.exp(-0.6)) / KINKED ** (1 / 6)


@pytest.mark.parametrize(
    ("f", "exact", "options"),
    [
        (kinked, KINKED, {}),
        (lambda x: np.column_stack([kinked(x), smooth(x)]), [KINKED, SMOOTH], {}),
        (lambda x: kinked(x) + 0.01j * smooth(x), KINKED + 0.01j * SMOOTH, {}),
        (lambda x: 900 + np.log(kinked(x)), 900 + np.log(KINKED), {"log": True}),
        (lambda x: x[:, 0], TILTED, {"log_weight": lambda x: np.log(kinked(x))}),
        (lambda x: kinked(x) + x.sum(1), KINKED + 3, {"control_variates": LINEAR}),
    ],
)
def test_every_kind_of_value_can_be_extended(f, exact, options):
    options = options | {"atol": 1e-12, "n_max": 4000, "adapt": False}
    runs = [bc.expect(f, CUBE, rng=seed, **options) for seed in range(30)]
    ratios = np.array([abs(run.estimate - exact) / run.error for run in runs])
    assert all(map(is_extended, runs))
    assert (ratios > 1).sum() <= 1
    assert np.median(ratios) > 0.05


def test_runs_that_stop_between_doublings_cover():
    step = lambda z: z.sum(1) > 1  # noqa: E731
    tolerances = 2e-3 * 2 ** np.linspace(0, 1, 300)
    normals = bc.Gaussian([0] * 4, 1)
    runs = [bc.expect(step, normals, atol=atol, rng=k) for k, atol in enumerate(tolerances)]
    extended = [run for run in runs if is_extended(run)]
    assert all(run.converged for run in runs)
    assert len(extended) > 50
    assert sum(abs(run.estimate - special.ndtr(-0.5)) > run.error for run in extended) <= 3


def test_an_extended_run_is_saved_and_goes_on_without_losing_a_value(tmp_path):
    points = []
    f = lambda x: points.append(x.copy()) or kinked(x)  # noqa: E731
    first = bc.Integrator(CUBE, rtol=1e-9, n_max=4000, rng=0)
    assert is_extended(first.run(f))
    first.save(tmp_path / "run")
    second = bc.Integrator.load(tmp_path / "run", recheck=False)
    assert bits(second.result) == bits(first.result)
    for integrator in first, second:
        integrator.retarget(n_max=9000)
    assert bits(first.run(f)) == bits(second.run(kinked))
    assert len(np.unique(np.concatenate(points), axis=0)) == first.result.n


def test_a_named_method_keeps_to_powers_of_two():
    assert bc.expect(kinked, CUBE, rtol=1e-9, n_max=4000, method="sobol", rng=0).n == 2048


def test_a_saved_extension_opens_even_if_its_rule_is_now_judged_void(tmp_path):
    """As another release may judge it. Here a changed value stands in for that."""
    path = tmp_path / "run"
    saved = bc.expect(kinked, CUBE, rtol=1e-9, n_max=3000, adapt=False, rng=1, checkpoint=path)
    assert is_extended(saved)
    firsts = {k: own for k, own in contents(path)[1].items() if re.fullmatch(r"values\.\d+\.0", k)}
    for values in firsts.values():
        values[5] = 1e6
    rewrite(path, firsts)
    integrator = bc.Integrator.load(path, recheck=False)
    integrator.retarget(n_max=2**14)
    while not integrator.done:
        integrator.tell(kinked(integrator.ask()))
    assert integrator.result.n > saved.n
    assert not integrator.result.converged
