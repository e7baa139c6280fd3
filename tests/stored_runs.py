"""The problems behind the files in tests/data, which `tools/save_format_fixtures.py` writes.

Add problems freely, but never change one: its files are not made again.
"""

import json
from functools import partial

import numpy as np
from scipy import stats

import bayescub as bc

INF = np.inf
CUBE = bc.Box([0, 0, 0], [1, 2, 1])
FIRST_SIZE, SEED = 32, 1


def bump(x):
    return np.exp(-(x * x).sum(axis=1))


def scaled_bump(x, height, center):
    return height * bump(x - center)


def waves(x):
    return np.exp(1j * x[:, :, None] * [1, 2, 3]) * x[:, ::-1, None]


def tilt(x):
    return x[:, 0] - x[:, 1] ** 2


def moments(x):
    return np.column_stack([x[:, 0], x[:, 1] ** 2])


# The integrand, and the options of its `Integrator`.
RUNS = {
    "auto": (bump, {"measure": CUBE, "method": "auto"}),
    "sobol": (bump, {"measure": bc.Gaussian([0, 1, 0], np.eye(3) + 0.5), "method": "sobol"}),
    "interlaced": (bump, {"measure": CUBE, "method": bc.Sobol(scramble="matousek", interlacing=2)}),
    "lattice": (bump, {"measure": bc.BrownianMotion([1, 2, 3]), "method": "lattice"}),
    "dense": (bump, {"measure": bc.Box([0, -INF], [1, INF]), "method": "dense"}),
    "mid_pilot": (bump, {"measure": bc.Box([0, 2], [1, 0]), "method": "auto"}),
    "finished": (
        scaled_bump,
        {
            "measure": bc.Independent([stats.expon(scale=0.5), stats.uniform(-1, 2)]),
            "method": "sobol",
            "args": (2.5, np.array([0.25, 0.5])),
        },
    ),
    "weighted": (
        moments,
        {
            "measure": bc.Gaussian([0, 1], [0.25, 1]),
            "method": bc.Lattice(periodization=("c1", "baker")),
            "log_weight": tilt,
        },
    ),
    "controlled": (
        bump,
        {
            "measure": bc.Box([0, 0], [1, 2]),
            "method": "sobol",
            "control_variates": (moments, [1, 8 / 3]),
        },
    ),
    "complex": (
        waves,
        {
            "measure": bc.Box([0, -1], [1, 2]),
            "method": bc.Lattice(periodization="sidi1", vector=[1, 19463]),
        },
    ),
}


def blocks(*loadings):
    """The correlations of independent blocks, each with one common factor."""
    owners = np.repeat(range(len(loadings)), [len(block) for block in loadings])
    flat = np.concatenate(loadings)
    correlation = np.outer(flat, flat) * (owners[:, None] == owners)
    np.fill_diagonal(correlation, 1)
    return correlation


def ramp(d, low, high):
    """Unequal limits in no order, so that the order of the variables matters."""
    return low + (high - low) * ((7 * np.arange(d) + 3) % 64) / 64


