"""Fits the model of the error: the fewest evaluations, plus a price for each miss."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from error_samples import AUTOMATIC, CLASSES, GROUPS, NAMES, Samples
from error_table import Table, Term
from hard_integrands import HARD
from problems import Floats
from random_integrands import FAMILIES


class Plan(NamedTuple):
    """How one class of rule is fitted."""

    sources: str
    # The price of a miss by a factor e, where 1 is that of e times the evaluations.
    price: float
    # The share of misses that a family may have, counting near ones in part.
    aim: float
    # That of a hard family is lower on a lattice, whose luck differs from one member to the next.
    hard_aim: float
    # What the evaluations of a hard family count for, if its shape is a common one.
    common_cost: float


_COMMON = "kernel nearest typical tail"
PLANS = {
    "net": Plan(f"{_COMMON} jump end", 80, 0.011, 0.011, 5),
    "mirrored": Plan(f"{_COMMON} weakest unpaired halfway surprising", 150, 0.008, 0.003, 10),
    "periodic": Plan(f"{_COMMON} weakest halfway surprising", 200, 0.008, 0.003, 3),
}
RARE = [name for name, own in HARD.items() if not own.is_common]
# A source starts with this many terms, since it can count for several reasons.
TERMS, STEPS = 5, 800
# Fits from different starts agree where there are data, and differ between them. So the model
# is the mean of this many, and where one has a gap the others cover it.
STARTS = 3
# These traits show a misfit, so more of one may never narrow the interval.
WARNINGS = "kurtosis tail_index nearest_excess weakest_excess halfway_excess surprise is_unusual"
# The kernel's deviation always counts for this much, and no source for more than this.
LEAST, MOST = 0.7, 20.0
# The price sets in as this power of the miss, doubles past this miss, and levels off at this log.
SHARPNESS, LARGE_MISS, LEVELLING = 8, 2, 6
# The promise is for each kind of integrand. So after each round, the price rises for a family and
# method that miss more often than their aim, up to this factor.
ROUNDS, MOST_SURCHARGE = 6, 30
# What the evaluations of the other hard families count for, and those of the classic problems.
RARE_COST, CLASSIC_COST = 0.15, 3
# A void error is still of use for forecasts, so its rule counts for this share.
VOID_SHARE = 0.1
# A rule counts for this share if a rival's error is so many times less, since "auto" would drop it.
LOSER_SHARE, LOSING = 0.25, 4
# The penalties on a weight's square and on its logarithm, and the least weight that is kept.
RIDGE, SPARSITY, SMALLEST_WEIGHT = 5e-6, 5e-5, 0.05
# Of the rules whose true error is below this share of the kernel's claim, one in so many is used.
SAFE, THINNING = 0.3, 8
# No trait counts past this, where it would only tell round-off from an exact zero.
WIDEST = 12


def ranges_of(samples: Samples) -> dict[str, tuple[float, float]]:
    names, found = list(samples.columns), {}
    for name in names[names.index("size") :]:
        is_flag = name.startswith(("is_", "has_"))
        ends = (0, 1) if is_flag else np.quantile(samples[name][samples.is_sound], [0.002, 0.998])
        low, high = np.clip(ends, -WIDEST, WIDEST).round(2)
        found[name] = float(low), float(high)
    return found


def relevance(samples: Samples) -> Floats:
    """How much each rule counts."""
    claims = np.where(samples.is_sound & (samples.method < AUTOMATIC), samples["kernel"], np.inf)
    rivals = np.unique(samples["integrand"] * 64 + samples.level, return_inverse=True)[1]
    best = np.full(rivals.max() + 1, np.inf)
    np.minimum.at(best, rivals, claims)
    is_named_often = np.isin(samples.method, [NAMES.index("sobol"), NAMES.index("baker")])
    loses = (samples["kernel"] > LOSING * best[rivals]) & ~is_named_often & ~samples.is_in(HARD)
    shares = np.where(loses, LOSER_SHARE, 1.0) * np.where(samples.is_sound, 1.0, VOID_SHARE)
    # Nothing measured foretells the error of a void rule whose mass has not been met.
    is_lost = ~samples.is_sound & (samples.true_error > 0.1 * abs(samples["integral"]))
    return np.asarray(shares * (samples["kernel"] > 0) * ~is_lost)


def costs_of_width(samples: Samples, common_cost: float) -> Floats:
    """The logarithm of the evaluations that an interval e times wider would add."""
    logs = samples.by_ladder(np.log2(np.maximum(samples["kernel"], samples.floor)), np.nan)
    falls = -np.diff(logs, axis=1)
    rates = (np.nansum(falls, 1) + 1) / (np.isfinite(falls).sum(1) + 1)
    kinds = [samples.is_in(own) for own in (FAMILIES, RARE, HARD)]
    cares = np.select(kinds, [1, RARE_COST, common_cost], CLASSIC_COST)
    return np.asarray(cares / rates.clip(0.5, 6)[samples.ladder])


def penalty(log_miss: Floats) -> tuple[Floats, Floats]:
    """For the logarithm of a true error over the claimed one; and its slope."""
    power = np.exp(SHARPNESS * log_miss.clip(-4, 4))
    far = power * float(LARGE_MISS) ** -SHARPNESS
    soft = (np.log1p(power) + np.log1p(far)) / SHARPNESS + 2 * np.maximum(log_miss - 4, 0)
    slope = (power / (1 + power) + far / (1 + far)) / (1 + soft / LEVELLING)
    return LEVELLING * np.log1p(soft / LEVELLING), slope


@dataclass
class Rules:
    """One class's rules, with every size as a multiple of the kernel's deviation."""

    # A row for each term, and a column for each rule.
    sources: Floats
    # A row of ones, and one for each trait over its spread.
    levels: Floats
    floor: Floats
    log_error: Floats
    counts: Floats
    costs: Floats

    def parts(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Each term's variance, its logistic factor, and the whole variance.

        A term's weights are the logarithm of the most that it counts for, its bias and its slopes.
        """
        weights = weights.astype(np.float32)
        gates = 1 / (1 + np.exp(-(weights[:, 1:] @ self.levels).clip(-35, 35)))
        variances = (np.exp(weights[:, :1]) * gates * self.sources) ** 2
        return variances, gates, variances.sum(0) + self.floor**2 + LEAST**2

    def misses(self, weights: Floats) -> Floats:
        return np.asarray(self.log_error - np.log(self.parts(weights)[2]) / 2)

    def improved(self, start: Floats, prices: Floats, limits: optimize.Bounds) -> Floats:
        shares = self.counts / (self.counts @ self.costs)
        costs, fines = ((shares * own).astype(np.float32) for own in (self.costs, prices))
        is_slope = np.arange(start.shape[1]) > 1
        # The logarithm's tangent at the start, so that small weights vanish and large ones stay.
        lasso = SPARSITY / (0.5 + abs(start)) * is_slope

        def loss(flat: Floats) -> tuple[float, Floats]:
            weights = flat.reshape(start.shape)
            variances, gates, total = self.parts(weights)
            width = np.log(total) / 2
            missed, slope = penalty(self.log_error - width)
            variances *= (costs - fines * slope) / total
            slopes = np.column_stack([variances.sum(1), (variances * (1 - gates)) @ self.levels.T])
            modulus = np.hypot(weights, SMALLEST_WEIGHT / 2)
            value = (costs * width + fines * missed).sum(dtype=float)
            value += (RIDGE * is_slope * weights**2 + lasso * modulus).sum()
            return value, (slopes + (2 * RIDGE * is_slope + lasso / modulus) * weights).ravel()

        options = {"maxiter": STEPS, "maxcor": 20}
        found = optimize.minimize(loss, start.ravel(), jac=True, bounds=limits, options=options)
        return np.asarray(found.x.reshape(start.shape))


