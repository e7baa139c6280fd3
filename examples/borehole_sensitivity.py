"""Which of eight uncertain inputs decide the flow of water through a borehole."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy import stats

import bayescub as bc

INPUTS = {
    "radius": stats.truncnorm(-3, 3, 0.1, 0.016),
    "reach": stats.lognorm(1.0, scale=2230),
    "upper transmissivity": stats.uniform(63070, 52530),
    "upper head": stats.uniform(990, 120),
    "lower transmissivity": stats.uniform(63.1, 52.9),
    "lower head": stats.uniform(700, 120),
    "length": stats.uniform(1120, 560),
    "conductivity": stats.uniform(9855, 2190),
}


def flow(x: NDArray[np.float64]) -> NDArray[np.float64]:
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log * radius**2 * conductivity) + upper / lower
    return np.asarray(2 * np.pi * upper * (upper_head - lower_head) / (log * resistance))


def main() -> None:
    inputs = bc.Independent(list(INPUTS.values()))
    indices = bc.sobol_indices(flow, inputs, names=list(INPUTS), rng=1)
    print(indices)
    print(f"The mean flow is {indices.mean}.")
    highest = indices.total.interval[1]
    idle = [name for name, share in zip(INPUTS, highest, strict=True) if share < 0.001]
    print(f"These can be held fixed: {', '.join(idle)}.")
    indices.plot()
    plt.show()


if __name__ == "__main__":
    main()
