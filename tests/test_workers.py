import copy
import multiprocessing
import os
import random
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import bayescub as bc
from bayescub._evaluate import forking, processes
from long_runs import CUBE, OPTIONS, Recorder, bits, bump, output_of, plain_bits

SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def client():
    from distributed import Client

    from local_clusters import local_cluster

    with local_cluster(2) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2, SPAWN) as executor:
        yield executor


@pytest.fixture(params=["count", "threads", "executor", "client"])
def workers(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as threads:
            yield threads
    else:
        yield 2 if request.param == "count" else request.getfixturevalue(request.param)


def test_every_kind_of_worker_gives_the_same_bits(workers):
    scale = np.array([1.0, 2.0, 3.0])
    problems = [
        (lambda x: np.exp(-(x * x) @ scale), CUBE, {"atol": 1e-6}),
        (lambda x, k: np.exp(1j * k * x), bc.BrownianMotion([1, 2]), {"args": (2,), "atol": 0.01}),
        (lambda p: p[0] * p[1] ** 2, CUBE, {"vectorized": False, "atol": 1e-3}),
        (lambda x: x[:, 1], CUBE, {"log_weight": lambda x: -x[:, 1], "atol": 1e-3}),
        (lambda x: x[:, 1], CUBE, {"method": bc.Sobol(prior=lambda v: 1 / v), "atol": 1e-2}),
    ]
    for f, measure, options in problems:
        expected = bits(bc.expect(f, measure, rng=1, **options))
        assert bits(bc.expect(f, measure, rng=1, workers=workers, **options)) == expected


@pytest.mark.parametrize("count", [1, -1, np.int64(3)])
def test_counts_leave_no_process_behind(count):
    before = set(multiprocessing.active_children())
    assert plain_bits(workers=count) == plain_bits()
    assert set(multiprocessing.active_children()) <= before


def test_a_count_means_that_many_other_processes(tmp_path):
    def signed(x):
        (tmp_path / str(os.getpid())).touch()
        return bump(x)

    bc.expect(signed, CUBE, **OPTIONS, workers=3)
    assert len(set(os.listdir(tmp_path)) - {str(os.getpid())}) == 3


def test_an_integrand_may_reuse_its_output_array():
    buffer = np.empty(2**17)
    options = {"method": "sobol", "n_init": 2**17, "atol": 1.0, "rng": 1}

    def f(x):
        return np.multiply(x[:, 0], x[:, 1], out=buffer[: len(x)])

    assert bits(bc.expect(f, CUBE, workers=2, **options)) == bits(bc.expect(f, CUBE, **options))


@pytest.mark.parametrize(
    ("bad", "error"), [(0, ValueError), (-2, ValueError), (2.5, TypeError), (True, TypeError)]
)
def test_bad_workers_are_refused(bad, error):
    with pytest.raises(error, match="workers must be"):
        bc.Integrator(CUBE, workers=bad)


def test_an_exception_arrives_unchanged(workers):
    def broken(x):
        raise KeyError("mesh", 7)

    with pytest.raises(KeyError) as caught:
        bc.expect(broken, CUBE, workers=workers)
    assert caught.value.args == ("mesh", 7)
    with pytest.raises(bc.IntegrandError, match="nan at x"):
        bc.expect(lambda x: np.where(x[:, 0] > 0.9, np.nan, 1), CUBE, workers=workers, rng=1)


def test_an_exception_that_pickle_cannot_send_keeps_its_type_and_traceback():
    class SolverError(Exception):
        def __init__(self, code, step):
            super().__init__(f"code {code} at step {step}")
            self.code = code

    def broken(x):
        raise SolverError(3, 9)

    with pytest.raises(SolverError, match="code 3 at step 9") as caught:
        bc.expect(broken, CUBE, workers=2)
    assert caught.value.code == 3
    assert "in broken" in str(caught.value.__cause__)


def test_batches_that_finish_after_another_has_failed_are_kept():
    first = bc.Integrator(CUBE, **OPTIONS).ask()[0]
    f, has_company, has_failed = Recorder(), threading.Event(), threading.Event()

    def fails_once(x):
        if (x[0] == first).all() and not has_failed.is_set():
            has_company.wait()
            has_failed.set()
            raise ZeroDivisionError
        has_company.set()
        has_failed.wait()
        time.sleep(0.01)
        return f(x)

    with ThreadPoolExecutor(2) as threads:
        integrator = bc.Integrator(CUBE, **OPTIONS, workers=threads)
        with pytest.raises(ZeroDivisionError):
            integrator.run(fails_once)
        assert 256 - len(integrator.ask()) == f.count > 0
        assert bits(integrator.run(f)) == plain_bits()
    assert not f.has_repeats


def test_a_crashed_process_is_reported():
    with pytest.raises(RuntimeError, match="died with exit code 3"):
        bc.expect(lambda x: os._exit(3), CUBE, workers=2)


def test_work_in_flight_is_bounded_and_workers_get_index_ranges():
    class Watched(ThreadPoolExecutor):
        def submit(self, function, job, *numbers):
            assert all(isinstance(number, int) for number in numbers)
            futures.append(super().submit(function, job, *numbers))
            in_flight.append(sum(not future.done() for future in futures))
            return futures[-1]

    def slow(point):
        time.sleep(0.001)
        return point[0]

    futures, in_flight = [], []
    with Watched(2) as threads:
        bc.expect(slow, CUBE, atol=0.1, vectorized=False, workers=threads, rng=1)
    assert len(futures) > 8
    assert max(in_flight) <= 4


def test_values_may_come_straight_from_a_dask_worker(client):
    from distributed import Client

    with Client(client.scheduler.address, direct_to_workers=True, set_as_default=False) as direct:
        assert plain_bits(workers=direct, n_init=2**15) == plain_bits(n_init=2**15)


@pytest.mark.parametrize("source", ["global", "generator", "python"])
def test_workers_do_not_repeat_each_others_random_numbers(workers, source):
    generator, plain = np.random.default_rng(1), random.Random(1)
    draw = {
        "global": lambda n: np.random.random(n),  # noqa: NPY002
        "generator": lambda n: generator.random(n),
        "python": lambda n: [plain.random() for _ in range(n)],
    }[source]
    run = bc.Integrator(CUBE, method="sobol", atol=1.0, workers=workers)
    run.run(lambda x: (time.sleep(0.01), np.array(draw(len(x))))[1])
    values = np.concatenate([own for *_, own in run._loop.run.batches()])
    assert len(np.unique(values)) == len(values)


def test_common_random_numbers_stay_common(workers):
    generator = np.random.default_rng(1)

    def f(x):
        return x[:, 0] + copy.deepcopy(generator).random()

    assert bits(bc.expect(f, CUBE, workers=workers, rng=1)) == bits(bc.expect(f, CUBE, rng=1))


def test_without_fork_lambdas_are_pickled_or_the_error_says_what_to_do(monkeypatch):
    monkeypatch.setattr(forking, "start_method", lambda: "spawn")
    assert bits(bc.expect(lambda x: bump(x), CUBE, **OPTIONS, workers=2)) == plain_bits()
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with pytest.raises(TypeError, match=r"top level of a module.*pip install cloudpickle"):
        bc.expect(lambda x: bump(x), CUBE, workers=2)


@pytest.mark.parametrize("workers", ["executor", "client"], indirect=True)
def test_an_integrand_that_cannot_be_sent_says_what_to_do(workers):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be pickled.*ThreadPoolExecutor"):
        bc.expect(lambda x: bump(x) + lock.locked(), CUBE, workers=workers)


def test_a_dask_worker_killed_mid_run_changes_nothing(client, tmp_path):
    def mortal(x):
        if len(x) > 100 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return np.exp(-(x * x).sum(axis=1))

    assert bits(bc.expect(mortal, CUBE, **OPTIONS, workers=client)) == plain_bits()
    assert (tmp_path / "killed").exists()


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    def limited(connections, timeout):
        assert len(connections) <= 2
        return wait(connections, timeout)

    wait = processes.wait
    monkeypatch.setattr(processes, "wait", limited)
    monkeypatch.setattr(processes, "MOST_WAITED", 2)
    assert plain_bits(workers=5) == plain_bits()


def test_a_plain_run_imports_nothing_heavy():
    script = """
        plain_bits()
        heavy = {"multiprocessing", "concurrent.futures", "distributed", "tqdm", "matplotlib"}
        print(sorted(heavy & set(sys.modules)))
    """
    assert output_of(script) == "[]"
