"""Failure probabilities from the values of a limit state."""

import numpy as np
import pytest
from scipy import stats

import bayescub as bc
from known_failures import LIMIT_STATES, series
from long_runs import bits

PAIR, NORMAL = bc.Gaussian([0, 0], 1), stats.norm()


def plane(z):
    return 4 - z @ [0.6, 0.8]


def holds(result, exact):
    return result.converged and abs(result.estimate - exact) <= result.error


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("plane", 400),
        ("four branches", 600),
        ("island", 700),
        ("hidden member", 1500),
        ("beam", 800),
        ("three members", 1200),
        ("defaults", 20_000),
        ("three members, 150 inputs", 4000),
    ],
)
def test_regions_kinks_and_many_inputs(name, most):
    state = LIMIT_STATES[name]()
    result = bc.probability(state.g, state.measure, rtol=0.1, rng=1)
    assert holds(result, state.chance)
    assert result.n <= most


def test_steep_members_behind_a_shallow_one_are_found():
    """Outside their own regions, the margin is the shallow member's."""
    state = series(20, [5, 5.3, 5.5], np.array([1, 100, 1000]))
    assert holds(bc.probability(state.g, state.measure, rtol=0.1, rng=1), state.chance)


def test_a_margin_that_is_level_until_near_failure():
    def g(z):
        return np.exp(8) - np.exp(2 * z.sum(axis=1) / 30**0.5)

    assert holds(bc.probability(g, bc.Gaussian(np.zeros(30), 1), rtol=0.1, rng=1), NORMAL.sf(4))


def test_the_interval_does_not_rest_on_the_model():
    """In one case of eight, at no scale that a model could follow, g changes its sign."""

    def fickle(z):
        return np.where((z[:, 0] * 1e6) % 8 < 1, abs(plane(z)), plane(z))

    assert holds(bc.probability(fickle, PAIR, rtol=0.1, rng=1), 7 / 8 * NORMAL.sf(4))


def test_a_small_region_is_found_from_a_hint():
    def g(z):
        return np.minimum(4.5 - z[:, 0], 1e4 * (((z - [-2, 1]) ** 2).sum(axis=1) - 0.03**2))

    exact = NORMAL.sf(4.5) + stats.ncx2.cdf(0.03**2, 2, 5)
    assert holds(bc.probability(g, PAIR, near=[-2, 1], rtol=0.3, rng=1), exact)


@pytest.mark.parametrize(
    ("measure", "law", "options"),
    [
        (bc.Box([2, 0], [7, 9]), stats.uniform(2, 5), {}),
        (bc.Box([0, 0], [1, lambda x: 3 - 3 * x[:, 0]]), stats.beta(1, 2), {}),
        (bc.Ball([0, 0, 0], 1), stats.beta(2, 2, -1, 2), {}),
        (bc.GaussianCopula([stats.expon(), stats.norm()], 0.5), stats.expon(), {}),
        (PAIR, NORMAL, {"method": "sobol"}),
        (PAIR, NORMAL, {"adapt": False}),
    ],
)
def test_each_measure_stands_for_its_distribution(measure, law, options):
    limit = law.isf(0.02)
    result = bc.probability(lambda x: limit - x[:, 0], measure, rtol=0.3, rng=1, **options)
    assert holds(result, 0.02)


def test_failure_may_be_likely_or_certain():
    assert holds(bc.probability(lambda z: z[:, 0] - 1, PAIR, rtol=0.1, rng=1), NORMAL.cdf(1))
    assert holds(bc.probability(lambda z: -1 - z[:, 0] ** 2, PAIR, rtol=0.1, rng=1), 1)


def test_no_failure_gives_no_interval():
    with pytest.warns(bc.ConvergenceWarning, match="positive at all"):
        result = bc.probability(lambda x: 3 - x.sum(axis=1), bc.Box([0, 0], 1), n_max=100, rng=1)
    assert (result.status, result.estimate, result.error) == ("all_zero", 0, np.inf)


def test_a_small_budget_gives_a_wide_interval_that_holds():
    with pytest.warns(bc.ConvergenceWarning, match="budget"):
        result = bc.probability(plane, PAIR, n_max=120, rng=1)
    assert result.n <= 120
    assert abs(result.estimate - NORMAL.sf(4)) <= result.error < 0.5 * NORMAL.sf(4)
    assert "model of g" in result.diagnose()


def test_g_may_break_far_out_but_not_where_it_matters():
    def far(z):
        return np.where(abs(z).max(axis=1) > 7, np.nan, plane(z))

    assert holds(bc.probability(far, PAIR, rtol=0.2, rng=1), NORMAL.sf(4))

    def flaky(z):
        return np.where((z[:, 0] * 1e6 + 3) % 50 < 1, np.nan, plane(z))

    with pytest.raises(bc.IntegrandError, match="nan"):
        bc.probability(flaky, PAIR, rng=1)
    result = bc.probability(flaky, PAIR, rtol=0.2, max_failed=0.1, rng=2)
    assert holds(result, NORMAL.sf(4))


def test_workers_and_interruptions_change_no_bit(tmp_path):
    state, count, options = series(5, [3.0, 3.2]), [0], {"rtol": 0.25, "rng": 1}
    plain = bc.probability(state.g, state.measure, **options)

    def run(limit, **more):
        def g(z):
            if count[0] > limit:
                raise ZeroDivisionError
            count[0] += len(z)
            return state.g(z)

        more |= {"checkpoint": tmp_path / "run", "recheck": False}
        return bc.probability(g, state.measure, **options | more)

    for limit in 5, 115, 150:
        with pytest.raises(ZeroDivisionError):
            run(limit)
    assert bits(run(np.inf)) == bits(plain)
    finer = run(np.inf, rtol=0.12)
    assert holds(finer, state.chance)
    assert finer.n == count[0]
    alone, shared = (bc.probability(plane, PAIR, workers=k, **options) for k in (None, 2))
    assert bits(alone) == bits(shared)


def test_the_mean_of_an_indicator_suggests_it():
    assert "probability(g" in bc.expect(lambda z: z[:, 0] > 1, PAIR, rtol=0.1, rng=1).message
    assert "probability(g" not in bc.expect(lambda z: z[:, 0] ** 2, PAIR, rtol=0.1, rng=1).message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"g": lambda z: z[:, 0] > 2}, "must be a margin"),
        ({"g": lambda z: z}, "one real number"),
        ({"g": lambda z: 1j * z[:, 0]}, "real values"),
        ({"measure": bc.Box(0, np.inf)}, "must be finite"),
        ({"measure": bc.Gaussian(np.zeros(2001), 1)}, "at most 2,000 inputs"),
        ({"n_init": 100, "n_max": 50}, "more than n_max"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        bc.probability(**{"g": plane, "measure": PAIR} | changes)


def test_a_numpy_true_adapts_as_true_does():
    one, other = (bc.probability(plane, PAIR, adapt=flag, rng=1) for flag in (True, np.True_))
    assert (one.estimate, one.n) == (other.estimate, other.n)
