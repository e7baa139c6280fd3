"""Construct generating vectors for each dimension from 2 to 8. Takes a few minutes.

In few dimensions a vector of its own beats the first entries of a long one. Each doubling of an
embedded lattice fixes one more binary digit of every entry, so this is a beam search over digits.
A vector's cost is its log error, summed over the sizes and over spaces from rough to smooth. Those
spaces are products, which overlook short dual vectors near a diagonal; so their length counts too.

Every vector has sizes at which it suits some integrand far worse than any model would expect. So
there are several, as unlike as can be, and a run's seed picks one.
"""

import argparse
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
FIRST_LOG2, LAST_LOG2 = 7, 24
# Past this size, errors in the smooth spaces are lost in round-off.
LARGEST_SMOOTH = 2**18
SHORTEST_DUAL_WEIGHT = 6.0
DIMENSIONS = range(2, 9)
# The coordinates of all the candidates' points in one doubling, which sets the width of the beam.
EFFORT = 2**28
MOST_CANDIDATES = 2**19
VECTORS = 8
# The vectors already differ at this size.
DISTINCT_SIZE = 2**9


class Space(NamedTuple):
    """A Korobov space, in which frequency k of coordinate j has variance γ j^(-p) k^(-2α)."""

    order: float
    weight: float
    decay: float = 0.0


def spaces(dimension: int, n: int) -> list[Space]:
    """What fits find: on jumps and kinks, under the baker's map, and under a smooth map."""
    level = 0.4 / dimension
    rough, smooth = [Space(1.0, level)], [Space(3.0, 1.0)] if dimension <= 5 else []
    # Twelve digits take sizes at which only heavy weights keep a smooth space above round-off.
    smooth += [Space(2.0, 1.0), Space(2.0, 4.0)] if dimension == 3 else []
    if n > LARGEST_SMOOTH:
        return rough
    return [*rough, Space(1.5, 0.1), Space(2.0, level), Space(2.0, 0.4, 2.0), *smooth]


