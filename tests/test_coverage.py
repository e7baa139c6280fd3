"""A small form of `benches/trust.py`: intervals must cover, and not by being huge."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from problems import call_option, problems
from thesis_problems import genz, normal


def ratios_of(runs, exact):
    """Each run's true error, over the error that it reports."""
    return np.array([abs(float(run) - exact) / np.asarray(run.error).item() for run in runs])


# Exact normal intervals would have medians of 0.41 and 0.26. These have 0.31, 0.18, 0.14 and 0.077.
@pytest.mark.parametrize(
    ("method", "confidence", "most_misses", "least_median"),
    [
        ("sobol", 0.9, 0.1, 0.25),
        ("sobol", 0.99, 0.01, 0.15),
        ("lattice", 0.9, 0.1, 0.12),
        ("lattice", 0.99, 0.01, 0.07),
    ],
)
def test_coverage_on_problems_of_every_family(method, confidence, most_misses, least_median):
    options = {
        "method": method,
        "confidence": confidence,
        "atol": 1e9,
        "n_init": 2048,
        "n_max": 2048,
    }
    ratios = []
    for problem in problems(seed=2):
        for seed in range(12):
            result = bc.integrate(problem.f, [0] * problem.dimension, 1, rng=seed, **options)
            ratios.append(abs(result.estimate - problem.integral) / result.error)
    assert np.mean(np.array(ratios) > 1) <= most_misses
    assert np.median(ratios) > least_median


@pytest.mark.parametrize(
    ("confidence", "most_misses", "least_median"), [(0.9, 0.1, 0.2), (0.99, 0.01, 0.1)]
)
def test_coverage_when_auto_chooses_the_method_and_the_size(confidence, most_misses, least_median):
    ratios, winners = [], Counter()
    for problem in problems(seed=2):
        spread = problem.f(bc.Sobol().points(1024, problem.dimension, rng=0)).std()
        options = {"atol": 1e-3 * spread, "confidence": confidence}
        runs = [
            bc.integrate(problem.f, [0] * problem.dimension, 1, rng=seed, **options)
            for seed in range(6)
        ]
        assert all(run.converged for run in runs)
        ratios.extend(ratios_of(runs, problem.integral))
        winners.update(getattr(run.method, "periodization", "sobol") for run in runs)
    assert np.mean(np.array(ratios) > 1) <= most_misses
    assert np.median(ratios) > least_median
    assert min(winners["sobol"], winners["baker"], winners["c1"]) >= 8


def test_a_kink_across_all_coordinates_is_covered():
    """The plain product kernel covers only four fifths of these."""
    ramp = next(p for p in problems(seed=0) if (p.name, p.dimension) == ("ramp", 4))

    def misses(method, seeds):
        runs = (
            bc.integrate(ramp.f, [0] * 4, 1, atol=1e-4, method=method, rng=k) for k in range(seeds)
        )
        return sum(abs(run.estimate - ramp.integral) > run.error for run in runs)

    assert misses(bc.Sobol(), 300) <= 8
    assert misses(bc.Sobol(safety=1), 100) >= 10


def test_a_smooth_map_is_not_fooled_by_an_oblique_kink():
    """Without the allowances for kinks, a sixth of these miss, by up to fifteen times the error."""
    call = next(p for p in problems(1, 1) if (p.name, p.dimension) == ("call_option", 2))
    options = {"method": bc.Lattice(periodization="c1"), "atol": 1e9, "n_init": 1024, "n_max": 1024}
    runs = [bc.integrate(call.f, [0, 0], 1, rng=seed, **options) for seed in range(100)]
    assert sum(abs(run.estimate - call.integral) > run.error for run in runs) <= 2


def test_the_allowance_for_a_kink_shrinks_with_the_sample():
    """Without a ceiling on the widening, these intervals are near 1.3e-4."""
    ramp = lambda x: np.maximum(x.sum(axis=1) - 0.9, 0)  # noqa: E731
    options = {"method": bc.Lattice(periodization="c1"), "atol": 1, "n_init": 2**14, "n_max": 2**14}
    exact = 0.1 + 0.9**3 / 6
    for seed in range(4):
        result = bc.integrate(ramp, [0, 0], 1, rng=seed, **options)
        assert abs(result.estimate - exact) <= result.error < 6e-5


