"""Quantiles of f(X)."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize, stats

import bayescub as bc
from known_quantiles import LOSSES
from long_runs import bits
from uncertainty import monte_carlo_cost

PAIR, NORMAL = bc.Gaussian([0, 0], 1), stats.norm()


def total(z):
    return z.sum(axis=1) / np.sqrt(z.shape[1])


def holds(result, exact):
    return result.converged and np.all(abs(result.estimate - exact) <= result.error)


def test_far_quantiles():
    loss = LOSSES["lognormal"]
    result = bc.quantile(loss.f, loss.measure, [0.999, 0.9999], rtol=0.01, rng=1)
    assert holds(result, [21.98218398, 41.22382993])
    assert result.n < 30_000
    assert "change of variables" in result.diagnose()
    assert len(result.plot().axes) == 4
    pyplot.close("all")


@pytest.mark.parametrize("p", [0.5, 0.99, 0.9999])
def test_intervals_hold_at_a_small_share_of_monte_carlos_cost(p):
    misses, gains = 0, []
    for loss in LOSSES["sum of squares"], LOSSES["Pareto tail"]:
        for seed in range(10):
            result = bc.quantile(loss.f, loss.measure, p, rtol=0.01, rng=seed)
            assert result.converged
            assert result.error <= 0.01 * result.estimate
            misses += not holds(result, loss.isf(1 - p))
            gains.append(monte_carlo_cost(loss, p, result.error) / result.n)
    assert misses <= 1
    assert stats.gmean(gains) > 10


def test_monte_carlos_cost_is_that_of_its_order_statistics():
    loss, n = LOSSES["sum of squares"], 10**6
    values = np.sort(np.random.default_rng(0).chisquare(3, n))
    low, high = values[stats.binom(n, 0.9).ppf([0.005, 0.995]).astype(int)]
    assert monte_carlo_cost(loss, 0.9, (high - low) / 2) == pytest.approx(n, rel=0.15)


def test_both_tails_of_several_outputs_keep_their_shape():
    p, scales = np.array([[1e-4, 0.3], [0.5, 0.99]]), np.array([1, 10])
    result = bc.quantile(lambda z: z * scales, PAIR, p, atol=0.03 * scales, rng=1)
    assert result.estimate.shape == (2, 2, 2)
    assert holds(result, NORMAL.ppf(p)[..., None] * scales)
    assert np.all(result.error <= 0.03 * scales)


def test_many_outputs_share_their_points():
    result = bc.quantile(lambda z: z[:, :1] + np.arange(8), PAIR, [0.25, 0.75], atol=0.02, rng=1)
    assert holds(result, NORMAL.ppf([[0.25], [0.75]]) + np.arange(8))
    assert result.n < 5000


@pytest.mark.parametrize(
    ("f", "measure", "p", "exact"),
    [
        (lambda z: np.maximum(z.sum(axis=1), 0), PAIR, 0.25, 0),
        (lambda z: np.minimum(total(z), 3), PAIR, 0.9999, 3),
        (lambda z: np.full(len(z), 2), PAIR, [0.5, 0.999], 2),
        (
            lambda x: x.sum(axis=1),
            bc.Independent([stats.poisson(3)] * 2),
            [0.1, 0.5, 0.99],
            [3, 6, 12],
        ),
    ],
)
def test_a_quantile_on_an_atom_is_exact(f, measure, p, exact):
    result = bc.quantile(f, measure, p, rng=1)
    assert holds(result, exact)
    assert not np.any(result.error)


@pytest.mark.parametrize(("start", "chance"), [(3.5, 1e-4), (4.8, 1e-7)])
def test_a_loss_that_is_nearly_always_zero(start, chance):
    for seed in range(4):
        result = bc.quantile(
            lambda z: np.maximum(total(z) - start, 0),
            bc.Gaussian([0] * 4, 1),
            1 - chance,
            atol=0.01,
            rng=seed,
        )
        assert holds(result, NORMAL.isf(chance) - start)


def test_a_cause_that_shows_only_in_the_far_tail_is_found():
    exact = optimize.brentq(lambda q: NORMAL.cdf(q) * NORMAL.cdf(3.5 + q / 1000) - 0.9999, 0, 1000)
    for seed in range(4):
        result = bc.quantile(
            lambda z: np.maximum(z[:, 0], 1000 * (z[:, 1] - 3.5)), PAIR, 0.9999, rtol=0.01, rng=seed
        )
        assert holds(result, exact)


@pytest.mark.parametrize(
    ("measure", "law"),
    [
        (bc.Box([2, 0], [7, 9]), stats.uniform(2, 5)),
        (bc.Box([0, 0], [1, lambda x: 3 - 3 * x[:, 0]]), stats.beta(1, 2)),
        (bc.Simplex([[0, 0], [1, 0], [0, 3]]), stats.beta(1, 2)),
        (bc.Ball([0, 0, 0], 1), stats.beta(2, 2, -1, 2)),
        (stats.multivariate_normal([1, 0], [[4, 1], [1, 1]]), stats.norm(1, 2)),
        (
            bc.TruncatedGaussian([0, 0], [[1, 0.6], [0.6, 1]], [-np.inf, 0], np.inf),
            stats.skewnorm(0.75),
        ),
        (bc.GaussianCopula([stats.expon(), stats.norm()], 0.5), stats.expon()),
    ],
    ids=lambda each: type(each).__name__,
)
def test_each_measure_stands_for_its_distribution(measure, law):
    result = bc.quantile(lambda x: x[:, 0], measure, [0.3, 0.99], atol=0.02, rng=1)
    assert holds(result, law.ppf([0.3, 0.99]))


def test_a_credible_interval_of_a_posterior():
    def log_likelihood(z):
        return -50 * ((z - 2) ** 2).sum(axis=1) - 5000

    result = bc.quantile(total, PAIR, [0.025, 0.975], log_weight=log_likelihood, atol=3e-3, rng=1)
    assert holds(result, stats.norm(2**0.5 * 200 / 101, 101**-0.5).ppf([0.025, 0.975]))


def test_other_options(capsys):
    earlier = bc.quantile(total, PAIR, 0.95, rtol=0.01, rng=2)
    for options in (
        {"adapt": False},
        {"adapt": earlier},
        {"near": [1.5, 1.5]},
        {"method": "lattice"},
        {"progress": True},
    ):
        assert holds(bc.quantile(total, PAIR, 0.95, rtol=0.02, rng=1, **options), NORMAL.ppf(0.95))
    assert "1.6" in capsys.readouterr().err
    result = bc.quantile(
        lambda z, k: k * z[0], PAIR, 0.9, args=(2,), vectorized=False, rtol=0.02, rng=1
    )
    assert holds(result, 2 * NORMAL.ppf(0.9))


@pytest.mark.parametrize(
    ("f", "p", "exact", "n_max", "cause"),
    [
        (total, 0.5, 0, 2**12, "may be zero"),
        (lambda z: z[:, 0] > 0, 0.5, 0, 2**13, "at a step"),
        (total, 0.9999, 3.719, 300, "have not reached"),
        (total, 0.6, 0.2533, 16, "budget"),
    ],
)
def test_a_run_that_cannot_converge_says_why_and_its_interval_holds(f, p, exact, n_max, cause):
    with pytest.warns(bc.ConvergenceWarning, match=cause):
        result = bc.quantile(f, PAIR, p, n_max=n_max, rng=1)
    assert result.status == "n_max"
    assert result.n <= n_max
    assert abs(result.estimate - exact) <= result.error


def test_a_hopeless_quantile_does_not_starve_another():
    with pytest.warns(bc.ConvergenceWarning, match="at 0.5"):
        result = bc.quantile(total, PAIR, [0.5, 0.9999], rtol=0.01, n_max=2**14, rng=1)
    assert abs(result.estimate[1] - NORMAL.ppf(0.9999)) <= result.error[1] < 0.04


def test_workers_and_interruptions_change_no_bit(tmp_path):
    options, count = {"rtol": 0.01, "rng": 1}, [0]
    plain = bc.quantile(total, PAIR, [0.001, 0.999], **options)
    assert bits(bc.quantile(total, PAIR, [0.001, 0.999], workers=2, **options)) == bits(plain)

    def run(limit, **more):
        def f(z):
            if count[0] > limit:
                raise ZeroDivisionError
            count[0] += len(z)
            return total(z)

        return bc.quantile(
            f, PAIR, [0.001, 0.999], checkpoint=tmp_path / "run", recheck=False, **options | more
        )

    for limit in 100, 400, plain.n // 2:
        with pytest.raises(ZeroDivisionError):
            run(limit)
    assert bits(run(np.inf)) == bits(plain) == bits(run(0))
    finer = run(np.inf, rtol=1e-3)
    assert holds(finer, NORMAL.ppf([0.001, 0.999]))
    assert finer.n == count[0]
    with pytest.raises(bc.CheckpointError, match="quantiles at"):
        bc.quantile(total, PAIR, 0.9, checkpoint=tmp_path / "run")
    with pytest.raises(bc.CheckpointError, match="has changed"):
        bc.quantile(lambda z: z[:, 0], PAIR, [0.001, 0.999], checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(({"p": p}, "between 0 and 1") for p in (0, 1, 99, [], [0.5, -0.1])),
        ({"p": np.nan}, "p "),
        ({"f": lambda z: 1j * z}, "real values"),
        ({"atol": [1, 1]}, "does not broadcast"),
        ({"measure": bc.Box(0, np.inf)}, "must be finite"),
        ({"measure": bc.Ball([0, 0], 0)}, "no size"),
        ({"measure": bc.Box([0, 1], [2, lambda x: x[:, 0]])}, "reversed"),
        ({"method": bc.Lattice(periodization="c1")}, "equal weight"),
        ({"log_weight": lambda z: np.full(len(z), -np.inf)}, "as near"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        bc.quantile(**{"f": total, "measure": PAIR, "p": 0.9} | changes)