ONE = ([0.75, -0.5, 0.625, 0.375, 0.875],)
# Two factors in six dimensions are too many to be sampled first, so these get the general plan.
TWO = [0.75, -0.5, 0.625], [0.5, 0.875, 0.25]
WIDE = ramp(8, 0.25, 0.875), ramp(8, 0.75, 0.375)
ROUGH = ramp(21, 0.625, 0.875), *[ramp(3, 0.375, 0.5 + k / 64) for k in range(9)]
WITH_A_PAIR = *TWO, [0.5, 0.75]
# The blocks' loadings, the limits, the degrees of freedom, and other options.
BOXES = {
    "general": (TWO, -INF, ramp(6, 0.5, 2.5), INF, {}),
    "tilted": (TWO, ramp(6, -1, 0.5), ramp(6, 2, 1), INF, {}),
    "far_tail": (TWO, ramp(6, 18, 22), INF, INF, {"log": True}),
    "nearly_certain": (TWO, ramp(6, -4, -3), ramp(6, 3, 4), INF, {}),
    "one_factor": (ONE, -INF, ramp(5, -0.5, 1.5), INF, {}),
    "two_factors": (WIDE, -INF, ramp(16, 0.5, 2), INF, {"method": "sobol"}),
    "rough_factor": (ROUGH, -INF, ramp(48, 1.5, 3), INF, {"method": "sobol"}),
    "partly_known": (WITH_A_PAIR, -INF, ramp(8, 0, 2), INF, {"method": "lattice"}),
    "student": (ONE, ramp(5, -2, -1), ramp(5, 0.5, 2), 5, {}),
    "student_tail": (ONE, ramp(5, 3, 5), INF, 7.5, {"log": True}),
    "batch": (TWO, -INF, np.array([ramp(6, 0, 2), [1, 0, *[INF] * 4], ramp(6, 3, 4)]), INF, {}),
}


def _probability(loadings, lower, upper, df, options):
    if df == INF:
        return partial(bc.mvn_probability, lower, upper, blocks(*loadings), **options)
    return partial(bc.mvt_probability, lower, upper, blocks(*loadings), df, **options)


# The covariance of X, Y and X + Y.
SINGULAR = [[1, 0, 1], [0, 2, 2], [1, 2, 3]]
# No common factor gives correlations whose product is negative.
UNFACTORED = [[1, 0.5, -0.25], [0.5, 1, 0.375], [-0.25, 0.375, 1]]
PROBABILITIES = {name: _probability(*box) for name, box in BOXES.items()} | {
    "singular": partial(bc.mvn_probability, -INF, [1.1, 0.7, 0.9], SINGULAR, mean=[0.1, 0.2, 0.3]),
    "student_orthant": partial(bc.mvt_probability, 0, INF, UNFACTORED, 3),
}
# No budget here reaches this tolerance.
UNREACHABLE = {"rtol": 1e-13}


def contents(path):
    """The header and the arrays of a saved run."""
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("header").tobytes()), arrays


def stored_values(path):
    """Each method's values, by its index. These runs leave no gaps between their batches."""
    header, arrays = contents(path)
    parts = {}
    for method, start, _ in sorted(header["batches"]):
        assert start == sum(map(len, parts.setdefault(method, [])))
        parts[method].append(arrays[f"values.{method}.{start}"])
    return {method: np.concatenate(values) for method, values in parts.items()}


def marks(x):
    """One number that tells each point from all others, and takes less room."""
    return x @ np.sqrt([2, 3, 5])[: x.shape[1]]


def rule_name(step):
    return f"{type(step.method).__name__} {getattr(step.method, 'periodization', '')} {step.size}"


def first_points(measure, method="sobol", n=FIRST_SIZE):
    return bc.Integrator(measure, method=method, n_init=n, rng=SEED).ask()


def trial(measure, method):
    """The first points, and the estimate from them, which shows the volume and the weights."""
    integrator = bc.Integrator(measure, method=method, n_init=FIRST_SIZE, rng=SEED)
    x = integrator.ask()
    integrator.tell(bump(x))
    return marks(x), integrator.result.estimate


def facts(result):
    """What a result says, as plain data: first what it holds, then what its posterior computes."""
    names = "estimate error interval n converged status message confidence order shape jitter"
    held = {name: getattr(result, name) for name in names.split()}
    held["method"] = type(result.method).__name__
    held["trustworthy"] = result.diagnose().trustworthy
    held["history"] = [
        (rule_name(step), step.n, step.estimate, step.error, step.tolerance, step.order)
        for step in result.history
    ]
    quantile = result.posterior.ppf(0.8)
    return held, (quantile, result.posterior.cdf(quantile), result.posterior.pdf(quantile))
