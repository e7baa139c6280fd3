"""Programs written against a release keep working: its names and parameters stay.

New names may be added, and new keyword-only parameters with defaults. Nothing here may be removed.
"""

import dataclasses
import importlib
import inspect
import pickle
from operator import attrgetter

import numpy as np
import pytest

import bayescub as bc

GOAL = "atol=None, rtol=None, confidence=0.99, method='auto', n_init=None, n_max=None"
CALLS = "args=(), vectorized=True, control_variates=None"
RUNNING = "max_time=None, workers=None, progress=False, checkpoint=None"
FIT = "criterion='full', optimizer='auto', safety=None, prior=None"
FAST_FIT = f"order=None, shape='per_dimension', {FIT}"
SIGNATURES = {
    "integrate": f"f, a, b, *, {GOAL}, {CALLS}, rng=None, {RUNNING}",
    "expect": f"f, measure, *, log_weight=None, {GOAL}, {CALLS}, rng=None, {RUNNING}",
    "from_samples": "x, y, a, b, *, method=bc.Dense(), confidence=0.99",
    "mvn_probability": f"lower, upper, cov, *, mean=None, log=False, {GOAL}, rng=None, {RUNNING}",
    "mvt_probability": (
        f"lower, upper, shape, df, *, loc=None, log=False, {GOAL}, rng=None, {RUNNING}"
    ),
    "Box": "a, b",
    "Gaussian": "mean, cov, factor='pca'",
    "BrownianMotion": "times, construction='pca'",
    "Independent": "distributions",
    "Sobol": f"{FAST_FIT}, scramble='owen', interlacing=1, matrices=None",
    "Sobol.points": "self, n, d, rng=None",
    "Lattice": f"{FAST_FIT}, kernel='bernoulli', periodization='baker', vector=None",
    "Lattice.points": "self, n, d, rng=None",
    "Dense": f"kernel='matern', shape='shared', {FIT}",
    "Integrator": f"measure, *, log_weight=None, {GOAL}, {CALLS}, rng=None, {RUNNING}",
    "Integrator.ask": "self",
    "Integrator.tell": "self, y",
    "Integrator.run": "self, f, *, atol=None, rtol=None, n_max=None",
    "Integrator.retarget": "self, *, atol=None, rtol=None, n_max=None",
    "Integrator.save": "self, path",
    "Integrator.load": (
        "path, *, measure=None, method=None, log_weight=None, control_variates=None, args=(), "
        f"{RUNNING}"
    ),
    "Result": (
        "estimate, error, n, converged, status, message, confidence, posterior, method=None, "
        "order=None, shape=None, history=(), jitter=0.0"
    ),
    "Result.diagnose": "self",
    "Result.plot": "self, kind=None, *, ax=None",
}
# What the second release added. Both tables stand.
PLAIN = "args=(), vectorized=True"
GUIDES = "adapt='auto', near=None"
RESUMING = f"rng=None, {RUNNING}, recheck=True"
FULL = f"{GOAL}, {CALLS}, {GUIDES}, log=False, {RESUMING}"
BOXES = f"log=False, gradient=False, plan=None, {GOAL}, rng=None, {RUNNING}"
LIMITS = f"tail='lower', {GOAL}, rng=None, {RUNNING}"
INDICES = f"measure, *, groups=None, names=None, {GOAL}, {PLAIN}, {RESUMING}"
SECOND_SIGNATURES = {
    "integrate": f"f, a, b, *, {FULL}",
    "expect": f"f, measure, *, log_weight=None, {FULL}",
    "Integrator": f"measure, *, log_weight=None, {FULL}",
    "Integrator.load": f"{SIGNATURES['Integrator.load']}, recheck=True",
    "mvn_probability": f"lower, upper, cov, *, mean=None, {BOXES}",
    "mvt_probability": f"lower, upper, shape, df, *, loc=None, {BOXES}",
    "mvn_quantile": f"p, cov, *, mean=None, {LIMITS}",
    "mvt_quantile": f"p, shape, df, *, loc=None, {LIMITS}",
    "quantile": f"f, measure, p, *, log_weight=None, {GOAL}, {PLAIN}, {GUIDES}, {RESUMING}",
    "sobol_indices": f"f, {INDICES}",
    "SensitivityStudy": INDICES,
    **{
        f"SensitivityStudy.{name}": SIGNATURES[f"Integrator.{name}"]
        for name in ("ask", "tell", "run", "retarget", "save")
    },
    "SensitivityStudy.load": f"{SIGNATURES['Integrator.load']}, recheck=True",
    "SobolIndices": "first, total, mean, variance, names, n, converged, status, message",
    "SobolIndices.plot": "self, output=None, *, ax=None",
    "Simplex": "vertices",
    "Ball": "center, radius",
    "Sphere": "center, radius",
    "GaussianCopula": "marginals, correlation",
    "TruncatedGaussian": "mean, cov, lower, upper",
    "TruncatedGaussian.sample": "self, n, rng=None",
    "Result": f"{SIGNATURES['Result']}, *, log_evidence=None, gradient=None, gradient_error=None",
}
FRAMEWORKS = (
    "lower, upper, cov, *, mean=None, atol=None, rtol=None, n_init=None, n_max=None, rng=0, "
    "plan=None"
)
BASES = {
    "CheckpointError": ValueError,
    "IntegrandError": ValueError,
    "ConvergenceWarning": RuntimeWarning,
}
RESULT_FIELDS = {
    "estimate": float,
    "error": float,
    "interval": tuple,
    "n": int,
    "converged": bool,
    "status": str,
    "message": str,
    "confidence": float,
    "method": bc.Sobol,
    "order": float,
    "shape": np.ndarray,
    "history": tuple,
    "jitter": float,
}
# In their order, since a row unpacks as a tuple.
HISTORY_FIELDS = {
    "n": int,
    "size": int,
    "method": bc.Sobol,
    "estimate": float,
    "error": float,
    "tolerance": float,
    "order": float,
}


