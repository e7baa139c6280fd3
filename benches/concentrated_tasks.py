"""Integrands with their mass in a small part of the domain, in the variables a user would write."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special

Floats = NDArray[np.float64]
Function: TypeAlias = Callable[[Floats], Floats]
Rng: TypeAlias = np.random.Generator
ROOT_TWO_PI = math.sqrt(2 * math.pi)
INDICATOR_RTOL = 2e-2


@dataclass(frozen=True)
class Task:
    d: int
    f: Function
    exact: float
    # `None` asks for the mean under d standard normals.
    box: tuple[Floats, Floats] | None
    rtol: float = 1e-3


def cube(d: int, low: float, high: float) -> tuple[Floats, Floats]:
    return np.full(d, float(low)), np.full(d, float(high))


def frame(rng: Rng, d: int, k: int) -> Floats:
    """k orthonormal columns, oblique to every axis."""
    return np.asarray(np.linalg.qr(rng.standard_normal((d, k)))[0], dtype=np.float64)


def bell(u: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (u**2).sum(axis=1)))


def bell_sides(center: Floats, width: Floats | float) -> Floats:
    """Each coordinate's share of the integral of a bell over the unit cube."""
    inside = special.ndtr((1 - center) / width) - special.ndtr(-center / width)
    return np.asarray(ROOT_TWO_PI * width * inside)


def sech(u: Floats) -> Floats:
    # cosh would overflow.
    decay = np.exp(-abs(u))
    return np.asarray(2 * decay / (1 + decay**2))


def ball_volume(d: int) -> float:
    return float(math.pi ** (d / 2) / math.gamma(1 + d / 2))


def quadrature(g: Callable[[float], float], low: float, high: float) -> float:
    # Many panels, so that a narrow peak cannot fall between the first nodes.
    cuts = np.linspace(low, high, 49)[1:-1]
    return float(integrate.quad(g, low, high, points=cuts, epsabs=0, epsrel=1e-12, limit=500)[0])


def normal_mean(g: Callable[[float], float]) -> float:
    return quadrature(lambda z: g(z) * math.exp(-z * z / 2), -12, 12) / ROOT_TWO_PI


def spectral_line(rng: Rng) -> Task:
    """A narrow line on a continuum of about the same area."""
    center, width, height = rng.uniform(450, 650), rng.uniform(0.2, 0.4), rng.uniform(150, 300)

    def f(x: Floats) -> Floats:
        return np.asarray(height * bell((x - center) / width) + 1 - x[:, 0] / 1000)

    return Task(1, f, height * width * ROOT_TWO_PI + 135, cube(1, 400, 700))


def tilted_peak(rng: Rng, d: int = 4) -> Task:
    # Ten widths from every face, so the box cuts off nothing.
    center, widths = rng.uniform(-2, 2, d), np.geomspace(0.3, rng.uniform(0.03, 0.06), d)
    whiten = frame(rng, d, d) / widths
    exact = np.prod(ROOT_TWO_PI * widths)
    return Task(d, lambda x: bell((x - center) @ whiten), float(exact), cube(d, -5, 5))


def sech_peak(rng: Rng, d: int = 7) -> Task:
    center, width = rng.uniform(0.15, 0.85, d), rng.uniform(0.01, 0.04, d)
    angles = np.arctan(np.sinh((1 - center) / width)) + np.arctan(np.sinh(center / width))
    exact = np.prod(width * angles)
    return Task(d, lambda x: sech((x - center) / width).prod(axis=1), float(exact), cube(d, 0, 1))


def flat_top(rng: Rng, d: int = 3) -> Task:
    """A super-Gaussian."""
    center, radius = rng.uniform(-0.6, 0.6, d), rng.uniform(0.08, 0.14)

    def f(x: Floats) -> Floats:
        return np.asarray(np.exp(-((((x - center) / radius) ** 2).sum(axis=1) ** 2)))

    return Task(d, f, radius**d * ball_volume(d) * math.gamma(1 + d / 4), cube(d, -1, 1))


def three_peaks(rng: Rng, d: int = 3) -> Task:
    centers, widths = rng.uniform(0.1, 0.9, (3, d)), rng.uniform(0.02, 0.05, 3)
    heights = np.array([0.6, 0.3, 0.1]) / (ROOT_TWO_PI * widths) ** d
    peaks = list(zip(heights, centers, widths, strict=True))

    def f(x: Floats) -> Floats:
        return np.asarray(sum(h * bell((x - m) / w) for h, m, w in peaks))

    return Task(d, f, float(sum(h * bell_sides(m, w).prod() for h, m, w in peaks)), cube(d, 0, 1))


