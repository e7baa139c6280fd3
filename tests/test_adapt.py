"""What guides a learned map, the integrands it serves, and what a result says of it."""

import math
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import bayescub as bc
from concentrated import INF, assert_finds, box, is_adapted, log_peak, normals, peak, solve
from long_runs import bits, bump

unconverged = pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")


@pytest.fixture(scope="module")
def result():
    return solve()


def test_a_peak_is_adapted_to_unless_that_is_forbidden(result):
    assert_finds(result, 1, most=2**15)
    assert is_adapted(result)
    with pytest.warns(bc.ConvergenceWarning):
        assert not is_adapted(solve(adapt=False, n_max=2**15))


def test_a_flat_integrand_pays_nothing():
    assert bits(solve(bump)) == bits(solve(bump, adapt=False))


@pytest.mark.parametrize("method", ["sobol", "lattice", bc.Lattice(periodization="c1"), "dense"])
def test_a_named_method_adapts_only_when_told_to(method):
    options = {"measure": box(2), "method": method, "rtol": 1e-2}
    adapted = solve(adapt=True, **options)
    assert_finds(adapted, 1)
    assert is_adapted(adapted)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        assert bits(solve(n_max=512, **options)) == bits(solve(n_max=512, adapt=False, **options))


@pytest.mark.parametrize("adapt", ["yes", None, 1, 0.5, np.ones(2)], ids=repr)
def test_a_bad_adapt_is_named(adapt):
    with pytest.raises((TypeError, ValueError), match="adapt must be"):
        solve(adapt=adapt)


@pytest.mark.parametrize("method", ["auto", "sobol"])
def test_an_earlier_result_saves_the_learning(result, method):
    integrator = bc.Integrator(box(3), adapt=result, method=method, rtol=1e-3, rng=2)
    assert np.mean(abs(integrator.ask() - 0.3).max(axis=1) < 0.1) > 0.5
    again = integrator.run(lambda x: 2 * peak(x, 0.301))
    assert_finds(again, 2)
    assert is_adapted(again)


def test_an_earlier_map_in_the_wrong_place_is_not_believed(result):
    assert_finds(solve(lambda x: peak(x, 0.7, 0.04), adapt=result), 1)


@pytest.mark.parametrize("measure", [box(2), box(4), box(3, 0, INF), normals(3)], ids=range(4))
def test_a_result_from_another_domain_is_refused(result, measure):
    with pytest.raises(ValueError, match="another kind of domain"):
        solve(measure=measure, adapt=result)


def test_a_result_without_a_map_starts_afresh(result):
    for earlier in solve(bump), bc.integrate(bump, 1, 1):
        assert bits(solve(adapt=earlier)) == bits(result)


@pytest.mark.parametrize(
    "near",
    [[0.7] * 4, [[0.7] * 4], np.random.default_rng(0).normal(0.7, 1e-3, (200, 4)), [[0.7] * 4] * 9],
    ids=["point", "row", "draws", "repeats"],
)
def test_near_finds_a_needle(near):
    assert_finds(solve(lambda x: peak(x, 0.7, 1e-3), box(4), near=near), 1)


@pytest.mark.parametrize("rng", range(3))
def test_near_finds_a_second_narrow_peak(rng):
    def f(x):
        return peak(x, 0.3, 0.05) + peak(x, 0.8, 0.002)

    assert_finds(solve(f, near=[[0.3] * 3, [0.8] * 3], rtol=1e-2, rng=rng), 2)


@pytest.mark.parametrize("near", [5000, [5000], [4999.9, 5000.1], [[5000]]], ids=repr)
def test_near_in_one_dimension_needs_no_second_axis(near):
    assert_finds(solve(lambda x: peak(x, 5000, 0.1), box(1, -INF, INF), near=near), 1)


def test_near_may_be_on_the_boundary():
    assert_finds(solve(lambda x: peak(x, [0, 1], 0.01), box(2), near=[0, 1]), 0.25)


@pytest.mark.parametrize(
    ("near", "words"),
    [
        (0.5, r"near must have shape \(3,\) or \(k, 3\), not \(\)"),
        ([0.5, 0.5], r"near must have shape .* not \(2,\)"),
        (np.full((3, 2), 0.5), "near must have shape"),
        (np.full((1, 3, 3), 0.5), "near must have shape"),
        (np.empty((0, 3)), "near"),
        ([0.5, np.nan, 0.5], "near.*(NaN|finite)"),
        ([0.5, INF, 0.5], "near.*finite"),
        ([0.5, 0.5, 0.5j], "near"),
        ("mode", "near"),
    ],
    ids=range(9),
)
@pytest.mark.parametrize("measure", [box(3), normals(3), bc.Independent([stats.norm()] * 3)])
def test_a_bad_near_is_named(near, words, measure):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(measure=measure, near=near)


@pytest.mark.parametrize("measure", [box(2), bc.Independent([stats.uniform()] * 2)])
@pytest.mark.parametrize("near", [[0.5, 1.5], [-0.5, 0.5]])
def test_near_outside_the_domain_is_refused(measure, near):
    with pytest.raises(ValueError, match="near has a point outside"):
        solve(measure=measure, near=near)


