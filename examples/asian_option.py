"""The price of an Asian call on the arithmetic mean of 13 weekly prices."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import bayescub as bc

SPOT, STRIKE, RATE, VOLATILITY, MATURITY = 100, 100, 0.05, 0.5, 0.25
TIMES = MATURITY * np.arange(1, 14) / 13


def discounted_payoff(paths: NDArray[np.float64]) -> NDArray[np.float64]:
    prices = SPOT * np.exp((RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * paths)
    return np.asarray(np.exp(-RATE * MATURITY) * np.maximum(prices.mean(axis=1) - STRIKE, 0))


def main() -> None:
    for atol in 1e-2, 1e-3:
        result = bc.expect(discounted_payoff, bc.BrownianMotion(TIMES), atol=atol, rng=1)
        print(result)
    result.plot("convergence")
    plt.show()


if __name__ == "__main__":
    main()
