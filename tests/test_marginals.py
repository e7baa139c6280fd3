"""The distributions of single inputs: their names, their libraries and their far tails."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from bayescub._problem.measures.marginal import Marginal

NAMED = {"load": stats.gumbel_r(10), "wall": stats.uniform(3, 0.1)}


class OnlyQuantiles:
    ppf = staticmethod(special.ndtri)


def holds(result, exact):
    return result.converged and abs(result.estimate - exact) <= result.error


@pytest.mark.parametrize("make", [bc.Independent, lambda own: bc.GaussianCopula(own, 0.5)])
def test_names_change_no_point_and_survive_files_and_pickles(make, tmp_path):
    named, plain = make(NAMED), make(list(NAMED.values()))
    run = bc.Integrator(named, rng=1)
    np.testing.assert_array_equal(run.ask(), bc.Integrator(plain, rng=1).ask())
    run.save(tmp_path / "run")
    loaded = bc.Integrator.load(tmp_path / "run")._loop.problem.integrand.measure
    assert loaded._names == pickle.loads(pickle.dumps(named))._names == ("load", "wall")
    assert plain._names is None
    assert "'wall'" in repr(named)


def test_messages_use_the_names():
    with pytest.raises(ValueError, match="distribution 'gap' must be of one variable"):
        bc.Independent(NAMED | {"gap": stats.norm(0, -1)})
    with pytest.raises(ValueError, match="outside the support of distribution 'wall'"):
        bc.Integrator(bc.Independent(NAMED), near=[10, 2])
    with pytest.raises(bc.IntegrandError, match=r"at x = \{'load': .*, 'wall': 3"):
        bc.expect(lambda x: np.nan * x[:, 0], bc.Independent(NAMED))
    with pytest.raises(TypeError, match="names must be strings"):
        bc.Independent({1: stats.norm()})


def test_the_distributions_of_openturns_serve():
    ot = pytest.importorskip("openturns")
    theirs = bc.Independent([ot.Gumbel(1, 10), ot.Uniform(3, 3.1), ot.Poisson(3)])
    ours = bc.Independent([*NAMED.values(), stats.poisson(3)])
    np.testing.assert_allclose(*(bc.Integrator(own, rng=1).ask() for own in (theirs, ours)))
    tail = bc.expect(lambda x: x[:, 0] > 9, bc.Independent(ot.Normal()), rtol=1e-2, rng=1)
    assert holds(tail, special.ndtr(-9))
    with pytest.raises(ValueError, match="must be of one variable"):
        bc.Independent(ot.Normal(2))


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(5, 1e-9),
        stats.f(5, 20),
        stats.pearson3(-0.5),
        stats.pearson3(0.5),
        stats.skewnorm(4),
    ],
)
def test_far_quantiles_have_their_chances(law):
    scores = np.array([1, 5.9, 6.1, 8, 9, 20])
    for tail, chance in zip(Marginal("0", law).tails, (law.cdf, law.sf), strict=True):
        if not tail.is_bounded:
            tails = special.ndtr(-scores)
            np.testing.assert_allclose(chance(tail.points(tails)), tails, rtol=1e-4)


@pytest.mark.parametrize(
    ("f", "measure", "exact"),
    [
        (lambda x: x > 8, bc.Independent([stats.norm()]), special.ndtr(-8)),
        (lambda x: x < -11, bc.Independent([stats.norm(), stats.uniform()]), special.ndtr(-11)),
        (lambda x: x > 200, bc.Independent([stats.f(5, 20)]), stats.f(5, 20).sf(200)),
        (lambda x: x > 200, bc.GaussianCopula([stats.f(5, 20)] * 2, 0.5), stats.f(5, 20).sf(200)),
        (
            lambda x: np.maximum(-7 - x, 0),
            bc.Independent([stats.pearson3(-0.5)]),
            (16 * stats.gamma(17).sf(44) - 44 * stats.gamma(16).sf(44)) / 4,
        ),
    ],
)
def test_events_far_in_either_tail(f, measure, exact):
    assert holds(bc.expect(lambda x: f(x[:, 0]), measure, rtol=1e-2, rng=1), exact)


def test_a_model_need_not_be_defined_where_only_a_map_goes():
    def f(x):
        return np.where(abs(x).max(axis=1) > 9, np.nan, x.sum(axis=1) > 8)

    result = bc.expect(f, bc.Independent([stats.norm()] * 4), rtol=1e-2, rng=1)
    assert holds(result, special.ndtr(-4))


def test_a_tail_with_a_mean_but_no_variance():
    start = 0.02 ** (-1 / 1.3)
    pareto = bc.Independent([stats.pareto(1.3)])
    result = bc.expect(lambda x: x[:, 0] * (x[:, 0] > start) / 0.02, pareto, rtol=1e-3, rng=1)
    assert holds(result, 1.3 / 0.3 * start)


def test_a_copula_says_when_the_mass_is_where_its_quantiles_have_no_digits():
    pair = bc.GaussianCopula([OnlyQuantiles()] * 2, 0.5)
    with pytest.warns(RuntimeWarning, match="whose quantiles end there"):
        bc.expect(lambda x: x[:, 0] > 8.1, pair, rtol=1e-2, rng=1)


def test_a_distribution_is_called_once_for_all_its_coordinates():
    class Counted:
        calls = 0

        def ppf(self, p):
            self.calls += 1
            return p

    for make in bc.Independent, lambda own: bc.GaussianCopula(own, 0.3):
        bc.Integrator(make([law := Counted()] * 300)).ask()
        assert law.calls < 12
