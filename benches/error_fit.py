"""The model of the error as `calibration/error_model.rs` evaluates it, its fit, and its table."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from error_samples import Mask, Samples
from problems import Floats
from random_integrands import FAMILIES, PREVALENCE

_COMMON = "size order coordinates is_line is_plane is_constrained is_unusual kurtosis"
_SPECTRUM = f"""{_COMMON} corner_frequency interaction heavy_coordinates has_symmetries stray_effect
    order_share smoothest_order is_extended is_partly_mirrored has_many_coordinates"""
_HALFWAY = f"{_SPECTRUM} halfway_size halfway_excess halfway_mean_excess dual_length"
_SCALES = "tested_excess nearest_excess weakest_excess typical_size odd_over_even has_two_values"
# Each source of error, and the traits that may bear on it.
SOURCES = {
    "kernel": f"{_SPECTRUM} {_SCALES} concentration",
    "odd": "size order odd_over_even kurtosis",
    "nearest": f"{_COMMON} heavy_coordinates nearest_excess",
    "weakest": f"""{_COMMON} corner_frequency is_extended round_off_share weakest_excess
        weakest_size""",
    "typical": f"{_SPECTRUM} {_SCALES} concentration halfway_excess tail_index extreme_size",
    "halfway": _HALFWAY,
    "surprising": _HALFWAY,
    "jump": "size order coordinates is_line odd_over_even kurtosis",
    "tail": """size order heavy_coordinates extreme_size typical_size weakest_size kurtosis
        tail_index concentration has_two_values""",
}
# For each class of rule: its sources, and the price of a miss. A smooth rule gains so many digits
# in a doubling that a wider interval costs it little.
CLASSES = {
    "net": (("kernel", "nearest", "typical", "jump", "tail"), 21),
    "baker": (tuple(SOURCES), 27),
    "jacobian": (tuple(name for name in SOURCES if name != "odd"), 170),
    "periodic": (("kernel", "weakest", "typical", "halfway", "surprising"), 150),
}
# The least that a source counts for, whatever the fit. A point falls on either side of a jump.
LEAST = {"kernel": 0.3, "odd": 1.0, "net jump": 0.75, "jacobian jump": 0.3}
# The most that some count for, where they bound the error that they stand for.
MOST = {"jump": 1.0}
# A miss by 2.5 errors costs this much more than a near one, and one by far more little more again.
LARGE_MISS, LARGE_PRICE, LARGEST_LOG_MISS = 2.5, 2.0, 6.0
# The penalty sets in as this power of the true error over the claimed one.
SHARPNESS = 3.0
# For each unit of that price, a weight costs these times its square and its modulus. One that is
# smaller than the third is dropped.
RIDGE, LASSO, SMALLEST_WEIGHT = 6e-6, 3e-6, 0.05
# The promise is for each integrand. So after each of these rounds, the price in a family and
# dimension grows by this power of its misses over the usual ones, up to this factor.
ROUNDS, EVENING, MOST_PRICE = 3, 0.6, 6
# Each such group starts with this many rules that miss as usual.
PRIOR_RULES = 100
# A trait is scaled by its spread, up to this.
WIDEST = 2.5
# These traits mean one thing when low and another when high, so each enters at several quantiles.
QUANTILES = {
    "order": (0.1, 0.35, 0.65, 0.9),
    "kurtosis": (0.25, 0.6, 0.9),
    "interaction": (0.3, 0.7),
}
# Further centres and widths, for rare extremes that the quantiles do not resolve: the scatter that
# a steep edge leaves, and a periodic spectrum that falls through many digits.
EXTREMES = {
    "jacobian": [("kurtosis", 3, 0.5), ("order", 1.85, 0.1)],
    "periodic": [("typical_size", 10, 4), ("halfway_size", 10, 4)],
}
HEADING = """\
# The model of the error, as benches/error_model.py fitted it. Each block is a class of rule, and
# each column a term, under the name of its source. The rows are the least that the source counts
# for, the most that is added to that, the bias of the logistic function, and then each trait with
# its centre, its width and its weights.
"""


@dataclass(frozen=True)
class Feature:
    of: str
    centre: float
    width: float


@dataclass(frozen=True)
class Weights:
    sources: tuple[str, ...]
    least: Floats
    features: list[Feature]
    # A row for the logarithms of the most that the terms count for, one for their biases, and one
    # for each feature.
    table: Floats

    def inputs(self, samples: Samples, rows: Mask) -> tuple[Floats, Floats]:
        """The sources over the kernel's deviation, and the features after a column of ones."""
        sizes = [samples[name][rows] / samples["kernel"][rows] for name in self.sources]
        levels = [np.tanh((samples[f.of][rows] - f.centre) / f.width) for f in self.features]
        return np.column_stack(sizes), np.column_stack([np.ones(rows.sum()), *levels])

    def deviations(self, samples: Samples, rows: Mask) -> Floats:
        sizes, levels = self.inputs(samples, rows)
        variances = terms(self.table, sizes, levels)[0].sum(1) + sizes**2 @ self.least**2
        return np.asarray(np.sqrt(variances) * samples["kernel"][rows])

    def text(self, name: str) -> str:
        def row(label: str, numbers: Floats) -> str:
            return f"{label:36}" + "".join(f"{number + 0:11.2f}" for number in numbers.round(2))

        rows = [f"{name:36}" + "".join(f"{source:>11}" for source in self.sources)]
        rows += [
            row("least", self.least),
            row("most", np.exp(self.table[0])),
            row("bias", self.table[1]),
        ]
        for feature, weights in zip(self.features, self.table[2:], strict=True):
            label = f"{feature.of:22}{feature.centre:7.2f}{feature.width:7.2f}"
            rows += [row(label, weights)] * bool(weights.any())
        return "\n".join(rows) + "\n"


