"""A run looks for other modes, regions and peaks before it ends, and says how hard it looked."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import bayescub as bc
from concentrated import INF, assert_finds, box, is_adapted, log_peak, normals, peak, solve
from concentrated_models import groups
from concentrated_tasks import few_noisy_sensors, sech_peak
from long_runs import bits


def log_sum(*terms):
    return lambda x: special.logsumexp([math.log(w) + log_peak(x, c, s) for w, c, s in terms], 0)


def log_funnel(x):
    """Neal's: a normal density, whose first coordinate is the log variance of the others."""
    v = np.clip(x[:, 0], -300, 300)
    rest = (x[:, 1:] ** 2).sum(axis=1) * np.exp(-v) + (x.shape[1] - 1) * (v + math.log(2 * math.pi))
    return log_peak(x[:, :1], 0, 3) - rest / 2


def spike(x, center=(0.41, 0.73), width=1e-4):
    """A background of integral 1, and a Student's density times 0.1."""
    skirt = 1 + (((x - center) / width) ** 2).sum(axis=1) / 2
    return np.exp(x.sum(axis=1)) / (math.e - 1) ** 2 + 0.1 / (2 * math.pi * width**2 * skirt**2)


LABELLINGS = [(1, np.array(own), 0.03) for own in itertools.permutations([0.2, 0.45, 0.8])]
MODES = {
    "labels": (log_sum(*LABELLINGS), box(3), math.log(6), 6),
    "far": (log_sum((1, 0, 1), (1, 4, 0.5)), box(6, -INF, INF), math.log(2), 2),
    "narrow": (
        log_sum((1, [3, 5], 0.8), (0.05, [-7, 1], 0.09)),
        box(2, -12, 12),
        math.log(1.05),
        2,
    ),
}


@pytest.mark.parametrize("rng", range(4))
@pytest.mark.parametrize("name", MODES)
def test_every_mode_is_found_and_counted(name, rng):
    f, measure, exact, modes = MODES[name]
    result = solve(f, measure, log=True, atol=5e-3, rng=rng)
    assert_finds(result, exact)
    assert f"The search found {modes} modes" in result.diagnose()


def test_one_mode_stays_cheap_and_each_round_is_one_call():
    calls = []
    result = solve(lambda x: calls.append(len(x)) or peak(x), box(6))
    assert_finds(result, 1, most=3500)
    assert len(calls) < 60
    assert "The search found 1 mode. It screened" in result.diagnose()


def test_a_reused_map_is_searched_beyond():
    first = solve(log_sum((1, 0.3, 0.02)), box(4), log=True, atol=1e-2)
    both = solve(log_sum((1, 0.3, 0.02), (1, 0.7, 0.02)), box(4), log=True, atol=1e-2, adapt=first)
    assert_finds(both, math.log(2))


@pytest.mark.parametrize("other", [-1, -4])
def test_a_reused_map_of_one_tail_does_not_hide_the_other(other):
    first = solve(lambda z: z[:, 0] > 4, normals(3), rtol=0.05)
    both = solve(lambda z: (z[:, 0] > 4) | (z[:, 0] < other), normals(3), rtol=0.05, adapt=first)
    assert_finds(both, special.ndtr(-4) + special.ndtr(other))


@pytest.mark.parametrize(("d", "members"), [(6, 2), (10, 4), (40, 1), (20, 9)])
def test_every_member_of_a_system_in_series_is_found(d, members):
    directions = np.linalg.qr(np.random.default_rng(d).normal(size=(d, members)))[0]
    result = solve(lambda z: (z @ directions).max(axis=1) > 4.5, normals(d), rtol=0.1)
    assert_finds(result, -math.expm1(members * special.log_ndtr(4.5)), most=2**15)


@pytest.mark.parametrize("rng", range(3))
def test_a_funnel_is_followed_down_its_neck(rng):
    result = solve(log_funnel, box(6, -INF, INF), log=True, atol=0.03, rng=rng)
    assert_finds(result, 0)
    assert "a funnel" in result.diagnose()


@pytest.mark.parametrize("rng", range(3))
def test_a_surprising_value_leads_to_its_peak(rng):
    result = solve(spike, box(2), method="sobol", adapt=True, rng=rng)
    assert_finds(result, 1.1, most=2**15)
    assert is_adapted(result)
    assert "led to a narrow peak" in result.diagnose()


