"""Sobol' indices."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import bayescub as bc
import known_indices
from known_indices import MODELS, by_grid, ishigami, sobol_g
from long_runs import bits, rewrite

ISHIGAMI, G = ishigami(6, 0.08), sobol_g(0, 0.5, 3, 99)
CUBE = bc.Box([0] * 3, 1)


def table(indices, field="estimate"):
    return np.array([getattr(indices.first, field), getattr(indices.total, field)])


def holds(indices, exact):
    return abs(table(indices) - exact) <= table(indices, "error") + 1e-6


def all_bits(indices):
    return [bits(own) for own in (indices.first, indices.total, indices.mean, indices.variance)]


def unconverged(cause, f, measure=CUBE, **options):
    with pytest.warns(bc.ConvergenceWarning, match=cause):
        indices = bc.sobol_indices(f, measure, rng=1, **options)
    assert not indices.converged
    assert not np.isnan([table(indices), table(indices, "error")]).any()
    return indices


def test_the_closed_forms_agree_with_a_grid():
    assert by_grid(ISHIGAMI.f, [(-np.pi, np.pi, 24)] * 3).indices == pytest.approx(
        ISHIGAMI.indices, abs=1e-9
    )
    largest = known_indices.largest(3)
    assert by_grid(largest.f, [(0, 1, 60)] * 3).indices == pytest.approx(largest.indices, abs=2e-3)


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 1e-200), (0, -1e150)])
def test_an_offset_or_a_scale_costs_no_accuracy(offset, scale):
    exact = [[0.3295405322, 0.4530697572, 0], [0.5469302428, 0.4530697572, 0.2173897105]]
    found = bc.sobol_indices(lambda x: offset + scale * ISHIGAMI.f(x), ISHIGAMI.measure, rng=1)
    assert found.converged
    assert found.n < 3000
    assert holds(found, exact).all()
    assert abs(found.mean.estimate - offset - 3 * scale) <= found.mean.error < 0.05 * abs(scale)
    variance = 4.5 / exact[0][1] * scale**2
    assert abs(found.variance.estimate - variance) <= found.variance.error <= 0.02 * variance


@pytest.mark.parametrize(
    ("name", "salib"),
    [("Ishigami", 640e3), ("Sobol' g", 810e3), ("borehole", 1e6), ("wing weight", 540e3)],
)
def test_intervals_hold_at_a_small_share_of_a_bootstraps_cost(name, salib):
    model = MODELS[name]()
    runs = [bc.sobol_indices(model.f, model.measure, rng=seed) for seed in range(20)]
    assert all(own.converged and own.n < salib / 50 for own in runs)
    assert all(table(own, "error").max() <= 0.01 for own in runs)
    assert np.mean([holds(own, model.indices) for own in runs]) >= 0.99


@pytest.mark.parametrize("name", ["product of jumps", "failure indicator", "lognormal"])
def test_intervals_hold_where_polynomials_fit_poorly(name):
    model = MODELS[name]()
    runs = [bc.sobol_indices(model.f, model.measure, atol=0.08, rng=seed) for seed in range(5)]
    assert all(own.converged for own in runs)
    assert np.mean([holds(own, model.indices) for own in runs]) >= 0.97


def test_an_idle_input_gets_zero_and_few_points():
    batches = []

    def f(x):
        batches.append(len(x))
        return np.maximum(x[:, 0], x[:, 1])

    found = bc.sobol_indices(f, bc.Box([0] * 11 + [2], [1] * 11 + [2]), atol=2e-3, rng=1)
    assert not table(found)[:, 2:].any()
    assert table(found, "error")[:, 2:].max() < 1e-4
    assert holds(found, np.pad(known_indices.largest(2).indices, [(0, 0), (0, 10)])).all()
    assert found.n == sum(batches) < 5 * found.first.history[-1].size
    low, high = found.first.interval
    assert 0 <= low.min() <= high.max() <= 1


def test_inputs_that_act_only_together():
    found = bc.sobol_indices(lambda x: x[:, 1] * x[:, 2], bc.Box([-1] * 3, 1), rng=1)
    assert holds(found, [[0, 0, 0], [0, 1, 1]]).all()
    assert found.n < 3000


def test_one_input_causes_everything():
    found = bc.sobol_indices(lambda x: np.exp(x[:, 0]), bc.Gaussian(0, 0.1), rng=1)
    assert table(found) == pytest.approx(1)
    assert found.total.interval[1] <= 1


def test_groups_outputs_and_tolerances_for_each():
    def f(x):
        return np.stack([ISHIGAMI.f(x), x[:, 0] + 2 * x[:, 1], np.ones(len(x))], axis=1)[:, None]

    atol = np.reshape([1e-3, 0.02], (2, 1, 1))
    found = bc.sobol_indices(
        f, ISHIGAMI.measure, groups=[[2, 0], [1]], names=list("xyz"), atol=atol, rng=1
    )
    share = ISHIGAMI.indices[0, 1]
    assert holds(found, np.array([[[1 - share, 0.2, 0]], [[share, 0.8, 0]]])).all()
    assert (table(found, "error") <= atol).all()
    assert found.names == ("x, z", "y")
    assert found.mean.estimate.shape == (1, 3)
    assert "Some outputs are constant" in found.message
    assert "output [0, 1]" in str(found)


@pytest.mark.parametrize(
    "measure",
    [
        bc.Gaussian([5, 5], [1, 4]),
        bc.Gaussian([5, 5], np.diag([1, 4])),
        bc.Independent([stats.expon(), stats.poisson(4)]),
        bc.GaussianCopula([stats.norm(), stats.norm(0, 2)], 0),
        bc.Box([1, 0], [0, 2]),
    ],
    ids=lambda measure: type(measure).__name__,
)
def test_each_index_belongs_to_its_own_input(measure):
    found = bc.sobol_indices(lambda x: x.sum(axis=1), measure, atol=0.03, rng=1)
    assert holds(found, [0.2, 0.8]).all()


@pytest.mark.parametrize(
    "f", [lambda x: 0 * x[:, 0], lambda x: np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2]
)
def test_a_constant_gets_a_message(f):
    assert not table(unconverged("f is constant", f)).any()


def test_a_rare_event_is_not_taken_for_a_constant():
    found = bc.sobol_indices(lambda x: x[:, 1] > 0.999, CUBE, atol=0.3, rng=1)
    assert holds(found, [0, 1, 0]).all()


def test_an_event_that_only_a_mixed_point_has_met_is_not_ignored():
    study = bc.SensitivityStudy(CUBE, n_init=2**13, rng=1)
    x = study.ask()
    study.tell(np.column_stack([x[:, 0], np.arange(len(x)) == len(x) - 1]))
    assert not study.done
    assert table(study.result, "error")[:, 2, 1].min() == 1


def test_an_infinite_variance_never_converges():
    found = unconverged("variance|error of", lambda x: x[:, 0] ** -0.7 + 5 * x[:, 1], n_max=2**15)
    assert table(found, "error").max() > 0.3


def test_each_limit_is_named():
    short = unconverged("budget", G.f, G.measure, atol=1e-5, n_max=5000)
    assert short.n <= 5000
    assert holds(short, G.indices).all()
    assert "not converged" in str(short)
    assert unconverged("time", G.f, G.measure, atol=1e-5, max_time=0).n == 6 * 256
    assert (
        unconverged("Fewer than 32", G.f, G.measure, n_max=100, method="sobol").status
        == "too_few_points"
    )
    assert (
        unconverged("give atol", ISHIGAMI.f, ISHIGAMI.measure, rtol=0.1, n_max=3000).status
        == "n_max"
    )
    single = unconverged("round-off", lambda x: np.float32(1e5 + x[:, 0] + x[:, 1]))
    assert holds(single, [0.5, 0.5, 0]).all()


def test_asking_saving_and_workers_give_the_same_bits(tmp_path):
    options, path = {"atol": 2e-3, "names": list("abcd"), "rng": 1}, tmp_path / "study"
    plain, study = (
        bc.sobol_indices(G.f, G.measure, **options),
        bc.SensitivityStudy(G.measure, **options),
    )
    assert study.result is None
    assert len(plain.first.history) > 2
    while not study.done:
        x = study.ask()
        study.save(path)
        study = bc.SensitivityStudy.load(path)
        assert np.array_equal(study.ask(), x)
        study.tell(G.f(x))
    assert all_bits(study.result) == all_bits(plain)
    assert all_bits(bc.sobol_indices(G.f, G.measure, workers=2, **options)) == all_bits(plain)
    assert str(pickle.loads(pickle.dumps(study.result))) == str(plain)


def test_a_checkpoint_loses_nothing_and_goes_on_to_a_tighter_tolerance(tmp_path):
    seen, options = [], {"checkpoint": tmp_path / "study", "rng": 1, "recheck": False}

    def f(x, most=np.inf):
        if sum(map(len, seen)) > most:
            raise ZeroDivisionError
        seen.append(x.copy())
        return G.f(x)

    with pytest.raises(ZeroDivisionError):
        bc.sobol_indices(lambda x: f(x, 1700), G.measure, atol=3e-3, **options)
    resumed = bc.sobol_indices(f, G.measure, atol=3e-3, **options)
    assert all_bits(resumed) == all_bits(bc.sobol_indices(G.f, G.measure, atol=3e-3, rng=1))
    finer = bc.sobol_indices(f, G.measure, atol=1e-3, **options)
    assert resumed.n < finer.n == sum(map(len, seen)) == len(np.unique(np.vstack(seen), axis=0))
    assert holds(finer, G.indices).all()


def test_a_checkpoint_of_something_else_is_refused(tmp_path):
    bc.sobol_indices(G.f, G.measure, checkpoint=(path := tmp_path / "study"), rng=1)
    for call in (
        lambda: bc.sobol_indices(G.f, G.measure, groups=[[0, 1]], checkpoint=path),
        lambda: bc.sobol_indices(lambda x: x.sum(axis=1), G.measure, checkpoint=path),
        lambda: bc.expect(G.f, G.measure, checkpoint=path),
        lambda: bc.Integrator.load(path),
    ):
        with pytest.raises(bc.CheckpointError, match="another integrand"):
            call()
    rewrite(path, notes={"groups": 7})
    with pytest.raises(bc.CheckpointError, match="damaged"):
        bc.SensitivityStudy.load(path)


def test_other_options(capsys):
    for options in {"method": "lattice"}, {"progress": True}, {"confidence": 0.9999, "n_init": 64}:
        found = bc.sobol_indices(ISHIGAMI.f, ISHIGAMI.measure, rng=1, **options)
        assert holds(found, ISHIGAMI.indices).all()
    assert "index of x" in capsys.readouterr().err
    found = bc.sobol_indices(lambda x, k: x[0] + k * x[2], CUBE, args=(3,), vectorized=False, rng=1)
    assert holds(found, [0.1, 0, 0.9]).all()


def test_the_table_and_the_bars():
    found = bc.sobol_indices(lambda x: x @ [1, 2, 0], CUBE, names=["load", "span", "paint"], rng=1)
    rows = [line.split() for line in str(found).splitlines()[2:]]
    assert [(row[0], float(row[1]), float(row[4])) for row in rows] == [
        ("load", 0.2, 0.2),
        ("span", 0.8, 0.8),
        ("paint", 0, 0),
    ]
    assert found.total.diagnose().trustworthy
    ax = found.plot()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.2, 0.8, 0] * 2)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(found.names)
    assert len(found.first.plot().axes) == 4
    pyplot.close("all")


@pytest.mark.parametrize(
    ("measure", "options", "cause"),
    [
        (bc.Gaussian([0, 0], [[1, 0.1], [0.1, 1]]), {}, "0 and 1 are correlated"),
        (bc.GaussianCopula([stats.norm()] * 2, 0.5), {}, "0 and 1 are correlated"),
        (bc.Box([0, 0], [1, lambda x: x[:, 0]]), {}, "independent inputs"),
        (bc.Ball([0, 0], 1), {}, "independent inputs"),
        (bc.BrownianMotion([1, 2]), {}, "independent inputs"),
        (bc.Box([0, 0], np.inf), {}, "must be finite"),
        (CUBE, {"groups": [0, 1]}, "lists of coordinates"),
        (CUBE, {"groups": [[0, 3]]}, "from 0 to 2"),
        (CUBE, {"groups": []}, "list of lists"),
        (CUBE, {"names": ["a"]}, "3 indices, but 1 names"),
        (CUBE, {"atol": [0.1, 0.1]}, "does not broadcast"),
        (CUBE, {"atol": 0}, "both zero"),
        (CUBE, {"n_max": 4}, "at least 5"),
        (CUBE, {"method": "dense"}, "equal weight"),
        (CUBE, {"args": (1j,)}, "real values"),
    ],
)
def test_bad_input_is_refused_with_its_cause(measure, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        bc.sobol_indices(lambda x, k=1: k * x[:, 0], measure, **options)


def test_too_many_inputs_are_refused_as_inputs():
    with pytest.raises(ValueError, match="at most 10,600 inputs, not 10,601"):
        bc.SensitivityStudy(bc.Gaussian(np.zeros(10_601), 1))


def test_named_inputs_name_their_indices_and_their_groups():
    inputs = bc.Independent({"load": stats.norm(), "span": stats.norm(), "wall": stats.norm()})
    assert bc.sobol_indices(np.sin, inputs, atol=1, rng=1).names == ("load", "span", "wall")
    found = bc.sobol_indices(lambda x: x.sum(axis=1), inputs, groups=[["wall", 0]], atol=0.1, rng=1)
    assert found.names == ("load, wall",)
    assert holds(found, 2 / 3).all()
    with pytest.raises(ValueError, match="groups has 'roof'"):
        bc.SensitivityStudy(inputs, groups=[["roof"]])


def test_many_groups_share_their_kernels_and_still_hold():
    weights = np.linspace(0, 1, 40) ** 4
    found = bc.sobol_indices(lambda x: abs(x) @ weights, bc.Box([-1] * 40, 1), atol=0.02, rng=1)
    assert found.converged
    assert holds(found, weights**2 / (weights @ weights)).mean() >= 0.97


def test_a_nearly_linear_model_is_not_said_to_lack_a_variance():
    def f(x):
        return x @ [1, 2, 3] + 1e-3 * (x.sum(axis=1) > 2.7)

    assert unconverged("budget", f, atol=1e-9, n_max=6000).status == "n_max"


@pytest.mark.parametrize("options", [{"cost": 1}, {"method": "smooth"}, {"n_max": 300}])
def test_a_costly_smooth_model_needs_few_runs(options):
    model = MODELS["borehole"]()
    found = bc.sobol_indices(model.f, model.measure, rng=1, **options)
    assert found.converged
    assert found.n < 300
    assert found.total.method == bc.Smooth()
    assert holds(found, model.indices).all()


def test_a_model_that_does_not_pay_hands_its_points_on(tmp_path):
    model, seen = MODELS["largest of four"](), []
    options = {"atol": 0.02, "cost": 0.009, "rng": 1}
    study = bc.SensitivityStudy(model.measure, **options)
    while not study.done:
        seen.append(study.ask())
        if len(seen) == 3 or len(seen[-1]) > 1000:
            study.save(tmp_path / "study")
            study = bc.SensitivityStudy.load(tmp_path / "study")
        study.tell(model.f(seen[-1]))
    assert len(seen[0]) < 100
    assert study.result.total.method == bc.Sobol()
    assert study.result.n == len(np.unique(np.vstack(seen), axis=0))
    assert holds(study.result, model.indices).all()
    assert all_bits(study.result) == all_bits(bc.sobol_indices(model.f, model.measure, **options))
