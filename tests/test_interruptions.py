import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bayescub as bc
from long_runs import (
    CUBE,
    OPTIONS,
    RECHECKED,
    Recorder,
    bits,
    bump,
    eventually,
    output_of,
    plain_bits,
    start,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")


def is_gone(pid):
    import psutil

    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("call", [0, 1, 4])
@pytest.mark.usefixtures("still_clock")
def test_every_finished_batch_survives_an_exception(error, call, tmp_path):
    f, path = Recorder(call, error), tmp_path / "run"
    options = OPTIONS | {"atol": 1e-9}
    integrator = bc.Integrator(CUBE, **options, checkpoint=path)
    with pytest.raises(error, match="the solver broke down"):
        integrator.run(f)
    paid, from_file = f.count, Recorder()
    result = bc.expect(from_file, CUBE, **options, checkpoint=path)
    assert paid + from_file.count == result.n + (RECHECKED if paid else 0)
    assert bits(result) == bits(integrator.run(f)) == plain_bits(**options)
    assert f.count == result.n


@posix_only
def test_twenty_kills_resume_to_the_same_bits(tmp_path):
    script = """
        def slow(x):
            time.sleep(4 / int(sys.argv[2]) * len(x))
            return bump(x)

        path, workers = sys.argv[1], int(sys.argv[3])
        integrator = bc.Integrator(CUBE, **OPTIONS, checkpoint=path, workers=workers)
        print("ready")
        integrator.run(slow)
        time.sleep(60)
    """
    path, expected = tmp_path / "run", bc.expect(bump, CUBE, **OPTIONS)
    for k, delay in enumerate(np.random.default_rng(1).uniform(0, 0.3, 20)):
        with start(script, path, expected.n, 1 + k % 2) as child:
            assert child.stdout.readline() == "ready\n"
            time.sleep(delay)
            child.kill()
        assert child.returncode == -signal.SIGKILL
    f = Recorder()
    assert bits(bc.expect(f, CUBE, **OPTIONS, checkpoint=path)) == bits(expected)
    assert f.count < expected.n
    assert os.listdir(tmp_path) == ["run"]


@posix_only
@pytest.mark.parametrize("blow", ["SIGINT", "SIGKILL"])
def test_workers_stuck_in_f_go_with_their_parent(blow, tmp_path):
    script = """
        import os, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        calls = []

        def stuck(x):
            calls.append(len(x))
            if len(calls) > 1:
                os.write(1, b"%d\\n" % os.getpid())
                time.sleep(600)
            return bump(x)

        try:
            bc.expect(stuck, CUBE, **OPTIONS, workers=2, checkpoint=sys.argv[1])
        except KeyboardInterrupt:
            print(len(bc.Integrator.load(sys.argv[1]).ask()))
    """
    with start(script, tmp_path / "run") as child:
        try:
            pids = [int(child.stdout.readline()) for _ in range(2)]
            child.send_signal(getattr(signal, blow))
            child.wait(20)
        finally:
            child.kill()
        assert eventually(lambda: all(map(is_gone, pids)))
        assert child.stdout.read() == ("240\n" if blow == "SIGINT" else "")


@posix_only
def test_interrupts_at_any_moment_in_rust_or_python_change_no_bits():
    script = """
        import signal
        options = {"method": "sobol", "n_init": 2**12, "atol": 2e-8, "rng": 1}
        began = time.perf_counter()
        expected = bits(bc.expect(bump, CUBE, **options))
        delay = (time.perf_counter() - began) / 100
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        integrator, interrupts = bc.Integrator(CUBE, **options), 0
        while True:
            try:
                signal.setitimer(signal.ITIMER_REAL, delay)
                result = integrator.run(bump)
                signal.setitimer(signal.ITIMER_REAL, 0)
                break
            except KeyboardInterrupt:
                interrupts, delay = interrupts + 1, delay * 1.1
        print(interrupts > 3, bits(result) == expected)
    """
    assert output_of(script) == "True True"


@posix_only
def test_a_long_fit_in_rust_is_cut_short():
    script = """
        import signal
        method, size = bc.Sobol(optimizer="quasi-newton"), 2**16
        integrator = bc.Integrator(bc.Box([0] * 2000, 1), method=method, n_init=size, rng=1)
        counts, places = [], []

        def f(x):
            counts.append(len(x))
            if sum(counts) == size:
                signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
            return np.cos(x.sum(axis=1) / 40)

        def interrupt(number, frame):
            # Only a call that looks for signals as it goes can be caught three times running.
            places.append((frame.f_code.co_name, frame.f_lasti))
            if places[-3:] == [places[-1]] * 3:
                raise KeyboardInterrupt

        signal.signal(signal.SIGALRM, interrupt)
        try:
            integrator.run(f, n_max=size)
        except KeyboardInterrupt:
            print("interrupted with", integrator._loop.run.entries, "fits finished")
        signal.setitimer(signal.ITIMER_REAL, 0)
    """
    assert output_of(script) == "interrupted with 0 fits finished"


@posix_only
def test_a_signal_handler_may_read_and_save_a_run_in_the_midst_of_a_fit(tmp_path):
    script = """
        import os, signal
        places = []

        def handler(number, frame):
            places.append(frame.f_code.co_name)
            integrator.save(sys.argv[1])
            assert integrator.result.n >= 512

        def prior(variances):
            # A fit calls this, so the signal arrives while the core is at work.
            if integrator._loop.run.spent == 512 and not places:
                places.append("sent")
                os.kill(os.getpid(), signal.SIGUSR1)
            return 1 / variances

        signal.signal(signal.SIGUSR1, handler)
        options = OPTIONS | {"method": bc.Sobol(prior=prior), "atol": 1e-4}
        integrator = bc.Integrator(CUBE, **options)
        result = integrator.run(bump)
        resumed = bc.Integrator.load(sys.argv[1], method=options["method"]).run(bump)
        print(places[1], bits(result) == bits(resumed) == plain_bits(**options))
    """
    assert output_of(script, tmp_path / "run") == "prior True"


@pytest.mark.parametrize("workers", [None, 2])
def test_max_time_returns_the_best_so_far_and_the_run_can_go_on(workers, tmp_path):
    def slow(x):
        time.sleep(0.0005 * len(x))
        return bump(x)

    options = OPTIONS | {"method": "sobol", "checkpoint": tmp_path / "run", "workers": workers}
    with pytest.warns(bc.ConvergenceWarning, match="max_time"):
        result = bc.expect(slow, CUBE, max_time=0.2, **options)
    finished = bc.expect(bump, CUBE, **options)
    assert result.status == "max_time"
    assert 256 <= result.n < finished.n
    assert abs(result.estimate - finished.estimate) <= result.error
    assert bits(finished) == plain_bits(method="sobol")


def test_runs_in_several_threads_do_not_disturb_each_other():
    def run(seed):
        return plain_bits(rng=seed, atol=1e-6, workers=1 + seed % 2)

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(run, range(6))) == [plain_bits(rng=k, atol=1e-6) for k in range(6)]


