"""An integrand in JAX, with its derivatives: the price of a smoothed call, its delta and its vega.

The mean of a derivative is the derivative of the mean, so one run gives all three, each with an
error bar.
"""

from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import bayescub as bc

# JAX would otherwise work in single precision, which limits the tolerance to about 1e-7.
jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]

TIMES = np.arange(1, 5) / 4
SPOT, VOLATILITY, STRIKE = 100.0, 0.2, 100.0


def payoff(spot: Any, volatility: Any, path: Any) -> Any:
    prices = spot * jnp.exp(volatility * path - volatility**2 * TIMES / 2)
    return jax.nn.softplus(prices.mean() - STRIKE)


def price_and_slopes(path: Any) -> Any:
    """For one path. `vmap` makes it take a batch."""
    value, slopes = jax.value_and_grad(payoff, argnums=(0, 1))(SPOT, VOLATILITY, path)
    return jnp.array([value, *slopes])


def main() -> None:
    f = jax.jit(jax.vmap(price_and_slopes))
    result = bc.expect(f, bc.BrownianMotion(TIMES), rtol=1e-3, rng=1)
    for k, name in enumerate(["price", "delta", "vega"]):
        print(f"{name:6}{result.estimate[k]:8.4f} ± {result.error[k]:.4f}")
    # The Black-Scholes rule of thumb: near the money, the price is almost vega times volatility.
    assert abs(result.estimate[2] * VOLATILITY / result.estimate[0] - 1) < 0.05
    result.plot("convergence")
    plt.show()


if __name__ == "__main__":
    main()