def read_table(text: str) -> dict[str, Weights]:
    model = {}
    for block in text.strip().split("\n\n")[1:]:
        (name, *sources), *rows = (line.split() for line in block.splitlines())
        features = [Feature(of, float(centre), float(width)) for of, centre, width, *_ in rows[3:]]
        least, most, *rest = np.array([row[-len(sources) :] for row in rows], dtype=float)
        model[name] = Weights(tuple(sources), least, features, np.vstack([np.log(most), *rest]))
    return model


def write_table(model: dict[str, Weights]) -> str:
    return "\n".join([HEADING, *(weights.text(name) for name, weights in model.items())])


def terms(table: Floats, sizes: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Each term's variance over the kernel's, and its logistic factor."""
    gates = 1 / (1 + np.exp(-np.clip(levels @ table[1:], -30, 30)))
    return (np.exp(table[0]) * gates * sizes) ** 2, gates


def errors(model: dict[str, Weights], samples: Samples) -> Floats:
    """The half-widths at 99%."""
    deviations = np.zeros(len(samples["n"]))
    for number, name in enumerate(CLASSES):
        rows = samples["class"] == number
        deviations[rows] = model[name].deviations(samples, rows)
    return np.asarray(deviations * samples["error"] / samples["deviation"])


def chances_to_stop(samples: Samples, claimed: Floats) -> Floats:
    """How much each rule counts. Runs stop most often where the error has just fallen far."""
    logs = np.where(samples.is_sound, np.log(np.maximum(claimed, samples.floor)), np.nan)
    least = np.fmin.accumulate(samples.by_sequence(logs, np.nan), axis=1)
    is_known = samples.by_sequence(samples.is_sound.astype(float), 0) > 0
    falls = np.where(is_known, -np.diff(least, axis=1, prepend=np.nan), np.nan)
    usual = (np.nansum(falls, 1) + 0.5) / (np.isfinite(falls).sum(1) + 0.5)
    shares = np.nan_to_num(falls / usual[:, None], nan=1)[samples.sequence, samples.level]
    counts = samples.is_sound & (claimed > samples.floor / 3)
    # Few runs start below 256 points. Fits in double-double are too slow to sample in proportion.
    emphasis = np.where(samples["n"] < 256, 0.5, 1 + 5 * samples["is_extended"])
    prevalence = np.array([PREVALENCE.get(name, 1) for name in FAMILIES])[samples.family]
    return np.asarray(prevalence * (0.25 + 0.75 * shares) * counts * emphasis)


def penalty(log_miss: Floats) -> tuple[Floats, Floats]:
    """For the logarithm of a true error over the claimed one; and its slope."""
    level = np.tanh(np.maximum(log_miss, 0) / LARGEST_LOG_MISS)
    near = np.exp(SHARPNESS * np.where(log_miss > 0, LARGEST_LOG_MISS * level, log_miss))
    far = near * LARGE_MISS**-SHARPNESS
    value = (np.log1p(near) + LARGE_PRICE * np.log1p(far)) / SHARPNESS
    return value, (near / (1 + near) + LARGE_PRICE * far / (1 + far)) * (1 - level**2)


def features_of(samples: Samples, rows: Mask, without: frozenset[str]) -> list[Feature]:
    """Each trait that varies, centred and scaled by its spread in these rows."""
    names, found = list(samples.columns), []
    for name in names[names.index("tail") + 1 :]:
        values = samples[name][rows]
        low, high = np.quantile(values, [0.05, 0.95])
        if name in without or np.ptp(values) == 0:
            continue
        if name.startswith(("is_", "has_")):
            found.append(Feature(name, 0, 0.5))
        elif name in QUANTILES:
            for share in QUANTILES[name]:
                shares = np.clip(share + np.array([-0.2, 0, 0.2]), 0.03, 0.97)
                low, centre, high = np.quantile(values, shares)
                found.append(Feature(name, round(centre, 2), round(max((high - low) / 2, 0.1), 2)))
        else:
            width = round(np.clip((high - low) / 2, 0.2, WIDEST), 2)
            found.append(Feature(name, round(np.median(values), 2), width))
    return found


def improved(
    start: Weights,
    samples: Samples,
    chances: Floats,
    prices: Floats,
    usual_price: float,
    *,
    is_last: bool,
) -> Weights:
    """The least mean of the logarithm of the width, plus the price of the misses."""
    rows = chances > 0
    sizes, levels = (
        np.minimum(each, 1e12).astype(np.float32) for each in start.inputs(samples, rows)
    )
    in_deviations = (samples.true_error * samples["deviation"] / samples["error"])[rows]
    logs = np.log(in_deviations / samples["kernel"][rows] + 1e-9).astype(np.float32)
    shares = (chances[rows] / chances.sum()).astype(np.float32)
    price, floor = prices[rows].astype(np.float32), sizes**2 @ start.least.astype(np.float32) ** 2
    is_shrunk = (np.arange(len(start.table)) > 1)[:, None]
    is_free = ~is_shrunk | (abs(start.table) > SMALLEST_WEIGHT * is_last)

    def loss(flat: Floats) -> tuple[float, Floats]:
        table = flat.reshape(is_free.shape) * is_free
        variances, gates = terms(table.astype(np.float32), sizes, levels)
        total = floor + variances.sum(1)
        width = np.log(total) / 2
        missed, slope = penalty(np.maximum(logs - width, -10))
        variances *= (shares * (1 - price * slope) / total)[:, None]
        slopes = np.vstack([variances.sum(0), levels.T @ (variances * (1 - gates))])
        modulus = np.hypot(table, SMALLEST_WEIGHT)
        shrinkage = (RIDGE * table**2 + LASSO * modulus) * is_shrunk * usual_price
        slopes = slopes + (2 * RIDGE * table + LASSO * table / modulus) * is_shrunk * usual_price
        value = shares.astype(float) @ (width + price * missed) + shrinkage.sum()
        return value, (slopes * is_free).ravel()

    bounds = [(-2, np.log(MOST.get(source, 20))) for source in start.sources]
    bounds += [(-20, 20)] * start.table[1:].size
    options = {"maxiter": 100, "maxcor": 20}
    found = optimize.minimize(loss, start.table.ravel(), jac=True, bounds=bounds, options=options)
    return replace(start, table=found.x.reshape(is_free.shape) * is_free)


def fit_class(
    name: str, samples: Samples, rows: Mask, without: frozenset[str] = frozenset()
) -> Weights:
    """Fitted to these `rows`, and `without` some sources and traits."""
    others, price = CLASSES[name]
    rows = rows & (samples["class"] == list(CLASSES).index(name))
    sources = tuple(source for source in others if source not in without)
    # A net's eigenvalues tie in large groups, so round-off decides which are the weakest.
    unused = {"weakest_size", "weakest_excess"} if name == "net" else set()
    features = features_of(samples, rows & samples.is_sound, without | unused)
    features += [Feature(*own) for own in EXTREMES.get(name, []) if own[0] not in without]
    table = np.random.default_rng(0).normal(0, 0.1, (2 + len(features), len(sources)))
    table[1, 1:] -= 2
    table[0] += 0.5
    table[2:] *= [[own.of in SOURCES[source].split() for source in sources] for own in features]
    least = np.array([LEAST.get(f"{name} {source}", LEAST.get(source, 0)) for source in sources])
    weights, claimed = Weights(sources, least, features, table), 3 * samples["kernel"]
    prices, quantiles = np.full(len(rows), float(price)), samples["error"] / samples["deviation"]
    groups = 8 * samples.family + samples["dimension"].clip(0, 7).astype(int)
    for is_last in (False,) * ROUNDS + (True,):
        chances = chances_to_stop(samples, claimed) * rows
        weights = improved(weights, samples, chances, prices, price, is_last=is_last)
        claimed[rows] = quantiles[rows] * weights.deviations(samples, rows)
        missed = chances * np.minimum(samples.true_error / claimed, 1.5) ** 4
        usual = missed.sum() / chances.sum()
        counts = np.bincount(groups, chances) + PRIOR_RULES
        rates = (np.bincount(groups, missed) + PRIOR_RULES * usual) / counts
        prices = np.clip(prices * (rates[groups] / usual) ** EVENING, price / 2, price * MOST_PRICE)
    return weights


def fit(samples: Samples, without: frozenset[str] = frozenset()) -> dict[str, Weights]:
    return {name: fit_class(name, samples, ~samples.is_held_out, without) for name in CLASSES}