def test_another_thread_may_watch_and_save_a_run(tmp_path):
    integrator = bc.Integrator(CUBE, **OPTIONS)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(integrator.run, lambda x: (time.sleep(0.01), bump(x))[1])
        while True:
            integrator.save(tmp_path / "run")
            assert integrator.result is None or integrator.result.n >= 256
            if running.done():
                break
    assert bits(running.result()) == plain_bits()
    assert bits(bc.Integrator.load(tmp_path / "run").run(bump)) == plain_bits()


@pytest.mark.parametrize("workers", [None, 2])
def test_an_integrand_may_itself_integrate(workers):
    def inner(point):
        return bc.integrate(lambda y: point[0] * y[:, 0], 0, 1, atol=1e-3, rng=1).estimate

    options = {"vectorized": False, "n_init": 64, "atol": 1e-2, "workers": workers, "rng": 1}
    assert bc.integrate(inner, 0, 1, **options).estimate == pytest.approx(0.25, abs=1e-2)


def test_an_integrator_refuses_to_run_inside_itself():
    integrator = bc.Integrator(CUBE, **OPTIONS)
    with pytest.raises(RuntimeError, match="is running"):
        integrator.run(lambda x: integrator.run(bump))
    assert bits(integrator.run(bump)) == plain_bits()


@posix_only
def test_a_forked_child_can_integrate_after_the_parent_has_used_threads():
    script = """
        import os, signal
        options = {"method": "sobol", "n_init": 2**18, "atol": 1e-3}
        expected = plain_bits(**options)
        if (pid := os.fork()) == 0:
            signal.alarm(40)
            os._exit(plain_bits(**options) != expected or plain_bits(workers=2) != plain_bits())
        print(os.waitpid(pid, 0)[1])
    """
    assert output_of(script) == "0"