def test_a_peak_that_may_not_be_adapted_to_stays_in_the_error():
    with pytest.warns(bc.ConvergenceWarning):
        result = solve(spike, box(2), adapt=False, n_max=4096)
    assert not result.diagnose().trustworthy or abs(result.estimate - 1.1) < result.error


@pytest.mark.parametrize("d", [4, 6, 9])
def test_an_ordinary_run_spends_little_on_following(d):
    for f in lambda x: np.exp(x.mean(axis=1)), lambda x: np.maximum(x.mean(axis=1) - 0.5, 0):
        loop = bc.Integrator(box(d), rtol=1e-2, rng=1)
        assert loop.run(f).converged
        listed = [values for source, _, values in loop._loop.run.batches() if source >= 2**21]
        assert sum(map(len, listed)) <= 8 * d


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_named_peak_is_found_at_any_width_and_in_any_units(unit):
    def f(x):
        return peak(x, 0, unit) + peak(x, 5 * unit, 1e-4 * unit)

    assert_finds(solve(f, box(4, -INF, INF), near=[[0] * 4, [5 * unit] * 4]), 2)


@pytest.mark.parametrize("count", [9, 20])
def test_each_of_many_named_peaks_is_found(count):
    centers = np.random.default_rng(count).uniform(0.1, 0.9, (count, 3))
    result = solve(lambda x: sum(peak(x, own, 1e-3) for own in centers), near=centers, rtol=1e-2)
    assert_finds(result, count)


def test_a_search_that_is_cut_short_voids_the_interval():
    first = solve(log_peak, box(4), log=True, atol=1e-2)
    integrator = bc.Integrator(box(4), log=True, atol=1e-2, adapt=first, rng=1)
    integrator.tell(log_peak(integrator.ask()))
    early = integrator.result
    assert (early.status, early.converged) == ("unexplored", False)
    assert not early.diagnose().trustworthy
    assert_finds(integrator.run(log_peak), 0)


def test_a_value_that_fails_far_out_stops_no_search():
    def f(x):
        return np.where(abs(x - 0.5).max(axis=1) > 0.5 - 1e-7, np.nan, log_peak(x))

    assert_finds(solve(f, box(4), log=True, atol=1e-3), 0)


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (spike, {"method": "sobol", "adapt": True}),
        (MODES["narrow"][0], {"log": True, "method": "sobol", "adapt": True}),
    ],
    ids=["spike", "modes"],
)
def test_a_search_resumes_from_a_file_on_the_same_points(f, options, tmp_path):
    measure = box(2) if f is spike else box(2, -12, 12)
    integrator = bc.Integrator(measure, atol=2e-3, rng=1, **options)
    while not integrator.done:
        integrator.tell(f(integrator.ask()))
        integrator.save(tmp_path / "run")
        integrator = bc.Integrator.load(tmp_path / "run")
    assert bits(integrator.result) == bits(solve(f, measure, atol=2e-3, **options))


@pytest.mark.filterwarnings("ignore::bayescub.ConvergenceWarning")
def test_a_run_that_a_probe_revises_ends_at_its_budget():
    """Rubin's eight schools. The prior's long tail makes the probes revise the error."""
    y, noise = np.array([28, 8, -3, 7, -1, 1, 18, 12]), np.array([15, 10, 16, 11, 9, 11, 10, 18])
    prior = bc.Independent([stats.norm(0, 5), stats.halfcauchy(0, 5)] + [stats.norm()] * 8)

    def log_weight(x):
        return -0.5 * (((y - x[:, :1] - x[:, 1:2] * x[:, 2:]) / noise) ** 2).sum(axis=1)

    result = solve(lambda x: x[:, :2], prior, log_weight=log_weight, atol=0.02, n_max=2**15)
    assert result.n <= 2**15
    assert result.estimate == pytest.approx([4.40, 3.60], abs=0.1)


def test_an_infinite_error_is_not_trustworthy():
    with pytest.warns(bc.ConvergenceWarning):
        result = solve(log_peak, box(8), log=True, atol=1e-3, method="sobol", n_max=64)
    assert math.isinf(result.error)
    assert not result.diagnose().trustworthy


