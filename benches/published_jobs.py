"""A published problem for each job, with its exact answer. None played a part in any tuning."""

import itertools
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from problems import Floats


def gauss(count: int, low: float, high: float) -> tuple[Floats, Floats]:
    """Nodes, and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def morokoff(x: Floats) -> Floats:
    """Morokoff and Caflisch (1995). Its integral over the unit cube is 1."""
    d = x.shape[1]
    return np.asarray((1 + 1 / d) ** d * x.prod(axis=1) ** (1 / d))


# Johann Bernoulli's series (1697) for the integral of x^−x from 0 to 1.
BERNOULLI = sum(float(k) ** -k for k in range(20, 0, -1))


def friedman(x: Floats) -> Floats:
    """Friedman (1991), on the unit cube in five dimensions."""
    a, b, c, d, e = x.T
    return np.asarray(10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e)


FRIEDMAN = 10 * (np.euler_gamma + np.log(np.pi) - special.sici(np.pi)[1]) / np.pi + 5 / 3 + 7.5


def bratley(x: Floats) -> Floats:
    """Bratley, Fox and Niederreiter (1992)."""
    return np.asarray(np.cumprod(-x, axis=1).sum(axis=1))


def bratley_indices(d: int) -> Floats:
    """The total ones. It is linear in each input, so two nodes for each give them exactly."""
    grid = bratley(np.array(list(itertools.product(gauss(2, 0, 1)[0], repeat=d)))).reshape([2] * d)
    return np.array([grid.var(axis=j).mean() / grid.var() for j in range(d)])


GUMBEL_SCALE = 350 * np.sqrt(6) / np.pi
SHAFT_INPUTS: list[Any] = [
    stats.uniform(70, 10),
    stats.norm(39, 0.1),
    stats.gumbel_r(1500 - np.euler_gamma * GUMBEL_SCALE, GUMBEL_SCALE),
    stats.norm(400, 0.1),
    stats.norm(250_000, 35_000),
]


def shaft(x: Floats) -> Floats:
    """The margin of a shaft: problem RP14 of TNO's challenge in structural reliability (2019)."""
    strength, diameter, force, length, torque = x.T
    return np.asarray(strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque))


def shaft_chance() -> float:
    """By the force at which it fails, on a grid of the other inputs."""
    z, weights = special.roots_hermitenorm(8)
    normals = [(law.mean() + law.std() * z, weights / weights.sum()) for law in SHAFT_INPUTS]
    nodes, shares = zip(gauss(12, 70, 80), normals[1], normals[3], normals[4], strict=True)
    strength, diameter, length, torque = np.ix_(*nodes)
    force = 4 / length * np.sqrt((strength * np.pi * diameter**3 / 32) ** 2 - torque**2)
    return float(np.einsum("ijkl,i,j,k,l", SHAFT_INPUTS[2].sf(force), *shares))


# Failures of ten pumps, and their thousands of hours in service: Gaver and O'Muircheartaigh (1987).
FAILURES = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
HOURS = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])
PUMP_PARAMETERS = 12


def pumps(z: Floats) -> Floats:
    """The log likelihood, at the normal scores of the priors of George, Makov and Smith (1993).

    The rates are gamma with shape α and rate β. α is exponential, and β gamma with shape 0.1.
    """
    u = special.ndtr(z)
    shape, rate = -special.log_ndtr(-z[:, :1]), special.gammaincinv(0.1, u[:, 1:2])
    with np.errstate(all="ignore"):
        means = special.gammaincinv(shape, u[:, 2:]) / rate * HOURS
        terms = special.xlogy(FAILURES, means) - means - special.gammaln(FAILURES + 1)
    return np.asarray(np.where(np.isnan(terms), -np.inf, terms).sum(axis=1))


def pumps_log_evidence() -> float:
    """The rates integrate out, which leaves two dimensions."""

    def density(log_rate: float, log_shape: float) -> float:
        shape, rate = np.exp([log_shape, log_rate])
        counts = stats.nbinom.logpmf(FAILURES, shape, rate / (rate + HOURS)).sum()
        priors = log_shape - shape + 0.1 * log_rate - rate - special.gammaln(0.1)
        return float(np.exp(counts + priors))

    return float(np.log(integrate.dblquad(density, -6, 3, -20, 4, epsabs=0, epsrel=1e-6)[0]))
