"""Fits the model of the error to the true errors of random integrands, and compares designs.

    error_model.py record FILE [--count N]    measure rules on N integrands; some 35 ms each
    error_model.py fit FILE                   write the crate's table of weights; then build again
    error_model.py report FILE                how often the crate's table misses, family by family
    error_model.py compare FILE OTHER         the misses of the crate's table and of another design
    error_model.py worth FILE                 the same, for fits without each measurement in turn

OTHER is another table, or a record that `record --public` made with another build. Designs are
compared on the families that are held out, at equal evaluations.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

import bayescub as bc
from error_fit import CLASSES, errors, fit, read_table, write_table
from error_samples import Mask, Samples, record
from problems import Floats
from random_integrands import FAMILIES, HELD_OUT

TABLE = Path(__file__).parent.parent / "rust" / "bayescub" / "data" / "error_model.txt"
# Each sequence of rules stands for runs at this many tolerances.
TOLERANCES = 12
MISSES = (1, 2, 3)
# The sources and traits that rest on each measurement.
MEASUREMENTS = {
    "jumps": "jump",
    "tails": "tail tail_index extreme_size concentration has_two_values",
    "halfway": "halfway surprising halfway_size halfway_excess halfway_mean_excess dual_length",
    "weakest": "weakest weakest_size weakest_excess",
    "typical": "typical typical_size",
    "nearest": "nearest nearest_excess tested_excess",
    "kurtosis": "kurtosis",
    "main effects": "stray_effect",
}


class Comparison(NamedTuple):
    # The other design's over ours.
    evaluations: float
    misses: list[float]
    # Once its errors are scaled, so that it takes as many evaluations as ours.
    other_misses: list[float]

    def cells(self) -> list[str]:
        return [f"{self.evaluations:.2f}", percents(self.misses), percents(self.other_misses)]


def percents(shares: list[float]) -> str:
    return ", ".join(f"{share:.2%}" for share in shares)


class Runs:
    """Runs that double until the claimed error meets a tolerance in the range of the `guide`."""

    def __init__(self, samples: Samples, rows: Mask, guide: Floats) -> None:
        self.samples, self.rows = samples, rows & samples.is_sound & (samples["n"] >= 256)
        logs = np.where(self.rows, np.log(np.maximum(guide, 3 * samples.floor)), np.nan)
        table = samples.by_sequence(logs, np.nan)
        self.used = np.isfinite(table).sum(1) > 1
        table, steps = table[self.used], (np.arange(TOLERANCES) + 0.5) / TOLERANCES
        low, high = np.nanmin(table, 1)[:, None], np.nanmax(table, 1)[:, None]
        self.tolerances = np.exp(low + (high - low) * steps)
        self.past_the_end = table.shape[1] - np.isfinite(table)[:, ::-1].argmax(1)
        self.places = samples.by_sequence(np.arange(len(logs), dtype=float), 0)[self.used].astype(
            int
        )

    def stops(self, claimed: Floats) -> tuple[NDArray[np.intp], float]:
        """The rows at which runs stop, and the mean logarithm to base 2 of their evaluations."""
        claimed = np.where(self.rows, np.maximum(claimed, self.samples.floor), np.inf)
        is_met = (
            self.samples.by_sequence(claimed, np.inf)[self.used, None] <= self.tolerances[..., None]
        )
        levels, has_stopped = is_met.argmax(2), is_met.any(2)
        cost = np.where(has_stopped, levels, self.past_the_end[:, None]).mean()
        return np.take_along_axis(self.places, levels, 1)[has_stopped], float(cost)

    def misses(self, claimed: Floats) -> list[float]:
        rows, _ = self.stops(claimed)
        ratios = self.samples.true_error[rows] / np.maximum(claimed, self.samples.floor)[rows]
        return [float(np.mean(ratios > times)) for times in MISSES]


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(row), "|")
    print()


def compared(samples: Samples, rows: Mask, own: Floats, other: Floats) -> Comparison:
    runs = Runs(samples, rows & np.isfinite(other), np.sqrt(own * other))
    cost = runs.stops(own)[1]
    factor = optimize.brentq(lambda log: runs.stops(other * 2**log)[1] - cost, -8, 8, xtol=0.01)
    ratio = 2 ** (runs.stops(other)[1] - cost)
    return Comparison(ratio, runs.misses(own), runs.misses(other * 2**factor))


def claims_in(path: Path, samples: Samples) -> Floats:
    """The errors that another design claims for the same rules; infinite where it has none."""
    if path.suffix != ".npz":
        return errors(read_table(path.read_text()), samples)
    other = Samples(dict(np.load(path)))
    claims = dict(zip(zip(other.name, other.level, strict=True), other["error"], strict=True))
    return np.array(
        [claims.get(key, np.inf) for key in zip(samples.name, samples.level, strict=True)]
    )


def report(samples: Samples, claimed: Floats) -> None:
    def row(label: str, rows: Mask) -> list[str]:
        parts = (rows & (samples["class"] == number) for number in range(len(CLASSES)))
        runs = (Runs(samples, part, claimed) for part in parts)
        return [
            label,
            *(percents(own.misses(claimed)) if own.used.sum() > 50 else "" for own in runs),
        ]

    rows = [
        row(name + " (held out)" * (name in HELD_OUT), samples.family == k)
        for k, name in enumerate(FAMILIES)
    ]
    rows += [row("all fitted", ~samples.is_held_out), row("all held out", samples.is_held_out)]
    print_table([f"misses by over {MISSES} errors", *CLASSES], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=["record", "fit", "report", "compare", "worth"])
    parser.add_argument("file", type=Path)
    parser.add_argument("other", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=15_000)
    parser.add_argument("--public", action="store_true", help="only the held-out families' errors")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    if arguments.what == "record":
        names = list(FAMILIES)
        seeds = [
            k
            for k in range(arguments.count)
            if names[k % len(names)] in HELD_OUT or not arguments.public
        ]
        np.savez_compressed(
            arguments.file, allow_pickle=False, **record(seeds, is_public=arguments.public)
        )
        return
    samples = Samples(dict(np.load(arguments.file)))
    if arguments.what == "fit":
        TABLE.write_text(write_table(fit(samples)))
    own = claims_in(TABLE, samples)
    headings = ["its evaluations", f"our misses by over {MISSES} errors", "its misses"]
    if arguments.what == "compare":
        other = claims_in(arguments.other or parser.error("compare needs another design"), samples)
        parts = {
            name: samples.is_held_out & (samples["class"] == k) for k, name in enumerate(CLASSES)
        }
        rows = [
            [name, *compared(samples, part, own, other).cells()]
            for name, part in parts.items()
            if part.sum() > 1000
        ]
        print_table(["class", *headings], rows)
    elif arguments.what == "worth":
        fits = {
            name: fit(samples, frozenset(names.split())) for name, names in MEASUREMENTS.items()
        }
        rows = [
            [name, *compared(samples, samples.is_held_out, own, errors(model, samples)).cells()]
            for name, model in fits.items()
        ]
        print_table(["without", *headings], rows)
    else:
        report(samples, own)


if __name__ == "__main__":
    main()