def cusp_on_an_edge(rng: Rng, d: int = 5) -> Task:
    center, width = np.r_[0.0, 1.0, rng.uniform(0.2, 0.8, d - 2)], rng.uniform(0.015, 0.05, d)

    def f(x: Floats) -> Floats:
        return np.asarray(np.exp(-(abs(x - center) / width).sum(axis=1)))

    sides = width * (2 - np.exp(-center / width) - np.exp((center - 1) / width))
    return Task(d, f, float(sides.prod()), cube(d, 0, 1))


def peak_in_three_of_many(rng: Rng, d: int = 24) -> Task:
    sharp, mild = np.split(rng.permutation(d), [3])
    center, width = rng.uniform(0.2, 0.8, 3), rng.uniform(0.015, 0.04, 3)
    slopes = rng.uniform(0, 0.2, d - 3)

    def f(x: Floats) -> Floats:
        return np.asarray(bell((x[:, sharp] - center) / width) * (1 + x[:, mild] @ slopes))

    exact = bell_sides(center, width).prod() * (1 + slopes.sum() / 2)
    return Task(d, f, float(exact), cube(d, 0, 1))


def winding_ridge(rng: Rng) -> Task:
    width, rate, phase = rng.uniform(0.01, 0.02), rng.uniform(3, 5), rng.uniform(0, 6)

    def f(x: Floats) -> Floats:
        crest = 0.5 + 0.25 * np.sin(rate * x[:, :1] + phase)
        return np.asarray((1 + x[:, 0]) * bell((x[:, 1:] - crest) / width))

    return Task(2, f, 1.5 * ROOT_TWO_PI * width, cube(2, 0, 1))


def shell(rng: Rng, d: int = 3) -> Task:
    center, radius, width = rng.uniform(-1, 1, d), rng.uniform(1.5, 2), rng.uniform(0.08, 0.12)

    def f(x: Floats) -> Floats:
        return bell((np.linalg.norm(x - center, axis=1, keepdims=True) - radius) / width)

    radial = width * ROOT_TWO_PI * normal_mean(lambda z: (radius + width * z) ** (d - 1))
    return Task(d, f, d * ball_volume(d) * radial, cube(d, -5, 5))


def resonances(rng: Rng, d: int = 4) -> Task:
    """A Breit-Wigner propagator in each squared mass."""
    mass, top = rng.uniform(70, 180, d), 250.0**2
    width = mass**2 * rng.uniform(0.01, 0.03, d)

    def f(s: Floats) -> Floats:
        return np.asarray((width / ((s - mass**2) ** 2 + width**2)).prod(axis=1))

    angles = np.arctan((top - mass**2) / width) + np.arctan(mass**2 / width)
    return Task(d, f, float(angles.prod()), cube(d, 0, top))


def planck(rng: Rng) -> Task:
    """A black body's spectrum, against frequency in gigahertz."""
    scale = 20.8366 * rng.uniform(200, 400)

    def f(x: Floats) -> Floats:
        u = abs(x[:, 0]) / scale
        return np.asarray(u**2 * np.exp(-u) / special.exprel(-u))

    return Task(1, f, scale * math.pi**4 / 15, cube(1, 0, np.inf))


def mixed_units(rng: Rng, d: int = 3) -> Task:
    width = np.geomspace(0.02, 50, d) * rng.uniform(0.5, 2, d)
    center = width * rng.uniform(3, 10, d) * rng.choice([-1, 1], d)

    def f(x: Floats) -> Floats:
        return np.asarray(sech((x - center) / width).prod(axis=1) ** 2)

    return Task(d, f, float(np.prod(2 * width)), cube(d, -np.inf, np.inf))


def autoregression(rng: Rng, d: int = 12) -> Task:
    level, memory, noise = rng.uniform(1, 3), rng.uniform(0.7, 0.9), rng.uniform(0.3, 0.7)
    whiten = (np.eye(d) - memory * np.eye(d, k=1)) / noise
    exact = (ROOT_TWO_PI * noise) ** d
    return Task(d, lambda x: bell((x - level) @ whiten), exact, cube(d, -np.inf, np.inf))


def student(rng: Rng, d: int = 5) -> Task:
    center, widths, freedom = rng.uniform(-6, 6, d), rng.uniform(0.3, 3, d), rng.uniform(3, 5)
    whiten, power = frame(rng, d, d) / widths, (freedom + d) / 2

    def f(x: Floats) -> Floats:
        return np.asarray((1 + (((x - center) @ whiten) ** 2).sum(axis=1) / freedom) ** -power)

    exact = (math.pi * freedom) ** (d / 2) * math.gamma(freedom / 2) / math.gamma(power)
    return Task(d, f, float(exact * widths.prod()), cube(d, -np.inf, np.inf))