def fit_once(name: str, samples: Samples, without: frozenset[str], seed: int) -> list[Term]:
    """One class's terms, but for the kernel's least."""
    rng = np.random.default_rng(seed)
    counts = relevance(samples) * ~samples.is_held_out * samples.is_of(name)
    plan, unit = PLANS[name], samples.quantile * samples["kernel"]
    is_safe = samples.true_error < SAFE * np.maximum(unit, samples.floor)
    counts *= np.where(is_safe, THINNING * (rng.random(len(samples)) < 1 / THINNING), 1)
    rows = counts > 0

    # A net's eigenvalues tie in large groups, so round-off decides which are the weakest.
    without |= {"weakest_size", "weakest_excess"} if name == "net" else set()
    sources = [own for own in plan.sources.split() if own not in without] * TERMS
    clipped = {k: samples[k][rows].clip(*own) for k, own in ranges_of(samples).items()}
    traits = {k: own for k, own in clipped.items() if k not in without and np.ptp(own) > 0}
    centres = np.array([own.mean() for own in traits.values()])
    spreads = np.array([np.clip(own.std(), 0.25, 3) for own in traits.values()])
    levels = (np.array(list(traits.values())) - centres[:, None]) / spreads[:, None]
    sizes = np.array([samples[own][rows] for own in sources]) / samples["kernel"][rows]
    rules = Rules(
        np.minimum(sizes, 1e12).astype(np.float32),
        np.vstack([np.ones(rows.sum()), levels]).astype(np.float32),
        np.minimum(samples.floor[rows] / unit[rows], 1e12).astype(np.float32),
        np.log(samples.true_error[rows] / unit[rows] + 1e-9).astype(np.float32),
        counts[rows],
        costs_of_width(samples, plan.common_cost)[rows],
    )

    weights = rng.normal(0, 0.1, (len(sources), 2 + len(traits)))
    weights[:, 0], weights[1:, 1] = 0.5, -3
    low, high = np.full(weights.shape, -30.0), np.full(weights.shape, 30.0)
    low[:, 2:][:, np.isin(list(traits), WARNINGS.split())], high[:, 0] = 0, np.log(MOST)
    # A hard family is hard at one size or two.
    cells = (samples.group * len(NAMES) + samples.method) * 32 + samples.level * samples.is_in(HARD)
    cells, surcharges = cells[rows], np.ones(len(GROUPS) * len(NAMES) * 32)
    aims = np.full(len(surcharges), plan.aim)
    aims[cells[samples.is_in(RARE)[rows]]] = plan.hard_aim
    for left in reversed(range(ROUNDS)):
        if left == 0:
            is_dropped = (abs(weights) < SMALLEST_WEIGHT) & (np.arange(weights.shape[1]) > 1)
            low[is_dropped] = high[is_dropped] = 0
        limits = optimize.Bounds(low.ravel(), high.ravel())
        weights = rules.improved(weights.clip(low, high), plan.price * surcharges[cells], limits)
        near = special.expit(2 * SHARPNESS * rules.misses(weights))
        missed, total = (
            np.bincount(cells, rules.counts * own, len(aims)).astype(float) for own in (near, 1)
        )
        # A cell starts with one miss in as many rules as that should take.
        surcharges = (surcharges * (missed + 1) / (aims * total + 1)).clip(1, MOST_SURCHARGE)

    terms = []
    variances, _, total = rules.parts(weights)
    for source, own, share in zip(sources, weights, (variances / total).max(1), strict=True):
        if share > SMALLEST_WEIGHT:
            slopes = own[2:] / spreads
            kept = {k: float(slope) for k, slope in zip(traits, slopes, strict=True) if slope}
            terms.append(Term(name, source, np.exp(own[0]), own[1] - slopes @ centres, kept))
    return terms


def mean_of(name: str, fits: list[list[Term]], samples: Samples) -> list[Term]:
    """Their variances are averaged, and scaled so that the intervals are as wide as theirs."""
    least, ranges = Term(name, "kernel", LEAST, np.inf, {}), ranges_of(samples)
    rows = samples.is_of(name) & samples.is_sound & ~samples.is_held_out
    each = [Table(ranges, own).deviations(samples)[rows] / samples["kernel"][rows] for own in fits]
    variances = np.square(each)
    width = np.log(LEAST**2 + variances).mean()
    share = optimize.brentq(lambda s: np.log(LEAST**2 + s * variances.sum(0)).mean() - width, 0, 2)
    return [least, *(replace(term, most=term.most * share**0.5) for own in fits for term in own)]


def fit(samples: Samples, without: frozenset[str] = frozenset(), starts: int = STARTS) -> Table:
    """To the families that are not held out, and `without` some sources and traits."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        fits = {
            name: [pool.submit(fit_once, name, samples, without, seed) for seed in range(starts)]
            for name in CLASSES
        }
    means = (mean_of(name, [own.result() for own in fits[name]], samples) for name in CLASSES)
    return Table(ranges_of(samples), [term for terms in means for term in terms])