@pytest.mark.parametrize(
    "options", [{"near": [0.41, 0.73]}, {"near": [0.413, 0.733]}, {"cost": 1}], ids=str
)
def test_the_skirt_of_a_peak_is_kept_however_the_peak_is_found(options):
    runs = [bc.integrate(spike, [0, 0], 1, rtol=1e-3, rng=k, **options) for k in range(10)]
    misses = np.array([abs(run.estimate - 1.1) / run.error for run in runs])
    assert all(run.converged and run.n < 20_000 for run in runs)
    assert (misses > 1).sum() <= 1
    assert misses.max() < 2


@pytest.mark.parametrize("rng", range(3))
def test_a_faint_skirt_shows_against_a_product_in_four_dimensions(rng):
    peak = stats.multivariate_t([0.35, 0.62, 0.3, 0.7], 1e-3**2, df=2).pdf
    f = lambda x: np.exp(x.sum(axis=1)) / (math.e - 1) ** 4 + 0.1 * peak(x)  # noqa: E731
    assert_finds(bc.integrate(f, [0] * 4, 1, rtol=1e-3, rng=rng), 1.1)


@pytest.mark.parametrize("rng", range(3))
def test_minor_outputs_that_are_rarely_above_zero_call_for_no_map(rng):
    strikes = np.linspace(-2, 4.5, 14)
    calls = lambda z: np.maximum(z.sum(axis=1, keepdims=True) / 4 - strikes, 0)  # noqa: E731
    result = bc.expect(calls, normals(16), atol=0.01, rng=rng)
    exact = stats.norm.pdf(strikes) - strikes * stats.norm.sf(strikes)
    assert result.converged
    assert not is_adapted(result)
    assert np.all(abs(result.estimate - exact) <= result.error)


def test_a_map_reaches_exponential_tails_that_its_fit_has_not_seen():
    misses = []
    for seed in range(12):
        task = sech_peak(np.random.default_rng(seed))
        result = bc.integrate(task.f, *task.box, rtol=task.rtol, rng=seed)
        assert result.converged
        misses.append(abs(result.estimate - task.exact) / result.error)
    assert max(misses) <= 1


@pytest.mark.parametrize(
    ("background", "exact"),
    [
        (lambda x: 1 + 0.5 * np.cos(3 * x.sum(1)), 1 + 0.5 * (((np.exp(3j) - 1) / 3j) ** 3).real),
        (lambda x: np.prod(1 + 0.5 * np.sin(2 * np.pi * x), axis=1), 1),
        (lambda x: np.sqrt(x).sum(1), 2),
    ],
    ids=["wave", "product of waves", "roots at the faces"],
)
def test_a_skirt_shows_against_a_background_that_few_terms_cannot_follow(background, exact):
    narrow = stats.multivariate_t([0.62, 0.41, 0.27], 1e-3**2, df=2).pdf
    for rng in range(3):
        f = lambda x: background(x) + 0.07 * narrow(x)  # noqa: E731
        result = bc.integrate(f, [0] * 3, 1, rtol=1e-3, rng=rng)
        assert result.converged
        assert abs(result.estimate - exact - 0.07) <= result.error


@pytest.mark.parametrize("seed", range(2))
def test_the_few_directions_that_data_inform_are_read_from_the_mode(seed):
    task = few_noisy_sensors(np.random.default_rng(seed))
    result = bc.expect(task.f, normals(task.d), rtol=task.rtol, n_max=2**15, rng=seed)
    assert result.converged
    assert abs(result.estimate - task.exact) <= result.error
    assert "informed directions, along 4" in str(result.diagnose())


def test_climbs_that_end_down_a_funnel_do_not_prolong_the_search():
    model = groups(np.random.default_rng(0))
    result = bc.integrate(model.centred, [0] + [-INF] * 9, INF, log=True, atol=0.02, rng=0)
    assert_finds(result, model.log_evidence, most=30_000)


@pytest.mark.parametrize("rng", [13, 14, 24, 31, 48, 49])
def test_a_climb_on_a_skirt_is_not_led_astray_by_an_oblique_curvature(rng):
    narrow = stats.multivariate_t([0.3, 0.7, 0.55], 1e-3**2, df=2).pdf
    f = lambda x: np.exp(x.sum(1)) / (math.e - 1) ** 3 + 0.1 * narrow(x)  # noqa: E731
    assert_finds(bc.integrate(f, [0] * 3, 1, rtol=1e-3, rng=rng), 1.1)
