"""Three classic integrals, each beside its known value."""

import time
from collections.abc import Callable

import numpy as np

import bayescub as bc


def keister() -> bc.Result:
    return bc.expect(
        lambda x: np.pi**1.5 * np.cos(np.linalg.norm(x, axis=1)),
        bc.Gaussian([0, 0, 0], 0.5),
        atol=1e-5,
        rng=1,
    )


def normal_probability() -> bc.Result:
    cov = np.array([[16, 4, 4], [4, 2, 1.5], [4, 1.5, 1.3125]])
    return bc.mvn_probability([-6, -2, -2], [5, 2, 1], cov, atol=1e-7, rng=1)


def asian_option() -> bc.Result:
    times = np.arange(1, 14) / 52

    def payoff(path: np.ndarray) -> np.ndarray:
        prices = 100 * np.exp((0.05 - 0.5**2 / 2) * times + 0.5 * path)
        return np.asarray(np.exp(-0.05 * times[-1]) * np.maximum(prices.mean(axis=1) - 100, 0))

    return bc.expect(payoff, bc.BrownianMotion(times), atol=2e-3, rng=1)


def main() -> None:
    cases: list[tuple[str, Callable[[], bc.Result], float]] = [
        ("Keister, d = 3", keister, 2.168309102165481),
        ("Normal probability, d = 3", normal_probability, 0.6763373243579215),
        ("Asian option, d = 13", asian_option, 6.369733),
    ]
    print(f"{'':26}{'estimate':>12}{'error bar':>11}{'true error':>12}{'points':>9}{'time':>10}")
    for name, solve, known in cases:
        began = time.perf_counter()
        result = solve()
        milliseconds = 1e3 * (time.perf_counter() - began)
        print(
            f"{name:26}{result.estimate:12.8f}{result.error:11.1e}"
            f"{abs(result.estimate - known):12.1e}{result.n:9,}{milliseconds:7.1f} ms"
        )


if __name__ == "__main__":
    main()