def test_a_faint_kink_is_not_lost_in_a_run_for_many_digits():
    """Trusting the steep fit, half of these miss, by up to fifty times the error."""
    exact = (np.e - 1) ** 2

    def miss(seed):
        weight = 10 ** (-4 - seed / 15)
        f = lambda x: np.exp(x.sum(1)) + weight * np.maximum(x.sum(1) - 0.9, 0)  # noqa: E731
        result = bc.integrate(f, [0, 0], 1, atol=1e-10, rng=seed)
        return abs(result.estimate - exact - weight * (0.1 + 0.9**3 / 6)) / result.error

    misses = np.array([miss(seed) for seed in range(30)])
    assert (misses > 1).sum() <= 4
    assert misses.max() < 10


def test_a_symmetric_integrand_is_not_taken_for_a_smooth_one():
    radial = next(p for p in problems(0, 15) if (p.name, p.dimension) == ("radial", 25))
    options = {"method": "lattice", "atol": 1e9, "n_init": 256, "n_max": 256}
    runs = [bc.integrate(radial.f, [0] * 25, 1, rng=seed, **options) for seed in range(40)]
    assert sum(abs(run.estimate - radial.integral) > run.error for run in runs) <= 1


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
@pytest.mark.parametrize(("n", "least_converged"), [(512, 4), (1024, 100)])
def test_a_resolved_peak_is_not_taken_for_a_heavy_tail(n, least_converged):
    """A known weakness: at 512 points the tail index voids nine in ten of these sound intervals."""
    peak = lambda x: np.exp(-16 * ((x - 0.4) ** 2).sum(axis=1))  # noqa: E731
    options = {"method": bc.Lattice(periodization="c1"), "n_init": n, "n_max": n}
    runs = [bc.integrate(peak, [0, 0], 1, atol=1, rng=seed, **options) for seed in range(100)]
    exact = (np.pi**0.5 / 8 * (math.erf(1.6) + math.erf(2.4))) ** 2
    assert all(abs(run.estimate - exact) <= run.error < 3e-5 for run in runs)
    assert np.median([run.error for run in runs]) < 5e-6
    assert runs[0].converged
    assert sum(run.converged for run in runs) >= least_converged


@pytest.mark.parametrize("edge", [4.8e-4, 1e-3, 1 - 4.8e-4, 1 - 3e-4])
def test_a_jump_next_to_a_limit_is_covered(edge):
    options = {"method": "sobol", "atol": 1, "n_init": 2**17, "n_max": 2**17}
    runs = [bc.integrate(lambda x: x[:, 0] < edge, 0, 1, rng=seed, **options) for seed in range(8)]
    assert all(abs(run.estimate - edge) <= run.error < 3 / 2**17 for run in runs)


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.parametrize("d", [1, 2])
def test_a_jump_just_off_the_centre_is_not_cancelled_by_antithetic_pairs(method, d):
    gap = 2e-4
    exact = 0.5 + gap - (d - 1) * gap**2 / 2
    f = lambda x: x.sum(axis=1) < d / 2 + gap  # noqa: E731
    runs = [bc.integrate(f, [0] * d, 1, atol=1e-4, method=method, rng=seed) for seed in range(10)]
    assert sum(abs(run.estimate - exact) > run.error for run in runs) <= 1


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.parametrize(("d", "gap"), [(2, 2e-4), (2, 1e-3), (7, 1e-3)])
def test_a_central_jump_beside_a_smooth_part_is_not_taken_for_a_symmetry(method, d, gap):
    f = lambda x: (x[:, 0] < 0.5 + gap) + np.exp(x[:, 1])  # noqa: E731
    runs = [bc.integrate(f, [0] * d, 1, atol=gap / 2, method=method, rng=k) for k in range(40)]
    assert all(run.converged for run in runs)
    assert all(abs(run.estimate - (np.e - 0.5 + gap)) <= run.error for run in runs)