def parameters(text):
    return inspect.signature(eval(f"lambda {text}: None", {"bc": bc})).parameters


def assert_accepts(function, text):
    released = parameters(text)
    present = inspect.signature(function).parameters

    def positional(found):
        return [n for n, p in found.items() if p.kind != p.KEYWORD_ONLY and not n.startswith("_")]

    assert positional(present) == positional(released)
    for name, old in released.items():
        new = present[name]
        assert (new.kind, new.default) == (old.kind, old.default), name
    for name in present.keys() - released.keys():
        assert present[name].default is not inspect.Parameter.empty, name


@pytest.fixture(scope="module")
def result():
    return bc.integrate(lambda x: np.exp(x.sum(axis=1)), [0, 0], 1, method="sobol", rng=0)


def test_every_name_is_exported():
    names = {name.partition(".")[0] for name in SIGNATURES | SECOND_SIGNATURES}
    names |= {*BASES, "__version__"}
    assert names <= set(bc.__all__) & set(dir(bc))
    assert isinstance(bc.__version__, str)


@pytest.mark.parametrize("name", SIGNATURES)
def test_parameters(name):
    assert_accepts(attrgetter(name)(bc), SIGNATURES[name])


@pytest.mark.parametrize("name", SECOND_SIGNATURES)
def test_parameters_of_the_second_release(name):
    assert_accepts(attrgetter(name)(bc), SECOND_SIGNATURES[name])


@pytest.mark.parametrize("name", ["jax", "torch"])
def test_parameters_under_a_framework(name):
    pytest.importorskip(name)
    assert_accepts(importlib.import_module(f"bayescub.{name}").mvn_log_probability, FRAMEWORKS)


@pytest.mark.parametrize("name", BASES)
def test_exceptions(name):
    kind = getattr(bc, name)
    assert issubclass(kind, BASES[name])
    copy = pickle.loads(pickle.dumps(kind("why")))
    assert (type(copy), str(copy)) == (kind, "why")


