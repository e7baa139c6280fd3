import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayescub as bc
from bayescub._problem import methods
from bayescub._storage import archive as _archive
from bayescub._storage import schema
from long_runs import (
    CUBE,
    OPTIONS,
    RECHECKED,
    Recorder,
    bits,
    bump,
    contents,
    output_of,
    plain_bits,
    rewrite,
    spend,
)

FORMAT_1 = Path(__file__).parent / "data" / "format1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def started(measure=CUBE, **options):
    integrator = bc.Integrator(measure, **OPTIONS | options)
    integrator.tell(bump(integrator.ask()))
    return integrator


def test_the_file_holds_values_and_no_points(path):
    integrator = started(bc.Box([0] * 50, 1))
    integrator.save(path)
    header, arrays = contents(path)
    assert (header["name"], header["format"]) == ("bayescub", 3)
    assert {name: array.shape for name, array in arrays.items()} == {
        "measure.a": (50,),
        "measure.b": (50,),
        "values.0.0": (256, 1),
    }
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("name", ["auto", "sobol", "interlaced", "lattice", "dense"])
def test_format_1_continues_on_the_same_points(name, path):
    integrator = bc.Integrator.load(FORMAT_1 / f"{name}.npz")
    with np.load(FORMAT_1 / "asked.npz") as asked:
        # Sines and logarithms may differ in the last place from one machine to another.
        np.testing.assert_allclose(integrator.ask(), asked[name], rtol=1e-13, atol=1e-14)
    stored = contents(FORMAT_1 / f"{name}.npz")[1]
    spent, x = integrator.result.n, integrator.ask()
    assert spent == sum(len(array) for key, array in stored.items() if key.startswith("values"))
    integrator.tell(bump(x))
    assert integrator.result.n == spent + len(x)
    integrator.save(path)
    resaved = contents(path)[1]
    for key, array in stored.items():
        np.testing.assert_array_equal(resaved[key], array)


@pytest.mark.parametrize("name", ["auto", "lattice"])
def test_a_new_format_opens_old_files_through_its_migration(name, path, monkeypatch):
    def migration(old):
        migrated.append(old.header["format"])
        return old

    migrated, expected = [], bc.Integrator.load(FORMAT_1 / f"{name}.npz").ask()
    monkeypatch.setitem(schema.MIGRATIONS, schema.FORMAT, migration)
    monkeypatch.setattr(schema, "FORMAT", schema.FORMAT + 1)
    bc.Integrator.load(FORMAT_1 / f"{name}.npz").save(path)
    np.testing.assert_array_equal(bc.Integrator.load(path).ask(), expected)
    assert (migrated, contents(path)[0]["format"]) == ([1], schema.FORMAT)


def test_a_run_keeps_its_own_candidates_when_auto_changes(path, monkeypatch):
    started(atol=1e-7).save(path)
    expected = plain_bits(atol=1e-7)
    monkeypatch.setattr(methods, "automatic", lambda dimension: [bc.Lattice()])
    assert bits(bc.Integrator.load(path).run(bump)) == expected
    assert plain_bits(atol=1e-7, checkpoint=path) == expected


def test_a_checkpoint_resumes_with_its_seed_and_a_new_goal(path):
    f = Recorder()
    first = bc.expect(f, CUBE, atol=1e-3, checkpoint=path)
    assert bits(bc.expect(f, CUBE, atol=1e-3, checkpoint=path)) == bits(first)
    assert f.count == first.n + RECHECKED
    tighter = bc.expect(f, CUBE, atol=1e-5, confidence=0.9, n_max=2**20, checkpoint=str(path))
    assert (tighter.n, tighter.confidence) == (f.count - 2 * RECHECKED, 0.9)
    assert tighter.n > first.n
    assert len(np.unique(np.concatenate(f.batches), axis=0)) == tighter.n
    assert bits(bc.Integrator.load(path).result) == bits(tighter)


def test_ask_and_tell_keep_the_checkpoint(path):
    x = bc.Integrator(CUBE, checkpoint=path).ask()
    bc.Integrator(CUBE, checkpoint=path).tell(bump(x))
    with pytest.raises(RuntimeError, match="ask"):
        bc.Integrator(CUBE, checkpoint=path).tell(bump(x))
    integrator = bc.Integrator.load(path, checkpoint=path)
    integrator.tell(bump(integrator.ask()))
    assert bc.Integrator.load(path).result.n == 512


