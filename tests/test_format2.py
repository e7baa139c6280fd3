"""What users stored with the second release opens whole, and goes on at the same points.

Only the open request is pinned. What a run asks for after that is for each release to decide.
"""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import bayescub as bc
import stored_calls as calls
import stored_runs as stored
from long_runs import RECHECKED
from test_format1 import FITTED, SAME, called_again, loaded, true_logarithm

FOLDER = Path(__file__).parent / "data" / "format2"
# A map's points pass through many sums, which another machine may round differently.
MAPPED = {"rtol": 1e-9, "atol": 1e-10}
FINISHED = [name for name, call in calls.CALLS.items() if call.is_also_finished]
SAMPLED = [name for name in stored.PROBABILITIES if (FOLDER / f"probability_{name}.npz").exists()]

pytestmark = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")


def answers_for(name):
    with np.load(FOLDER / f"{name}.answers.npz") as file:
        return dict(file)


def copy_of(name, tmp_path):
    return shutil.copyfile(FOLDER / f"{name}.npz", tmp_path / "run.npz")


def assert_kept(name, path):
    """Every stored array of values, and every map, is in the file that the run has gone on to."""
    now = stored.contents(path)[1]
    for key, old in stored.contents(FOLDER / f"{name}.npz")[1].items():
        if key.startswith(("values.", "map.")):
            np.testing.assert_array_equal(now[key][: len(old)], old, err_msg=key)


def assert_right(call, result):
    estimate, error = calls.numbers(result)
    assert result.converged
    assert np.all(abs(estimate - call.truth) <= 1.5 * error)


@pytest.mark.parametrize("reopen", [loaded, called_again])
@pytest.mark.parametrize("name", stored.RUNS)
def test_an_integrator_has_its_rules_and_its_open_question(name, reopen, tmp_path):
    path, answers = copy_of(name, tmp_path), answers_for(name)
    spent, integrator = sum(map(len, stored.stored_values(path).values())), reopen(name, path)
    assert integrator.result.n == spent
    estimates = {stored.rule_name(step): step.estimate for step in integrator.result.history}
    for rule, estimate in zip(answers["rules"], answers["estimates"], strict=True):
        np.testing.assert_allclose(estimates[rule], estimate, **FITTED.get(name, SAME))
    if name == "finished":
        assert integrator.done
        return
    np.testing.assert_allclose(x := integrator.ask(), answers["open"], **SAME)
    integrator.tell(stored.RUNS[name][0](x))
    assert integrator.result.n == spent + len(x)
    assert_kept(name, path)


@pytest.mark.parametrize("name", calls.CALLS)
def test_every_stored_value_counts(name, tmp_path):
    answers = answers_for(f"call_{name}")
    result = calls.CALLS[name](copy_of(f"call_{name}", tmp_path), recheck=False, max_time=1e-9)
    assert result.n == int(answers["verdict"][0])
    estimates = {(step.n, step.size): step.estimate for step in calls.steps(result)}
    # The last row of quantiles and indices is judged afresh, and an extension has a fitted kernel.
    for (n, size), estimate in list(zip(answers["rules"], answers["estimates"], strict=True))[:-1]:
        if int(size).bit_count() == 1:
            np.testing.assert_allclose(estimates[n, size], estimate, **MAPPED)
    then, now = answers["numbers"], calls.numbers(result)
    assert np.all(abs(now[0] - then[0]) <= then[1] + now[1])


@pytest.mark.parametrize("name", calls.CALLS)
def test_the_open_request_and_every_sample_keep_their_points(name, tmp_path):
    answers = answers_for(f"call_{name}")
    for key in "open", *(key for key in answers if key.startswith("next.")):
        path = copy_of(f"call_{name}", tmp_path)
        if key != "open":
            calls.redirect(path, int(key.removeprefix("next.")))
        found = calls.next_points(calls.CALLS[name], path, len(answers[key]))
        np.testing.assert_allclose(found, answers[key], **MAPPED, err_msg=key)


@pytest.mark.parametrize("name", calls.CALLS)
def test_a_resumed_call_is_right_and_pays_for_no_value_twice(name, tmp_path):
    call, path, counts = calls.CALLS[name], copy_of(f"call_{name}", tmp_path), []
    result = call(path, lambda x: counts.append(len(x)) or call.f(x))
    assert_right(call, result)
    assert result.n == int(answers_for(f"call_{name}")["verdict"][0]) + sum(counts) - RECHECKED
    assert_kept(f"call_{name}", path)


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_call_says_what_it_said(name, tmp_path):
    call, answers, counts = calls.CALLS[name], answers_for(f"finished_{name}"), []
    path = copy_of(f"finished_{name}", tmp_path)
    result = call(path, lambda x: counts.append(len(x)) or call.f(x))
    assert sum(counts) == RECHECKED
    assert [str(result.n), result.status, result.message] == answers["verdict"].tolist()
    np.testing.assert_array_equal(calls.numbers(result), answers["numbers"])


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_call_goes_on_to_a_finer_tolerance(name, tmp_path):
    call, path = calls.CALLS[name], copy_of(f"finished_{name}", tmp_path)
    atol = answers_for(f"finished_{name}")["numbers"][1].max() / 2
    result = call(path, atol=atol, rtol=0)
    assert_right(call, result)
    assert calls.numbers(result)[1].max() <= atol
    assert_kept(f"finished_{name}", path)


