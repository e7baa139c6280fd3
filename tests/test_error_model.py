"""The experiment behind the model of the error, in small, and the model on new problems."""

import numpy as np
import pytest

import bayescub as bc
from error_fit import CLASSES, errors, fit_class, read_table, write_table
from error_model import TABLE, Runs, compared
from error_samples import Samples, record
from random_integrands import FAMILIES, random_problem

# No weight was fitted to these seeds.
SEEDS = range(10**6, 10**6 + 2 * len(FAMILIES))


@pytest.fixture(scope="module")
def samples():
    return Samples(record(SEEDS))


@pytest.fixture(scope="module")
def model():
    return read_table(TABLE.read_text())


def test_the_known_integrals_match_plain_sample_means():
    for seed in SEEDS:
        problem = random_problem(seed)
        values = problem.f(bc.Sobol().points(2**14, problem.dimension, rng=seed))
        # Scrambled points do better than random ones, but a pole may be missed.
        allowed = (values.std() / 2**5.5) + 1e-12
        assert abs(values.mean() - problem.integral) < allowed, problem.name


def test_the_crate_evaluates_the_table_as_the_tool_does(samples, model):
    assert set(samples["class"]) == set(range(len(CLASSES)))
    np.testing.assert_allclose(errors(model, samples), samples["error"], rtol=1e-9)


def test_the_table_is_read_as_it_was_written(model):
    assert write_table(model) == TABLE.read_text()


def test_new_problems_are_covered_and_not_by_huge_intervals(samples):
    rows, _ = Runs(samples, samples["n"] > 0, samples["error"]).stops(samples["error"])
    ratios = samples.true_error[rows] / np.maximum(samples["error"], samples.floor)[rows]
    assert len(rows) > 3000
    assert np.mean(ratios > 1) < 0.01
    assert np.mean(ratios > 3) < 0.002
    assert np.median(ratios[samples["class"][rows] == 0]) > 0.12


def test_the_model_misses_less_than_a_flat_factor_at_equal_evaluations(samples):
    ratio, own, flat = compared(samples, samples["n"] > 0, samples["error"], samples["kernel"])
    assert ratio < 1
    assert own[0] < flat[0] / 4


def test_a_fit_learns_which_source_the_error_has(samples):
    """The errors are made up, as the jumps' size on a net plus a little of the kernel's."""
    noise = np.random.default_rng(0).normal(size=len(samples["n"]))
    true = np.hypot(samples["kernel"], 5 * samples["jump"])
    made_up = Samples(samples.columns | {"estimate": samples["integral"] + true * noise})
    rows = (samples["class"] == 0) & samples.is_sound
    ratios = fit_class("net", made_up, rows).deviations(made_up, rows) / true[rows]
    has_jump = (samples["jump"] > samples["kernel"])[rows]
    assert has_jump.sum() > 20
    assert 0.6 < np.median(ratios[has_jump]) < 2
    assert 0.6 < np.median(ratios[~has_jump]) < 2
