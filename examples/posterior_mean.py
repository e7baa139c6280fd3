"""The posterior mean of a logistic regression's coefficients, under a standard normal prior."""

import numpy as np

import bayescub as bc


def main() -> None:
    rng = np.random.default_rng(0)
    features = np.c_[np.ones(200), rng.normal(size=(200, 2))]
    outcomes = features @ [0.5, 1.0, -1.5] + rng.logistic(size=200) > 0
    signed = features * np.where(outcomes, 1, -1)[:, None]

    def log_likelihood(beta: np.ndarray) -> np.ndarray:
        return np.asarray(-np.logaddexp(0, -beta @ signed.T).sum(axis=1))

    # A rough answer from the prior locates the posterior.
    prior = bc.Gaussian(np.zeros(3), 1)
    rough = bc.expect(lambda beta: beta, prior, log_weight=log_likelihood, atol=0.05, rng=1)

    def log_weight(beta: np.ndarray) -> np.ndarray:
        log_prior = -0.5 * (beta**2).sum(axis=1)
        log_proposal = -0.5 * ((beta - rough.estimate) ** 2).sum(axis=1) / 0.1
        return np.asarray(log_likelihood(beta) + log_prior - log_proposal)

    nearby = bc.Gaussian(rough.estimate, 0.1)
    fine = bc.expect(lambda beta: beta, nearby, log_weight=log_weight, atol=1e-4, rng=1)
    print("from the prior: ", rough)
    print("from near there:", fine)


if __name__ == "__main__":
    main()
