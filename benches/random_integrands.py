"""Seeded random integrands on the unit cube with known integrals, in families."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

import random_factors as factors
from problems import Floats, Problem
from random_factors import Known, log_uniform

Kind = Callable[[Generator], Known]
Family = Callable[[Generator, int], Known]
DIMENSIONS = (1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 7, 8, 10, 12, 16, 28)
_GRID = (np.arange(128) + 0.5) / 128


def importances(rng: Generator, d: int) -> Floats:
    """Equal, uneven or falling, with a largest of 1."""
    if rng.random() < 0.2:
        return np.ones(d)
    raw = rng.uniform(0.2, 1, d) / np.arange(1, d + 1) ** rng.choice([0, 0, 1, 2])
    return np.asarray(raw / raw.max())


def product(parts: dict[int, Known]) -> Known:
    def f(x: Floats) -> Floats:
        values = np.ones(len(x))
        for j, part in parts.items():
            values *= part.f(x[:, j])
        return values

    return Known(f, float(np.prod([part.integral for part in parts.values()])))


def total(terms: list[Known], weights: Floats) -> Known:
    def f(x: Floats) -> Floats:
        return np.asarray(sum(w * term.f(x) for w, term in zip(weights, terms, strict=True)))

    return Known(f, float(weights @ [term.integral for term in terms]))


def about_one(part: Known, spread: float) -> Known:
    scale = spread / (part.f(_GRID).std() + 1e-3 * abs(part.integral))
    return Known(lambda x: 1 + scale * (part.f(x) - part.integral), 1)


def of_factors(kinds: tuple[Kind, ...], rng: Generator, d: int) -> Known:
    """A product, a sum, or a sum of short products, of functions of one coordinate."""
    same = kinds[0](rng) if len(kinds) == 1 and rng.random() < 0.25 else None

    def draw() -> Known:
        return same or kinds[rng.integers(len(kinds))](rng)

    weights, form = importances(rng, d), rng.random()
    if form < 0.2 and d <= 6:
        return product({j: draw() for j in range(d)})
    if form < 0.6:
        weights *= log_uniform(rng, 0.15, 1.6) / np.linalg.norm(weights)
        return product({j: about_one(draw(), weights[j]) for j in range(d)})
    if form < 0.7:
        return total([product({j: draw()}) for j in range(d)], weights)
    sizes = rng.integers(1, min(d, 3) + 1, rng.integers(2, 3 + d // 2))
    terms = [product({int(j): draw() for j in rng.permutation(d)[:size]}) for size in sizes]
    return total(terms, np.exp(rng.normal(size=len(terms))))


def one_rough_factor(kind: Kind, rng: Generator, d: int) -> Known:
    """One or two coordinates are rough, and the rest smooth."""
    rough = rng.permutation(min(d, 4))[: rng.integers(1, 3)]
    weights = importances(rng, d)
    weights *= log_uniform(rng, 0.05, 1) / np.linalg.norm(weights)
    rest = {j: about_one(factors.smooth(rng), weights[j]) for j in range(d)}
    return product(rest | {int(j): kind(rng) for j in rough})


def step_beside(edge: Callable[[Generator], float], rng: Generator, d: int) -> Known:
    """A step in one coordinate, added to or multiplied by something smooth."""
    j, place = int(rng.integers(min(d, 3))), edge(rng)
    step = Known(lambda x: 1.0 * (x < place), place)
    kind, spread = (
        factors.smooth if rng.random() < 0.5 else factors.normal,
        log_uniform(rng, 0.005, 1),
    )
    others = [int(k) for k in rng.permutation(d)[: rng.integers(1, 5)] if k != j]
    rest = {k: about_one(kind(rng), spread) for k in others}
    if rng.random() < 0.5:
        return total([product({j: step}), product(rest)], np.ones(2))
    return product(rest | {j: about_one(step, 0.3)})


def many_steps(rng: Generator, d: int) -> Known:
    """A count of events, or whether there is any."""
    if rng.random() < 0.5:
        place = factors.edge(rng)
        return Known(lambda x: 1.0 * (x < place).sum(1), d * place)
    chance = log_uniform(rng, 0.03, 0.5) / d
    return Known(lambda x: 1.0 * (x < chance).any(1), 1 - (1 - chance) ** d)


def modulated(rng: Generator, d: int) -> Known:
    """A pure wave times a function whose faces match, beside other periodic terms."""
    first, *others = (int(j) for j in rng.permutation(d)[:4])
    k, phase = int(rng.choice([1, 1, 2])), rng.choice([0, rng.uniform(0, 7)])
    carrier = Known(lambda x: np.sin(2 * np.pi * k * x + phase), 0)
    terms = [product({first: carrier} | {j: factors.matched(rng) for j in others[:1]})]
    terms += [product({j: factors.periodic(rng)}) for j in others[1:]]
    return total(terms, np.exp(rng.normal(size=len(terms))))


def wave(rng: Generator, d: int) -> Known:
    """The real part of an exponential along a random direction."""
    c = importances(rng, d) * rng.choice([-1, 1], d) ** rng.integers(2)
    growth, turning = log_uniform(rng, 0.3, 3), log_uniform(rng, 0.5, 6 + 60 / d**2)
    rate = [growth, 1j * turning, 1j * turning, growth / 2 + 1j * turning][rng.integers(4)]
    c, phase = c / np.linalg.norm(c), rng.uniform(0, 7)

    def f(x: Floats) -> Floats:
        along = x @ c
        return np.asarray(np.exp(rate.real * along) * np.cos(rate.imag * along + phase))

    return Known(f, (np.exp(1j * phase) * np.prod(np.expm1(rate * c) / (rate * c))).real)


def gaussian_ridge(rng: Generator, d: int) -> Known:
    """Its integral is one over frequencies."""
    c = importances(rng, d) * rng.choice([-1, 1], d)
    c *= log_uniform(rng, 1.5, 30) / np.linalg.norm(c)
    offset = np.linalg.norm(c) * rng.uniform(-0.3, 0.3)
    t = np.linspace(-13, 13, 1301)
    waves = np.exp(-t * t / 4) * np.cos(t * offset) * np.sinc(np.outer(t, c) / (2 * np.pi)).prod(1)
    integral = waves.sum() * (t[-1] - t[0]) / (len(t) - 1) / (2 * np.sqrt(np.pi))
    return Known(lambda x: np.exp(-((x @ c - c.sum() / 2 - offset) ** 2)), integral)


def inverse_power(c: Floats, base: float, power: float) -> Known:
    """(base + c·x)^−power, whose integral is one of Laplace's transform."""
    logs = np.arange(-45 / power, 120, 0.2)
    t = np.exp(logs)
    sides = special.exprel(-np.outer(t, c)).prod(1)
    integral = 0.2 * np.exp(power * logs - base * t - special.gammaln(power)) @ sides
    return Known(lambda x: (base + x @ c) ** -power, integral)


