"""The thesis's examples meet their tolerances at about its sample sizes."""

import numpy as np
import pytest

import bayescub as bc
import thesis
import thesis_problems as examples
from dense import plain_fit


@pytest.mark.parametrize(
    ("example", "atol", "nodes", "published"),
    [
        (examples.folded_keister(3), 5e-3, "lattice", 1000),
        (examples.folded_keister(3), 5e-3, "Sobol'", 1900),
        (examples.folded_keister(8), 5e-2, "lattice", 66_000),
        (examples.folded_keister(8), 5e-2, "Sobol'", 8200),
        (examples.normal(), 1e-5, "lattice", 16_384),
        (examples.normal(), 1e-5, "Sobol'", 32_768),
        # The thesis reports 2**20 points, which is the whole budget, so no run could exceed it.
        # This is our own size, from docs/thesis.md.
        (examples.asian_option(), 1e-3, "lattice", 2**15),
        (examples.asian_option(), 1e-3, "Sobol'", 2**17),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_published_sample_sizes(example, atol, nodes, published):
    runs = thesis.measure(
        thesis.solver(example, example.method(nodes)), example.integral, [atol] * 8
    )
    assert runs.met == 1
    assert runs.converged.all()
    assert runs.sizes.mean() <= 2 * published < thesis.BUDGET


def test_the_known_integrals():
    assert examples.keister(8).integral == pytest.approx(-30.60907500355856, rel=1e-13)
    assert examples.fresnel().integral == pytest.approx(1717.250116828457, rel=1e-13)
    example = examples.correlated_normal()
    mean = example.f(bc.Sobol().points(2**14, 19, rng=1)).mean()
    assert mean == pytest.approx(example.integral, abs=1e-3)


def test_the_dense_benchmark_compares_like_with_like():
    example, x = examples.fresnel(), bc.Sobol().points(64, 3, rng=1)
    method = bc.Dense(shape=3, criterion="mle", safety=1)
    result = bc.from_samples(x, example.f(x), 0, 1, method=method)
    assert plain_fit(x, example.f(x), 3.0)[1:] == pytest.approx(
        (result.estimate, result.error), rel=1e-4
    )


def test_the_quick_reproduction(tmp_path, capsys):
    thesis.main(["--quick", "--figures", str(tmp_path)])
    assert {path.name for path in tmp_path.iterdir()} == {"thesis-sweeps.png", "thesis-matern.png"}
    cells = capsys.readouterr().out.split("%")[:-1]
    met = [float(cell.rpartition("(")[2]) for cell in cells]
    assert len(met) == 43
    assert np.mean(met) >= 97