def test_a_corner_frequency_does_not_pass_a_diagonal_jump_off_as_smooth():
    """Its even frequencies are empty at first, and one run in twenty can miss by twenty times."""
    below, exact = lambda x: x.sum(axis=1) < 1.005, 1 - 0.995**2 / 2
    runs = [bc.integrate(below, [0, 0], 1, atol=2.5e-3, rng=seed) for seed in range(120)]
    assert all(run.converged for run in runs)
    assert max(abs(run.estimate - exact) / run.error for run in runs) < 1.5


@pytest.mark.parametrize(("d", "level", "most"), [(3, 1, 5), (4, 1.6, 5), (5, 2, 15)])
def test_a_diagonal_kink_is_covered_under_the_bakers_map(d, level, most):
    """At this size the lattices have a short dual vector near the kink's normal.

    A known weakness: in five dimensions about 2% miss, by little.
    """
    exact = (level ** (d + 1) - d * (level - 1) ** (d + 1)) / special.factorial(d + 1)
    options = {"method": "lattice", "atol": 1, "n_init": 1024, "n_max": 1024}
    ramp = lambda x: np.maximum(level - x.sum(axis=1), 0)  # noqa: E731
    runs = [bc.integrate(ramp, [0] * d, 1, rng=seed, **options) for seed in range(500)]
    assert all(run.converged for run in runs)
    ratios = ratios_of(runs, exact)
    assert (ratios > 1).sum() <= most
    assert ratios.max() < 2


def bump_by_line(x):
    return np.exp(-20 * (x[:, 0] - 0.5) ** 2) * x[:, 1:].prod(axis=1)


@pytest.mark.parametrize(
    ("f", "d", "exact", "n"),
    [
        (bump_by_line, 4, np.sqrt(np.pi / 20) * special.erf(np.sqrt(5)) / 8, 1024),
        (lambda x: np.prod(2 * x - 1, axis=1), 6, 0, 16384),
    ],
    ids=["bump by line", "pure interaction"],
)
def test_symmetric_and_antisymmetric_factors_get_a_fitting_width(f, d, exact, n):
    options = {"method": "lattice", "atol": 1, "n_init": n, "n_max": n}
    runs = [bc.integrate(f, [0] * d, 1, rng=seed, **options) for seed in range(60)]
    misses = np.array([abs(run.estimate - exact) / run.error for run in runs])
    assert all(run.converged for run in runs)
    assert np.sum(misses > 1) <= 1
    # The ideal half-width is 2.58 standard deviations.
    assert 1 / np.sqrt(np.mean(misses**2)) < 2.58 * 2.3


def test_a_kink_between_the_planes_of_a_lattice_is_found():
    """Unless the halfway frequencies are tested, several of these miss by over 25 times."""
    call = call_option(np.random.default_rng(0), 3)
    options = {"method": bc.Lattice(periodization="c1"), "atol": 1, "n_init": 4096, "n_max": 4096}
    runs = [bc.integrate(call.f, [0] * 3, 1, rng=seed, **options) for seed in range(100)]
    assert max(abs(run.estimate - call.integral) / run.error for run in runs) < 1.5


@pytest.mark.parametrize("optimizer", ["auto", "quasi-newton", "nelder-mead", "steepest-descent"])
def test_round_off_does_not_pass_a_kink_off_as_noise(optimizer):
    """On these seeds a search can leap to a false minimum near order 4.7, and miss by 100 times."""
    call = call_option(np.random.default_rng(0), 3)
    method = bc.Lattice(periodization="c1", optimizer=optimizer)
    options = {"method": method, "atol": 1, "n_init": 4096, "n_max": 4096}
    for seed in [59, 370, 524, 820, 1497, 1567, 1778, 2586]:
        plain, rounded = (
            bc.integrate(f, [0] * 3, 1, rng=seed, **options)
            for f in (call.f, lambda x: call.f(x) * 3 / 3)
        )
        assert plain.order < 3
        assert abs(plain.estimate - call.integral) < 1.5 * plain.error
        assert rounded.error == pytest.approx(plain.error, rel=0.01)