def gamma_rates(rng: Rng, d: int = 6) -> Task:
    counts, exposure = rng.integers(2, 30, d), 10 ** rng.uniform(-0.5, 1.5, d)

    def f(x: Floats) -> Floats:
        means = exposure * abs(x)
        logs = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
        return np.asarray(np.exp(logs.sum(axis=1)))

    return Task(d, f, float(1 / exposure.prod()), cube(d, 0, np.inf))


def banana(rng: Rng, d: int = 4) -> Task:
    center, bend = rng.uniform(-3, 3, d), rng.uniform(0.3, 0.6)
    widths = np.r_[1.5, rng.uniform(0.3, 0.8, d - 1)]

    def f(x: Floats) -> Floats:
        # A shear, which keeps volumes.
        u = x - center
        u[:, 1] -= bend * u[:, 0] ** 2
        return bell(u / widths)

    return Task(d, f, float(np.prod(ROOT_TWO_PI * widths)), cube(d, -np.inf, np.inf))


def linear_regression(rng: Rng, d: int, rows: int, noise: float) -> Task:
    design = rng.standard_normal((rows, d)) + 0.5 * rng.standard_normal((rows, 1))
    data = design @ rng.standard_normal(d) + noise * rng.standard_normal(rows)
    covariance = np.eye(rows) + design @ design.T / noise**2
    misfit = data @ np.linalg.solve(covariance, data) / noise**2
    exact = math.exp(-(misfit + np.linalg.slogdet(covariance)[1]) / 2)
    return Task(d, lambda z: bell((z @ design.T - data) / noise), exact, None)


def rotated_likelihood(rng: Rng, d: int, data: Floats, log_term: Callable[..., Floats]) -> Task:
    """Each datum informs its own oblique direction, so that the evidence factorises."""
    axes = frame(rng, d, len(data))
    exact = math.prod(normal_mean(partial(lambda y, t: math.exp(log_term(t, y)), y)) for y in data)
    return Task(d, lambda z: np.exp(log_term(z @ axes, data).sum(axis=1)), exact, None)


def binomial_trials(rng: Rng, d: int = 6, trials: int = 25) -> Task:
    def log_term(t: Floats, successes: Floats) -> Floats:
        return np.asarray(2 * t * successes - trials * np.logaddexp(0, 2 * t))

    successes = rng.binomial(trials, special.expit(2 * rng.standard_normal(d)))
    return rotated_likelihood(rng, d, np.asarray(successes, dtype=float), log_term)


def poisson_counts(rng: Rng, d: int = 10) -> Task:
    def log_term(t: Floats, count: Floats) -> Floats:
        return np.asarray(count * (1.5 + t) - np.exp(1.5 + t) - special.gammaln(count + 1))

    counts = rng.poisson(np.exp(1.5 + rng.standard_normal(d)))
    return rotated_likelihood(rng, d, np.asarray(counts, dtype=float), log_term)


def few_noisy_sensors(rng: Rng, d: int = 40) -> Task:
    """An inverse problem with four readings, whose errors have Student's tails."""

    def log_term(t: Floats, reading: Floats) -> Floats:
        return np.asarray(-2.5 * np.log1p(((t - reading) / 0.2) ** 2 / 4))

    return rotated_likelihood(rng, d, rng.standard_normal(4), log_term)


def asian_call(rng: Rng, d: int, distance: float) -> Task:
    """On the geometric mean of a path built step by step, struck `distance` deviations out."""
    loadings = rng.uniform(0.2, 0.4) * np.arange(d, 0, -1) / d**1.5
    spread = float(np.linalg.norm(loadings))
    strike = 100 * math.exp(distance * spread)
    exact = 100 * math.exp(spread**2 / 2) * special.ndtr(spread - distance)
    exact -= strike * special.ndtr(-distance)
    return Task(d, lambda z: np.maximum(100 * np.exp(z @ loadings) - strike, 0), float(exact), None)


def flat_failure(rng: Rng, d: int = 20) -> Task:
    normal, margin = frame(rng, d, 1)[:, 0], rng.uniform(3.8, 4.5)
    exact = float(special.ndtr(-margin))
    return Task(d, lambda z: (z @ normal > margin).astype(float), exact, None, INDICATOR_RTOL)