def test_a_sensitivity_study_finds_its_names_in_the_file(tmp_path):
    study = bc.SensitivityStudy.load(copy_of("call_indices", tmp_path))
    assert study.result.names == ("load", "angle", "wear")
    expected = answers_for("call_indices")["open"]
    np.testing.assert_allclose(calls.marks(study.ask())[: len(expected)], expected, **SAME)


@pytest.mark.parametrize("name", SAMPLED)
def test_a_probability_goes_on_with_the_same_integrand_and_is_right(name, tmp_path):
    solve, path = stored.PROBABILITIES[name], copy_of(f"probability_{name}", tmp_path)
    solve(**stored.UNREACHABLE, n_max=2 * stored.FIRST_SIZE, checkpoint=path)
    values, answers = stored.stored_values(path), answers_for(f"probability_{name}")
    np.testing.assert_allclose(values[0], answers["values.0"], rtol=1e-9)
    result = solve(**stored.UNREACHABLE, n_max=2**13, checkpoint=path)
    logarithm = result.estimate if solve.keywords.get("log") else np.log(result.estimate)
    truth = true_logarithm(name)
    assert np.all(abs(logarithm - truth) < 1e-3 * np.minimum(-truth, 1))
    assert_kept(f"probability_{name}", path)


@pytest.fixture(scope="module")
def unpickled():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


def test_pickled_results_say_what_they_said(unpickled):
    for name, (old, (held, computed)) in unpickled["results"].items():
        for result in old, pickle.loads(pickle.dumps(old)):
            assert isinstance(result, bc.Result)
            now = stored.facts(result)
            np.testing.assert_equal(now[0], held, err_msg=name)
            np.testing.assert_allclose(now[1][0], computed[0], rtol=1e-9, err_msg=name)
            assert f"{result.n:,} points" in str(result)
            assert result.message in result.diagnose()
            assert "<table" in result._repr_html_()


def test_pickled_results_keep_their_maps_plans_gradients_and_evidence(unpickled):
    from matplotlib.figure import Figure

    results = {name: result for name, (result, _) in unpickled["results"].items()}
    assert results["learned"].plot("points", ax=Figure().add_subplot()).has_data()
    assert_right(calls.CALLS["learned"], calls.CALLS["learned"](None, adapt=results["learned"]))
    planned = stored.PROBABILITIES["general"](atol=1e-3, plan=results["gradient"], rng=2)
    assert abs(planned.estimate - np.exp(true_logarithm("general"))) <= 1e-3
    assert results["gradient"].gradient.cov.shape == (6, 6)
    assert results["student_gradient"].gradient_error.shape.shape == (5, 5)
    evidence = results["weighted"].log_evidence
    assert abs(evidence.estimate + np.log(401) + 200 * 0.453125 / 401) <= evidence.error


def test_pickled_indices_print_and_draw(unpickled):
    from matplotlib.figure import Figure

    indices, text = unpickled["indices"]["ishigami"]
    assert (type(indices), str(indices)) == (bc.SobolIndices, text)
    assert indices.first.interval[0].min() == 0
    assert indices.plot(ax=Figure().add_subplot()).has_data()


def test_pickled_methods_and_measures_give_the_same_points(unpickled, tmp_path):
    square = bc.Box([0, 0], 1)
    pairs = [(name, square, own, then) for name, (own, then) in unpickled["methods"].items()]
    pairs += [(name, own, "sobol", then) for name, (own, then) in unpickled["measures"].items()]
    for name, measure, method, (marks, estimate) in pairs:
        assert repr(measure).startswith(type(measure).__name__)
        now = stored.trial(measure, method)
        np.testing.assert_allclose(now[0], marks, **SAME, err_msg=name)
        assert now[1] == pytest.approx(estimate, rel=1e-4 if name == "dense" else 1e-9), name
        options = {"method": method, "n_init": stored.FIRST_SIZE, "rng": stored.SEED}
        bc.Integrator(measure, **options).save(tmp_path / "run")
        x = bc.Integrator.load(tmp_path / "run", measure=measure).ask()
        np.testing.assert_allclose(stored.marks(x), marks, **SAME, err_msg=name)
