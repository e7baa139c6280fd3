"""The value at risk of three lines of insurance, whose claims depend on each other."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import bayescub as bc

# Each year's claims, in millions.
LINES = [stats.lognorm(0.6, scale=20), stats.weibull_min(1.5, scale=30), stats.lomax(4, scale=25)]
LEVELS = [0.995, 0.999, 0.9999]


def main() -> None:
    axes = plt.subplots(layout="constrained")[1]
    years = 1 / (1 - np.array(LEVELS))
    for correlation in 0.0, 0.5, 1.0:
        claims = bc.GaussianCopula(LINES, correlation)
        risk = bc.quantile(lambda x: x.sum(axis=1), claims, LEVELS, rtol=0.01, rng=1)
        print(f"With correlation {correlation}: {risk}")
        axes.errorbar(years, risk.estimate, risk.error, marker=".", label=f"{correlation:g}")
    # Claims that move as one have quantiles that add up.
    print(f"The last is exactly {np.sum([line.ppf(LEVELS) for line in LINES], axis=0).round(1)}.")
    axes.set(xscale="log", xlabel="passed once in so many years", ylabel="claims, in millions")
    axes.legend(title="correlation")
    plt.show()


if __name__ == "__main__":
    main()
