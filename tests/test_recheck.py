"""A file is not resumed for another problem, and is for the same one, however noisy."""

import shutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayescub as bc
from concentrated import box, log_peak, normals, peak
from long_runs import CUBE, OPTIONS, RECHECKED, Recorder, bits, bump, contents, rewrite

LINE = bc.Box(0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def run(path):
    def run(f, measure=LINE, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bc.ConvergenceWarning)
            usual = {"atol": 0.05, "n_max": 2**12, "rng": 1, "checkpoint": path}
            return bc.expect(f, measure, **usual | options)

    return run


def first(x):
    return x[:, 0]


class Coin:
    def __init__(self, chance):
        self.ppf = lambda p: (p > 1 - chance) * 1.0


def categories(shift):
    chances = np.full(20, 0.05) + shift * (np.eye(20)[3] - np.eye(20)[4])
    return stats.rv_discrete(values=(np.arange(20), chances))


@pytest.mark.parametrize(
    ("family", "one", "other"),
    [
        (stats.bernoulli, 0.12, 0.28),
        (stats.bernoulli, 0.12, 0.120001),
        (stats.bernoulli, 1e-5, 2e-5),
        (stats.poisson, 3, 3.1),
        (lambda p: stats.Binomial(n=3, p=p), 0.4, 0.401),
        (categories, 0, 1e-3),
        (Coin, 0.12, 0.13),
    ],
)
def test_another_discrete_distribution_is_refused_without_any_integrand(family, one, other, path):
    bc.Integrator(bc.Independent([family(one)]), checkpoint=path).ask()
    bc.Integrator(bc.Independent([family(one)]), checkpoint=path)
    with pytest.raises(bc.CheckpointError, match="other quantiles"):
        bc.Integrator(bc.Independent([family(other)]), checkpoint=path)


def test_a_file_of_format_1_is_compared_by_its_named_distributions(run, path):
    run(first, bc.Independent([stats.poisson(3)]), n_init=256)
    arrays = contents(path)[1]
    del arrays["measure.sums"]
    with np.load(path) as file:
        header = file["header"]
    with open(path, "wb") as file:
        np.savez(file, header=header, **arrays)
    rewrite(path, format=1)
    with pytest.raises(bc.CheckpointError, match="other quantiles"):
        run(first, bc.Independent([stats.poisson(3.1)]), n_init=256)
    assert run(first, bc.Independent([stats.poisson(mu=3)]), n_init=256).converged


@pytest.mark.parametrize(
    "wrap",
    [
        lambda c: [c],
        lambda c: ([1, c], "text"),
        lambda c: {"level": c},
        lambda c: pd.Series([c]),
        lambda c: pd.DataFrame({"level": [c]}),
        lambda c: np.ma.masked_greater([2.0, 3.0], c),
    ],
)
def test_other_numbers_in_a_collection_are_refused_though_no_value_shows_it(wrap, run):
    result = run(lambda x, _: first(x), args=(wrap(2.0),))
    with pytest.raises(bc.CheckpointError, match="differs in `args`"):
        run(lambda x, _: first(x), args=(wrap(3.0),))
    assert bits(run(lambda x, _: first(x), args=(wrap(2.0),))) == bits(result)
    assert bits(run(lambda x, _: first(x), args=(wrap(3.0),), recheck=False)) == bits(result)


def test_an_argument_that_the_integrand_writes_to_is_not_compared(run, path):
    def counted(x, count):
        count[0] += len(x)
        return first(x)

    count = [0]
    assert len({run(counted, args=(count,)).estimate for _ in range(3)}) == 1
    integrator = bc.Integrator(LINE, args=(count,), atol=0.1, rng=1)
    integrator.run(counted)
    integrator.save(path)
    assert bc.Integrator.load(path, args=([0],)).run(counted).converged


@pytest.mark.parametrize(
    ("family", "measure", "options"),
    [
        (lambda c: lambda x: x[:, 0] ** (2 + c), LINE, {}),
        (lambda c: lambda x: x[:, 0] * (1 + 1e-6 * c), LINE, {}),
        (lambda c: lambda x: 1e-200 * (x[:, 0] + c), LINE, {}),
        (lambda c: lambda p: p[0] + c, LINE, {"vectorized": False}),
        (lambda c: lambda x: x[:, [0] * (1 + c)], LINE, {}),
        (lambda c: lambda x: np.exp(1j * x) + 1j * c, CUBE, {"method": "lattice"}),
        (lambda c: lambda x: (x[:, 0] > 0.5) != c, LINE, {}),
        (lambda c: lambda x: (x[:, 0] > 0.99) * (1.0 + c), LINE, {}),
        (lambda c: lambda x: peak(x) * (1 + c), box(3), {"atol": 1e-3}),
        (lambda c: lambda x: log_peak(x, 2, 0.1) - 900 - c / 100, normals(3), {"log": True}),
    ],
)
def test_another_integrand_is_refused_and_the_file_kept(family, measure, options, run, path):
    result = run(family(0), measure, **options)
    before = path.read_bytes()
    with pytest.raises(bc.CheckpointError, match=r"another integrand.*recheck=False"):
        run(family(1), measure, **options | {"atol": 1e-4})
    assert path.read_bytes() == before
    assert bits(run(family(0), measure, **options)) == bits(result)
    assert bits(run(family(1), measure, **options, recheck=False)) == bits(result)


@pytest.mark.parametrize("option", ["log_weight", "control_variates"])
def test_another_weight_or_control_is_refused(option, run):
    def given(g):
        return {option: g if option == "log_weight" else (g, 0.5)}

    run(bump, **given(first))
    with pytest.raises(bc.CheckpointError, match="another integrand"):
        run(bump, **given(lambda x: 1 - first(x)))


def test_a_loaded_run_checks_each_integrand_until_one_agrees(run, path):
    result, f = run(bump, CUBE), Recorder()
    integrator = bc.Integrator.load(path)
    for _ in range(2):
        with pytest.raises(bc.CheckpointError):
            integrator.run(first)
    assert bits(integrator.run(f)) == bits(integrator.run(f)) == bits(result)
    assert f.count == RECHECKED
    assert bits(bc.Integrator.load(path, recheck=False).run(first)) == bits(result)


def test_a_file_of_the_first_release_is_checked_too(path):
    shutil.copy(Path(__file__).parent / "data/format1/sobol.npz", path)
    with pytest.raises(bc.CheckpointError, match="another integrand"):
        bc.Integrator.load(path).run(first)


def test_the_check_runs_on_the_workers_and_outside_the_budget(run):
    def f(x):
        assert threading.current_thread() is not threading.main_thread()
        return bump(x)

    with ThreadPoolExecutor(2) as threads:
        options = OPTIONS | {"n_max": 256, "cost": 1e-9, "workers": threads}
        assert run(f, CUBE, **options).n == run(f, CUBE, **options).n == 256
    assert run(bump, CUBE, **options | {"workers": 2}).n == 256


def solved_together(x, _):
    """The solver's steps depend on the whole batch."""
    return integrate.solve_ivp(lambda t, y: -30 * x[:, 0] * y, (0, 1), np.ones(len(x))).y[:, -1]


NOISY = {
    "additive": lambda x, rng: first(x) + rng.normal(0, 0.1, len(x)),
    "faint": lambda x, rng: first(x) + rng.normal(0, 1e-7, len(x)),
    "heavy": lambda x, rng: first(x) + rng.standard_t(2, len(x)),
    "capped": lambda x, rng: np.minimum(3 * first(x) + rng.normal(0, 0.1, len(x)), 1),
    "floored": lambda x, rng: np.maximum(first(x) - 0.5 + rng.normal(0, 0.05, len(x)), 0),
    "coin": lambda x, rng: rng.random(len(x)) < first(x),
    "counts": lambda x, rng: rng.poisson(1 + 3 * first(x)),
    "seeded anew": lambda x, _: first(x) + np.random.default_rng(0).normal(0, 0.1, len(x)),
    "single precision": lambda x, _: np.float32(x) @ np.float32([0.3]),
    "squeezed": lambda x, _: stats.multivariate_normal(0, 1).pdf(x),
    "solved together": solved_together,
}


@pytest.mark.filterwarnings("ignore:.*noise could explain")
@pytest.mark.parametrize("name", NOISY)
def test_a_noisy_integrand_resumes(name, run, path):
    for seed in range(10):
        options = {"args": (np.random.default_rng(seed),), "rng": seed, "n_max": 256}
        assert bits(run(NOISY[name], **options)) == bits(run(NOISY[name], **options))
        path.unlink()


def faintly_noisy(shift, rng, x):
    return first(x) + shift + rng.normal(0, 1e-4, len(x))


@pytest.mark.parametrize(
    ("dimension", "family"),
    [
        (30, lambda c: lambda x: (x.mean(axis=1) > 0.5) != c),
        (1, lambda c: lambda x: x[:, 0] > 0.5 + c / 50),
        (1, lambda c: lambda x: x[:, 0] > 0.5 - c / 50),
        (3, lambda c: lambda x: x.sum(axis=1) > 1.5 + c / 5),
        (1, lambda c: partial(faintly_noisy, c, np.random.default_rng(c))),
    ],
)
def test_a_change_that_noise_could_explain_is_a_warning(dimension, family, run):
    cube = bc.Box([0] * dimension, 1)
    run(family(0), cube)
    with pytest.warns(RuntimeWarning, match="may hold another integrand"):
        run(family(1), cube)