def corner_peak(rng: Generator, d: int) -> Known:
    c = importances(rng, d)
    return inverse_power(c * log_uniform(rng, 0.4, 4) / c.sum(), 1, min(d, 12) + 1.0)


def corner_singularity(rng: Generator, d: int) -> Known:
    used = min(d, 4)
    pole = inverse_power(rng.uniform(0.4, 1, used), 0, used * rng.uniform(0.2, 0.55))
    return Known(lambda x: pole.f(x[:, :used]), pole.integral)


def rational(rng: Generator, d: int) -> Known:
    """As in the formulas of engineering: a monomial over a power of a sum."""
    if d == 1:
        return inverse_power(np.array([log_uniform(rng, 0.3, 30)]), 1, rng.uniform(0.5, 3))
    cut, slopes = int(rng.integers(1, d)), importances(rng, d) * log_uniform(rng, 0.2, 4)
    below = inverse_power(slopes[:cut], 1, rng.uniform(0.5, 3))
    c, p = slopes[cut:], rng.uniform(0.3, 2, d - cut) / np.sqrt(d - cut)
    above = np.prod(np.expm1((p + 1) * np.log1p(c)) / (c * (p + 1)))
    return Known(
        lambda x: below.f(x[:, :cut]) * np.exp(np.log1p(c * x[:, cut:]) @ p), below.integral * above
    )


