"""Integrands that once fooled the error bar, or made it far too wide."""

import itertools

import numpy as np
import pytest
from scipy import special

import bayescub as bc


def misses(runs, exact):
    assert all(run.converged for run in runs)
    return np.array([abs(run.estimate - exact) / run.error for run in runs])


def excess_width(runs, exact):
    """The half-width over the ideal one, which is 2.58 true standard deviations."""
    return 1 / (2.58 * np.sqrt(np.mean(misses(runs, exact) ** 2)))


def even_wave(x, j=2, k=3):
    return (np.sin(2 * np.pi * x[:, j]) ** 2 - np.sin(2 * np.pi * x[:, k]) ** 2) ** 2


def fixed(f, d, n, method, seeds):
    options = {"method": method, "atol": 1, "n_init": n, "n_max": n}
    return [bc.integrate(f, [0] * d, 1, rng=seed, **options) for seed in range(seeds)]


@pytest.mark.parametrize("n", [2**10, 2**13, 2**16])
def test_empty_low_frequencies_do_not_widen_the_interval(n):
    runs = fixed(even_wave, 6, n, "sobol", 100)
    assert misses(runs, 0.25).max() < 1.3
    assert excess_width(runs, 0.25) < 3


def test_many_outputs_with_empty_low_frequencies_converge():
    pairs = list(itertools.combinations(range(4), 2))
    f = lambda x: np.column_stack([even_wave(x, *pair) for pair in pairs])  # noqa: E731
    runs = [bc.integrate(f, [0] * 6, 1, atol=1e-4, method="sobol", rng=k) for k in range(10)]
    assert misses(runs, 0.25).max() < 1.3
    assert max(run.n for run in runs) <= 2**16


@pytest.mark.parametrize("method", ["sobol", "lattice"])
def test_a_narrow_smooth_feature_is_not_fitted_as_a_rough_one(method):
    bump = lambda x: np.exp(-((30 * (x[:, 0] - 0.4)) ** 2))  # noqa: E731
    runs = fixed(bump, 2, 2**12, method, 30)
    assert misses(runs, np.pi**0.5 / 30).max() < 1.3
    assert min(run.order for run in runs) > 1


def test_a_kink_between_the_planes_of_the_smoothest_lattice_is_allowed_for():
    """Without the allowance one run in fifty misses, by up to hundreds of times its error."""
    ramp = lambda x: np.maximum(x[:, 0] + 2 * x[:, 1] - 1.3, 0)  # noqa: E731
    options = {"method": bc.Lattice(periodization="c4"), "atol": 1e-4}
    runs = [bc.integrate(ramp, [0, 0], 1, rng=seed, **options) for seed in range(250)]
    ratios = misses(runs, (1.7**3 - 0.7**3) / 12)
    assert ratios.max() < 2
    assert (ratios > 1).sum() <= 4


def test_several_jumps_in_the_tails_of_a_small_net_miss_by_little():
    """A known weakness: two of the events at once are too rare for the sample to show."""
    normals = bc.Gaussian([0] * 3, 1)
    runs = [bc.expect(lambda z: z.max(1) > 2, normals, atol=3e-3, rng=k) for k in range(400)]
    ratios = misses(runs, 1 - special.ndtr(2) ** 3)
    assert ratios.max() < 2
    assert (ratios > 1).sum() <= 16


def test_an_oblique_wave_reaches_nine_digits():
    c = np.array([40.0, 27.0])
    runs = [bc.integrate(lambda x: np.cos(x @ c), [0, 0], 1, atol=1e-9, rng=k) for k in range(15)]
    assert misses(runs, np.cos(c.sum() / 2) * np.prod(np.sin(c / 2) / (c / 2))).max() <= 1
    assert np.median([run.n for run in runs]) < 20_000


def test_a_loose_tolerance_on_a_skewed_corner_peak_is_honest():
    peak = lambda x: (1 + 5 * x.sum(1)) ** -11.0  # noqa: E731
    runs = [bc.integrate(peak, [0] * 10, 1, rtol=0.3, rng=seed) for seed in range(20)]
    ratios = misses(runs, 1 / np.prod(1 + 5 * np.arange(1.0, 11)))
    assert ratios.max() < 2
    assert (ratios > 1).sum() <= 1


@pytest.mark.parametrize(("d", "seeds"), [(60, 8), (300, 1)])
def test_a_loose_tolerance_on_a_log_normal_in_many_dimensions_is_honest(d, seeds):
    f = lambda z: 100 * np.exp(5.2 * z.sum(1) / d**0.5 - 5.2**2 / 2)  # noqa: E731
    normals = bc.Gaussian([0] * d, 1)
    runs = [bc.expect(f, normals, atol=15, n_max=2**16, rng=seed) for seed in range(seeds)]
    assert misses(runs, 100).max() <= 1


def test_a_wave_in_twenty_dimensions_is_covered():
    """If odd and even frequencies share one law, a quarter miss, by up to 1.8 errors."""
    runs = fixed(lambda x: np.exp(0.3j * x.sum(1)), 20, 2**14, "lattice", 100)
    ratios = misses(runs, ((np.exp(0.3j) - 1) / 0.3j) ** 20)
    assert (ratios > 1).sum() <= 1
    assert ratios.max() < 1.4


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_a_lattice_that_sees_too_little_variation_is_not_believed():
    wave = lambda x: x + np.sin(512 * np.pi * x) ** 2  # noqa: E731
    runs = [bc.integrate(wave, 0, 1, atol=1e-5, n_max=2**15, rng=seed) for seed in range(40)]
    converged = [run for run in runs if run.converged]
    assert len(converged) >= 10
    assert misses(converged, 1).max() <= 1


@pytest.mark.parametrize("method", ["auto", bc.Lattice(periodization="none")])
def test_faces_that_match_in_value_only_are_not_taken_for_smooth(method):
    """On Ishigami's function a fit can drop the first input, and take it for an alias."""
    f = lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2  # noqa: E731
    options = {"rtol": 2e-4, "method": method}
    runs = [bc.integrate(f, [-np.pi] * 3, np.pi, rng=seed, **options) for seed in range(30)]
    assert misses(runs, 3.5 * (2 * np.pi) ** 3).max() < 1.5
