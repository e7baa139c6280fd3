"""What users stored with the first release opens whole, and goes on at the same points.

Format 1 holds no verdict, so nothing here pins the error, the status or the next step of a run.
"""

import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import bayescub as bc
import stored_runs as stored
from known_probabilities import one_factor
from long_runs import RECHECKED

FOLDER = Path(__file__).parent / "data" / "format1"
# Sines and logarithms may differ in the last place from one machine to another.
SAME = {"rtol": 1e-12, "atol": 1e-13}
# These estimates rest on a fitted kernel, and so on where its search ends.
FITTED = {"dense": {"rtol": 1e-3}, "controlled": {"rtol": 1e-5}}

pytestmark = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")


def answers_for(name):
    with np.load(FOLDER / f"{name}.answers.npz") as file:
        return dict(file)


def copy_of(name, tmp_path):
    return shutil.copyfile(FOLDER / f"{name}.npz", tmp_path / "run.npz")


def assert_kept(name, path):
    now = stored.stored_values(path)
    for method, values in stored.stored_values(FOLDER / f"{name}.npz").items():
        np.testing.assert_array_equal(now[method][: len(values)], values)


def loaded(name, path):
    options = stored.RUNS[name][1]
    code = {key: options[key] for key in options.keys() - {"measure", "method"}}
    return bc.Integrator.load(path, **code, checkpoint=path)


def called_again(name, path):
    header = stored.contents(path)[0]
    goal = header["goals"][header["goal"]]
    return bc.Integrator(**stored.RUNS[name][1], **goal, rng=stored.SEED, checkpoint=path)


@pytest.fixture(params=[loaded, called_again])
def reopen(request):
    return request.param


@pytest.mark.parametrize("name", stored.RUNS)
def test_every_stored_rule_gives_its_estimate(name, reopen, tmp_path):
    path, answers = copy_of(name, tmp_path), answers_for(name)
    spent = sum(map(len, stored.stored_values(path).values()))
    result = reopen(name, path).result
    assert result.n == spent
    estimates = {stored.rule_name(step): step.estimate for step in result.history}
    for rule, estimate in zip(answers["rules"], answers["estimates"], strict=True):
        assert np.shape(estimates[rule]) == estimate.shape
        np.testing.assert_allclose(estimates[rule], estimate, **FITTED.get(name, SAME))


@pytest.mark.parametrize("name", [name for name in stored.RUNS if name != "finished"])
def test_an_open_request_keeps_its_points(name, reopen, tmp_path):
    path = copy_of(name, tmp_path)
    integrator = reopen(name, path)
    np.testing.assert_allclose(integrator.ask(), answers_for(name)["open"], **SAME)


@pytest.mark.parametrize("name", sorted(stored.RUNS.keys() - {"finished", "mid_pilot"}))
def test_an_open_question_takes_its_answer_without_being_asked_again(name, reopen, tmp_path):
    path, x = copy_of(name, tmp_path), answers_for(name)["open"]
    integrator = reopen(name, path)
    spent = integrator.result.n
    integrator.tell(stored.RUNS[name][0](x))
    assert integrator.result.n == spent + len(x)
    assert_kept(name, path)


@pytest.mark.parametrize("name", stored.RUNS)
def test_a_run_goes_on_at_each_method_s_next_points(name, reopen, tmp_path):
    path, answers = copy_of(name, tmp_path), answers_for(name)
    (f, options), seen = stored.RUNS[name], []

    def watched(x, *args):
        seen.extend(stored.marks(x))
        return f(x, *args)

    def sizes():
        return {method: len(values) for method, values in stored.stored_values(path).items()}

    before, integrator = sizes(), reopen(name, path)
    if "open" in answers:
        integrator.tell(watched(integrator.ask(), *options.get("args", ())))
    told = len(seen)
    result = integrator.run(
        watched, atol=1e-12, n_max=sum(sizes().values()) + max(sizes().values())
    )
    del seen[told : told + RECHECKED]
    assert told < len(seen) == result.n - sum(before.values())
    due = [answers[f"marks.{k}"][before.get(k, 0) : size] for k, size in sizes().items()]
    np.testing.assert_allclose(np.sort(seen), np.sort(np.concatenate(due)), **SAME)
    assert_kept(name, path)