def test_a_loose_run_does_not_take_a_kink_for_analytic():
    """In double-double such a fit can reach order 8, and miss by hundreds of times."""
    rng, method = (
        np.random.Generator(np.random.PCG64(0).advance(800)),
        bc.Lattice(periodization="c4"),
    )
    for seed, atol in enumerate(np.geomspace(1e-2, 3e-3, 200)):
        call = call_option(rng, 3)
        result = bc.integrate(call.f, [0] * 3, 1, atol=atol, method=method, rng=[116, seed])
        assert result.converged
        assert abs(result.estimate - call.integral) < 3 * result.error


def test_a_steep_edge_in_the_plane_is_covered_under_the_bakers_map():
    """Its error hardly falls from 2,048 points to 4,096, and one run in twenty can stop there."""
    example = normal()
    runs = [bc.integrate(example.f, [0, 0], 1, atol=1e-5, rng=seed) for seed in range(200)]
    misses = np.array([abs(run.estimate - example.integral) / run.error for run in runs])
    assert all(run.converged for run in runs)
    assert misses.max() < 2
    assert np.sum(misses > 1) <= 4


def test_a_steep_oblique_edge_is_covered_where_the_fit_looks_smooth():
    """On some lattices its strongest frequencies fall on the mean, and the rest look smoother."""
    root = [[0.81, 0, 0, 0], [0.43, 1.26, 0, 0], [0.9, 0.9, 0.85, 0], [0.49, 0.3, 0.75, 0.32]]
    box = np.array([-1.82, -1.9, -2.03, -1.96]), np.array([1.41, 2.61, 1.37, 1.33])
    cov = np.array(root) @ np.array(root).T
    f, exact = genz(*box, cov), bc.mvn_probability(*box, cov, atol=1e-8, rng=0).estimate
    options = {"method": bc.Lattice(periodization="c1"), "n_init": 2048, "n_max": 2048, "atol": 0.1}
    runs = [bc.integrate(f, [0] * 3, 1, rng=seed, **options) for seed in range(200)]
    assert all(run.converged for run in runs)
    assert np.sum([abs(run.estimate - exact) > run.error for run in runs]) <= 2


def risky_bond(chance):
    """The discounted payoff in a rate and a credit factor, and its mean."""
    threshold = stats.norm.ppf(chance)
    payoff = lambda z: np.exp(-0.01 * z[:, 0]) * np.where(z[:, 1] < threshold, 0.4, 1)  # noqa: E731
    return payoff, np.exp(5e-5) * (1 - 0.6 * chance)


@pytest.mark.parametrize("chance", [0.02, 0.05, 0.1])
def test_a_smooth_map_does_not_hide_a_jump_along_an_axis(chance):
    payoff, exact = risky_bond(chance)
    options = {"method": bc.Lattice(periodization="c1"), "atol": 1, "n_init": 256, "n_max": 256}
    runs = [bc.expect(payoff, bc.Gaussian([0, 0], 1), rng=k, **options) for k in range(200)]
    assert max(abs(run.estimate - exact) / run.error for run in runs) < 2


def test_an_event_that_one_pilot_saw_is_not_lost_by_another():
    payoff, exact = risky_bond(0.002)
    hits = []

    def watched(z):
        values = payoff(z)
        hits.append((values < 0.5).sum())
        return values

    misses = seen = 0
    for seed in range(60):
        hits.clear()
        result = bc.expect(watched, bc.Gaussian([0, 0], 1), rng=seed)
        seen += any(hits)
        misses += any(hits) and abs(result.estimate - exact) > result.error
    assert seen >= 30
    assert misses <= 1


def test_a_peak_that_one_pilot_saw_is_not_lost_by_another():
    """Losing the far peak misses by thousands of errors. About 3% miss by up to three."""

    def mixture(x):
        return (0.7 * np.exp(-(x**2) / 2) + 0.3 * np.exp(-((x - 25) ** 2) / 2)) / np.sqrt(2 * np.pi)

    runs = [bc.integrate(mixture, -np.inf, np.inf, rtol=7e-5, rng=k) for k in [36, *range(24)]]
    ratios = ratios_of(runs, 1)
    assert all(run.converged for run in runs)
    assert ratios[0] <= 1
    assert (ratios > 1).sum() <= 2
    assert ratios.max() < 4


