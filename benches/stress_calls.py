"""A seeded generator of problems with known answers, for each public call, in random units."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import integrate, optimize, stats

import bayescub as bc
import stress_cases
import stress_measures
from known_gradients import factor_cov, factor_model
from known_probabilities import one_factor
from problems import Floats
from stress_cases import Function, log_uniform
from stress_measures import units

BUDGET = 2**15


class Claim(NamedTuple):
    """What a result says, in one shape with the truth."""

    estimate: Any
    error: Any
    # Whether it stands by its interval: it converged, or only ran out of budget.
    is_claimed: bool
    converged: bool
    n: int


class Problem(NamedTuple):
    name: str
    # It takes the seed, as `rng`.
    call: Callable[..., Any]
    exact: Any
    # The truth's own error, beyond rounding.
    slack: Any = 0.0


def claim_of(result: Any) -> Claim:
    if isinstance(result, Claim):
        return result
    is_claimed = result.converged or result.status == "n_max"
    return Claim(result.estimate, result.error, is_claimed, result.converged, result.n)


def mean_over_ranks(g: Function, law: Any, start: float = 1.0) -> float:
    """The mean of g over the upper part of a law, whose chance is `start`."""
    cuts = start * np.array([1e-13, 1e-8, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-8])
    ends = np.concatenate([[0], cuts, [start * (1 - 1e-15)]])
    parts = integrate.tanhsinh(lambda q: g(law.isf(q.clip(1e-16))), ends[:-1], ends[1:], maxlevel=4)
    return float(parts.integral.sum() / start)


def profile(rng: Generator, law: Any) -> tuple[str, Function, float, float]:
    """A function of a variable that is not negative: its name, it, its mean, and a tolerance."""
    middle, spread, chance = law.median(), law.std(), log_uniform(rng, 1e-7, 0.5)
    level, kind = law.isf(chance), rng.integers(4)
    if kind == 0:
        return "tail", lambda v: 1.0 * (v > level), chance, log_uniform(rng, 3e-3, 0.1)
    if kind == 1:
        mean = chance * mean_over_ranks(lambda v: v - level, law, chance)
        return "excess", lambda v: np.maximum(v - level, 0), mean, log_uniform(rng, 1e-3, 0.1)
    power = 0.3 if kind == 2 else 0

    def g(v: Floats) -> Floats:
        z = (v - middle) / spread
        return np.asarray(1 / (1 + power * z * z) if power else 1 + z * z)

    return "hump" if power else "square", g, mean_over_ranks(g, law), log_uniform(rng, 1e-5, 1e-2)


def on_boxes(rng: Generator) -> Problem:
    name, f, lower, upper, exact, tolerance = stress_cases.draw(rng)
    call = partial(bc.integrate, f, lower, upper, n_max=4 * BUDGET, **tolerance)
    return Problem(f"{name}, d = {len(lower)}", call, exact)


def on_half_lines(rng: Generator) -> Problem:
    d = int(rng.integers(1, 4))
    unit, shapes = units(rng, d)[1], rng.uniform(1, 6, d)
    near = unit * shapes if rng.random() < 0.5 else None
    options: Any = {"rtol": log_uniform(rng, 1e-5, 1e-2), "n_max": BUDGET, "near": near}

    def f(x: Floats) -> Floats:
        return np.asarray(stats.gamma.pdf(x / unit, shapes).prod(axis=1))

    call = partial(bc.integrate, f, np.zeros(d), np.inf, **options)
    return Problem(f"d = {d}, {'no' if near is None else 'a'} hint", call, unit.prod())


def expectation(rng: Generator) -> Problem:
    name, (measure, mass, variable, law) = stress_measures.draw(rng)
    (kind, g, mean, rtol), scale = profile(rng, law), log_uniform(rng, 1e-12, 1e12)
    call = partial(bc.expect, lambda x: scale * g(variable(x)), measure, rtol=rtol, n_max=BUDGET)
    return Problem(f"{kind} on {name}", call, scale * mass * mean, 1e-8 * scale * mass * mean)


def logarithm(rng: Generator) -> Problem:
    name, (measure, mass, variable, law) = stress_measures.draw(rng)
    kind, g, mean, atol = profile(rng, law)
    options: Any = {"log": True, "atol": atol, "n_max": BUDGET}
    call = partial(bc.expect, lambda x: np.log(g(variable(x))) - 900, measure, **options)
    return Problem(f"{kind} on {name}", call, np.log(mass * mean) - 900, 1e-8)


def weighted(rng: Generator) -> Problem:
    """Under the weight uᵏ, a rank u has the mean (k + 1)/(k + 2)."""
    name, (measure, _, variable, law) = stress_measures.draw(rng)
    power, scale = log_uniform(rng, 0.5, 300), log_uniform(rng, 1e-12, 1e12)
    options: Any = {"rtol": log_uniform(rng, 1e-3, 3e-2), "n_max": BUDGET}
    options["log_weight"] = lambda x: power * np.log(law.cdf(variable(x)))
    call = partial(bc.expect, lambda x: scale * law.sf(variable(x)), measure, **options)
    return Problem(name, call, scale / (power + 2))


def asked_and_told(rng: Generator) -> Problem:
    problem = expectation(rng)
    own: Any = problem.call

    def call(rng: int) -> Any:
        run = bc.Integrator(own.args[1], rng=rng, **own.keywords)
        while not run.done:
            run.tell(own.args[0](run.ask()))
        return run.result

    return problem._replace(call=call)


def of_a_tail(rng: Generator, which: str) -> Problem:
    name, (measure, _, variable, law) = stress_measures.draw(rng)
    scale, chance = log_uniform(rng, 1e-12, 1e12), log_uniform(rng, 1e-5, 0.5)
    level, atol = law.isf(chance), scale * law.std() * log_uniform(rng, 3e-3, 0.1)
    name = f"{name}, at {chance:.1e}"

    def f(x: Floats) -> Floats:
        return scale * variable(x)

    if which == "probability":
        call = partial(bc.probability, lambda x: scale * level - f(x), measure, n_max=BUDGET)
        return Problem(name, call, chance)
    exact = level if which == "quantile" else mean_over_ranks(lambda v: v, law, chance)
    call = partial(getattr(bc, which), f, measure, 1 - chance, atol=atol, n_max=BUDGET)
    return Problem(name, call, scale * exact, 1e-8 * scale)


def many_at_once(rng: Generator, has_limits: bool) -> Problem:
    rates, rtol = np.exp(rng.uniform(-2, 3, 5)), log_uniform(rng, 1e-8, 1e-3)
    origin, unit = units(rng, 5)
    if has_limits:

        def f(x: Floats, start: Floats, rate: Floats) -> Floats:
            return np.asarray(np.exp(-rate[:, None] * (x[..., 0] - start[:, None])))

        limits, over = (origin[:, None], (origin + unit)[:, None]), (origin, rates / unit)
        exact = -np.expm1(-rates * ((origin + unit) - origin) / unit) * unit / rates
        return Problem("", partial(bc.integrate_each, f, *limits, over=over, rtol=rtol), exact)

    def g(x: Floats, rate: Floats) -> Floats:
        return np.asarray(np.exp(-rate[:, None] * ((x[..., 0] - origin[0]) / unit[0]) ** 2))

    call = partial(
        bc.expect_each, g, bc.Gaussian(origin[0], unit[0] ** 2), over=(rates,), rtol=rtol
    )
    return Problem("", call, (1 + 2 * rates) ** -0.5)


def indices(rng: Generator) -> Problem:
    """Of a product of factors with the mean 1."""
    d = int(rng.integers(2, 7))
    (origin, unit), weights = units(rng, d), stress_cases.importances(rng, d)
    family = rng.choice([stats.uniform, stats.norm, stats.gumbel_r])
    measure = bc.Independent(list(map(family, origin, unit)))
    scale, (mean, deviation) = log_uniform(rng, 1e-12, 1e12), (family.mean(), family.std())

    def f(x: Floats) -> Floats:
        return np.asarray(scale * (1 + weights * ((x - origin) / unit - mean) / deviation).prod(1))

    def call(rng: int) -> Claim:
        found = bc.sobol_indices(f, measure, atol=0.02, n_max=BUDGET, rng=rng)
        first, total = claim_of(found.first), claim_of(found.total)
        return Claim([first.estimate, total.estimate], [first.error, total.error], *first[2:])

    whole, parts = (1 + weights**2).prod(), weights**2
    return Problem(f"d = {d}", call, np.array([parts, parts * whole / (1 + parts)]) / (whole - 1))


def study(rng: Generator) -> Problem:
    name, (measure, _, variable, law) = stress_measures.draw(rng, ("Box", "Independent"))
    scale, p = log_uniform(rng, 1e-12, 1e12), rng.uniform(0.05, 0.95)

    def call(rng: int) -> Claim:
        runs = bc.Study(measure, rng=rng)
        runs.run(lambda x: scale * variable(x), 80)
        found = [runs.mean(), runs.std(), runs.quantile(p)]
        holds = all(own.converged for own in found)
        return Claim(
            [own.estimate for own in found], [own.error for own in found], holds, holds, 80
        )

    return Problem(name, call, scale * np.array([law.mean(), law.std(), law.ppf(p)]), 1e-9 * scale)


def given_samples(rng: Generator) -> Problem:
    d = int(rng.integers(1, 4))
    part, (origin, unit) = stress_cases.on_cube(rng, d), units(rng, d)
    points, scale = rng.random((int(rng.integers(30, 200)), d)), log_uniform(rng, 1e-12, 1e12)
    given = origin + unit * points, scale * part.f(points), origin, origin + unit
    exact = scale * unit.prod() * part.integral
    return Problem(f"{part.name}, d = {d}", lambda rng: bc.from_samples(*given), exact)


def factor_box(rng: Generator, d: int) -> tuple[Floats, Floats, Floats]:
    """The limits, of which some are infinite, and strong loadings on one factor."""
    kinds, lower = rng.integers(3, size=d), rng.normal(-0.7, 1, d)
    upper = np.choose(kinds, [rng.uniform(0, 5, d), np.inf, lower + rng.uniform(0.5, 4, d)])
    return np.where(kinds == 0, -np.inf, lower), upper, rng.uniform(-0.98, 0.98, (d, 1))


def box_probability(rng: Generator, has_gradient: bool) -> Problem:
    d, df = int(rng.choice([2, 3, 4, 6, 10, 20])), rng.choice([np.inf, rng.uniform(3, 30)])
    (origin, unit), (lower, upper, loadings) = units(rng, d), factor_box(rng, d)
    known, squares = factor_model(lower, upper, loadings, df), np.outer(unit, unit)
    given = origin + unit * lower, origin + unit * upper, factor_cov(loadings) * squares
    options: Any = {"log": True, "gradient": has_gradient, "atol": log_uniform(rng, 1e-5, 1e-2)}
    solve = partial(bc.mvt_probability, *given, df, loc=origin, n_max=BUDGET, **options)
    if df == np.inf:
        solve = partial(bc.mvn_probability, *given, mean=origin, n_max=BUDGET, **options)
    if not has_gradient:
        return Problem(f"d = {d}, df = {df:.1f}", solve, known.log, 1e-9)

    def flat(own: Any) -> Floats:
        return np.concatenate([*(part * unit for part in own[:3]), (own[3] * squares).ravel()])

    def call(rng: int) -> Claim:
        found = solve(rng=rng)
        return Claim(flat(found.gradient), flat(found.gradient_error), *claim_of(found)[2:])

    exact = np.concatenate([part.ravel() for part in known[1:]])
    return Problem(f"d = {d}, df = {df:.1f}", call, exact, 1e-8 * max(abs(exact).max(), 1))


def truncated_means(rng: Generator) -> Problem:
    d = int(rng.choice([2, 4, 10, 20]))
    (origin, unit), (lower, upper, loadings) = units(rng, d), factor_box(rng, d)
    cov, limits = factor_cov(loadings), (origin + unit * lower, origin + unit * upper)
    measure = bc.TruncatedGaussian(origin, cov * np.outer(unit, unit), *limits)
    options: Any = {"atol": log_uniform(rng, 3e-4, 1e-2), "n_max": BUDGET}
    call = partial(bc.expect, lambda x: (x - origin) / unit, measure, **options)
    return Problem(f"d = {d}", call, cov @ factor_model(lower, upper, loadings).mean, 1e-9)


def critical_value(rng: Generator) -> Problem:
    d, p, unit = int(rng.integers(2, 12)), rng.uniform(0.5, 0.999), log_uniform(rng, 1e-12, 1e12)
    loadings, df = rng.uniform(-0.9, 0.9, (d, 1)), rng.choice([np.inf, np.inf, rng.uniform(5, 30)])
    lower, ones = np.full(d, -np.inf), np.ones(d)

    def excess(limit: float) -> float:
        if df == np.inf:
            return float(one_factor(lower, limit * ones, loadings[:, 0]) - np.log(p))
        return float(factor_model(lower, limit * ones, loadings, df).log - np.log(p))

    solve = bc.mvn_quantile if df == np.inf else partial(bc.mvt_quantile, df=df)
    call = partial(solve, p, factor_cov(loadings) * unit**2, atol=1e-3 * unit, n_max=BUDGET)
    exact = optimize.brentq(excess, -1, 15, xtol=1e-10)
    return Problem(f"d = {d}, df = {df:.1f}", call, unit * exact, 1e-8 * unit)


CALLS: dict[str, Callable[[Generator], Problem]] = {
    "integrate": on_boxes,
    "half_lines": on_half_lines,
    "expect": expectation,
    "log": logarithm,
    "log_weight": weighted,
    "Integrator": asked_and_told,
    "quantile": partial(of_a_tail, which="quantile"),
    "expected_shortfall": partial(of_a_tail, which="expected_shortfall"),
    "probability": partial(of_a_tail, which="probability"),
    "integrate_each": partial(many_at_once, has_limits=True),
    "expect_each": partial(many_at_once, has_limits=False),
    "sobol_indices": indices,
    "Study": study,
    "from_samples": given_samples,
    "box_probability": partial(box_probability, has_gradient=False),
    "gradient": partial(box_probability, has_gradient=True),
    "truncated_means": truncated_means,
    "critical_value": critical_value,
}
