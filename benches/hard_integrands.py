"""Narrow families that have fooled an error bar, each at the methods and sizes where it does."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

import bayescub as bc
import problems
from problems import Floats
from random_factors import Known, log_uniform
from random_integrands import inverse_power
from thesis_problems import genz


class Hard(NamedTuple):
    make: Callable[[Generator, int], Known]
    dimension: int
    methods: str
    largest: int
    # The tolerance over the values' spread. A tight one calls for double-double.
    share: float = np.inf
    # If so its cost matters, as well as its misses.
    is_common: bool = False


def of(make: Callable[[Generator, int], problems.Problem]) -> Callable[[Generator, int], Known]:
    def known(rng: Generator, d: int) -> Known:
        problem = make(rng, d)
        return Known(problem.f, problem.integral)

    return known


def ramp(rng: Generator, d: int, power: int = 1) -> Known:
    level = d * rng.uniform(0.3, 0.52)
    integral = problems.simplex_moment(d, level, power)
    return Known(lambda x: np.maximum(level - x.sum(1), 0) ** power, integral)


def slanted_ramp(rng: Generator, d: int) -> Known:
    level = rng.uniform(1.1, 1.5)
    integral = ((3 - level) ** 3 - (2 - level) ** 3) / 12
    return Known(lambda x: np.maximum(x[:, 0] + 2 * x[:, 1] - level, 0), integral)


def faint_ramp(rng: Generator, d: int) -> Known:
    size, kink = log_uniform(rng, 1e-6, 1e-3), ramp(rng, d)
    return Known(
        lambda x: np.exp(x.sum(1)) + size * kink.f(x), np.expm1(1) ** d + size * kink.integral
    )


def central_diagonal(rng: Generator, d: int) -> Known:
    level = d / 2 + log_uniform(rng, 1e-4, 1e-2)
    return Known(lambda x: 1.0 * (x.sum(1) < level), problems.simplex_moment(d, level, 0))


def normal_step(rng: Generator, d: int) -> Known:
    level = rng.uniform(-1.2, 1.2)
    return Known(lambda x: 1.0 * (special.ndtri(x).sum(1) < level * d**0.5), special.ndtr(level))


def rare_event(rng: Generator, d: int) -> Known:
    """A sample that is not void may have only a handful of points in it."""
    chance = log_uniform(rng, 7e-5, 1e-2)
    if rng.random() < 0.3:
        return Known(lambda x: 1.0 * (x < chance ** (1 / d)).all(1), chance)
    return Known(lambda x: 1.0 * (special.ndtri(x).sum(1) < special.ndtri(chance) * d**0.5), chance)


def call_on(direction: Floats, strike: float) -> Known:
    unit = direction / np.linalg.norm(direction)
    integral = np.exp(-(strike**2) / 2) / np.sqrt(2 * np.pi) - strike * special.ndtr(-strike)
    return Known(lambda x: np.maximum(special.ndtri(x) @ unit - strike, 0), integral)


def normal_call(rng: Generator, d: int) -> Known:
    return call_on(np.ones(d), rng.uniform(-2, 3))


def controlled_call(rng: Generator, d: int) -> Known:
    """What a control variate leaves of a call on principal components."""
    direction, strike, gap = (
        np.linspace(1, d, d, dtype=float) ** -2,
        rng.uniform(-1, 1),
        rng.uniform(0.02, 0.1),
    )
    own = call_on(direction, strike)
    control = call_on(direction + rng.normal(0, gap, d) * direction**0.5, strike + gap)
    return Known(lambda x: own.f(x) - control.f(x), own.integral - control.integral)


def diagonal_stairs(rng: Generator, d: int) -> Known:
    steps = rng.integers(2, 7)
    return Known(lambda x: np.floor(steps * x.sum(1)), (steps * d - 1) / 2)


def diagonal_pole(rng: Generator, d: int) -> Known:
    return Known(lambda x: np.log(abs(x[:, 0] - x[:, 1]) + 1e-300), -1.5)


def central_step(rng: Generator, d: int) -> Known:
    edge = 0.5 + log_uniform(rng, 1e-4, 2e-3)
    return Known(lambda x: (x[:, 0] < edge) + np.exp(x[:, 1]), edge + np.expm1(1))


def dyadic_steps(rng: Generator, d: int) -> Known:
    edge = 0.75 + log_uniform(rng, 1e-4, 1.5e-3)
    return Known(lambda x: x[:, 0] + (x < edge).sum(1), 0.5 + d * edge)


def step_at_a_limit(rng: Generator, d: int) -> Known:
    edge = log_uniform(rng, 1e-3, 1e-2)
    return Known(lambda x: 1.0 * (x[:, 0] < edge), edge)


def rare_step(rng: Generator, d: int) -> Known:
    edge = rng.uniform(0.02, 0.1)

    def f(x: Floats) -> Floats:
        return np.asarray(np.exp(-0.01 * special.ndtri(x[:, 0])) * (1 - 0.6 * (x[:, 1] < edge)))

    return Known(f, np.exp(5e-5) * (1 - 0.6 * edge))


def any_event(rng: Generator, d: int) -> Known:
    chance = rng.uniform(0.015, 0.04)
    return Known(lambda x: 1.0 * (x < chance).any(1), 1 - (1 - chance) ** d)


def ripple(rng: Generator, d: int) -> Known:
    k = rng.uniform(1500, 2500)
    integral = np.expm1(1) + 1e-5 * (1 - np.cos(k)) / k
    return Known(lambda x: np.exp(x[:, 0]) + 1e-5 * np.sin(k * x[:, 0]), integral)


def pole(least: float, most: float) -> Callable[[Generator, int], Known]:
    def make(rng: Generator, d: int) -> Known:
        p = rng.uniform(least, most)
        return Known(lambda x: x[:, 0] ** -p, 1 / (1 - p))

    return make


def corner_pole(rng: Generator, d: int) -> Known:
    return inverse_power(rng.uniform(0.5, 1, d), 0, rng.uniform(0.6, 1.1))


def staircase(rng: Generator, d: int) -> Known:
    steps = int(log_uniform(rng, 1e3, 1e6))
    return Known(lambda x: np.round(steps * x[:, 0]) / steps, 0.5)


def bump_by_line(rng: Generator, d: int) -> Known:
    c = rng.uniform(3, 6)
    integral = np.sqrt(np.pi) * special.erf(c / 2) / c / 2 ** (d - 1)
    return Known(lambda x: np.exp(-((c * (x[:, 0] - 0.5)) ** 2)) * x[:, 1:].prod(1), integral)


def odd_product(rng: Generator, d: int) -> Known:
    offset = log_uniform(rng, 1e-4, 0.1)
    return Known(lambda x: (2 * x - 1 + offset).prod(1), offset**d)


def box_probability(root: Floats, lower: Floats, upper: Floats) -> Known:
    exact = bc.mvn_probability(lower, upper, root @ root.T, atol=3e-11, rng=0).estimate
    return Known(genz(lower, upper, root @ root.T), float(exact))


def normal_box(rng: Generator, d: int) -> Known:
    """Genz's integrand where the last variable is nearly fixed by the others: a steep edge."""
    root = np.tril(rng.uniform(0.3, 1, (d + 1, d + 1)))
    root[-1, -1] = rng.uniform(0.15, 0.4)
    spreads = np.linalg.norm(root, axis=1)
    return box_probability(
        root, *(sign * spreads * rng.uniform(0.85, 2.2, d + 1) for sign in (-1, 1))
    )


