"""Construct the lattice generating vector for 9 dimensions and more. Takes a quarter of an hour.

This is the fast component-by-component search for embedded lattices (Cools, Kuo and Nuyens,
2006). Up to sign, the odd residues modulo 2**m are the powers of 5, so the worst-case errors of
all candidates are one cyclic correlation for each m.

A vector chosen for one rough space lets a short dual vector survive many doublings, and smooth
integrands then stall. So every candidate is scored in several spaces, at every embedded size,
and the leading coordinates are chosen together by a beam search.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

Floats = NDArray[np.float64]
SMALLEST_LOG2 = 7
BEAM_WIDTH = 32
BEAM_DIMENSIONS = 6


@dataclass(frozen=True)
class Space:
    """A weighted Korobov space, in which frequency k of coordinate j has variance γⱼ k^(-2α)."""

    order: float
    weight: Callable[[int], float]
    dimensions: int
    largest_log2: int  # past this size the space's errors are lost in round-off
    power: float  # applied to the error ratio, to put spaces of different order on one scale


SPACES = (
    Space(order=2.0, weight=lambda j: 0.5 / j**3, dimensions=32, largest_log2=15, power=0.225),
    Space(order=2.0, weight=lambda j: 0.3 / j**1.5, dimensions=32, largest_log2=16, power=0.225),
    Space(order=1.5, weight=lambda j: 0.2 / j**2, dimensions=32, largest_log2=20, power=0.3),
    Space(order=1.0, weight=lambda j: 0.3 / j, dimensions=64, largest_log2=32, power=0.6),
    Space(order=1.0, weight=lambda j: 3e-4, dimensions=10**6, largest_log2=32, power=0.6),
)

# The product kernel less one: at 0 and 1/2, then at 5**b / 2**level for level = 2, 3, …
Column = list[Floats]


@cache
def powers_of_five(log2: int) -> NDArray[np.int64]:
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < 2 ** (log2 - 2):
        powers = np.concatenate([powers, powers * pow(5, len(powers), 2**log2) % 2**log2])
    return powers


@cache
def kernel(order: float, log2: int) -> Column:
    """2 Σ cos(2πkx) k^(-2α), laid out as a column."""
    n = 2**log2
    k = np.arange(1, n // 2 + 1) / n
    folded = special.zeta(2 * order, k) + special.zeta(2 * order, 1 - k)
    table = fft.irfft(np.append(2 * special.zeta(2 * order), folded)) * n ** (1 - 2 * order)
    levels = [table[powers_of_five(level) << (log2 - level)] for level in range(2, log2 + 1)]
    return [table[[0, n // 2]], *levels]


@cache
def kernel_spectra(order: float, log2: int) -> list[NDArray[np.complex128]]:
    return [fft.rfft(level) for level in kernel(order, log2)[1:]]


def with_coordinate(space: Space, column: Column, j: int, exponent: int) -> Column:
    """The column once coordinate j has the generator 5**exponent."""
    ends, *levels = kernel(space.order, len(column))
    factors = [ends] + [np.roll(level, -exponent) for level in levels]
    return [c + space.weight(j) * w * (1 + c) for c, w in zip(column, factors, strict=True)]


def added_errors(space: Space, column: Column) -> dict[int, Floats]:
    """For each size, what each candidate's interactions add to the squared error."""
    log2 = len(column)
    total = np.array([column[0] @ kernel(space.order, log2)[0]])
    errors = {}
    for level, spectrum in enumerate(kernel_spectra(space.order, log2), start=2):
        values = column[level - 1]
        correlation = 2 * fft.irfft(spectrum * fft.rfft(values).conj(), len(values))
        total = (correlation.reshape(-1, len(total)) + total).ravel()
        if level >= SMALLEST_LOG2:
            errors[level] = np.maximum(total, 1e-17 * 2**level * abs(column[0][0]))
    return errors


@dataclass
class Branch:
    exponents: list[int]
    columns: dict[Space, Column]
    cost: float


def importance(log2: int) -> float:
    """Most runs that suit a lattice end between 2**10 and 2**15 points."""
    return 3.0 if 10 <= log2 <= 15 else 1.0


def extend(beam: list[Branch], j: int, log2: int) -> list[Branch]:
    """The best ways to add coordinate j. A candidate pays its ratio to the best, size by size."""
    spaces = [space for space in SPACES if j <= space.dimensions]
    errors = [{s: added_errors(s, branch.columns[s]) for s in spaces} for branch in beam]
    best = {(s, m): min(e[s][m].min() for e in errors) for s in spaces for m in errors[0][s]}
    width = BEAM_WIDTH if j < BEAM_DIMENSIONS else 1
    choices = []
    for branch, error in zip(beam, errors, strict=True):
        cost = np.array([branch.cost])
        for m in range(SMALLEST_LOG2, log2 + 1):
            ratios = sum((error[s][m] / best[s, m]) ** s.power for s in spaces if m in error[s])
            cost = (importance(m) * np.reshape(ratios, (-1, len(cost))) + cost).ravel()
        # Candidates that agree in their low bits are the same small lattice: keep one of each.
        by_residue = cost.reshape(-1, min(len(cost), 2**10))
        exponents = by_residue.argmin(0) * by_residue.shape[1] + np.arange(by_residue.shape[1])
        choices += [(cost[exponent], int(exponent), branch) for exponent in exponents]
    return [
        Branch(
            [*branch.exponents, exponent],
            {s: with_coordinate(s, branch.columns[s], j, exponent) for s in spaces},
            cost,
        )
        for cost, exponent, branch in sorted(choices, key=lambda choice: choice[0])[:width]
    ]


def construct(dimensions: int, log2: int) -> list[int]:
    columns = {}
    for space in SPACES:
        empty = [0 * level for level in kernel(space.order, min(log2, space.largest_log2))]
        columns[space] = with_coordinate(space, empty, 1, 0)
    beam = [Branch([0], columns, 0.0)]
    for j in range(2, dimensions + 1):
        beam = extend(beam, j, log2)
    generators = (pow(5, exponent, 2**log2) for exponent in beam[0].exponents)
    return [min(z, 2**log2 - z) for z in generators]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--dimensions", type=int, default=1024)
    parser.add_argument("--log2", type=int, default=24)
    arguments = parser.parse_args()
    vector = construct(arguments.dimensions, arguments.log2)
    header = ["# lattice", "# Made by tools/make_lattice_vector.py"]
    sizes = [f"{len(vector)} # dimensions", f"{2**arguments.log2} # points"]
    arguments.output.write_text("\n".join([*header, *sizes, *map(str, vector), ""]))


if __name__ == "__main__":
    main()
