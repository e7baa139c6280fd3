import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc

import bayescub as bc
from bayescub import _core
from bayescub._problem.methods import points_of

METHODS = [bc.Sobol(), bc.Sobol(scramble="matousek"), bc.Lattice()]


def nodes_of(method, d, seed):
    return SimpleNamespace(fill=_core.Design(points_of(method), d, seed).fill_nodes)


def fill(nodes, d, start, count):
    points = np.empty((d, count))
    nodes.fill(start, points)
    return points.T


def test_unscrambled_points_match_scipy_in_every_dimension():
    d, gray = 21201, np.arange(64) ^ np.arange(64) >> 1
    nodes = SimpleNamespace(fill=_core.Design(("none", 1, None), d, 0).fill_nodes)
    engine = qmc.Sobol(d, scramble=False, bits=32)
    assert np.array_equal(fill(nodes, d, 0, 64)[gray], engine.random(64))
    columns = np.array([fill(nodes, d, 2**k, 1)[0] for k in range(32)])
    assert np.array_equal(columns.T * 2.0**32, engine._sv)


@pytest.mark.parametrize("method", [*METHODS, bc.Sobol(interlacing=2)])
def test_every_coordinate_is_stratified(method):
    n = 2**5 if getattr(method, "interlacing", 1) == 2 else 2**12
    cells = np.floor(method.points(2**12, 6, rng=1) * n).astype(int)
    assert all((np.bincount(column) == 2**12 // n).all() for column in cells.T)


@pytest.mark.parametrize("method", METHODS[:2])
def test_scrambling_keeps_the_net_and_randomises_every_bit(method):
    x = method.points(2**12, 2, rng=2)
    for k in range(13):
        assert len(np.unique(np.floor(x * [2**k, 2 ** (12 - k)]), axis=0)) == 2**12
    mantissas = np.ascontiguousarray(x).view(np.uint64).ravel()
    ones = [np.mean(mantissas >> np.uint64(bit) & np.uint64(1)) for bit in range(30)]
    assert ones == pytest.approx([0.5] * 30, abs=0.03)


@pytest.mark.parametrize("method", [*METHODS, bc.Sobol(interlacing=3)])
def test_each_point_is_uniform_over_seeds(method):
    x = np.array([method.points(6, 2, rng=seed)[5] for seed in range(500)])
    assert stats.kstest(x.ravel(), "uniform").pvalue > 0.001
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.15


def test_a_lattice_runs_in_van_der_corput_order():
    x = bc.Lattice(vector=[1, 5, 7]).points(8, 3, rng=0)
    expected = np.outer([0, 4, 2, 6, 1, 5, 3, 7], [1, 5, 7]) % 8 / 8
    assert np.array_equal((x - x[0]) % 1, expected)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from([*METHODS, bc.Sobol(interlacing=3)]),
    st.integers(0, 2**64 - 1),
    st.integers(0, 2**24 - 2000),
    st.integers(0, 900),
    st.integers(1, 900),
)
def test_a_point_depends_only_on_seed_and_index(method, seed, start, skipped, count):
    whole = fill(nodes_of(method, 4, seed), 4, start, skipped + count)
    # A net's coordinates do not even depend on how many there are.
    d = 3 if isinstance(method, bc.Sobol) else 4
    assert np.array_equal(
        fill(nodes_of(method, d, seed), d, start + skipped, count), whole[skipped:, :d]
    )
    assert ((whole > 0) & (whole < 1)).all()


def test_the_last_sobol_point_exists_and_no_more():
    nodes = nodes_of(bc.Sobol(), 2, 0)
    assert len(np.unique(fill(nodes, 2, 2**32 - 1000, 1000))) == 2000
    with pytest.raises(ValueError, match="4294967296 points"):
        fill(nodes, 2, 2**32 - 1, 2)


@pytest.mark.parametrize(
    ("method", "n", "d", "cause"),
    [
        (bc.Sobol(), 4, 21202, "21201 dimensions"),
        (bc.Sobol(), 2**33, 1, "4,294,967,296 points"),
        (bc.Sobol(), 2**30, 1000, "limit"),
        (bc.Sobol(), 4, 10**30, "21201 dimensions"),
        (bc.Sobol(), -1, 2, "n must"),
        (bc.Sobol(interlacing=3), 4, 7068, "7067 dimensions"),
        (bc.Lattice(), 4, 1025, "1024 dimensions"),
        (bc.Lattice(), 2**25, 1, "16,777,216 points"),
    ],
)
def test_sizes_past_a_limit_are_refused(method, n, d, cause):
    with pytest.raises(ValueError, match=cause):
        method.points(n, d)


@pytest.mark.parametrize("d", range(2, 9))
def test_the_seed_picks_among_eight_lattices_and_their_reflections(d):
    def vector(seed):
        points = bc.Lattice().points(1024, d, rng=seed)
        return np.round((points[512] - points[0]) % 1 * 1024).astype(int)

    vectors = np.array([vector(seed) for seed in range(100)])
    assert (vectors % 2 == 1).all()
    assert len(np.unique(np.minimum(vectors, 1024 - vectors), axis=0)) == 8
    assert len(np.unique(vectors, axis=0)) > 8


def test_the_lattice_vector_does_not_stall_on_a_smooth_integrand():
    def error(log2):
        options = {"method": bc.Lattice(periodization="c1", order=1, shape=1), "atol": 1}
        runs = (
            bc.integrate(
                lambda x: np.exp(x.sum(1)),
                [0] * 3,
                1,
                n_init=2**log2,
                n_max=2**log2,
                rng=seed,
                **options,
            )
            for seed in range(4)
        )
        return max(abs(run.estimate - (np.e - 1) ** 3) for run in runs)

    errors = np.array([error(log2) for log2 in (9, 12, 15, 18)])
    assert (errors[1:] < errors[:-1] / 30).all()
    assert errors[-1] < 1e-11


FINGERPRINT = """
import hashlib, numpy as np, bayescub as bc
from bayescub import _core
print(_core.simd_level())
digest = hashlib.sha256()
for method in bc.Sobol(), bc.Sobol(scramble="matousek"), bc.Sobol(interlacing=2), bc.Lattice():
    digest.update(method.points(2**16 + 3, 5, rng=1).tobytes())
values = np.random.default_rng(0).random(2**19)
_core.fwht(values)
digest.update(values.tobytes())
print(digest.hexdigest())
for method in "sobol", bc.Sobol(interlacing=2), bc.Lattice(periodization="sidi1"):
    n = 2**18 if method == "sobol" else 2**10
    f = lambda x: 1 / (1 + (x * x).sum(axis=1))
    measure = bc.Gaussian(0, np.eye(4) + 1)
    result = bc.expect(f, measure, atol=1, n_init=n, n_max=n, method=method, rng=1)
    print(repr(result.estimate), repr(result.error))
"""


def fingerprint(**environment):
    command = [sys.executable, "-c", FINGERPRINT]
    output = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    level, digest, *numbers = output.stdout.decode().split()
    return level, digest, np.array(numbers, dtype=float)


def test_every_simd_level_agrees_with_scalar():
    name, scalar_digest, scalar_numbers = fingerprint(BAYESCUB_SIMD="scalar")
    assert name == "scalar"
    for level in {_core.simd_level(), "avx2"}:
        _, digest, numbers = fingerprint(BAYESCUB_SIMD=level)
        assert digest == scalar_digest
        # Fused multiply-adds differ in the last bit, and a search magnifies that.
        assert numbers[::2] == pytest.approx(scalar_numbers[::2], rel=1e-14)
        assert numbers[1::2] == pytest.approx(scalar_numbers[1::2], rel=1e-4)


def test_the_number_of_threads_changes_no_bit():
    one, many = fingerprint(BAYESCUB_THREADS="1"), fingerprint(BAYESCUB_THREADS="3")
    assert one[1] == many[1]
    assert np.array_equal(one[2], many[2])
