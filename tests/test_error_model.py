"""The tool that fits the model of the error sees what the crate does, and finds what is there."""

import numpy as np
import pytest

from error_fit import fit_once, mean_of, penalty, ranges_of
from error_model import Runs, compared
from error_samples import CLASSES, Samples, record
from error_table import TABLE, Table


@pytest.fixture(scope="module")
def samples():
    return Samples(record(range(100, 220)))


def test_the_crate_evaluates_the_table_as_the_tool_does(samples):
    assert all(samples.is_of(name).sum() > 100 for name in CLASSES)
    assert Table.read().deviations(samples) == pytest.approx(samples["deviation"], rel=1e-9, abs=0)


def test_the_table_is_as_the_tool_writes_it():
    assert Table.read().text() == TABLE.read_text()


def test_the_penalty_has_the_slope_that_it_gives():
    logs = np.linspace(-2, 9, 45) + 0.01
    differences = (penalty(logs + 1e-6)[0] - penalty(logs - 1e-6)[0]) / 2e-6
    assert penalty(logs)[1] == pytest.approx(differences, rel=1e-4, abs=1e-8)


def test_a_fit_finds_a_source_that_counts_only_where_a_flag_is_set(samples):
    rng, count = np.random.default_rng(0), 20_000
    rows = np.sort(rng.choice(np.flatnonzero(samples.is_of("net") & samples.is_sound), count))
    columns = {name: own[rows] for name, own in samples.columns.items()}
    is_set, kernel = rng.random(count) < 0.5, columns["kernel"]
    columns |= {"is_unusual": 1.0 * is_set, "jump": 30 * kernel * rng.random(count)}
    deviations = np.hypot(kernel, is_set * columns["jump"])
    columns["estimate"] = columns["integral"] + deviations * rng.normal(size=count)
    made = Samples(columns)
    without = frozenset(["nearest", "typical", "tail", "end"])
    terms = mean_of("net", [fit_once("net", made, without, seed) for seed in range(2)], made)
    ratios = Table(ranges_of(made), terms).deviations(made) / deviations
    assert all(0.9 < np.median(ratios[own]) < 1.6 for own in (is_set, ~is_set))


def test_a_design_gains_nothing_by_scaling_its_errors(samples):
    errors, rows = Table.read().errors(samples), samples.is_sound
    narrow = np.maximum(errors / 4, samples.floor)
    runs = Runs(samples, rows, errors)
    assert runs.misses(narrow)[0] > 0.05 + runs.misses(errors)[0]
    evaluations, ours, its = compared(samples, rows, errors, narrow)
    assert float(evaluations) < 0.6
    assert float(its.split("%")[0]) == pytest.approx(float(ours.split("%")[0]), abs=0.1)