@pytest.mark.parametrize("name", stored.PROBABILITIES)
def test_a_probability_goes_on_with_the_same_integrand(name, tmp_path):
    """The file holds no plan: another order, tilt or factor would mix two integrands' values."""
    solve, name = stored.PROBABILITIES[name], f"probability_{name}"
    path, answers = copy_of(name, tmp_path), answers_for(name)
    result = solve(**stored.UNREACHABLE, n_max=2 * stored.FIRST_SIZE, checkpoint=path)
    values = stored.stored_values(path)
    assert result.n == sum(map(len, values.values())) == 2 * stored.FIRST_SIZE
    for method, own in values.items():
        np.testing.assert_allclose(own, answers[f"values.{method}"][: len(own)], rtol=1e-9)
    assert_kept(name, path)


def true_logarithm(name):
    if name == "singular":
        x, y = stats.norm(), stats.norm(scale=math.sqrt(2))
        inside = lambda t: x.pdf(t) * y.cdf(min(0.5, 0.6 - t))  # noqa: E731
        return math.log(integrate.quad(inside, -9, 1, points=[0.1])[0])
    if name == "student_orthant":
        return math.log(1 / 8 + np.arcsin([0.5, -0.25, 0.375]).sum() / (4 * math.pi))
    loadings, lower, upper, df, _ = stored.BOXES[name]
    ends = np.cumsum([len(block) for block in loadings])[:-1]

    def of_box(low, high):
        parts = zip(np.split(low, ends), np.split(high, ends), loadings, strict=True)
        return sum(one_factor(a, b, np.array(block), df) for a, b, block in parts)

    return np.vectorize(of_box, signature="(d),(d)->()")(*np.broadcast_arrays(lower, upper))


@pytest.mark.parametrize("name", stored.PROBABILITIES)
def test_a_resumed_probability_is_right(name, tmp_path):
    solve, path = stored.PROBABILITIES[name], copy_of(f"probability_{name}", tmp_path)
    result = solve(**stored.UNREACHABLE, n_max=2**13, checkpoint=path)
    logarithm = result.estimate if solve.keywords.get("log") else np.log(result.estimate)
    truth = true_logarithm(name)
    # Near 1, it is the mass outside the box that must be right.
    assert np.all(abs(logarithm - truth) < 1e-3 * np.minimum(-truth, 1))


def unpickled(kind):
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())[kind]


@pytest.mark.parametrize(
    "name", ["scalar", "array", "complex", "prior", "void", "dense", "exact", "probability"]
)
def test_a_pickled_result_says_what_it_said(name):
    old, (held, computed) = unpickled("results")[name]
    for result in old, pickle.loads(pickle.dumps(old)):
        assert type(result) is bc.Result
        now = stored.facts(result)
        np.testing.assert_equal(now[0], held)
        # An exact result's interval is so narrow that rounding a quantile moves its density.
        for value, expected in zip(now[1][: 1 if name == "exact" else 3], computed, strict=False):
            np.testing.assert_allclose(value, expected, rtol=1e-9)
        assert f"{result.n:,} points" in str(result)
        assert result.message in result.diagnose()
        assert "<table" in result._repr_html_()


def test_a_pickled_result_can_be_drawn():
    from matplotlib.figure import Figure

    result = unpickled("results")["scalar"][0]
    for kind in "convergence", "posterior", "dimensions", "diagnostic":
        assert result.plot(kind, ax=Figure().add_subplot()).has_data()


def test_pickled_methods_give_the_same_points():
    methods = unpickled("methods")
    assert (methods["sobol"][0], methods["dense"][0]) == (bc.Sobol(), bc.Dense())
    assert methods["own_vector"][0] in {bc.Lattice(vector=[1, 19463])}
    for name, (method, (marks, estimate)) in methods.items():
        assert repr(method).startswith(type(method).__name__)
        now = stored.trial(bc.Box([0, 0], 1), method)
        np.testing.assert_allclose(now[0], marks, **SAME, err_msg=name)
        assert now[1] == pytest.approx(estimate, rel=1e-4 if name == "dense" else 1e-12), name


def test_pickled_measures_give_the_same_points_and_can_be_saved(tmp_path):
    measures = unpickled("measures")
    assert {type(m) for m, _ in measures.values()} == {bc.Box, bc.Gaussian, bc.BrownianMotion}
    for name, (measure, (marks, estimate)) in measures.items():
        assert repr(measure).startswith(type(measure).__name__)
        now = stored.trial(measure, "sobol")
        np.testing.assert_allclose(now[0], marks, **SAME, err_msg=name)
        assert now[1] == pytest.approx(estimate, rel=1e-12), name
        options = {"method": "sobol", "n_init": stored.FIRST_SIZE, "rng": stored.SEED}
        bc.Integrator(measure, **options).save(tmp_path / name)
        x = bc.Integrator.load(tmp_path / name).ask()
        np.testing.assert_allclose(stored.marks(x), marks, **SAME, err_msg=name)
