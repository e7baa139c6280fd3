"""Fitting a multivariate probit model by maximum likelihood, with SciPy and with JAX.

A subject gives six yes-or-no answers. Answer j is yes when intercept[j] + slope · x[j] + noise[j]
is positive, and the noises have a full correlation matrix. So each pattern of answers is a box,
and one call gives the whole log-likelihood and its gradient.
"""

import importlib.util
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import bayescub as bc

SUBJECTS, ANSWERS = 1000, 6
BELOW = np.tril_indices(ANSWERS, -1)
# The slope, the intercepts, and the entries below the diagonal of a root of the correlations.
START = np.zeros(1 + ANSWERS + len(BELOW[0]))
TRUTH = np.r_[0.8, np.linspace(-0.5, 0.5, ANSWERS), 0.6 * np.cos(np.arange(len(BELOW[0])))]
# Each subject's probability is found to this relative error.
ATOL = 1e-3

Array = Any
Objective = Callable[[Array], tuple[float, Array]]


class Data(NamedTuple):
    x: Array
    lower: Array
    upper: Array


def unit_root(parameters: Array) -> Array:
    """A lower triangular R with rows of length 1, so that R Rᵀ is a correlation matrix."""
    root = np.eye(ANSWERS)
    root[BELOW] = parameters[1 + ANSWERS :]
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def means(parameters: Array, x: Array) -> Array:
    return parameters[0] * x + parameters[1 : 1 + ANSWERS]


def simulate() -> Data:
    x, noise = np.random.default_rng(0).normal(size=(2, SUBJECTS, ANSWERS))
    is_yes = means(TRUTH, x) + noise @ unit_root(TRUTH).T > 0
    return Data(x, np.where(is_yes, 0, -np.inf), np.where(is_yes, np.inf, 0))


def by_hand(data: Data) -> Objective:
    """Minus the mean log-likelihood, with the chain rule spelled out."""

    def objective(parameters: Array) -> tuple[float, Array]:
        root, mean = unit_root(parameters), means(parameters, data.x)
        result = bc.mvn_probability(
            data.lower,
            data.upper,
            root @ root.T,
            mean=mean,
            log=True,
            gradient=True,
            atol=ATOL,
            rng=0,
        )
        by_mean, by_root = result.gradient.mean, 2 * result.gradient.cov.sum(axis=0) @ root
        by_root -= (by_root * root).sum(axis=1, keepdims=True) * root
        by_entries = (by_root * np.diag(root)[:, None])[BELOW]
        slopes = np.r_[(by_mean * data.x).sum(), by_mean.sum(axis=0), by_entries]
        return -result.estimate.mean(), -slopes / SUBJECTS

    return objective


def by_jax(data: Data) -> Objective:
    """The same, where JAX does the chain rule."""
    import jax
    import jax.numpy as jnp

    from bayescub.jax import mvn_log_probability

    def loss(parameters: Array) -> Array:
        root = jnp.eye(ANSWERS).at[BELOW].set(parameters[1 + ANSWERS :])
        root /= jnp.linalg.norm(root, axis=1, keepdims=True)
        mean = means(parameters, data.x)
        return -mvn_log_probability(
            data.lower, data.upper, root @ root.T, mean=mean, atol=ATOL
        ).mean()

    compiled = jax.jit(jax.value_and_grad(loss))

    def objective(parameters: Array) -> tuple[float, Array]:
        value, slopes = compiled(parameters)
        return float(value), np.asarray(slopes, float)

    return objective


def fit(objective: Objective) -> Any:
    options = {"gtol": 1e-3}
    return optimize.minimize(objective, START, jac=True, method="L-BFGS-B", options=options)


def main() -> None:
    data = simulate()
    for way in [by_hand, by_jax] if importlib.util.find_spec("jax") else [by_hand]:
        began = time.perf_counter()
        found = fit(way(data))
        print(f"{way.__name__}: {found.nfev} gradients in {time.perf_counter() - began:.1f} s")
        ours, truth = (unit_root(own) @ unit_root(own).T for own in (found.x, TRUTH))
        gaps = abs(found.x - TRUTH)[: 1 + ANSWERS].max(), abs(ours - truth).max()
        print("  the coefficients are within {:.3f}, the correlations {:.3f}".format(*gaps))
        assert found.success
        # Their standard errors are about 0.05.
        assert max(gaps) < 0.15
    axes = plt.subplots(layout="constrained")[1]
    axes.plot(truth[BELOW], ours[BELOW], "o")
    axes.axline((0, 0), slope=1, color="0.6")
    axes.set(xlabel="true correlation", ylabel="fitted correlation")
    plt.show()


if __name__ == "__main__":
    main()