@cache
def series(order: float, n: int) -> Floats:
    """2 Σ cos(2πkx) k^(-2α) at x = i/n."""
    k, power = np.arange(1, n // 2 + 1) / n, 2 * order
    folded = np.append(2 * special.zeta(power), special.zeta(power, k) + special.zeta(power, 1 - k))
    return np.asarray(fft.irfft(folded) * n ** (1 - power))


def series_at(order: float, places: Integers, n: int) -> Floats:
    if order != 1:
        return series(order, n).take(places)
    # A table for the largest sizes would not stay in cache.
    x = places * (1 / n)
    return np.asarray(2 * np.pi**2 * (x * (x - 1) + 1 / 6))


def column_sums(vectors: Integers, indices: Integers, n: int) -> Floats:
    """The product kernel less one, summed over some points: a row a vector, a column a space."""
    all_spaces = spaces(vectors.shape[1], n)
    sums = np.zeros((len(vectors), len(all_spaces)))
    # Blocks of this many entries stay in cache.
    length = min(len(indices), 2**14)
    step = 2**14 // length
    for start, part in product(range(0, len(vectors), step), indices.reshape(-1, length)):
        places = [z[:, None] * part & n - 1 for z in vectors[start : start + step].T]
        for s, space in enumerate(all_spaces):
            column = np.zeros(places[0].shape)
            for j, place in enumerate(places, start=1):
                weight = space.weight * j**-space.decay
                column += weight * series_at(space.order, place, n) * (1 + column)
            sums[start : start + step, s] += column.sum(axis=1)
    return sums


def log_shortest_dual(vectors: Integers, n: int) -> Floats:
    """About the log of the shortest dual vector's length, from a Gaussian kernel's error."""
    spread = n ** (1 / vectors.shape[1]) / 4
    table = n * fft.irfft(np.exp(-0.5 * (np.arange(n // 2 + 1) / spread) ** 2))
    indices, errors = np.arange(1, n // 2), []
    for block in np.array_split(vectors, min(max(len(vectors) * n >> 15, 1), len(vectors))):
        column = np.ones((len(block), len(indices)))
        for z in block.T:
            column *= table.take(z[:, None] * indices & n - 1)
        ends = table[0] ** vectors.shape[1] + table[n // 2] ** vectors.shape[1]
        errors.append((2 * column.sum(axis=1) + ends) / n - 1)
    return np.asarray(0.5 * np.log(-np.log(np.clip(np.concatenate(errors) / 2, 1e-13, 0.9))))


def cost_at(log2: int, sums: Floats, vectors: Integers) -> Floats:
    """The log of the points that an error this large wastes, in each space above round-off."""
    n, dimension = 2**log2, vectors.shape[1]
    noise = 2e-15 / n**0.5 * column_sums(np.ones((1, dimension), int), np.zeros(1, int), n)
    orders = np.array([space.order for space in spaces(dimension, n)])
    # Spaces whose errors are lost in round-off leave their weight to the others.
    is_seen = sums.min(axis=0) / n > noise[0]
    cost = np.log(np.maximum(sums / n, noise)) @ (is_seen / orders) / max(is_seen.mean(), 0.2)
    if n <= LARGEST_SMOOTH:
        cost -= SHORTEST_DUAL_WEIGHT * log_shortest_dual(vectors, n)
    # Most runs that suit a lattice end within these sizes. Those for twelve digits end later.
    is_usual = 6 + min(dimension, 4) <= log2 <= 10 + min(dimension, 5)
    importance = {15: 6.0, 16: 12.0, 17: 3.0, 18: 3.0} if dimension == 3 else {}
    return np.asarray(cost * importance.get(log2, 3.0 if is_usual else 1.0))


class Beam(NamedTuple):
    """Candidates at one size, a row to each."""

    vectors: Integers
    sums: Floats
    costs: Floats

    def best(self, count: int, per_family: int) -> "Beam":
        """The cheapest, with a limit on those that make the same small lattice."""
        ranked = np.argsort(self.costs, kind="stable")
        residues = self.vectors[ranked] % DISTINCT_SIZE
        # Reordering or reflecting the coordinates keeps a lattice in its family.
        forms = np.sort(np.minimum(residues, DISTINCT_SIZE - residues))
        families = forms @ (DISTINCT_SIZE // 2) ** np.arange(forms.shape[1])
        grouped = np.argsort(families, kind="stable")
        ranks = np.arange(len(grouped)) - np.searchsorted(families[grouped], families[grouped])
        return self.rows(ranked[np.sort(grouped[ranks < per_family])][:count])

    def rows(self, rows: Integers) -> "Beam":
        return Beam(self.vectors[rows], self.sums[rows], self.costs[rows])


def first_beam(dimension: int, rng: np.random.Generator) -> Beam:
    n = 2**FIRST_LOG2
    # An entry's sign changes no error, so the lower half of the residues is enough.
    entries = 2 * rng.integers(n // 4, size=(MOST_CANDIDATES, dimension - 1)) + 1
    vectors = np.insert(np.unique(entries, axis=0), 0, 1, axis=1)
    sums = column_sums(vectors, np.arange(n), n)
    return Beam(vectors, sums, cost_at(FIRST_LOG2, sums, vectors))


def doubled(beam: Beam, log2: int, families: int, effort: int, rng: np.random.Generator) -> Beam:
    n, dimension = 2**log2, beam.vectors.shape[1]
    count = min(max(effort // (n * dimension), 8), MOST_CANDIDATES)
    digits = np.array([(0, *bits) for bits in product((0, 1), repeat=dimension - 1)])
    digits = rng.permutation(digits)[:count]
    width = max(count // len(digits), min(families, VECTORS))
    parents = beam.best(width, max(width // families, 1))
    parents = parents.rows(np.arange(len(parents.costs)).repeat(len(digits)))
    vectors = parents.vectors + n // 2 * np.resize(digits, parents.vectors.shape)
    # The new points are the odd ones, and the kernel is even.
    added = 2 * column_sums(vectors, np.arange(1, n // 2, 2), n)
    sums = parents.sums[:, : added.shape[1]] + added
    return Beam(vectors, sums, parents.costs + cost_at(log2, sums, vectors))


def construct(dimension: int) -> Iterator[list[int]]:
    rng = np.random.default_rng(dimension)
    # Past this size each vector has a beam of its own.
    parting = 18 if dimension == 3 else 16
    shared = first_beam(dimension, rng)
    for log2 in range(FIRST_LOG2 + 1, parting + 1):
        shared = doubled(shared, log2, 2 * VECTORS, EFFORT, rng)
    for row in range(VECTORS):
        beam = shared.best(VECTORS, 1).rows(np.array([row]))
        for log2 in range(parting + 1, LAST_LOG2 + 1):
            beam = doubled(beam, log2, 1, EFFORT // VECTORS, rng)
        yield [int(min(z, 2**LAST_LOG2 - z)) for z in beam.best(1, 1).vectors[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    with parser.parse_args().output.open("w") as file:
        for dimension in DIMENSIONS:
            for vector in construct(dimension):
                print(*vector, file=file, flush=True)


if __name__ == "__main__":
    main()
