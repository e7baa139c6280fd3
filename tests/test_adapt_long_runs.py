"""An adapted run gives the same bits however it is driven, stopped and stored."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayescub as bc
from bayescub import _core
from concentrated import INF, assert_finds, box, is_adapted, log_peak, normals, peak, solve
from long_runs import RECHECKED, bits, contents, output_of, rewrite

OPTIONS = {"rtol": 1e-3, "rng": 1}
RUNS = {
    "peak": (peak, box(3), {}),
    "near": (peak, box(3), {"near": [0.3] * 3}),
    "named": (peak, box(2), {"method": "sobol", "adapt": True}),
    "unbounded": (lambda x: peak(x, 40, 1), box(2, -INF, INF), {}),
    "log": (lambda x: log_peak(x, 2, 0.1) - 900, normals(3), {"log": True, "rtol": 1e-6}),
    "weight": (lambda x: x * 1j, normals(2), {"log_weight": lambda x: log_peak(x, 2, 0.05)}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture(scope="module")
def result():
    return solve()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_saved_at_every_step_ends_as_an_unbroken_one(name, path):
    f, measure, options = RUNS[name]
    expected = solve(f, measure, **options)
    assert is_adapted(expected)

    def reloaded(integrator):
        integrator.save(path)
        return bc.Integrator.load(path, log_weight=options.get("log_weight"))

    integrator = reloaded(bc.Integrator(measure, **OPTIONS | options))
    while not integrator.done:
        x = integrator.ask()
        integrator = reloaded(integrator)
        np.testing.assert_array_equal(integrator.ask(), x)
        integrator.tell(f(x))
        integrator = reloaded(integrator)
    for found in integrator.result, reloaded(integrator).result:
        assert bits(found) == bits(expected)
        assert found.diagnose() == expected.diagnose()
        assert repr(found.log_evidence) == repr(expected.log_evidence)


def test_ask_and_tell_survive_looks_and_mistakes(result):
    integrator = bc.Integrator(box(3), **OPTIONS)
    while not integrator.done:
        x = integrator.ask()
        # A search goes where f may well fail, so it takes NaN.
        is_search = isinstance(integrator._loop.run.design(integrator._loop.asked[0]), _core.Listed)
        for wrong in peak(x)[1:], np.ones((len(x), 2)) if is_search else np.full(len(x), np.nan):
            with pytest.raises(bc.IntegrandError):
                integrator.tell(wrong)
        integrator.tell(peak(integrator.ask()))
        assert integrator.result.message in integrator.result.diagnose()
        with pytest.raises(RuntimeError, match="ask"):
            integrator.tell(peak(x))
    assert bits(integrator.result) == bits(result)


@pytest.mark.parametrize("name", ["peak", "unbounded", "log"])
def test_odd_batches_in_any_order_change_no_bit(name):
    f, measure, options = RUNS[name]
    loop = bc.Integrator(measure, **OPTIONS | options)._loop
    while (rule := loop.next_request()) is not None:
        design, [(start, end)] = loop.run.design(rule[0]), loop.run.missing(rule)
        cuts = np.clip([start, start + 1, min(start + 38, end - 3), end - 3, end], start, end)
        cuts = np.sort(cuts).tolist()
        for k in (k for k in (2, 0, 3, 1) if cuts[k] < cuts[k + 1]):
            place = design, cuts[k], cuts[k + 1] - cuts[k]
            told = f(loop.problem.integrand.place(*place)[0])
            loop.add(rule[0], [(cuts[k], loop.problem.integrand.evaluate(*place, told=told))])
    assert bits(loop.result()) == bits(solve(f, measure, **options))


def test_workers_change_no_bit(result):
    assert bits(solve(workers=2)) == bits(result)
    with ThreadPoolExecutor(3) as pool:
        assert bits(solve(workers=pool)) == bits(result)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6, 0.95])
def test_a_checkpoint_resumes_after_a_failure_and_repeats_no_point(share, result, path):
    sizes = []

    def f(x, limit=INF):
        if sum(sizes) + len(x) > limit:
            raise ZeroDivisionError
        sizes.append(len(x))
        return peak(x)

    with pytest.raises(ZeroDivisionError):
        solve(lambda x: f(x, share * result.n), checkpoint=path)
    assert bits(solve(f, checkpoint=path)) == bits(result)
    assert sum(sizes) == result.n + RECHECKED


def test_the_seed_and_not_the_threads_decides_the_bits(result, monkeypatch):
    assert bits(solve()) == bits(result) != bits(solve(rng=2))
    script = """
        from concentrated import *
        print(bits(solve()), bits(solve(lambda x: peak(x, 1, 0.3), normals(12), rtol=1e-4)))
    """
    outputs = set()
    for threads in "13":
        monkeypatch.setenv("BAYESCUB_THREADS", threads)
        outputs.add(output_of(script))
    assert len(outputs) == 1
    assert outputs.pop().startswith(str(bits(result)))


def test_a_pickled_or_loaded_result_keeps_its_map(result, path):
    solve(checkpoint=path)
    expected = bits(solve(adapt=result, rng=2))
    for copy in pickle.loads(pickle.dumps(result)), bc.Integrator.load(path).result:
        assert (bits(copy), copy.diagnose()) == (bits(result), result.diagnose())
        assert bits(solve(adapt=copy, rng=2)) == expected


def test_a_tighter_tolerance_continues_the_run(path):
    sizes = []
    integrator = bc.Integrator(box(3), rtol=1e-2, rng=1)
    first = integrator.run(lambda x: sizes.append(len(x)) or peak(x))
    integrator.save(path)
    tighter = integrator.run(lambda x: sizes.append(len(x)) or peak(x), rtol=1e-6)
    assert_finds(tighter, 1, most=2**20)
    assert tighter.error <= 1.001e-6
    assert first.n < tighter.n == sum(sizes)
    assert bits(bc.Integrator.load(path).run(peak, rtol=1e-6)) == bits(tighter)


def test_a_larger_budget_continues_the_learning():
    integrator = bc.Integrator(box(3), n_max=600, **OPTIONS)
    with pytest.warns(bc.ConvergenceWarning):
        integrator.run(peak)
    assert_finds(integrator.run(peak, n_max=2**17), 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"log": True}, "`log`"),
        ({"adapt": False}, 'adapt="auto"'),
        ({"adapt": True}, 'adapt="auto"'),
        ({"near": [0.3] * 3}, "without `near`"),
    ],
)
def test_a_checkpoint_refuses_options_that_it_would_ignore(change, words, path):
    solve(checkpoint=path)
    with pytest.raises(bc.CheckpointError, match=words):
        solve(checkpoint=path, **change)


@pytest.mark.parametrize("name", ["near", "named"])
def test_a_checkpoint_takes_its_own_options_again(name, path):
    f, measure, options = RUNS[name]
    first = solve(f, measure, checkpoint=path, **options)
    again = solve(lambda x: 1 / 0, measure, checkpoint=path, recheck=False, **options)
    assert bits(again) == bits(first)


def test_values_told_after_the_verdict_are_judged(path):
    def finish(is_read):
        integrator = bc.Integrator(box(3), rtol=1e-9, rng=1)
        while integrator.result is None or integrator.result.error > 1e-3:
            integrator.tell(peak(integrator.ask()))
        x = integrator.ask()
        integrator.retarget(rtol=0.1)
        assert not is_read or integrator.result.converged
        integrator.tell(peak(x))
        integrator.save(path)
        return bits(integrator.result)[:2]

    assert finish(False) == finish(True) == bits(bc.Integrator.load(path).result)[:2]


def changed(numbers, place, value):
    return np.r_[numbers[:place], value, numbers[place + 1 :]]


SPOILED_MAPS = {
    "empty": lambda numbers: numbers[:0],
    "no parts": lambda numbers: numbers[:4],
    "short": lambda numbers: numbers[:-1],
    "long": lambda numbers: np.r_[numbers, 1.0],
    "matrix": lambda numbers: numbers[None],
    "text": lambda numbers: numbers.astype(str),
    "zeros": np.zeros_like,
    "dimension": lambda numbers: changed(numbers, 0, 2),
    "tails": lambda numbers: changed(numbers, 1, 0),
    "share": lambda numbers: changed(numbers, 4, -1),
    "rank": lambda numbers: changed(numbers, 6, 1e18),
    "nan": lambda numbers: changed(numbers, 10, np.nan),
    "infinite": lambda numbers: changed(numbers, 13, INF),
}


def last_map(path):
    solve(checkpoint=path)
    arrays = contents(path)[1]
    name = max((name for name in arrays if name.startswith("map.")), key=lambda n: int(n[4:]))
    return name, arrays[name]


@pytest.mark.parametrize("how", SPOILED_MAPS)
def test_a_damaged_map_is_refused(how, path):
    name, numbers = last_map(path)
    rewrite(path, {name: SPOILED_MAPS[how](numbers)})
    with pytest.raises(bc.CheckpointError, match="damaged"):
        bc.Integrator.load(path)


@pytest.mark.parametrize("value", [0, -1, 1e300, 1e-300])
def test_no_number_in_a_map_causes_a_panic(value, path):
    name, numbers = last_map(path)
    refusals = 0
    for place in range(min(len(numbers), 24)):
        rewrite(path, {name: changed(numbers, place, value)})
        try:
            integrator = bc.Integrator.load(path)
        except bc.CheckpointError:
            refusals += 1
        else:
            integrator.retarget(rtol=1e-9)
            assert integrator.done or np.all(abs(integrator.ask() - 0.5) <= 0.5)
    assert refusals


@pytest.mark.parametrize(
    "changes",
    [
        {"lessons": []},
        {"lessons": None},
        {"lessons": [[1, "normal"]] * 40},
        {"lessons": [[-1, None]]},
        {"adapt": "yes"},
        {"adapt": False},
        {"verdict": {}},
        {"arrays": {"verdict.estimate": np.ones(5)}},
        {"arrays": {"verdict.error": np.array("small")}},
    ],
    ids=range(9),
)
def test_a_damaged_record_of_the_learning_is_refused(changes, path):
    solve(checkpoint=path)
    rewrite(path, **changes)
    with pytest.raises(bc.CheckpointError, match="damaged"):
        bc.Integrator.load(path)