def test_a_control_that_leaves_only_a_rare_event_does_not_hide_it():
    stock = lambda z: 100 * np.exp(0.2 * z[:, 0] - 0.02)  # noqa: E731
    call = lambda z: np.maximum(stock(z) - 55, 0)  # noqa: E731
    reach = (np.log(100 / 55) + 0.02) / 0.2
    exact = 100 * stats.norm.cdf(reach) - 55 * stats.norm.cdf(reach - 0.2)
    options = {"control_variates": (stock, 100.0)}
    runs = [bc.expect(call, bc.Gaussian(0, 1), rng=seed, **options) for seed in range(60)]
    assert sum(abs(run.estimate - exact) > run.error for run in runs) <= 1


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_a_provisional_error_below_round_off_does_not_end_a_run():
    measure = bc.Independent([stats.pareto(2.5)] * 2)
    runs = [bc.expect(lambda x: x.sum(axis=1), measure, rtol=1e-7, rng=k) for k in range(70, 100)]
    assert {run.status for run in runs} <= {"converged", "roundoff"}
    assert sum(run.converged for run in runs) >= 28
    assert ratios_of(runs, 10 / 3).max() <= 1


def test_hidden_jumps_in_several_coordinates_add_up():
    """Allowing for only the largest of them, a tenth of these miss."""
    d, n = 16, 1024
    edge = 0.75 + 0.4 / n
    options = {"method": "sobol", "atol": 1, "n_init": n, "n_max": n}
    steps = lambda x: (x < edge).sum(axis=1)  # noqa: E731
    runs = [bc.integrate(steps, [0] * d, 1, rng=seed, **options) for seed in range(200)]
    assert sum(abs(run.estimate - d * edge) > run.error for run in runs) <= 4


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: np.round(1000 * x, 2), 500),
        (lambda x: np.exp(x) + 1e-5 * np.sin(2000 * x), np.e - 1 + 5e-9 * (1 - np.cos(2000))),
    ],
)
def test_faint_roughness_is_not_lost_under_a_smooth_map(f, exact):
    """Trusting the fit's fall to the mean, over a third of these miss."""
    runs = [bc.integrate(f, 0, 1, rtol=2e-6, rng=seed) for seed in range(100)]
    assert sum(abs(run.estimate - exact) > run.error for run in runs) <= 5


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_a_corner_singularity_is_not_taken_for_a_peak():
    """Two runs in five do not converge, with this budget or the default one."""
    options = {"rtol": 1e-8, "n_max": 2**17}
    pole = lambda x: 1 / x.sum(axis=1)  # noqa: E731
    runs = [bc.integrate(pole, [0, 0], 1, rng=seed, **options) for seed in range(20)]
    ratios = ratios_of(runs, 2 * np.log(2))
    assert runs[18].converged
    assert ratios[18] <= 1
    assert sum(run.converged for run in runs) >= 10
    assert (ratios > 1).sum() <= 1


@pytest.mark.parametrize(("d", "steepness", "most"), [(2, 10, 2**16), (3, 3, 2**17)])
def test_a_narrow_peak_reaches_twelve_digits_in_few_points(d, steepness, most):
    peak = lambda x: np.exp(-(steepness**2) * ((x - 0.4) ** 2).sum(axis=1))  # noqa: E731
    side = np.pi**0.5 / 2 / steepness * (math.erf(0.4 * steepness) + math.erf(0.6 * steepness))
    runs = [bc.integrate(peak, [0] * d, 1, rtol=1e-12, rng=seed) for seed in range(10)]
    assert all(run.converged for run in runs)
    assert ratios_of(runs, side**d).max() <= 1
    # Up to a fifth of the seeds take one more doubling, which with the pilots is just over `most`.
    assert runs[0].n <= most
    assert sum(run.n > most for run in runs) <= 3
    assert max(run.n for run in runs) < 1.05 * most