def smooth_looking_box(rng: Generator, d: int) -> Known:
    """One whose edge's strongest frequencies fall on the mean of some lattices."""
    root = [[0.8, 0, 0, 0], [0.4, 1.3, 0, 0], [0.9, 0.9, 0.85, 0], [0.5, 0.3, 0.75, 0.3]]
    parts = map(np.array, (root, [-1.8, -1.9, -2, -2], [1.4, 2.6, 1.4, 1.3]))
    return box_probability(*(own * rng.uniform(0.8, 1.2, own.shape) for own in parts))


def ishigami(rng: Generator, d: int) -> Known:
    a, b = rng.uniform(4, 9), rng.uniform(0.04, 0.15)

    def f(x: Floats) -> Floats:
        z = np.pi * (2 * x - 1)
        return np.asarray(np.sin(z[:, 0]) * (1 + b * z[:, 2] ** 4) + a * np.sin(z[:, 1]) ** 2)

    return Known(f, a / 2)


def even_wave(rng: Generator, d: int) -> Known:
    pair = rng.permutation(d)[:2]
    return Known(lambda x: np.diff(np.sin(2 * np.pi * x[:, pair]) ** 2)[:, 0] ** 2, 0.25)


def level_wave(rng: Generator, d: int) -> Known:
    c, phase = rng.uniform(0.2, 0.4), rng.uniform(0, 0.3)
    integral = np.cos(phase) * np.sinc(c / 2 / np.pi) ** d
    return Known(lambda x: np.cos(phase + c * (x - 0.5).sum(1)), integral)


