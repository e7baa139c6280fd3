"""The likelihood of a multivariate probit model: a small normal probability for each subject.

A subject gives four yes-or-no answers. Answer j is yes when slope · x[j] + noise[j] > 0, and the
noises are correlated. So each pattern of answers is a box, and all the boxes are one call.
"""

import numpy as np
from numpy.typing import NDArray

import bayescub as bc

SUBJECTS, ANSWERS = 300, 4
TRUE_SLOPE, TRUE_CORRELATION = 0.8, 0.5


def noise_cov(correlation: float) -> NDArray[np.float64]:
    return np.where(np.eye(ANSWERS), 1.0, correlation)


def log_likelihood(
    slope: float, correlation: float, x: NDArray[np.float64], is_yes: NDArray[np.bool_]
) -> tuple[float, float]:
    """The log-likelihood and a bound on its error."""
    lower, upper = np.where(is_yes, 0, -np.inf), np.where(is_yes, np.inf, 0)
    cov = noise_cov(correlation)
    # A fixed seed makes the likelihood repeatable, which an optimiser needs.
    result = bc.mvn_probability(lower, upper, cov, mean=slope * x, log=True, atol=1e-4, rng=1)
    return result.estimate.sum(), result.error.sum()


def main() -> None:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(SUBJECTS, ANSWERS))
    noise = rng.multivariate_normal(np.zeros(ANSWERS), noise_cov(TRUE_CORRELATION), SUBJECTS)
    is_yes = TRUE_SLOPE * x + noise > 0
    print(f"The data have correlation {TRUE_CORRELATION}.")
    for correlation in 0.1, 0.3, 0.5, 0.7, 0.9:
        value, error = log_likelihood(TRUE_SLOPE, correlation, x, is_yes)
        print(f"correlation {correlation}: log-likelihood {value:.3f} ± {error:.3f}")


if __name__ == "__main__":
    main()