def spline(powers: tuple[int, ...], rng: Generator, d: int, *, is_diagonal: bool = False) -> Known:
    """A jump, a kink or a fainter break along a plane, by inclusion and exclusion."""
    used, power = min(d, int(rng.choice([2, 3, 4, 5, 6, 6]))), int(rng.choice(powers))
    c = [np.ones(used), rng.integers(1, 4, used), *rng.uniform(0.3, 1, (2, used))][rng.integers(4)]
    c = np.ones(used) if is_diagonal else c
    offset = rng.uniform(-0.4, 0.3) if rng.random() < 0.85 else log_uniform(rng, 1e-4, 1e-2)
    level = c.sum() / 2 + np.linalg.norm(c) * offset
    corners = np.array(list(itertools.product([0, 1], repeat=used)))
    heights = np.maximum(level - corners @ c.astype(np.longdouble), 0) ** (used + power)
    integral = float((-1.0) ** corners.sum(1) @ heights) / special.poch(power + 1, used) / c.prod()

    def f(x: Floats) -> Floats:
        depth = level - x[:, :used] @ c
        return np.asarray(np.maximum(depth, 0) ** power * (depth > 0))

    return Known(f, integral)


def normal_ridge(kind: Kind, rng: Generator, d: int) -> Known:
    c, along = importances(rng, d), kind(rng)
    c[0] *= rng.choice([1, 1, 5, 30])
    c /= np.linalg.norm(c)
    return Known(lambda x: along.f(special.ndtri(x) @ c), along.integral)


def radial(rng: Generator, d: int) -> Known:
    """Of the squared length of a normal vector."""
    c, level = log_uniform(rng, 0.2, 2) / d**0.5, special.chdtri(d, rng.uniform(0.1, 0.9))
    own = factors.pick(
        rng,
        Known(lambda s: np.exp(-c * s / 2), (1 + c) ** (-d / 2)),
        Known(lambda s: np.cos(c * np.sqrt(s)), special.hyp1f1(d / 2, 0.5, -c * c / 2)),
        Known(np.sqrt, np.sqrt(2) * special.poch(d / 2, 0.5)),
        Known(lambda s: 1.0 * (s < level), special.chdtr(d, level)),
    )
    return Known(lambda x: own.f((special.ndtri(x) ** 2).sum(1)), own.integral)


def quadratic_form(rng: Generator, d: int) -> Known:
    """A correlated normal likelihood under a normal prior."""
    root = rng.normal(size=(d, min(d, 3))) * importances(rng, d)[:, None]
    root *= log_uniform(rng, 0.4, 3) / np.linalg.norm(root)
    data = rng.normal(size=root.shape[1])
    inner = np.eye(root.shape[1]) + root.T @ root
    integral = np.exp(-data @ np.linalg.solve(inner, data) / 2) / np.sqrt(np.linalg.det(inner))
    return Known(lambda x: np.exp(-((special.ndtri(x) @ root - data) ** 2).sum(1) / 2), integral)


def conditional_normal(least: float, rng: Generator, d: int) -> Known:
    """Genz's separation of variables for the chance of a box, with one common factor."""
    used = min(d, 10)
    loadings = rng.uniform(least, 0.98, used + 1) * rng.choice([-1, 1], used + 1) ** rng.integers(2)
    own = np.sqrt(1 - loadings**2)
    root = np.linalg.cholesky(np.outer(loadings, loadings) + np.diag(own**2))
    upper = np.sort(rng.uniform(0, 2.5, used + 1))
    lower = np.where(rng.random(used + 1) < rng.choice([0, 0.5, 1]), -rng.uniform(0.5, 3), -40)

    def given(z: Floats) -> Floats:
        low, high = (special.ndtr((end - np.outer(z, loadings)) / own) for end in (lower, upper))
        return np.asarray((high - low).prod(1))

    def f(x: Floats) -> Floats:
        z, chance = np.zeros((len(x), used), order="F"), np.ones(len(x))
        for j in range(used + 1):
            mean = z[:, :j] @ root[j, :j]
            low, high = (special.ndtr((end[j] - mean) / root[j, j]) for end in (lower, upper))
            chance *= high - low
            if j < used:
                z[:, j] = special.ndtri(np.clip(low + x[:, j] * (high - low), 1e-300, 1 - 1e-16))
        return chance

    return Known(f, factors.analytic_in_score(rng, given).integral)


