"""Paths as people give them, and arguments that change between a run and its sequel."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bayescub as bc
from bayescub._storage import digests
from long_runs import CUBE, OPTIONS, bump, plain_bits


def test_an_empty_file_is_a_place_for_a_new_run(tmp_path):
    for name in "run", "box":
        (tmp_path / name).touch()
    assert plain_bits(checkpoint=tmp_path / "run") == plain_bits()
    assert bc.Integrator.load(tmp_path / "run").done
    assert bc.mvn_probability(0, 1, np.eye(8) + 1, checkpoint=tmp_path / "box", rng=1).converged


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    plain_bits(checkpoint="~/run")
    assert (tmp_path / "run").exists()
    assert bc.Integrator.load("~/run").done


@dataclasses.dataclass
class Settings:
    rate: float


class Foreign:
    """An array of another library, as JAX's and PyTorch's are."""

    def __init__(self, number):
        self.values = np.array([1.0, number])
        self.__array_interface__ = self.values.__array_interface__

    def __dlpack__(self):
        raise NotImplementedError


@pytest.mark.parametrize(
    "holder",
    [
        lambda k: pd.DataFrame({"site": ["a", "b"], "rate": [1.0, k]}),
        lambda k: pd.DataFrame({"site": ["a", str(k)]}),
        lambda k: np.array([("a", k)], dtype=[("site", "U1"), ("rate", float)]),
        lambda k: {"table": Foreign(k), "name": "a"},
        lambda k: SimpleNamespace(rate=k),
        lambda k: sparse.csr_array([[0, k]]),
        Foreign,
        Settings,
    ],
)
def test_a_changed_number_is_noticed_whatever_holds_it(holder, tmp_path):
    def run(number):
        options = OPTIONS | {"atol": 1e-2, "checkpoint": tmp_path / "run"}
        return bc.expect(lambda x, _: bump(x), CUBE, args=(holder(number),), **options)

    assert run(2.0).estimate == run(2.0).estimate
    with pytest.raises(bc.CheckpointError, match="differs in `args`"):
        run(3.0)


def test_a_digest_begins_with_that_of_format_2():
    assert digests.of_collection({"a": [1.0, 2], "b": Settings(1)}).startswith("6910ab680b007354")
