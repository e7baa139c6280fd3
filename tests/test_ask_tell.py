import numpy as np
import pytest

import bayescub as bc
from long_runs import CUBE, OPTIONS, Recorder, bits, bump, plain_bits

PROBLEMS = {
    "auto": (CUBE, bump, {"atol": 1e-6}),
    "sobol": (CUBE, bump, {"method": "sobol"}),
    "lattice": (CUBE, bump, {"method": bc.Lattice(periodization="sidi1")}),
    "dense": (CUBE, bump, {"method": "dense", "n_init": 32, "atol": 1e-3}),
    "many dimensions": (bc.Box([0] * 20, 0.3), bump, {"atol": None, "rtol": 1e-4}),
    "infinite": (bc.Box([-np.inf, 0], np.inf), bump, {"atol": 1e-4}),
    "correlated": (bc.Gaussian([0, 1], [[2, 1], [1, 1]]), bump, {"atol": 1e-4}),
    "paths": (bc.BrownianMotion([1, 2, 3]), bump, {"atol": 1e-3}),
    "arrays": (CUBE, lambda x: np.exp(1j * x), {"atol": [1e-3, 1e-4, 1e-5]}),
    "weighted": (CUBE, bump, {"log_weight": lambda x: -x[:, 0], "atol": 1e-4}),
    "controlled": (CUBE, bump, {"control_variates": (lambda x: x[:, 0], 1.0)}),
}


def drive(integrator, f):
    while not integrator.done:
        integrator.tell(f(integrator.ask()))
    return integrator.result


@pytest.mark.parametrize("name", PROBLEMS)
def test_plain_told_and_reloaded_runs_have_the_same_bits(name, tmp_path):
    measure, f, options = PROBLEMS[name]
    options = OPTIONS | options
    expected = bits(bc.expect(f, measure, **options))
    assert bits(drive(bc.Integrator(measure, **options), f)) == expected

    unstored = {key: options[key] for key in ("log_weight", "control_variates") if key in options}

    def reloaded(integrator):
        integrator.save(tmp_path / "run")
        return bc.Integrator.load(tmp_path / "run", **unstored)

    integrator = reloaded(bc.Integrator(measure, **options))
    while not integrator.done:
        x = integrator.ask()
        integrator = reloaded(integrator)
        integrator.tell(f(x))
        integrator = reloaded(integrator)
    assert bits(integrator.result) == expected


def test_asking_twice_gives_the_same_points_in_the_domain():
    integrator = bc.Integrator(bc.Box([2, -3], [5, -1]), rng=1)
    first = integrator.ask()
    kept = first.copy()
    first[:] = 0
    np.testing.assert_array_equal(integrator.ask(), kept)
    assert kept.shape == (256, 2)
    assert ((kept > [2, -3]) & (kept < [5, -1])).all()
    assert integrator.result is None


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda y: y[1:], "256 points"),
        (lambda y: None, "given None"),
        (lambda y: 1.0, "given 1.0"),
        (lambda y: [*y[1:], np.nan], "nan at x"),
        (lambda y: [*y[1:], None], "numbers"),
        (lambda y: [*y[1:], [1, 2]], "numbers"),
        (lambda y: y.astype(str), "numbers"),
        (lambda y: np.c_[y, y], "shape"),
        (lambda y: 1j * y, "complex"),
    ],
)
def test_a_wrong_tell_changes_nothing(spoil, words):
    integrator = bc.Integrator(CUBE, **OPTIONS)
    integrator.tell(bump(integrator.ask()))
    y = bump(integrator.ask())
    with pytest.raises(bc.IntegrandError, match=words):
        integrator.tell(spoil(y))
    assert integrator.result.n == 256
    integrator.tell(y.tolist())
    assert bits(drive(integrator, bump)) == plain_bits()


def test_each_tell_needs_its_own_ask():
    integrator = bc.Integrator(CUBE, **OPTIONS)
    with pytest.raises(RuntimeError, match="ask"):
        integrator.tell(np.ones(256))
    y = bump(integrator.ask())
    integrator.tell(y)
    with pytest.raises(RuntimeError, match="ask"):
        integrator.tell(y)


def test_a_finished_run_continues_without_repeating_a_point():
    f, integrator = Recorder(), bc.Integrator(CUBE, atol=1e-3, rng=1)
    loose = drive(integrator, f)
    with pytest.raises(RuntimeError, match="retarget"):
        integrator.ask()
    integrator.retarget(atol=1e-5)
    tighter = drive(integrator, f)
    tightest = integrator.run(f, atol=1e-8)
    assert loose.n < tighter.n < tightest.n == f.count
    assert tightest.error <= 1e-8
    assert not f.has_repeats


def test_reading_the_result_changes_no_later_bits():
    def final(is_curious):
        integrator = bc.Integrator(CUBE, atol=1e-3, rng=1)
        for atol in 1e-7, 1e-4, 1e-6:
            integrator.tell(bump(integrator.ask()))
            if is_curious:
                assert integrator.result.n > 0
            integrator.retarget(atol=atol)
        return bits(integrator.run(bump))

    assert final(True) == final(False)


def test_ask_gives_only_what_an_interrupted_doubling_lacks():
    f, integrator = Recorder(fail_at=1), bc.Integrator(CUBE, **OPTIONS)
    with pytest.raises(ZeroDivisionError):
        integrator.run(f)
    assert 0 < len(integrator.ask()) == 256 - f.count < 256
    assert bits(drive(integrator, f)) == plain_bits()


def test_a_lowered_budget_withdraws_points_that_would_pass_it():
    integrator = bc.Integrator(CUBE, atol=1e-9, rng=1)
    integrator.tell(bump(integrator.ask()))
    y = bump(integrator.ask())
    with pytest.raises(ValueError, match="already needs 256"):
        integrator.retarget(n_max=100)
    integrator.retarget(n_max=260)
    with pytest.raises(RuntimeError, match="ask"):
        integrator.tell(y)
    assert integrator.done
    assert integrator.result.status == "n_max"


def test_equal_limits_need_no_points(tmp_path):
    bc.Integrator(bc.Box(1, 1)).save(tmp_path / "run")
    integrator = bc.Integrator.load(tmp_path / "run")
    assert integrator.done
    assert integrator.result.estimate == 0