def test_an_unvectorised_integrand_raises_a_type_error_too():
    with pytest.raises(bc.IntegrandError) as caught:
        bc.integrate(lambda x: float(x), [0, 0], 1)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("name", ["Sobol", "Lattice", "Dense"])
def test_a_method_is_a_frozen_dataclass(name):
    kind = getattr(bc, name)
    method = kind()
    for field, parameter in parameters(SIGNATURES[name]).items():
        assert getattr(method, field) == parameter.default
    changed = dataclasses.replace(method, safety=2)
    assert method != changed == kind(safety=2)
    assert len({method, changed, kind()}) == 2
    assert eval(repr(changed), {name: kind}) == changed
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.safety = 2


def test_the_fields_of_a_result(result):
    for name, kind in RESULT_FIELDS.items():
        assert isinstance(getattr(result, name), kind), name
    assert float(result) == complex(result) == result.estimate
    assert result.interval == (result.estimate - result.error, result.estimate + result.error)
    assert dataclasses.replace(result, message="other").estimate == result.estimate
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.estimate = 0


def test_a_row_of_history(result):
    row = result.history[-1]
    assert row._fields == tuple(HISTORY_FIELDS)
    for value, (name, kind) in zip(row, HISTORY_FIELDS.items(), strict=True):
        assert isinstance(value, kind), name
        assert getattr(row, name) == value


@pytest.mark.parametrize(("name", "text"), [("pdf", "x"), ("cdf", "x"), ("ppf", "p")])
def test_the_posterior(name, text, result):
    function = getattr(result.posterior, name)
    assert_accepts(function, text)
    assert isinstance(function(0.5), float)
    assert function([0.25, 0.5]).shape == (2,)


def test_a_diagnosis_is_text_with_a_verdict(result):
    diagnosis = result.diagnose()
    assert isinstance(diagnosis, str)
    assert diagnosis.trustworthy is True


def test_the_properties_of_an_integrator():
    integrator = bc.Integrator(bc.Box(0, 1), atol=0.1, rng=0)
    assert integrator.done is False
    assert integrator.result is None
    assert isinstance(integrator.run(np.sin), bc.Result)
    assert integrator.done is True
    assert isinstance(integrator.result, bc.Result)


def test_the_evidence_and_the_gradients_of_a_result(result):
    assert result.log_evidence is result.gradient is result.gradient_error is None
    posterior = bc.expect(np.cos, bc.Box(0, 1), log_weight=lambda x: x[:, 0], atol=0.1, rng=0)
    assert isinstance(posterior.log_evidence, bc.Result)
    box = [0, 0], [1, 2], [[1, 0.5], [0.5, 1]]
    normal = bc.mvn_probability(*box, gradient=True, rng=0)
    student = bc.mvt_probability(*box, 5, gradient=True, atol=0.01, rng=0)
    assert normal.gradient._fields == ("lower", "upper", "mean", "cov")
    assert student.gradient._fields == ("lower", "upper", "loc", "shape")
    for own in normal, student:
        assert own.gradient_error._fields == own.gradient._fields


def test_a_sensitivity_study_is_an_integrator_of_indices():
    study = bc.SensitivityStudy(bc.Box([0, 0], 1), atol=0.1, rng=0)
    assert isinstance(study, bc.Integrator)
    assert (study.done, study.result) == (False, None)
    indices = study.run(lambda x: x[:, 0] + 2 * x[:, 1])
    assert study.done is True
    assert isinstance(study.result, bc.SobolIndices)
    kinds = [*[bc.Result] * 4, tuple, int, bool, str, str]
    for name, kind in zip(parameters(SECOND_SIGNATURES["SobolIndices"]), kinds, strict=True):
        assert isinstance(getattr(indices, name), kind), name
    assert dataclasses.replace(indices, message="other").names == ("x0", "x1")