def test_near_conflicts_with_the_other_guides(result):
    with pytest.raises(ValueError, match="adapt must not be off"):
        solve(near=[0.3] * 3, adapt=False)
    with pytest.raises(ValueError, match="not both"):
        solve(near=[0.3] * 3, adapt=result)


TIMES, COVARIANCE = np.array([0.5, 1, 2]), np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
PATH_COVARIANCE = np.minimum.outer(TIMES, TIMES)
NORMAL_MEASURES = {
    "diagonal": (bc.Gaussian([0, 0, 0], [1, 4, 2]), np.diag([1, 4, 2])),
    "correlated": (bc.Gaussian(0, COVARIANCE), COVARIANCE),
    "singular": (bc.Gaussian(0, np.ones((3, 3))), np.ones((3, 3))),
    "pca": (bc.BrownianMotion(TIMES, construction="pca"), PATH_COVARIANCE),
    "bridge": (bc.BrownianMotion(TIMES, construction="bridge"), PATH_COVARIANCE),
    "independent": (bc.Independent([stats.norm(0, s) for s in (1, 2, 3)]), np.diag([1, 4, 9])),
}


@pytest.mark.parametrize("name", NORMAL_MEASURES)
@pytest.mark.parametrize("near", [None, [1.5] * 3])
def test_every_measure_adapts(name, near):
    measure, covariance = NORMAL_MEASURES[name]
    exact = stats.multivariate_normal(cov=covariance + 0.05**2 * np.eye(3)).pdf([1.5] * 3)
    found = solve(lambda x: peak(x, 1.5, 0.05), measure, near=near)
    assert_finds(found, exact)
    assert is_adapted(found) or name == "singular"


def test_reversed_limits_keep_their_sign():
    assert_finds(solve(measure=bc.Box([0, 1], [1, 0]), near=[0.3, 0.3]), -1)
    assert_finds(solve(lambda x: peak(x, -30, 1), bc.Box([0, -INF], [-INF, 0])), -1)


INTEGRANDS = {
    "two places": (lambda x: np.stack([peak(x), 1e-6 * peak(x, 0.7, 0.03)], 1), [1, 1e-6]),
    "peak and slope": (lambda x: np.stack([peak(x), x[:, 0]], 1), [1, 0.5]),
    "matrix": (lambda x: peak(x)[:, None, None] * x[:, None] * [[1], [2]], [[0.3] * 2, [0.6] * 2]),
    "complex": (lambda x: peak(x) * np.exp(5j * x[:, 0]), np.exp(1.5j - 0.005)),
    "signed": (lambda x: peak(x) - 0.5 * peak(x, 0.36), 0.5),
    "negative": (lambda x: -peak(x), -1),
    "tiny": (lambda x: 1e-200 * peak(x), 1e-200),
    "huge": (lambda x: 1e200 * peak(x), 1e200),
}


@pytest.mark.parametrize("name", INTEGRANDS)
def test_every_kind_of_value_adapts(name):
    f, exact = INTEGRANDS[name]
    found = solve(f, box(2), adapt=True)
    assert_finds(found, np.array(exact), most=2**18)
    assert np.shape(found.estimate) == np.shape(exact)
    assert is_adapted(found)


def test_a_peaked_control_holds_under_a_map():
    found = solve(lambda x: peak(x) * (1 + x[:, 0]), control_variates=(peak, 1))
    assert_finds(found, 1.3, most=2**15)
    assert is_adapted(found)


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_control_is_dear_but_right_under_a_map(seed):
    """The map must cover the control too: 6,000 to 450,000 points, against 1,500 without it."""
    control = (lambda x: x[:, 0], 0.5)
    found = solve(lambda x: peak(x) * (1 + x[:, 0]), control_variates=control, rng=seed)
    assert_finds(found, 1.3, most=2**20)
    assert is_adapted(found)


@pytest.mark.parametrize("shift", [0, 2700, -40000])
def test_a_logarithm_may_be_of_any_size(shift):
    found = solve(lambda x: log_peak(x) + shift, log=True, atol=1e-3)
    assert_finds(found, shift)
    assert found.error <= 1e-3
    assert found.posterior.cdf(found.estimate) == pytest.approx(0.5)
    assert found.history[-1].estimate == pytest.approx(shift, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"adapt": False}, {"method": "sobol"}], ids=repr)
def test_a_logarithm_may_be_minus_infinity(options):
    def f(x):
        return np.where(x[:, 0] < 0.3, 2700, -INF)

    assert_finds(solve(f, box(2, 0, 2), log=True, atol=1e-2, **options), 2700 + math.log(0.6))


def test_a_logarithm_has_an_absolute_tolerance_by_default():
    found = bc.integrate(lambda x: log_peak(x) + 2700, [0, 0], 1, log=True, rng=1)
    assert_finds(found, 2700)
    assert found.error <= 1e-4


def test_each_logarithm_of_an_array_has_its_own_scale():
    shifts = np.array([2700, 0, -40000])
    assert_finds(solve(lambda x: log_peak(x)[:, None] + shifts, log=True, atol=1e-3), shifts)