@pytest.mark.usefixtures("still_clock")
def test_the_checkpoint_is_written_within_a_doubling(path, monkeypatch):
    monkeypatch.setattr("bayescub._storage.checkpoint.HEAD_START_SECONDS", np.inf)
    on_disk, paid = [], [0]

    def slow(x):
        on_disk.append(sum(b[2] for b in contents(path)[0]["batches"]) if path.exists() else 0)
        paid.append(paid[-1] + len(x))
        spend(0.002 * len(x))
        return bump(x)

    bc.expect(slow, CUBE, atol=0.1, rng=1, checkpoint=path)
    assert len(on_disk) > 4
    assert on_disk == paid[:-1]


@pytest.mark.usefixtures("still_clock")
def test_a_slow_disk_is_written_less_often_but_always_at_the_end(path, monkeypatch):
    writes, write = [], _archive.write
    monkeypatch.setattr(_archive, "write", lambda *a: writes.append((spend(0.3), write(*a))))
    f = Recorder()
    result = bc.expect(f, CUBE, **OPTIONS, checkpoint=path)
    assert len(writes) < len(f.batches)
    assert bits(bc.Integrator.load(path).result) == bits(result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"measure": bc.Box([0, 0, 0], [1, 2, 3])}, "another domain"),
        ({"measure": bc.Box([0, 0], [1, 2])}, "another domain"),
        ({"measure": bc.Gaussian([0, 0, 0], 1)}, "another domain"),
        ({"method": "auto"}, "another method"),
        ({"method": "lattice"}, "another method"),
        ({"method": bc.Sobol(scramble="matousek")}, "another method.*scramble"),
        ({"rng": 2}, "another seed"),
        ({"n_init": 1024}, "another n_init"),
        ({"args": (3.0,)}, "args"),
        ({"log_weight": bump}, "log_weight"),
        ({"control_variates": (bump, 1.0)}, "control_variates"),
    ],
)
def test_the_file_of_another_run_is_refused_and_kept(change, words, path):
    options = OPTIONS | {"measure": CUBE, "method": "sobol", "args": (2,)}
    started(**options).save(path)
    before = path.read_bytes()
    with pytest.raises(bc.CheckpointError, match=words):
        bc.expect(lambda x, scale: bump(x), **options | change, checkpoint=path)
    assert path.read_bytes() == before


def flip_a_value(path):
    data = bytearray(path.read_bytes())
    data[data.index(contents(path)[1]["values.0.0"].tobytes()) + 100] ^= 1
    path.write_bytes(data)


