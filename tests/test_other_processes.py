"""What a worker process sees of the user's script, however it was started."""

import multiprocessing
import sys

import pytest

from bayescub._evaluate import forking
from long_runs import output_of, saved_script

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")

POOLS = """
    import multiprocessing, os, threading
    from concurrent.futures import ProcessPoolExecutor
    from functools import partial

    SCALE, TABLE, OFFSET, LOCK = 1, {}, 0, None

    def load(scale):
        global SCALE, LOCK
        SCALE, TABLE["scale"], LOCK = scale, scale, threading.Lock()

    def prepare():
        load(100)

    def f(x, power=1):
        return SCALE * x[:, 0] ** power

    def locked(x):
        with LOCK:
            return f(x)

    class Model:
        def __call__(self, x):
            return TABLE["scale"] * x[:, 0]

    class Counted:
        def __init__(self):
            self.path = sys.argv[2]

        def __setstate__(self, state):
            print(os.getpid(), file=open(state["path"], "a"))

        def __call__(self, x):
            return np.exp(x[:, 0])

    def show(*functions):
        for g in functions:
            print(round(bc.integrate(g, 0, 1, atol=1e-3, rng=1, workers=pool).estimate, 1))

    if __name__ == "__main__":
        context = multiprocessing.get_context(sys.argv[1])
        with ProcessPoolExecutor(2, context, prepare) as pool:
            LOCK = threading.Lock()
            show(f, partial(f, power=1), lambda x: f(x), Model(), locked, lambda x: SCALE * x[:, 0])
            OFFSET = 7

            def late(x):
                return f(x) + OFFSET

            def f(x, power=3):
                return SCALE * x[:, 0] ** power

            show(f, late)
        with ProcessPoolExecutor(2, context) as pool:
            show(f)
            SCALE = 8
            show(f, late)
            bc.integrate(Counted(), 0, 1, atol=1e-9, rng=1, workers=pool)
"""


@pytest.mark.parametrize("method", [pytest.param("fork", marks=linux_only), "spawn"])
def test_a_pool_sees_its_initializer_and_the_latest_definitions(method, tmp_path):
    loads = tmp_path / "loads"
    estimates = list(map(float, output_of(saved_script(tmp_path, POOLS), method, loads).split()))
    assert estimates == pytest.approx([*[50] * 6, 25, 32, 0.25, 2, 9], abs=0.06)
    workers = loads.read_text().split()
    assert 0 < len(workers) == len(set(workers))


def test_a_script_s_function_is_copied_from_a_spawned_process_too(tmp_path):
    script = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        def f(x):
            return SCALE * x[:, 0]

        def run():
            global SCALE
            SCALE = 4
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(round(bc.integrate(f, 0, 1, rng=1, workers=pool).estimate, 2))

        if __name__ == "__main__":
            multiprocessing.get_context("spawn").Process(target=run).start()
    """
    assert output_of(saved_script(tmp_path, script)) == "2.0"


@linux_only
@pytest.mark.parametrize("method", ["forkserver", "spawn", "fork"])
def test_a_chosen_start_method_is_followed(method, tmp_path):
    script = """
        import multiprocessing

        def f(x):
            kind = type(multiprocessing.current_process()).__name__
            assert kind.lower() == sys.argv[1] + "process", kind
            return bump(x)

        if __name__ == "__main__":
            multiprocessing.set_start_method(sys.argv[1])
            print(bits(bc.expect(f, CUBE, **OPTIONS, workers=2)) == plain_bits())
    """
    assert output_of(saved_script(tmp_path, script), method) == "True"


@linux_only
def test_without_a_choice_an_unguarded_script_and_its_lambdas_work(tmp_path):
    script = """
        import multiprocessing
        sys.modules["cloudpickle"] = None
        # This makes Python's default look like a choice.
        multiprocessing.Lock()
        print(bits(bc.expect(lambda x: bump(x), CUBE, **OPTIONS, workers=2)) == plain_bits())
    """
    assert output_of(saved_script(tmp_path, script)) == "True"


@linux_only
def test_a_global_set_under_the_guard_is_seen_however_the_workers_start(tmp_path):
    script = """
        import multiprocessing
        sys.modules["cloudpickle"], SCALE = None, 1

        def scaled(x):
            return SCALE * x

        def f(x):
            return scaled(x[:, 0])

        if __name__ == "__main__":
            SCALE = 3
            for method in "fork", "spawn":
                multiprocessing.set_start_method(method, force=True)
                print(round(bc.integrate(f, 0, 1, atol=1e-3, rng=1, workers=2).estimate, 2))
    """
    assert output_of(saved_script(tmp_path, script)).split() == ["1.5", "1.5"]


@linux_only
@pytest.mark.parametrize("recorded", [None, "forkserver"])
def test_a_default_that_python_has_recorded_is_no_choice(recorded, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_all_start_methods", lambda: ["forkserver", "fork"])
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: recorded)
    assert forking.start_method() == "fork"


@linux_only
def test_a_pool_that_ran_before_the_fork_works_or_says_why_not():
    script = """
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
        from multiprocessing.pool import ThreadPool

        for pool in ThreadPoolExecutor(2), ProcessPoolExecutor(1), ThreadPool(2):
            with pool:
                f = lambda x: next(iter(pool.map(bump, [x])))
                f(np.ones((1, 3)))
                try:
                    print(bits(bc.expect(f, CUBE, **OPTIONS, workers=2)) == plain_bits())
                except RuntimeError as error:
                    print(str(error)[:13])
    """
    assert output_of(script).splitlines() == ["True", "f uses a pool", "f uses a pool"]


LIBRARY = """
    import multiprocessing, os
    os.environ["NUMBA_THREADING_LAYER"] = "omp"
    {}

    def attempt(g):
        try:
            print(round(bc.integrate(g, 0, 1, atol=1e-3, rng=1, workers=2).estimate, 2))
        except RuntimeError as error:
            print(error)

    if __name__ == "__main__":
        f(np.ones((8, 1)))
        attempt(f)
        attempt(lambda x: 2 * x[:, 0])
        multiprocessing.set_start_method("spawn", force=True)
        attempt(f)
"""
JAX = """import jax
    f = jax.jit(lambda x: 2 * x[:, 0])"""
NUMBA = """import numba
    f = numba.njit(parallel=True)(lambda x: 2 * x[:, 0])"""


@linux_only
@pytest.mark.parametrize(("name", "code"), [("JAX", JAX), ("numba", NUMBA)], ids=["jax", "numba"])
def test_a_library_that_a_fork_breaks_gets_a_remedy_that_works(name, code, tmp_path):
    refusal, *others = output_of(saved_script(tmp_path, LIBRARY.format(code))).splitlines()
    assert name in refusal
    assert 'set_start_method("spawn")' in refusal
    assert others == ["1.0", "1.0"]
