"""The smooth method, `cost` and `max_failed`."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayescub as bc
from long_runs import spend

CUBE = [0] * 3, 1
WAVE = 2**3 * np.sin(0.5) ** 3 * np.cos(1.5)


def wave(x):
    return np.cos(x.sum(axis=1))


def kink(x):
    return np.abs(x.sum(axis=1) - x.shape[1] / 2)


def crashing(f, share):
    """It fails at scattered points, which depend on nothing but the point."""
    return lambda x: np.where(
        np.sin(1e4 * x[:, 0] + 7e3 * x[:, -1]) * 1e4 % 1 < share, np.nan, f(x)
    )


def assert_covers(result, exact, most):
    assert result.converged, result.message
    assert np.all(np.abs(result.estimate - exact) <= result.error)
    assert result.n <= most


def assert_same(one, other):
    assert (one.estimate, one.error, one.n, one.status) == (
        other.estimate,
        other.error,
        other.n,
        other.status,
    )


def test_a_plane_takes_a_few_dozen_points():
    result = bc.integrate(lambda x: x[:, 0] + x[:, 1] - 0.2, [0, 0], 1, method="smooth", rng=1)
    assert_covers(result, 0.8, 64)
    assert result.method == bc.Smooth()
    assert "smooth model" in str(result.diagnose())


@pytest.mark.parametrize(
    ("measure", "exact"),
    [
        (bc.Gaussian([1, 2], [[2, 1], [1, 3]]), 1 + 2 + 1),
        (bc.Independent([stats.gumbel_r(), stats.gamma(3)]), 4 * np.euler_gamma),
        (bc.GaussianCopula([stats.norm(1), stats.norm(2)], 0.5), 1 + 2 + 0.5),
        (bc.Simplex([[0, 0], [1, 0], [0, 1]]), 1 / 6 + 1 / 24),
        (bc.Ball([1, 1], 1), 2 * np.pi),
    ],
)
def test_it_serves_any_measure(measure, exact):
    result = bc.expect(lambda x: x[:, 0] * (1 + x[:, 1]), measure, method="smooth", rng=2)
    assert_covers(result, exact, 300)


def test_several_outputs_complex_ones_logarithms_and_weights():
    options = {"method": "smooth", "rng": 1}
    f = lambda x: np.column_stack([np.exp(1j * x.sum(axis=1)), x[:, 0] * x[:, 1], x[:, 2] + 1j])  # noqa: E731
    exact = [WAVE * (1 + 1j * np.tan(1.5)), 0.25, 0.5 + 1j]
    assert_covers(bc.integrate(f, *CUBE, **options), exact, 200)
    logs = bc.integrate(lambda x: 900 + x.sum(axis=1), *CUBE, log=True, **options)
    assert_covers(logs, 900 + 3 * np.log(np.e - 1), 100)
    ratio = bc.expect(lambda x: x[:, 0], bc.Box(*CUBE), log_weight=lambda x: x[:, 0], **options)
    assert_covers(ratio, 1 / (np.e - 1), 100)


def test_a_product_is_modelled_by_its_logarithm():
    f = lambda x: -np.exp(-(x * x).sum(axis=1))  # noqa: E731
    result = bc.integrate(f, [0] * 6, 1, rtol=1e-6, cost=1, rng=1)
    assert_covers(result, -((np.sqrt(np.pi) / 2 * special.erf(1)) ** 6), 150)
    lognormal = bc.expect(lambda x: np.exp(x.sum(axis=1)), bc.Gaussian([0] * 4, 1), cost=1, rng=1)
    assert_covers(lognormal, np.exp(2), 150)


def test_auto_takes_the_model_only_when_evaluations_are_costly():
    f, exact = lambda x: np.cos(x.mean(axis=1)), (10 * np.sin(0.1)) ** 5 * np.cos(0.5)
    cheap, costly = (bc.integrate(f, [0] * 5, 1, rtol=1e-5, cost=c, rng=1) for c in (1e-5, 1))
    assert_covers(costly, exact, cheap.n / 5)
    assert not any(step.method == bc.Smooth() for step in cheap.history)


def test_a_rough_integrand_loses_little_to_the_attempt():
    f = lambda x: x.sum(axis=1) > 2  # noqa: E731
    cheap, costly = (
        [bc.integrate(f, [0] * 4, 1, atol=2e-2, cost=cost, rng=seed) for seed in range(8)]
        for cost in (None, 1)
    )
    assert all(run.converged and abs(run.estimate - 0.5) <= run.error for run in costly)
    assert sum(run.n for run in costly) <= 1.2 * sum(run.n for run in cheap)


@pytest.mark.parametrize("n_max", [50, 150])
def test_a_small_budget_is_used_whole_and_by_small_steps(n_max):
    with pytest.warns(bc.ConvergenceWarning, match="n_max"):
        result = bc.integrate(kink, [0] * 4, 1, n_max=n_max, rng=1)
    sizes = [step.size for step in result.history if step.method == bc.Smooth()]
    assert (result.n, result.status) == (n_max, "n_max")
    assert sizes[0] <= 48
    assert max(np.divide(sizes[1:], sizes[:-1])) < 1.7
    assert abs(result.estimate - 7 / 15) <= result.error < 0.1


def test_beyond_its_reach_the_model_is_a_control_variate():
    def f(x):
        return 30 * (x.sum(axis=1) - 3) ** 3 + 0.01 * np.sign(x.sum(axis=1) - 3)

    # So small a cost gives a short reach, and max_failed keeps the tensor train out.
    result = bc.integrate(f, [0] * 6, 1, atol=2e-4, cost=1e-3, max_failed=0.01, rng=1)
    assert_covers(result, 0, 2**15)
    assert "control variate" in str(result.diagnose())


def test_many_digits_come_from_a_tensor_train_that_a_file_can_resume(tmp_path):
    weights, path = 0.5 ** np.arange(6), tmp_path / "run.npz"
    f = lambda x: 1 / (1 + x @ weights)  # noqa: E731
    laplace = lambda t: np.exp(-t) * np.prod(-np.expm1(-t * weights) / (t * weights))  # noqa: E731
    exact = integrate.quad(laplace, 0, 60, epsabs=0, epsrel=1e-13)[0]
    run = bc.Integrator(bc.Box([0] * 6, 1), rtol=1e-10, cost=0.012, rng=1)
    for _ in range(40):
        run.tell(f(run.ask()))
    run.save(path)
    result = run.run(f)
    assert_covers(result, exact, 30_000)
    assert "tensor train" in str(result.diagnose())
    assert_same(bc.Integrator.load(path).run(f), result)


def test_a_slow_integrand_is_told_of_cost(still_clock):
    def f(x):
        spend(0.1 * len(x))
        return wave(x)

    assert "pass cost=0.1," in bc.integrate(f, *CUBE, atol=1e-2, rng=1).message
    assert "cost" not in bc.integrate(f, *CUBE, atol=1e-2, cost=0.1, rng=1).message
    assert "cost" not in bc.integrate(wave, *CUBE, atol=1e-2, rng=1).message


def test_a_surprising_value_is_followed_to_its_peak():
    peak = stats.multivariate_t([0.45, 0.52, 0.3, 0.6], 1e-3**2, df=2).pdf
    f = lambda x: np.exp(x.sum(axis=1)) / (np.e - 1) ** 4 + 0.1 * peak(x)  # noqa: E731
    assert_covers(bc.integrate(f, [0] * 4, 1, rtol=1e-3, cost=1, rng=1), 1.1, 2**18)
    with pytest.warns(bc.ConvergenceWarning, match="narrow peak"):
        assert not bc.integrate(f, [0] * 4, 1, rtol=1e-3, method="smooth", rng=1).converged


def test_a_ledge_that_the_first_points_miss_is_found_at_a_corner():
    f = lambda x: x.sum(axis=1) + 5 * (x[:, 1] > 0.995)  # noqa: E731
    assert_covers(bc.integrate(f, [0] * 4, 1, rtol=1e-3, cost=1, rng=1), 2.025, 50_000)


@pytest.mark.parametrize("options", [{"cost": 1}, {}, {"method": "sobol"}, {"method": "lattice"}])
def test_scattered_failures_are_counted_and_allowed_for(options):
    failures = []

    def f(x):
        y = crashing(wave, 0.05)(x)
        failures.append(np.isnan(y).sum())
        return y

    result = bc.integrate(f, *CUBE, atol=1e-3, max_failed=0.15, rng=3, **options)
    assert_covers(result, WAVE, 300 if "method" not in options else 2**19)
    assert result.n_failed == sum(failures) > 0


def test_failures_are_allowed_for_under_the_fast_kernels_and_in_logarithms():
    f = crashing(lambda x: np.log(1.0 + (x.sum(axis=1) > 1.5)), 0.05)
    result = bc.integrate(f, *CUBE, log=True, atol=1e-2, max_failed=0.1, rng=1)
    assert_covers(result, np.log(1.5), 50_000)
    assert 0.02 < result.n_failed / result.n < 0.08


def test_too_many_failures_end_the_run_and_lose_no_value(tmp_path):
    f, options = crashing(wave, 0.3), {"checkpoint": tmp_path / "run.npz", "rng": 1, "atol": 1e-3}
    with pytest.warns(bc.ConvergenceWarning, match="max_failed=0.02"):
        stopped = bc.integrate(f, *CUBE, max_failed=0.02, **options)
    assert (stopped.status, stopped.n) == ("failures", 32)
    assert_covers(bc.integrate(f, *CUBE, max_failed=0.5, **options), WAVE, 300)
    with pytest.raises(bc.IntegrandError, match="nan"):
        bc.integrate(f, *CUBE, cost=1, rng=1)
    with pytest.warns(bc.ConvergenceWarning, match="32 of 32"):
        bc.integrate(lambda x: x[:, 0] * np.nan, *CUBE, max_failed=0.1, rng=1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("f", [wave, kink])
def test_failures_in_one_region_void_the_interval(f, seed):
    g = lambda x: np.where(x[:, 1] > 0.96, np.nan, f(x))  # noqa: E731
    with pytest.warns(bc.ConvergenceWarning, match="gather"):
        result = bc.integrate(g, *CUBE, max_failed=0.1, rng=seed)
    assert result.status == "failures"
    assert not result.diagnose().trustworthy


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": -1}, "cost"),
        ({"cost": np.nan}, "cost"),
        ({"max_failed": 1}, "max_failed"),
        ({"method": "smooth", "control_variates": (wave, WAVE)}, "control_variates"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        bc.integrate(wave, *CUBE, **options)


def test_what_the_model_cannot_judge_is_not_believed():
    for f, n_max, status in (wave, 10, "too_few_points"), (lambda x: 0 * x[:, 0], 64, "all_zero"):
        with pytest.warns(bc.ConvergenceWarning):
            assert bc.integrate(f, *CUBE, method="smooth", n_max=n_max, rng=1).status == status
    with pytest.raises(ValueError, match="256 dimensions"):
        bc.integrate(wave, [0] * 257, 1, method="smooth")


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (wave, {"method": "smooth", "rtol": 1e-3}),
        (crashing(kink, 0.03), {"max_failed": 0.1, "atol": 1e-3, "cost": 1e-3}),
        (lambda x: wave(x) + 1e-3 * (x[:, 0] > x[:, 1]), {"cost": 0.012, "atol": 5e-6}),
    ],
)
def test_ask_and_tell_through_a_file_gives_the_same_bits(f, options, tmp_path):
    measure, path = bc.Box([0] * 4, 1), tmp_path / "run.npz"
    whole = bc.expect(f, measure, rng=1, **options)
    run, rounds = bc.Integrator(measure, rng=1, **options), 0
    while not run.done:
        x = run.ask()
        if (rounds := rounds + 1) in (2, 5, 9, 13):
            run.save(path)
            run = bc.Integrator.load(path)
        run.tell(f(x))
    assert whole.converged
    assert_same(run.result, whole)
    run.save(path)
    assert_same(bc.Integrator.load(path).result, whole)


def test_a_tighter_goal_goes_on_from_the_same_values(tmp_path):
    run = bc.Integrator(bc.Box(*CUBE), method="smooth", atol=1e-2, rng=1)
    loose = run.run(wave)
    run.retarget(atol=1e-6)
    tight = run.run(wave)
    assert loose.n < tight.n
    assert_covers(tight, WAVE, 300)
    run.save(tmp_path / "run.npz")
    assert_same(bc.Integrator.load(tmp_path / "run.npz").result, tight)


def test_workers_change_no_bit():
    one, two = (bc.integrate(wave, *CUBE, method="smooth", rng=1, workers=w) for w in (None, 2))
    assert_same(one, two)


def test_a_train_may_end_a_run_whose_first_model_is_far_out():
    """The Ising integral D₅, from Bailey, Borwein and Crandall (2006), lies in one corner."""

    def f(x):
        ends = (1 + np.cumprod(x, 1).sum(1)) * (1 + np.cumprod(x[:, ::-1], 1).sum(1))
        spans = np.hstack([np.cumprod(x[:, j:], 1) for j in range(4)])
        return 2 * ((1 - spans) / (1 + spans)).prod(1) ** 2 / ends

    result = bc.integrate(f, [0] * 4, 1, rtol=1e-9, cost=0.02, n_max=2**17, rng=0)
    assert_covers(result, 0.0024846057623403155, 2**16)
    assert "tensor train" in str(result.diagnose())