def bell(least: float, most: float) -> Callable[[Generator, int], Known]:
    def make(rng: Generator, d: int) -> Known:
        c, m = log_uniform(rng, least, most), rng.uniform(0.3, 0.7, d)
        sides = (special.erf(c * m) + special.erf(c * (1 - m))) * np.sqrt(np.pi) / (2 * c)
        return Known(lambda x: np.exp(-((c * (x - m)) ** 2).sum(1)), sides.prod())

    return make


def led_exponential(rng: Generator, d: int) -> Known:
    """Smooth, and all but a function of one coordinate."""
    c = rng.permutation([log_uniform(rng, 0.3, 3), *10 ** rng.uniform(-4, -1, d - 1)])
    return Known(lambda x: np.exp(x @ c), (np.expm1(c) / c).prod())


def exponential_sum(rng: Generator, d: int) -> Known:
    """A sum of exponential variables, whose logarithmic tails no periodization removes."""
    c = rng.uniform(0, 1, d) ** 4
    return Known(lambda x: -np.log(x) @ c, c.sum())


def faint_pole(rng: Generator, d: int) -> Known:
    p, size = rng.uniform(0.5, 0.9), log_uniform(rng, 1e-3, 0.1)
    return Known(lambda x: 20 * x[:, 0] * x[:, 1] + size * x[:, 2] ** -p, 5 + size / (1 - p))


def periodic_bumps(rng: Generator, d: int) -> Known:
    c, shift = rng.uniform(0.5, 1.5, d), rng.random(d) * rng.integers(2)
    return Known(lambda x: np.exp(np.cos(2 * np.pi * (x - shift)) @ c), special.i0(c).prod())


def mapped(rng: Generator, d: int) -> Known:
    """Normal peaks over a learned map's density: a slab for each peak, and tails made heavier."""
    count, misfit, c = rng.integers(1, 4), log_uniform(rng, 0.005, 0.15), rng.uniform(2.5, 6)
    centres, widths = rng.normal(0, 3, (count, 1, d)), rng.uniform(0.5, 1, (count, 1, 1))
    shifts, skews = rng.normal(0, misfit, (count, 1, d)), rng.normal(0, misfit / d**0.5, (d, d))
    masses, root = rng.dirichlet([30] * count), np.eye(d) + skews

    def f(x: Floats) -> Floats:
        slab, within = np.divmod(count * x[:, 0], 1)
        v, k = special.ndtri(np.column_stack([within.clip(1e-16), x[:, 1:]])), slab.astype(int)
        scores = (centres[k, 0] + widths[k, 0] * c * np.sinh(v / c) - centres) / widths
        back, heights = c * np.arcsinh(scores / c), widths[:, 0] ** -d
        drawn = np.exp(-(back**2).sum(2) / 2) / np.cosh(back / c).prod(2) * heights
        peaks = np.exp(-(((scores - shifts) @ root) ** 2).sum(2) / 2) * heights
        return np.asarray(masses @ peaks * abs(np.linalg.det(root)) / drawn.mean(0))

    return Known(f, 1.0)


