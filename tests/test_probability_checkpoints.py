"""Checkpoints of probabilities. tests/test_format1.py has those of the first release."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_equal

import bayescub as bc
import stored_runs as stored
from bayescub._probability.integrand import BoxIntegrand
from test_probability import equicorrelated, random_correlation

COV = random_correlation(7)
CALLS = {
    "single precision": partial(bc.mvn_probability, -inf, 1, COV),
    "a lattice": partial(bc.mvt_probability, -inf, 1, equicorrelated(5, 0.4), 4, atol=1e-7),
    "pilots": partial(bc.mvt_probability, 0, 0.05, random_correlation(5), 4, rtol=9e-7),
    "a logarithm": partial(bc.mvn_probability, -inf, 2, COV, log=True, rtol=3e-4),
    "no sampling": partial(bc.mvn_probability, -inf, 1, COV[:5, :5]),
    "exits": partial(bc.mvn_probability, -4, 4, random_correlation(40)),
    "chunks": partial(bc.mvn_probability, -inf, np.linspace([0] * 7, [2] * 7, 70), COV, rtol=1e-2),
    "a gradient": partial(bc.mvn_probability, -inf, 1, COV, gradient=True),
    "a quantile": partial(bc.mvn_quantile, 0.9, COV, atol=2e-3),
}


def digits(result):
    return result.estimate, result.error, result.n, result.gradient


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_changes_no_digit(name, tmp_path, monkeypatch):
    call = partial(CALLS[name], rng=1)
    expected = digits(call())
    assert_equal(digits(call(checkpoint=tmp_path / "run")), expected)
    monkeypatch.setattr(BoxIntegrand, "__call__", None)
    assert_equal(digits(call(checkpoint=tmp_path / "run")), expected)


@pytest.mark.parametrize("name", ["single precision", "a lattice", "chunks"])
def test_an_interrupted_run_resumes_to_the_same_digits(name, tmp_path, monkeypatch):
    evaluate, calls = BoxIntegrand.__call__, iter(range(2))

    def failing(self, points):
        next(calls)
        return evaluate(self, points)

    with monkeypatch.context() as patch:
        patch.setattr(BoxIntegrand, "__call__", failing)
        with pytest.raises(StopIteration):
            CALLS[name](rng=1, checkpoint=tmp_path / "run")
    assert (tmp_path / "run").exists()
    assert_equal(
        digits(CALLS[name](rng=1, checkpoint=tmp_path / "run")), digits(CALLS[name](rng=1))
    )


def test_a_checkpoint_continues_its_own_problem_only(tmp_path):
    call = partial(bc.mvn_probability, -inf, cov=COV, checkpoint=tmp_path / "run")
    first, second = call(1, rtol=1e-3, rng=1), call(1, rtol=1e-4)
    assert second.n > first.n
    assert second.history[0].estimate == first.history[0].estimate
    for upper, options in (1.1, {}), (1, {"plan": first}):
        with pytest.raises(bc.CheckpointError, match="integrand"):
            call(upper, **options)
    with pytest.raises(bc.CheckpointError, match="method"):
        call(1, method="lattice")


def test_a_tolerance_past_single_precision_starts_afresh(tmp_path):
    call = partial(bc.mvn_probability, -inf, 0, equicorrelated(8, 0.5), rng=1)
    call(rtol=1e-3, checkpoint=tmp_path / "run")
    assert_equal(digits(call(rtol=1e-9, checkpoint=tmp_path / "run")), digits(call(rtol=1e-9)))


def test_a_file_of_the_first_release_keeps_its_plan_and_has_no_gradient(tmp_path):
    source = Path(__file__).parent / "data/format1/probability_student_orthant.npz"
    path = shutil.copy(source, tmp_path)
    call = partial(stored.PROBABILITIES["student_orthant"], checkpoint=path)
    assert call(rtol=1e-4).n > 0
    assert stored.contents(path)[0]["plan"] == {"planner": 1}
    assert call(rtol=1e-5).n > 0
    with pytest.raises(ValueError, match="have no gradient"):
        call(gradient=True)
