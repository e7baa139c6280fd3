"""Fits the model of the error to the true errors of random integrands, and compares designs.

    error_model.py record FILE [--count N]   measure rules on N integrands; some 20 ms each
    error_model.py fit FILE                  write the crate's table of weights; then build again
    error_model.py report FILE               how often the crate's table misses, and where most
    error_model.py compare FILE TABLE        the misses of the crate's table and of another
    error_model.py worth FILE                the same, for one fit with and without each measurement

Designs are compared at equal evaluations: the other's errors are scaled until it costs the same.
"""

import argparse
import multiprocessing
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy import optimize

from error_fit import fit
from error_samples import AUTOMATIC, CLASSES, GROUPS, NAMES, Mask, Places, Samples, record
from error_table import TABLE, Table
from problems import Floats

# Each ladder stands for runs at this many tolerances.
TOLERANCES = 12
MISSES = (1, 2, 3)
# The sources and traits that rest on each measurement.
MEASUREMENTS = {
    "jumps": "jump end",
    "tails": "tail tail_index extreme_size has_two_values",
    "halfway": "halfway surprising halfway_size halfway_excess surprise",
    "odd frequencies": "unpaired odd_size",
    "weakest": "weakest weakest_size weakest_excess",
    "typical": "typical typical_size",
    "nearest": "nearest nearest_excess",
    "kurtosis": "kurtosis",
}


class Runs:
    """Runs that double until the claimed error meets a tolerance in the range of the `guide`."""

    def __init__(self, samples: Samples, rows: Mask, guide: Floats) -> None:
        self.samples, self.rows = samples, rows & samples.is_sound & (samples["n"] >= 256)
        logs = np.where(self.rows, np.log(np.maximum(guide, 3 * samples.floor)), np.nan)
        table = samples.by_ladder(logs, np.nan)
        self.used = np.isfinite(table).sum(1) > 1
        table, steps = table[self.used], (np.arange(TOLERANCES) + 0.5) / TOLERANCES
        low, high = np.nanmin(table, 1)[:, None], np.nanmax(table, 1)[:, None]
        self.tolerances = np.exp(low + (high - low) * steps)
        self.past_the_end = table.shape[1] - np.isfinite(table)[:, ::-1].argmax(1)
        places = samples.by_ladder(np.arange(len(samples), dtype=float), 0)
        self.places = places[self.used].astype(int)

    def stops(self, claimed: Floats) -> tuple[Places, float]:
        """The rows at which runs stop, and the mean logarithm to base 2 of their evaluations."""
        table = self.samples.by_ladder(np.where(self.rows, claimed, np.inf), np.inf)
        is_met = table[self.used, None] <= self.tolerances[..., None]
        levels, has_stopped = is_met.argmax(2), is_met.any(2)
        cost = np.where(has_stopped, levels, self.past_the_end[:, None]).mean()
        return np.take_along_axis(self.places, levels, 1)[has_stopped], float(cost)

    def misses(self, claimed: Floats) -> list[float]:
        rows = self.stops(claimed)[0]
        ratios = self.samples.true_error[rows] / claimed[rows]
        return [float(np.mean(ratios > times)) for times in MISSES]


def percents(shares: Iterable[float]) -> str:
    return ", ".join(f"{share:.2%}" for share in shares)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(row), "|")
    print()


def compared(samples: Samples, rows: Mask, own: Floats, other: Floats) -> list[str]:
    """The other's evaluations over ours, our misses, and its misses at our evaluations."""
    runs = Runs(samples, rows, np.sqrt(own * other))

    def scaled(log: float) -> Floats:
        return np.asarray(np.maximum(other * 2**log, samples.floor))

    cost = runs.stops(own)[1]
    even = optimize.brentq(lambda log: runs.stops(scaled(log))[1] - cost, -20, 20, xtol=0.002)
    misses = (percents(runs.misses(claimed)) for claimed in (own, scaled(even)))
    return [f"{2 ** (runs.stops(other)[1] - cost):.2f}", *misses]


def report(samples: Samples, claimed: Floats) -> None:
    parts = {"fitted": ~samples.is_held_out, "held out": samples.is_held_out}
    rows = [
        [
            name,
            *(
                percents(Runs(samples, own & samples.is_of(k), claimed).misses(claimed))
                for k in CLASSES
            ),
        ]
        for name, own in parts.items()
    ]
    print_table([f"misses by over {MISSES} errors", *CLASSES], rows)
    stops = Runs(samples, samples.method < AUTOMATIC, claimed).stops(claimed)[0]
    cells = (samples.group * len(NAMES) + samples.method)[stops]
    counts = np.bincount(cells)
    rates = np.bincount(cells, (samples.true_error > claimed)[stops]) / np.maximum(counts, 1)
    worst = np.argsort(-rates * (counts >= 50 * TOLERANCES))[:10]
    rows = [[GROUPS[k // len(NAMES)], NAMES[k % len(NAMES)], f"{rates[k]:.1%}"] for k in worst]
    print_table(["family", "method", "misses"], rows)


def write_record(path: Path, count: int) -> None:
    numbers = [range(count)[start : start + 500] for start in range(0, count, 500)]
    with multiprocessing.get_context("spawn").Pool() as pool:
        parts = pool.map(record, numbers)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    np.savez(path, allow_pickle=False, **columns)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["record", "fit", "report", "compare", "worth"])
    parser.add_argument("file", type=Path)
    parser.add_argument("table", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=60_000)
    arguments = parser.parse_args()
    if arguments.what == "record":
        return write_record(arguments.file, arguments.count)
    samples = Samples(dict(np.load(arguments.file)))
    if arguments.what == "fit":
        TABLE.write_text(fit(samples).text())
    own = Table.read().errors(samples)
    if arguments.what in ("fit", "report"):
        return report(samples, own)
    if arguments.what == "compare":
        others = {"other": Table.read(arguments.table or parser.error("compare needs a table"))}
    else:
        own = fit(samples, starts=1).errors(samples)
        others = {f"no {k}": fit(samples, frozenset(v.split()), 1) for k, v in MEASUREMENTS.items()}
    parts = {"held out": samples.is_held_out, "fitted": ~samples.is_held_out}
    rows = (
        [name, kind, *compared(samples, part, own, table.errors(samples))]
        for name, table in others.items()
        for kind, part in parts.items()
    )
    misses = f"our misses by over {MISSES} errors"
    return print_table(["design", "families", "its evaluations", misses, "its misses"], rows)


if __name__ == "__main__":
    main()