def order_statistic(rng: Generator, d: int) -> Known:
    used, p = min(d, 8), rng.uniform(0.5, 3)
    level = rng.uniform(0.3, 0.95) ** (1 / used)
    excess = 1 - level - (1 - level ** (used + 1)) / (used + 1)
    own = factors.pick(
        rng,
        Known(lambda top: top**p, used / (used + p)),
        Known(lambda top: 1.0 * (top > level), 1 - level**used),
        Known(lambda top: np.maximum(top - level, 0), excess),
    )
    return Known(lambda x: own.f(x[:, :used].max(1)), own.integral)


def ball(rng: Generator, d: int) -> Known:
    """An ellipsoid or a dome on one, whole or cut through its centre by some faces."""
    used, power = min(d, 5), float(rng.choice([0, 0, 0.5, 1, 2]))
    is_cut = rng.random(used) < rng.choice([0, 0.5, 1])
    radii = rng.uniform(0.35, 0.5, used) * (1 + is_cut)
    centre = np.where(is_cut, 0, 0.5 + (0.5 - radii) * rng.uniform(-1, 1, used))

    def f(x: Floats) -> Floats:
        depth = 1 - (((x[:, :used] - centre) / radii) ** 2).sum(1)
        return np.asarray(np.maximum(depth, 0) ** power * (depth > 0))

    whole = np.pi ** (used / 2) / special.poch(power + 1, used / 2)
    return Known(f, whole * np.prod(radii / (1 + is_cut)))


def pairs(rng: Generator, d: int) -> Known:
    """A sum over neighbours, as along a chain."""
    c, count = log_uniform(rng, 0.5, 6), max(d - 1, 1)
    if d == 1:
        return product({0: factors.smooth(rng)})
    link = factors.pick(
        rng,
        Known(lambda x: np.cos(c * x[:, 0] * x[:, 1]), special.sici(c)[0] / c),
        Known(lambda x: 1 / (1 + c * x[:, 0] * x[:, 1]), -special.spence(1 + c) / c),
        Known(lambda x: (x[:, 1] - x[:, 0] ** 2) ** 2, 1 / 5),
        Known(lambda x: abs(x[:, 0] - x[:, 1]), 1 / 3),
    )
    weights = importances(rng, count)
    return Known(
        lambda x: sum(w * link.f(x[:, j : j + 2]) for j, w in enumerate(weights)),
        link.integral * weights.sum(),
    )


def wound(rng: Generator, d: int) -> Known:
    """Periodic along oblique directions, and perhaps kinked."""

    def term() -> Known:
        along = (factors.periodic if rng.random() < 0.6 else factors.matched)(rng)
        turns = np.zeros(d)
        turns[rng.permutation(d)[:3]] = rng.choice([-1, 1, 1, 2], min(d, 3))
        return Known(lambda x: along.f(x @ turns % 1), along.integral)

    terms = [term() for _ in range(rng.integers(1, 4))]
    return total(terms, np.exp(rng.normal(size=len(terms))))


def faint(bases: tuple[Family, ...], roughs: tuple[Family, ...], rng: Generator, d: int) -> Known:
    terms = [options[rng.integers(len(options))](rng, d) for options in (bases, roughs)]
    points = rng.random((256, d))
    base, rough = (term.f(points).std() + 1e-2 * abs(term.integral) + 1e-9 for term in terms)
    return total(terms, np.array([1, log_uniform(rng, 1e-6, 1) * base / rough]))


def gentle(kind: Kind, rng: Generator, d: int) -> Known:
    """A product in which every coordinate takes part, as in Genz's families."""
    weights = importances(rng, d)
    weights *= log_uniform(rng, 0.2, 1.2) / np.linalg.norm(weights)
    return product({j: about_one(kind(rng), weights[j]) for j in range(d)})


def on_few(most: int, family: Family, rng: Generator, d: int) -> Known:
    used = min(d, most)
    f, integral = family(rng, used)
    return Known(lambda x: f(x[:, :used]), integral)


def made_of(*kinds: Kind) -> Family:
    return partial(of_factors, kinds)


