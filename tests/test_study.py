"""`Study`: one set of runs, and every question."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescub as bc

LAWS = {"load": stats.gumbel_r(10), "wall": stats.norm(3, 0.1), "angle": stats.uniform(0, 2)}
NORMALS = bc.Gaussian([0, 0, 0], 1)


def line(x):
    return x @ [3.0, 4.0, 0.0]


def design(n, seed=0, laws=LAWS):
    unit = stats.qmc.LatinHypercube(len(laws), rng=seed).random(n)
    return pd.DataFrame({k: law.ppf(u) for (k, law), u in zip(laws.items(), unit.T, strict=True)})


def studied(f, n, measure=NORMALS, seed=1):
    study = bc.Study(measure, rng=seed)
    study.run(f, n)
    return study


def assert_covers(result, exact, widest):
    assert result.converged, result.message
    assert np.all(np.abs(result.estimate - exact) <= result.error)
    assert np.all(result.error <= widest)


def test_one_set_of_runs_answers_every_question():
    study, law = studied(line, 40), stats.norm(0, 5)
    assert_covers(study.mean(), 0, 1e-4)
    assert_covers(study.std(), 5, 1e-4)
    assert_covers(study.quantile([0.001, 0.9]), law.ppf([0.001, 0.9]), 0.1)
    assert_covers(study.probability(above=25), law.sf(25), 0.1 * law.sf(25))
    assert_covers(study.probability(below=[-10, 10]), law.cdf([-10, 10]), 0.002)
    assert_covers(study.probability(above=-5, below=10), law.cdf(10) - law.cdf(-5), 0.01)
    assert_covers(study.sobol_indices().total, [0.36, 0.64, 0], 1e-4)
    assert_covers(study.sobol_indices(groups=[["x0", 1]]).first, [1], 1e-4)
    assert_covers(study.predict([[1, 1, 1], [0, -2, 0]]), [7, -8], 1e-3)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, noise: np.abs(x[:, 0] + x[:, 1]),
        lambda x, noise: x[:, 0] + 2 * (x[:, 1] + x[:, 2] > 0.5),
        lambda x, noise: x[:, 0] + x[:, 1] ** 2 + 0.5 * noise,
    ],
    ids=["kink", "jump", "noise"],
)
def test_a_poor_model_gives_errors_that_are_wide_and_hold(f):
    rng = np.random.default_rng(0)
    x, many = rng.normal(size=(120, 3)), rng.normal(size=(400_000, 4))
    study, truth = bc.Study(NORMALS, rng=0), f(many, many[:, 3])
    study.add(x, f(x, rng.normal(size=120)))
    level = np.quantile(truth, 0.95)
    assert_covers(study.mean(), truth.mean(), 0.4)
    assert_covers(study.std(), truth.std(), 0.6)
    assert_covers(study.quantile(0.95), level, 3)
    assert_covers(study.probability(above=level), 0.05, 0.6)
    assert study.mean().error > 0.01
    guess = study.predict(many[:300, :3])
    assert np.mean(np.abs(guess.estimate - truth[:300]) <= guess.error) > 0.94


def test_tables_are_taken_as_people_have_them():
    table = design(40)
    y = table["load"] / table["wall"]
    plain, messy = (bc.Study(bc.Independent(LAWS), rng=1) for _ in range(2))
    plain.add(table.to_numpy(), y.to_numpy())
    table = table.assign(note="fine", y=y)[["y", "angle", "note", "wall", "load"]]
    messy.add(table[::-1], y[::-1])
    messy.add({key: list(map(str, table[key][:5])) for key in table}, list(y[:5]))
    messy.add(table.to_dict("records")[:3], y[:3])
    messy.add(table.to_records()[:3], y[:3])
    assert (messy.mean().n, messy.mean().estimate) == (40, plain.mean().estimate)
    assert messy.sobol_indices().names == tuple(LAWS)
    messy.add({"load": [10, 11], "wall": [3, 3], "angle": [0, 2]}, [10 / 3, None])
    assert_covers(
        messy.mean(), (10 + np.euler_gamma) * LAWS["wall"].expect(np.reciprocal, lb=2, ub=4), 1e-3
    )
    assert (messy.mean().n, messy.mean().n_failed) == (42, 1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: t.drop(columns="wall"), "no column 'wall'"),
        (lambda t: t.assign(wall=[3, 3, "n/a", 3]), "row 2 of column 'wall' holds 'n/a'"),
        (lambda t: t.assign(angle=[1, 2.5, 1, 1]), "row 1 of column 'angle'.*outside"),
        (lambda t: t.assign(wall=[3, 3, 3, 3000]), "row 3 of column 'wall'.*outside"),
        (lambda t: t.assign(load=[np.nan, 9, 9, 9]), "row 0 of column 'load'"),
        (lambda t: t.assign(y=[1, 1, "crash", 1]), "row 2 of y"),
        (lambda t: t.assign(y=[1, np.inf, 1, 1]), "row 1 of y"),
    ],
)
def test_a_bad_table_is_refused_whole(spoil, cause):
    study, table = bc.Study(bc.Independent(LAWS)), spoil(design(4).assign(y=1.0))
    with pytest.raises(ValueError, match=cause):
        study.add(table, table["y"])
    assert len(study.y) == 0


def test_boxes_atoms_correlations_and_several_outputs():
    f = lambda x: np.column_stack([x[:, 0] * x[:, 1], x[:, 0]])  # noqa: E731
    for measure, exact in (
        (bc.Box([1, 0], [3, 4]), [4, 2]),
        (bc.Gaussian([1, 2], [[2, 1], [1, 3]]), [3, 1]),
        (bc.GaussianCopula([stats.norm(1), stats.norm(2)], 0.5), [2.5, 1]),
        (bc.Independent([stats.poisson(3), stats.norm(2)]), [6, 3]),
    ):
        study = bc.Study(measure, rng=1)
        study.add(x := study.ask(48), f(x))
        assert_covers(study.mean(), exact, 0.1)
    with pytest.raises(ValueError, match="outside"):
        study.add([[1.5, 2]], [[0, 0]])
    with pytest.raises(ValueError, match="independent"):
        studied(line, 4, bc.GaussianCopula(LAWS, 0.5)).sobol_indices()
    with pytest.raises(TypeError, match="a study takes"):
        bc.Study(bc.Ball([0, 0], 1))


def test_what_voids_the_answers_is_named():
    table = design(100)
    y = table["load"] / table["wall"]
    for rows, values, cause in (
        (table[:10], y[:10], "10 points cannot"),
        (table, y.where(table["load"] < 12.5), "gather where 'load' is high"),
        (
            table.assign(angle=table["angle"] / 4),
            y,
            "less than half of the distribution of 'angle'",
        ),
        (table, 0 * y, "equal"),
    ):
        study = bc.Study(bc.Independent(LAWS))
        study.add(rows, values)
        with pytest.warns(bc.ConvergenceWarning, match=cause):
            assert not study.mean().converged
    with pytest.raises(ValueError, match="0 runs"):
        bc.Study(NORMALS).mean()


def test_points_for_a_level_settle_it_sooner_than_others():
    f = lambda x: x[:, 0] + np.sin(2 * x[:, 1]) + 0.3 * x[:, 2] * x[:, 0]  # noqa: E731
    plain, aimed = studied(f, 24), studied(f, 24)
    plain.run(f, 12)
    aimed.run(f, 12, level=3.5)
    exact = np.mean(f(stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random_base2(19))) > 3.5)
    near, far = (np.median(np.abs(own.y[24:] - 3.5)) for own in (aimed, plain))
    assert near < far / 4
    assert_covers(aimed.probability(above=3.5), exact, plain.probability(above=3.5).error / 1.5)


def test_points_that_are_out_are_not_asked_for_again():
    study = studied(line, 30)
    first, second = study.ask(10), study.ask(10)
    assert len(np.unique(np.vstack([study.x, first, second]), axis=0)) == 50
    study.add(second[::-2], line(second[::-2]))
    assert study.mean().n == 35


def test_a_file_and_a_pickle_hold_the_whole_study(tmp_path):
    study, path = studied(line, 30, bc.Independent(LAWS)), tmp_path / "study.npz"
    study.ask(3)
    study.save(path)
    copies = bc.Study.load(path), pickle.loads(pickle.dumps(study))
    following = study.ask(5)
    for copy in copies:
        assert copy.std().estimate == study.std().estimate
        assert np.array_equal(copy.ask(5), following)
    with pytest.raises(bc.CheckpointError, match="another measure"):
        bc.Study.load(path, measure=NORMALS)
    with pytest.raises(bc.CheckpointError, match=r"open it with Study\.load"):
        bc.Integrator.load(path)
    bc.Integrator(NORMALS).save(path)
    with pytest.raises(bc.CheckpointError, match="not a study"):
        bc.Study.load(path)


def test_a_script_that_is_killed_makes_only_the_runs_that_it_lacks(tmp_path):
    calls = []

    def script(last):
        def f(x):
            if len(calls) == last:
                raise KeyboardInterrupt
            calls.append(x)
            return line(x)

        study = bc.Study(NORMALS, rng=1)
        for n in 30, 10:
            study.run(f, n, vectorized=False, checkpoint=tmp_path / "study.npz")
        return study

    for last in 9, 35:
        with pytest.raises(KeyboardInterrupt):
            script(last)
    whole = studied(line, 30)
    whole.run(line, 10)
    assert np.allclose(script(None).x, whole.x)
    # Only the batch that was under way is lost.
    assert 40 <= len(calls) <= 40 + 2 * 8


def test_workers_change_no_bit_and_a_nan_is_a_failed_run():
    f = lambda x: np.nan if int(1e6 * abs(x[0])) % 11 == 0 else line(x)  # noqa: E731
    alone, shared = bc.Study(NORMALS, rng=1), bc.Study(NORMALS, rng=1)
    alone.run(f, 50, vectorized=False)
    with ThreadPoolExecutor(3) as pool:
        shared.run(f, 50, vectorized=False, workers=pool)
    assert np.array_equal(alone.y, shared.y, equal_nan=True)
    assert alone.mean().n_failed == np.isnan(alone.y).sum() > 0


def test_the_plot_shows_the_fit_and_the_main_effects():
    from matplotlib import pyplot

    fit, effects = studied(line, 30).plot().axes
    assert np.allclose(*fit.lines[1].get_data(), atol=1e-3)
    percent, change = effects.lines[0].get_data()
    assert np.allclose(change, 4 * stats.norm.ppf(percent / 100), atol=1e-3)
    pyplot.close("all")