def test_the_logarithm_of_nothing_is_minus_infinity():
    assert bc.integrate(log_peak, 1, 1, log=True).estimate == -INF
    with pytest.warns(bc.ConvergenceWarning):
        empty = solve(lambda x: np.full(len(x), -INF), log=True, n_max=2048)
    assert (empty.estimate, empty.status) == (-INF, "all_zero")
    assert empty.interval == (-INF, INF)


@pytest.mark.parametrize(("value", "words"), [(np.nan, "nan"), (INF, "inf"), (1j, "real")])
def test_a_bad_logarithm_is_refused(value, words):
    with pytest.raises(bc.IntegrandError, match=f"(?i){words}"):
        solve(lambda x: np.where(x[:, 0] > 0.5, value, 0), log=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"control_variates": (peak, 1)}, "cannot be combined"),
        ({"log_weight": log_peak}, "cannot be combined"),
        ({"log": "yes"}, "log must be True or False"),
        ({"measure": bc.Box(1, 0)}, "reversed limits"),
    ],
)
def test_what_has_no_logarithm_is_refused(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(log_peak, **{"log": True} | options)


@pytest.mark.parametrize("shift", [0, -40000])
def test_a_weight_gives_posterior_means_and_the_evidence(shift):
    found = solve(lambda x: x, normals(3), log_weight=lambda x: log_peak(x, 2, 0.1) + shift)
    assert_finds(found, 2 / 1.01)
    evidence = found.log_evidence
    assert isinstance(evidence, bc.Result)
    assert_finds(evidence, 3 * stats.norm.logpdf(2, scale=math.sqrt(1.01)) + shift)
    assert (evidence.n, evidence.log_evidence) == (found.n, None)
    assert evidence.error < 0.05
    assert evidence.posterior.ppf(0.995) == pytest.approx(evidence.interval[1], abs=1e-9)
    assert is_adapted(evidence)
    assert "goal was E[f w] / E[w]" in evidence.message


def test_the_evidence_of_a_box_counts_its_volume(result):
    found = solve(lambda x: x[:, 0], box(2, -1, 2), log_weight=log_peak)
    assert_finds(found.log_evidence, 0)
    assert result.log_evidence is None


def test_a_far_event_is_found_beyond_the_reach_of_the_unit_cube():
    found = solve(lambda z: z[:, 0] > 10, normals(2), near=[10.1, 0], rtol=2e-2)
    assert_finds(found, special.ndtr(-10))


@unconverged
@pytest.mark.parametrize("n_max", [256, 300, 700, 1500, 3000, 2**17])
@pytest.mark.parametrize("guide", [{}, {"near": [0.3] * 3}, {"adapt": True}], ids=repr)
def test_learning_counts_in_n_and_n_max(n_max, guide):
    sizes = []
    found = solve(lambda x: sizes.append(len(x)) or peak(x), n_max=n_max, **guide)
    assert sum(sizes) == found.n <= n_max
    assert not found.converged or abs(found.estimate - 1) < 2e-3
    assert found.message in found.diagnose()


@unconverged
def test_a_map_has_at_most_512_dimensions():
    for guide in {"adapt": True}, {"near": [0.5] * 513}:
        with pytest.raises(ValueError, match="at most 512 dimensions, not 513"):
            bc.Integrator(box(513), **guide)
    assert bc.Integrator(box(512), adapt=True).ask().shape[1] == 512
    options = {"f": lambda x: peak(x[:, :2]), "measure": box(513), "n_max": 1024}
    assert bits(solve(**options)) == bits(solve(adapt=False, **options))


def test_the_diagnosis_says_what_was_learned(result):
    text = result.diagnose()
    assert text.trustworthy
    cost = int(text.split("learned from ")[1].split()[0].replace(",", ""))
    assert 256 <= cost < result.n
    assert "taken from a result" in solve(adapt=result, rtol=1e-2).diagnose()
    assert "change of variables" not in solve(bump).diagnose()


def test_the_diagnosis_of_a_fruitless_search_is_not_to_trust_it():
    with pytest.warns(bc.ConvergenceWarning):
        text = solve(lambda x: peak(x, 0.3, 1e-7), n_max=4096).diagnose()
    assert not text.trustworthy
    assert "The points follow" not in text


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_plot_shows_where_the_points_went(d):
    found = solve(lambda x: peak(x[:, -2:], 0.3, 0.005), box(d), adapt=True)
    ax = found.plot("points", ax=Figure().add_subplot())
    before, after = (np.median(abs(line.get_xdata() - 0.3)) for line in ax.lines)
    assert after < 0.02 < 0.1 < before
    assert ax.get_xlabel() == f"x[{max(d - 2, 0)}]"
    assert ax.get_xlim()[0] < 0.3 < ax.get_xlim()[1]
    labels = found.plot("convergence", ax=Figure().add_subplot()).get_legend_handles_labels()[1]
    assert any(label.endswith(", adapted") for label in labels)


def test_without_a_map_the_plot_of_points_says_so():
    ax = solve(bump).plot("points", ax=Figure().add_subplot())
    assert "No change of variables" in ax.texts[0].get_text()
