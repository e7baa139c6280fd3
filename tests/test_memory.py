"""When the system refuses memory, the interpreter lives and the values are kept."""

import json
import sys

import pytest

from long_runs import output_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")

# Each cap is tried in a forked child, which prints how the run ended, and whether it then went on
# without the cap to the bits of a run that never had one.
UNDER_CAPS = """
    import os, resource, warnings
    from concentrated import peak
    warnings.simplefilter("ignore", bc.ConvergenceWarning)

    def kink(x):
        return abs(x - 0.3).sum(axis=1)

    def wide(x):
        return kink(x)[:, None] * np.linspace(1, 2, 32)

    class Brownian:
        __call__ = staticmethod(lambda x, t, shape: 1 + np.minimum(x[:, :1], t[:, 0]))
        integral = staticmethod(lambda x, shape: 1 + x[:, 0] - x[:, 0] ** 2 / 2)
        double_integral = staticmethod(lambda shape: 4 / 3)

    f, dimension, options = {
        "sobol": (kink, 2, {"method": "sobol", "n_max": 2**19}),
        "lattice": (kink, 2, {"method": "lattice", "n_max": 2**18}),
        "logs": (wide, 2, {"method": bc.Lattice(periodization="c1"), "n_max": 2**14, "log": True}),
        "weight": (wide, 2, {"n_max": 2**14, "log_weight": kink, "adapt": False}),
        "learning": (peak, 3, {"n_max": 2**13}),
        "dense": (kink, 2, {"method": bc.Dense(shape=1), "n_max": 2**11}),
        "kernel": (kink, 1, {"method": bc.Dense(Brownian(), shape=1), "n_max": 2**10}),
    }[sys.argv[1]]

    def new_run():
        return bc.Integrator(bc.Box([0] * dimension, 1), atol=1e-13, rng=1, **options)

    def attempt(megabytes):
        integrator, counts = new_run(), []
        held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (held + int(megabytes * 2**20), hard))
        try:
            ending = integrator.run(lambda x: (f(x), counts.append(len(x)))[0]).status
        except MemoryError:
            ending = "MemoryError"
        resource.setrlimit(resource.RLIMIT_AS, (hard, hard))
        # Only the batch that could not be stored may be lost.
        assert integrator._loop.run.spent in (sum(counts), sum(counts[:-1]))
        print(json.dumps([ending, repr(bits(integrator.run(f)))]))

    for megabytes in json.loads(sys.argv[2]):
        if (pid := os.fork()) == 0:
            attempt(megabytes)
            os._exit(0)
        assert os.waitpid(pid, 0)[1] == 0, megabytes
"""


@pytest.mark.parametrize(
    ("name", "caps"),
    [
        ("sobol", [1, 6, 14, 30, 45]),
        ("lattice", [6, 14, 22, 30]),
        ("logs", [6, 14, 22, 30]),
        ("weight", [6, 14, 22]),
        ("learning", [4, 12, 40]),
        ("dense", [8, 42, 60]),
        ("kernel", [20, 42, 60]),
    ],
)
def test_a_run_under_a_cap_ends_in_good_order_and_can_go_on(name, caps):
    lines = output_of(UNDER_CAPS, name, json.dumps([*caps, 10_000])).splitlines()
    endings, bits = zip(*map(json.loads, lines), strict=True)
    # Until a map is learned, the interval of a peak is void.
    assert ("MemoryError" if name == "learning" else "memory") in endings
    assert set(endings[:-1]) <= {"memory", "MemoryError", endings[-1]}
    assert endings[-1] not in ("memory", "MemoryError")
    assert len(set(bits)) == 1


def test_a_checkpoint_holds_the_values_and_other_calls_raise(tmp_path):
    script = """
        import resource, warnings
        warnings.simplefilter("ignore", bc.ConvergenceWarning)
        x, f = np.random.default_rng(1).random((4000, 3)), bc.from_samples
        limits, cov = np.full((64, 400), 3.0), 1 / (1 + abs(x[:400, :1] - x[:400, 0])) + np.eye(400)
        bc.mvn_probability(-np.inf, 1, cov[:3, :3])
        plain_bits(checkpoint=sys.argv[1], method="sobol")
        held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (held + 30 * 2**20, -1))
        result = bc.expect(bump, CUBE, atol=1e-13, method="sobol", checkpoint=sys.argv[1])
        header = contents(sys.argv[1])[0]
        print(result.status, sum(b[2] for b in header["batches"]) == result.n, header["verdict"])
        # What the run has freed would otherwise vary, and might be enough.
        ballast = []
        try:
            while True:
                ballast.append(np.empty(2**17))
        except MemoryError:
            del ballast[-4:]
        for call in (
            lambda: bc.from_samples(x, bump(x), 0, 1),
            lambda: bc.mvn_probability(-np.inf, limits, cov),
        ):
            try:
                call()
            except MemoryError:
                print("MemoryError")
    """
    expected = ["memory", "True", "None", "MemoryError", "MemoryError"]
    assert output_of(script, tmp_path / "run").split() == expected