SMOOTH = (made_of(factors.smooth), made_of(factors.peaked), wave)
KINKS = (partial(spline, (1, 1, 2)), partial(spline, (1,)), made_of(factors.kinked))
JUMPS = (partial(spline, (0,)), partial(one_rough_factor, factors.jumping))
PERIODIC: dict[str, Family] = {
    "periodic": made_of(factors.periodic),
    "matched faces": made_of(factors.matched),
    "partly matched faces": made_of(factors.matched, factors.periodic),
    "modulated": modulated,
    "wound": wound,
    "nearly periodic": partial(
        faint, (made_of(factors.periodic),), (made_of(factors.matched), wound, wave)
    ),
}
TUNED_ON: dict[str, Family] = PERIODIC | {
    "smooth": made_of(factors.smooth),
    "peaks": made_of(factors.peaked),
    "kinks": made_of(factors.kinked),
    "jumps": made_of(factors.jumping),
    "singular": made_of(factors.singular),
    "normal": made_of(factors.normal),
    "density ratio": lambda rng, d: product({j: factors.density_ratio(rng) for j in range(d)}),
    "mixed": made_of(
        factors.smooth, factors.peaked, factors.kinked, factors.normal, factors.periodic
    ),
    "one jump": partial(one_rough_factor, factors.jumping),
    "central step": partial(
        step_beside, lambda rng: 0.5 + rng.choice([-1, 1]) * log_uniform(rng, 1e-4, 5e-3)
    ),
    "rare step": partial(step_beside, lambda rng: log_uniform(rng, 0.01, 0.15)),
    "many steps": many_steps,
    "one singularity": partial(one_rough_factor, factors.singular),
    "wave": wave,
    "ridge": gaussian_ridge,
    "corner peak": corner_peak,
    "corner singularity": corner_singularity,
    "oblique jump": partial(spline, (0,)),
    "oblique kink": partial(spline, (1, 1, 1, 2, 3)),
    "diagonal jump": partial(spline, (0,), is_diagonal=True),
    "diagonal kink": partial(spline, (1,), is_diagonal=True),
    "diagonal spline": partial(spline, (1, 1, 2), is_diagonal=True),
    "normal ridge": partial(normal_ridge, factors.smooth_in_score),
    "payoff": partial(normal_ridge, factors.rough_in_score),
    "radial": radial,
    "conditional normal": partial(conditional_normal, 0.1),
    "steep conditional normal": partial(conditional_normal, 0.75),
    "faint kink": partial(faint, SMOOTH, KINKS),
    "faint jump": partial(faint, SMOOTH, JUMPS),
    "faint ripple": partial(faint, SMOOTH, (partial(one_rough_factor, factors.rippled),)),
    "ripple on a line": partial(on_few, 1, partial(faint, SMOOTH, (made_of(factors.rippled),))),
    "call": partial(on_few, 4, partial(normal_ridge, factors.call)),
    "gentle": partial(gentle, factors.slope),
    "gentle peak": partial(gentle, factors.broad_peak),
    "gentle kink": partial(gentle, factors.kinked),
}
# Keep these aside while tuning.
HELD_OUT: dict[str, Family] = {
    "rational": rational,
    "quadratic form": quadratic_form,
    "order statistic": order_statistic,
    "ball": ball,
    "pairs": pairs,
    "faint dome": partial(faint, (rational, pairs), (ball, order_statistic)),
}
FAMILIES = TUNED_ON | HELD_OUT
# These are hard only where a lattice with a smooth periodization is worth a try.
FEW_DIMENSIONS = {"ripple on a line": (1, 1, 1, 2), "call": (2, 3, 3, 4), "modulated": (3, 4, 6)}


def random_problem(seed: int) -> Problem:
    """The families take turns. One problem in ten has coordinates that it ignores."""
    rng, name = np.random.default_rng([seed, 0]), list(FAMILIES)[seed % len(FAMILIES)]
    d = int(rng.choice(DIMENSIONS))
    d = min(d, int(rng.choice(FEW_DIMENSIONS[name]))) if name in FEW_DIMENSIONS else d
    used = rng.permutation(d)[: rng.integers(1, d + 1)] if rng.random() < 0.1 else None
    f, integral = FAMILIES[name](rng, d if used is None else len(used))
    own = f if used is None else lambda x: f(x[:, used])
    return Problem(f"{name} {seed}", name, d, own, float(integral))