def curved_failure(rng: Rng, d: int = 6) -> Task:
    axes, margin, bend = frame(rng, d, 2), rng.uniform(3.3, 3.9), rng.uniform(0.1, 0.3)

    def f(z: Floats) -> Floats:
        along, across = (z @ axes).T
        return np.asarray(along > margin + bend * across**2, dtype=float)

    exact = normal_mean(lambda t: special.ndtr(-margin - bend * t**2))
    return Task(d, f, exact, None, INDICATOR_RTOL)


def two_sided_failure(rng: Rng, d: int = 10) -> Task:
    normal, low, high = frame(rng, d, 1)[:, 0], -rng.uniform(3.9, 4.2), rng.uniform(3.6, 3.9)

    def f(z: Floats) -> Floats:
        response = z @ normal
        return np.asarray((response < low) | (response > high), dtype=float)

    return Task(d, f, float(special.ndtr(low) + special.ndtr(-high)), None, INDICATOR_RTOL)


def exchange_option(rng: Rng, d: int = 30) -> Task:
    """Margrabe's formula, for two assets that load on the same factors."""
    loadings = frame(rng, d, 2) @ np.array([[rng.uniform(0.3, 0.5), 0.15], [0, 0.3]])
    forwards, drift = np.array([100, rng.uniform(110, 130)]), -(loadings**2).sum(axis=0) / 2

    def f(z: Floats) -> Floats:
        prices = forwards * np.exp(drift + z @ loadings)
        return np.asarray(np.maximum(prices[:, 0] - prices[:, 1], 0))

    spread = float(np.linalg.norm(loadings[:, 0] - loadings[:, 1]))
    upper = math.log(forwards[0] / forwards[1]) / spread + spread / 2
    exact = forwards[0] * special.ndtr(upper) - forwards[1] * special.ndtr(upper - spread)
    return Task(d, f, float(exact), None)


def logistic_response(rng: Rng, d: int = 10) -> Task:
    normal, gain, offset = frame(rng, d, 1)[:, 0], rng.uniform(3, 5), rng.uniform(2, 5)
    exact = normal_mean(lambda t: special.expit(gain * t - offset))
    return Task(d, lambda z: special.expit(gain * (z @ normal) - offset), exact, None)


def three_indices(rng: Rng, d: int = 40) -> Task:
    axes, (growth, rate, sharpness) = frame(rng, d, 3), rng.uniform([0.5, 1, 1], [0.9, 2, 3])

    def f(z: Floats) -> Floats:
        s, t, u = (z @ axes).T
        return np.asarray(np.exp(growth * s) * (1 + np.cos(rate * t)) / (1 + sharpness * u**2))

    exact = math.exp(growth**2 / 2) * (1 + math.exp(-(rate**2) / 2))
    return Task(d, f, exact * normal_mean(lambda u: 1 / (1 + sharpness * u**2)), None)


GROUPS: dict[str, dict[str, Callable[[Rng], Task]]] = {
    "peaks": {
        "spectral_line": spectral_line,
        "tilted_peak": tilted_peak,
        "sech_peak": sech_peak,
        "flat_top": flat_top,
        "three_peaks": three_peaks,
        "cusp_on_an_edge": cusp_on_an_edge,
        "peak_in_three_of_many": peak_in_three_of_many,
        "winding_ridge": winding_ridge,
        "shell": shell,
        "resonances": resonances,
    },
    "unbounded": {
        "planck": planck,
        "mixed_units": mixed_units,
        "autoregression": autoregression,
        "student": student,
        "gamma_rates": gamma_rates,
        "banana": banana,
    },
    "evidence": {
        "small_regression": partial(linear_regression, d=5, rows=30, noise=0.5),
        "large_regression": partial(linear_regression, d=16, rows=40, noise=2.0),
        "binomial_trials": binomial_trials,
        "poisson_counts": poisson_counts,
        "few_noisy_sensors": few_noisy_sensors,
    },
    "rare": {
        "far_asian_call": partial(asian_call, d=12, distance=3.7),
        "flat_failure": flat_failure,
        "curved_failure": curved_failure,
        "two_sided_failure": two_sided_failure,
    },
    "directions": {
        "asian_call": partial(asian_call, d=60, distance=0.5),
        "exchange_option": exchange_option,
        "logistic_response": logistic_response,
        "three_indices": three_indices,
    },
}


def suite(seed: int = 0) -> dict[str, dict[str, Task]]:
    """The tasks by group. Each has its own stream, so adding one leaves the others as they were."""
    return {
        group: {
            name: build(np.random.default_rng([seed, *name.encode()]))
            for name, build in builders.items()
        }
        for group, builders in GROUPS.items()
    }