HARD = {
    "ramp 2": Hard(ramp, 2, "sobol baker c1 c4", 2**13),
    "ramp 3": Hard(ramp, 3, "sobol baker c1 c4", 2**12),
    "ramp 4": Hard(ramp, 4, "sobol baker c1", 2**12),
    "ramp 5": Hard(ramp, 5, "sobol baker", 2**12),
    "spline": Hard(lambda rng, d: ramp(rng, d, 2), 3, "c1 c4", 2**11),
    "slanted ramp": Hard(slanted_ramp, 2, "baker c1 c4", 2**12),
    "faint ramp": Hard(faint_ramp, 2, "c1 c4", 2**13, 1e-10),
    "call 2": Hard(of(problems.call_option), 2, "baker c1", 2**11),
    "call 3": Hard(of(problems.call_option), 3, "baker c1 c4", 2**13),
    "central diagonal": Hard(central_diagonal, 2, "sobol baker c1", 2**12),
    "normal step 3": Hard(normal_step, 3, "baker", 2**16),
    "normal step 4": Hard(normal_step, 4, "sobol baker", 2**16),
    "normal step 6": Hard(normal_step, 6, "baker", 2**16),
    "normal call 4": Hard(normal_call, 4, "sobol baker", 2**15, is_common=True),
    "normal call 16": Hard(normal_call, 16, "sobol", 2**13, is_common=True),
    "controlled call": Hard(controlled_call, 13, "sobol baker", 2**13, is_common=True),
    "rare event": Hard(rare_event, 3, "sobol baker", 2**17),
    "diagonal stairs": Hard(diagonal_stairs, 3, "sobol", 2**13),
    "diagonal pole": Hard(diagonal_pole, 2, "sobol", 2**12),
    "central step 2": Hard(central_step, 2, "sobol baker c1", 2**12),
    "central step 7": Hard(central_step, 7, "sobol baker", 2**11),
    "dyadic step": Hard(dyadic_steps, 1, "sobol", 2**11),
    "dyadic steps": Hard(dyadic_steps, 16, "sobol", 2**11),
    "rare bond": Hard(rare_step, 2, "sobol baker c1", 2**10),
    "any event": Hard(any_event, 3, "sobol baker", 2**11),
    "ripple": Hard(ripple, 1, "baker c1", 2**11),
    "weak pole": Hard(pole(0.03, 0.1), 1, "sobol baker", 2**11),
    "strong pole": Hard(pole(0.5, 0.65), 1, "sobol", 2**12),
    "normal box 2": Hard(normal_box, 2, "baker c1", 2**13),
    "normal box 3": Hard(normal_box, 3, "baker c1", 2**12),
    "normal box, smooth looking": Hard(smooth_looking_box, 3, "c1", 2**12),
    "ishigami": Hard(ishigami, 3, "baker none", 2**12),
    "even wave": Hard(even_wave, 6, "sobol none", 2**12),
    "level wave": Hard(level_wave, 20, "baker", 2**14),
    "radial 25": Hard(of(problems.radial), 25, "baker", 2**10),
    "bell": Hard(bell(2, 8), 2, "sobol baker c1", 2**13, is_common=True),
    "bell to many digits": Hard(bell(3, 10), 2, "c4", 2**14, 1e-12, is_common=True),
    "wide bell to many digits": Hard(bell(1.5, 4), 3, "c4", 2**15, 1e-12, is_common=True),
    "step at a limit": Hard(step_at_a_limit, 1, "sobol", 2**14, is_common=True),
    "corner pole": Hard(corner_pole, 2, "c4", 2**13, 1e-8),
    "staircase": Hard(staircase, 1, "baker c1", 2**11),
    "bump by line": Hard(bump_by_line, 4, "baker", 2**11, is_common=True),
    "odd product": Hard(odd_product, 6, "baker", 2**14, is_common=True),
    "call 120": Hard(of(problems.call_option), 120, "sobol baker", 2**11),
    "exponentials": Hard(exponential_sum, 2, "sobol baker c1", 2**11),
    "faint pole": Hard(faint_pole, 3, "sobol", 2**10),
    "periodic 3": Hard(periodic_bumps, 3, "none", 2**13, 1e-8, is_common=True),
    "periodic 4": Hard(periodic_bumps, 4, "none", 2**13, 1e-8, is_common=True),
    "mapped 3": Hard(mapped, 3, "sobol baker", 2**13, is_common=True),
    "mapped 6": Hard(mapped, 6, "sobol", 2**14, is_common=True),
    "mapped 12": Hard(mapped, 12, "sobol", 2**13, is_common=True),
    "exponential 1": Hard(led_exponential, 1, "sobol interlaced", 2**14, is_common=True),
    "exponential 3": Hard(led_exponential, 3, "sobol interlaced", 2**15, is_common=True),
}
