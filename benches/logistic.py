"""A Bayesian logistic regression, with reference values for its evidence and posterior means."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from concentrated_tasks import Floats


class Reference(NamedTuple):
    log_evidence: float
    means: Floats
    # Standard errors.
    log_evidence_error: float
    mean_errors: Floats


@dataclass(frozen=True)
class LogisticRegression:
    """Its coefficients have a standard normal prior."""

    # A row an observation: the covariates, negated where the outcome is 0.
    signed: Floats

    def log_likelihood(self, x: Floats) -> Floats:
        # In blocks, to bound the matrix of points by observations.
        blocks = (x[start : start + 1024] for start in range(0, len(x), 1024))
        return np.concatenate([special.log_expit(b @ self.signed.T).sum(axis=1) for b in blocks])

    def laplace(self) -> tuple[Floats, Floats]:
        """The posterior's mode by Newton's method, and the inverse of the curvature there."""
        d = self.signed.shape[1]
        mode = np.zeros(d)
        for _ in range(50):
            miss = special.expit(-self.signed @ mode)
            curvature = np.eye(d) + (self.signed.T * miss * (1 - miss)) @ self.signed
            step = np.linalg.solve(curvature, miss @ self.signed - mode)
            mode += step
            if abs(step).max() < 1e-10:
                return mode, np.asarray(np.linalg.inv(curvature), dtype=np.float64)
        raise ArithmeticError("Newton's method did not reach the mode")

    def reference(self, size: int = 2**16, replicates: int = 16) -> Reference:
        """Importance sampling from a Student distribution about the mode, on Sobol' points."""
        mode, covariance = self.laplace()
        d, freedom, root = len(mode), 30, np.linalg.cholesky(covariance)
        proposal = stats.multivariate_t(mode, covariance, df=freedom)
        logs, means = np.empty(replicates), np.empty((replicates, d))
        for k in range(replicates):
            # Half a cell keeps the points off 0.
            u = stats.qmc.Sobol(d + 1, bits=30, rng=k).random(size) + 2.0**-31
            stretch = np.sqrt(freedom / special.chdtri(freedom, u[:, :1]))
            x = mode + stretch * special.ndtri(u[:, 1:]) @ root.T
            log_weights = self.log_likelihood(x) + stats.norm.logpdf(x).sum(axis=1)
            log_weights -= proposal.logpdf(x)
            logs[k] = special.logsumexp(log_weights) - math.log(size)
            means[k] = special.softmax(log_weights) @ x
        log_evidence = float(special.logsumexp(logs)) - math.log(replicates)
        pooled = special.softmax(logs) @ means
        return Reference(log_evidence, pooled, float(stats.sem(logs)), stats.sem(means))


def logistic_regression(rows: int, coefficients: int, seed: int = 0) -> LogisticRegression:
    """Simulated data, with an intercept and correlated covariates."""
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((rows, coefficients)) + 0.5 * rng.standard_normal((rows, 1))
    design[:, 0] = 1
    truth = 2 * rng.standard_normal(coefficients) / math.sqrt(coefficients)
    signs = np.where(rng.random(rows) < special.expit(design @ truth), 1.0, -1.0)
    return LogisticRegression(signs[:, None] * design)
