"""The evidence of a logistic regression, and the posterior mean of its coefficients."""

import matplotlib.pyplot as plt
import numpy as np

import bayescub as bc


def main() -> None:
    rng = np.random.default_rng(0)
    features = np.c_[np.ones(200), rng.normal(size=(200, 2))]
    outcomes = features @ [0.5, 1.0, -1.5] + rng.logistic(size=200) > 0
    signed = features * np.where(outcomes, 1, -1)[:, None]

    def log_likelihood(beta: np.ndarray) -> np.ndarray:
        return np.asarray(-np.logaddexp(0, -beta @ signed.T).sum(axis=1))

    prior = bc.Gaussian(np.zeros(3), 25)
    evidence = bc.expect(log_likelihood, prior, log=True, atol=1e-3, rng=1)
    print("log evidence:   ", evidence)

    means = bc.expect(lambda beta: beta, prior, log_weight=log_likelihood, atol=1e-3, rng=1)
    print("posterior means:", means)
    print("and from their evaluations, the log evidence:", means.log_evidence)
    means.plot("points")
    plt.show()


if __name__ == "__main__":
    main()
