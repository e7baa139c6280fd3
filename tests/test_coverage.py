"""A small form of `benches/trust.py`: intervals must cover, and not by being huge."""

import numpy as np
import pytest

import bayescub as bc
from problems import problems


@pytest.mark.parametrize("method", ["sobol", "lattice"])
@pytest.mark.parametrize(("confidence", "most_misses"), [(0.9, 0.1), (0.99, 0.01)])
def test_coverage_on_problems_of_every_family(method, confidence, most_misses):
    options = {
        "method": method,
        "confidence": confidence,
        "atol": 1e9,
        "n_init": 2048,
        "n_max": 2048,
    }
    ratios = []
    for problem in problems(seed=2):
        for seed in range(12):
            result = bc.integrate(problem.f, [0] * problem.dimension, 1, rng=seed, **options)
            ratios.append(abs(result.estimate - problem.integral) / result.error)
    assert np.mean(np.array(ratios) > 1) <= most_misses
    assert np.median(ratios) > 0.05


def test_a_kink_across_all_coordinates_is_covered():
    """The plain product kernel covers only four fifths of these."""
    ramp = next(p for p in problems(seed=0) if (p.name, p.dimension) == ("ramp", 4))

    def misses(method):
        runs = (
            bc.integrate(ramp.f, [0] * 4, 1, atol=1e-4, method=method, rng=k) for k in range(100)
        )
        return sum(abs(run.estimate - ramp.integral) > run.error for run in runs)

    assert misses(bc.Sobol()) <= 3
    assert misses(bc.Sobol(safety=1)) >= 10