def foreign_archive(path):
    with open(path, "wb") as file:
        np.savez(file, x=np.ones(3))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(b"P"), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:2000]), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:-10]), "truncated"),
        (flip_a_value, "damaged"),
        (lambda path: rewrite(path, {"values.0.0": np.ones((3, 1))}), "damaged"),
        (lambda path: rewrite(path, log=[[0, 4096, 0, 4096]]), "damaged"),
        (lambda path: rewrite(path, goals=None), "damaged"),
        (lambda path: rewrite(path, batches=[[0, 0, 256]] * 2), "damaged"),
        (lambda path: rewrite(path, format=0), "damaged"),
        (lambda path: path.write_text("my thesis"), "not a run"),
        (foreign_archive, "not a run"),
        (lambda path: rewrite(path, name="other"), "not a run"),
        (lambda path: rewrite(path, format=4), "newer.*upgrade"),
    ],
)
def test_a_bad_file_is_refused_and_kept(spoil, words, path):
    started().save(path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(bc.CheckpointError, match=words):
        bc.Integrator.load(path)
    with pytest.raises(bc.CheckpointError, match=words):
        plain_bits(checkpoint=path)
    assert path.read_bytes() == before


def test_a_bad_path_fails_before_any_evaluation(tmp_path, path):
    f = Recorder()
    with pytest.raises(FileNotFoundError, match="cannot write a checkpoint"):
        bc.expect(f, CUBE, checkpoint=tmp_path / "absent" / "run")
    with pytest.raises(IsADirectoryError, match="must be a file"):
        bc.expect(f, CUBE, checkpoint=tmp_path)
    with pytest.raises(TypeError, match="path of a file"):
        bc.expect(f, CUBE, checkpoint=True)
    with pytest.raises(FileNotFoundError):
        bc.Integrator.load(path)
    started().save(path)
    (tmp_path / "taken").write_text("my thesis")
    with pytest.raises(bc.CheckpointError, match="exists already"):
        bc.Integrator.load(path, checkpoint=tmp_path / "taken")
    assert f.count == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_write_cut_short_leaves_the_previous_file(path):
    started().save(path)
    before = path.read_bytes()
    script = """
        import resource
        integrator = bc.Integrator.load(sys.argv[1])
        integrator.run(bump)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
        try:
            integrator.save(sys.argv[1])
        except OSError as error:
            print(error.errno)
    """
    assert int(output_of(script, path)) == errno.EFBIG
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_a_full_disk_keeps_the_checkpoint_and_the_run(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    started().save(path)
    before, expected = path.read_bytes(), plain_bits()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left") as caught:
        assert plain_bits(checkpoint=path) == expected
    assert len(caught) == 1
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == [path.name]


def test_a_file_that_windows_holds_open_for_a_moment_is_still_replaced(path, monkeypatch):
    def held_open(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    replace, denied = os.replace, PermissionError(errno.EACCES, "Access is denied")
    monkeypatch.setattr(os, "replace", held_open)
    monkeypatch.setattr(_archive, "PAUSES", (0, 0))
    refusals = [denied] * 2
    started().save(path)
    before, refusals = path.read_bytes(), [denied] * 3
    with pytest.raises(PermissionError):
        started(rng=2).save(path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, [path.name])


class Doubled:
    def ppf(self, p):
        return 2 * p


@pytest.mark.parametrize(
    "unstored",
    [
        {"measure": bc.Independent([Doubled(), stats.norm()])},
        {"method": bc.Sobol(prior=lambda variance: 1 / variance)},
        {"log_weight": lambda x: -x[:, 0]},
        {"control_variates": (lambda x: x[:, 0], 1.0)},
        {"args": ("label",)},
    ],
    ids=lambda unstored: next(iter(unstored)),
)
def test_what_a_file_cannot_hold_is_asked_for(unstored, path):
    integrator = started(**unstored)
    integrator.save(path)
    with pytest.raises(bc.CheckpointError, match=rf"load\(path, {next(iter(unstored))}=\.\.\.\)"):
        bc.Integrator.load(path)
    loaded = bc.Integrator.load(path, **unstored)
    np.testing.assert_array_equal(loaded.ask(), integrator.ask())
    assert bits(loaded.result) == bits(integrator.result)


def test_scipy_distributions_are_rebuilt_by_name(path):
    integrator = started(bc.Independent([stats.gamma(2, scale=0.3), stats.poisson(mu=1)]))
    integrator.save(path)
    np.testing.assert_array_equal(bc.Integrator.load(path).ask(), integrator.ask())
    with pytest.raises(bc.CheckpointError, match="quantiles"):
        bc.Integrator.load(path, measure=bc.Independent([stats.gamma(3), stats.poisson(1)]))


@pytest.mark.parametrize("measure", [bc.Gaussian(0, np.eye(2) + 1), bc.BrownianMotion([1, 2])])
def test_the_stored_factor_of_a_covariance_makes_the_points(measure, path):
    integrator = started(measure)
    integrator.save(path)
    rewrite(path, {"measure.loadings": -contents(path)[1]["measure.loadings"]})
    np.testing.assert_array_equal(bc.Integrator.load(path).ask(), -integrator.ask())
    resumed = bc.Integrator(measure, **OPTIONS, checkpoint=path)
    np.testing.assert_array_equal(resumed.ask(), -integrator.ask())


def test_the_nodes_of_a_file_that_is_gone_are_kept(tmp_path, path):
    source = tmp_path / "vector.txt"
    source.write_text("# lattice\n3\n65536\n1\n19463\n17213\n")
    columns = [[1 << 15 - k for k in range(16)]]
    runs = [
        started(method=bc.Lattice(vector=source)),
        started(bc.Box(0, 1), method=bc.Sobol(matrices=columns, shape=[0.5]), atol=1e-12),
    ]
    source.unlink()
    for integrator in runs:
        integrator.save(path)
        loaded = bc.Integrator.load(path)
        np.testing.assert_array_equal(loaded.ask(), integrator.ask())
        assert bits(loaded.result) == bits(integrator.result)


def test_values_that_belong_to_other_points_are_refused(path):
    started().save(path)
    rewrite(path, seed="12345")
    with pytest.raises(bc.CheckpointError, match="does not give the points"):
        bc.Integrator.load(path)


@pytest.mark.parametrize("demand", [[0, 300], [0, 128], [0, 2**40], [9, 512], [0], [0, "512"]])
def test_an_impossible_demand_is_refused(demand, path):
    started().save(path)
    rewrite(path, pending=demand)
    with pytest.raises(bc.CheckpointError, match="damaged"):
        bc.Integrator.load(path)
