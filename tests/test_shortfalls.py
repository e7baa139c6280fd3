"""Expected shortfalls, and tails that have several causes."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescub as bc
from known_failures import defaults
from known_quantiles import LOSSES
from long_runs import bits

PAIR, NORMAL = bc.Gaussian([0, 0], 1), stats.norm()


def holds(result, exact):
    return result.converged and np.all(abs(result.estimate - exact) <= result.error)


def shortfall(isf, p):
    return integrate.quad(lambda t: isf((1 - p) * np.exp(-t)) * np.exp(-t), 0, 60)[0]


@pytest.mark.parametrize("name", ["sum of squares", "Pareto tail", "two-sided"])
@pytest.mark.parametrize("p", [0.3, 0.975, 0.9999])
def test_it_is_the_mean_of_the_higher_quantiles(name, p):
    loss = LOSSES[name]
    result = bc.expected_shortfall(loss.f, loss.measure, p, rtol=0.02, rng=1)
    assert holds(result, shortfall(loss.isf, p))
    assert result.n < 20_000


def test_it_is_shaped_as_a_quantile_is():
    p = np.array([[0.9], [0.99]])
    result = bc.expected_shortfall(lambda z: z * [1, 10], PAIR, p, rtol=0.03, rng=1)
    assert result.estimate.shape == (2, 1, 2)
    assert holds(result, (NORMAL.pdf(NORMAL.ppf(p)) / (1 - p))[..., None] * [1, 10])


def test_an_atom_at_the_quantile_counts_only_in_part():
    law = stats.poisson(3)
    exact = 6 + law.sf(np.arange(6, 60)).sum() / 0.05
    counts = bc.expected_shortfall(lambda x: x[:, 0], bc.Independent([law]), 0.95, rtol=0.01, rng=1)
    assert holds(counts, exact)
    capped = bc.expected_shortfall(lambda z: np.minimum(z[:, 0], 1), PAIR, 0.95, rng=1)
    assert (capped.converged, capped.estimate, capped.error) == (True, 1, 0)


def test_under_a_weight():
    options = {"log_weight": lambda z: -1.5 * (z[:, 0] - 2) ** 2, "rtol": 0.01, "rng": 1}
    result = bc.expected_shortfall(lambda z: z[:, 0], PAIR, 0.9, **options)
    assert holds(result, 1.5 + 0.5 * NORMAL.pdf(NORMAL.ppf(0.9)) / 0.1)


def test_a_tail_without_a_mean_never_converges():
    with pytest.warns(bc.ConvergenceWarning):
        result = bc.expected_shortfall(lambda u: u**-1.2, bc.Box(0, 1), 0.9, n_max=4096, rng=1)
    assert result.error > 0.1 * result.estimate


def two_causes(z):
    return np.maximum(z[:, 0], 2 * z[:, 1] - 4)


def isf_of_two(chance):
    def gap(level):
        one, other = NORMAL.sf([level, level / 2 + 2])
        return np.log((one + other - one * other) / chance)

    return optimize.brentq(gap, 0, 30)


@pytest.mark.parametrize(("d", "seeds"), [(2, range(6)), (5, [0])])
def test_a_second_cause_of_loss_is_found(d, seeds):
    normal, exact = bc.Gaussian(np.zeros(d), 1), isf_of_two(1e-5)
    assert exact == pytest.approx(4.62295, abs=1e-5)
    for seed in seeds:
        assert holds(bc.quantile(two_causes, normal, 1 - 1e-5, rtol=0.01, rng=seed), exact)
    result = bc.expected_shortfall(two_causes, normal, 1 - 1e-5, rtol=0.01, rng=1)
    assert holds(result, shortfall(isf_of_two, 1 - 1e-5))


def test_a_run_resumes_from_within_its_search(tmp_path):
    options, singles = {"rtol": 0.02, "rng": 1}, []
    plain = bc.expected_shortfall(two_causes, PAIR, 0.9999, **options)

    def f(z):
        # Only a climb asks for one point at a time.
        if len(z) == 1 and not singles:
            singles.append(z)
            raise ZeroDivisionError
        return two_causes(z)

    with pytest.raises(ZeroDivisionError):
        bc.expected_shortfall(f, PAIR, 0.9999, checkpoint=tmp_path / "run", **options)
    resumed = bc.expected_shortfall(f, PAIR, 0.9999, checkpoint=tmp_path / "run", **options)
    assert bits(resumed) == bits(plain)
    with pytest.raises(bc.CheckpointError, match="expected shortfalls at"):
        bc.quantile(f, PAIR, 0.9999, checkpoint=tmp_path / "run")


def test_a_staircase_in_many_dimensions_is_reached_by_shifts():
    names, p = 60, 0.999
    chances = np.array([defaults(names, most).chance for most in range(15, 30)])
    state = defaults(names, 0)
    result = bc.quantile(lambda z: 0.5 - state.g(z), state.measure, p, atol=1, rng=1)
    assert holds(result, 15 + np.argmax(chances <= 1 - p))
    assert result.n < 20_000
    assert "shift" in result.diagnose()
