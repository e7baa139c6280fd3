"""The model of the error as `calibration/error_model.rs` evaluates it, and its table's text."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from error_samples import CLASSES, Samples
from problems import Floats

TABLE = Path(__file__).parent.parent / "rust" / "bayescub" / "data" / "error_model.txt"
HEADING = """\
# The model of the error, as benches/error_model.py fitted it.
# First the range within which each trait counts. Then a line for each term: its class of rule, its
# source, the most that the source counts for, and the bias and weights of its logistic function.
"""


@dataclass(frozen=True)
class Term:
    of_class: str
    source: str
    most: float
    bias: float
    weights: dict[str, float]

    def text(self) -> str:
        weights = "".join(f" {name}={weight:.3f}" for name, weight in self.weights.items())
        return f"{self.of_class} {self.source} {self.most:.3g} {self.bias:.3f}{weights}\n"


@dataclass(frozen=True)
class Table:
    ranges: dict[str, tuple[float, float]]
    terms: list[Term]

    @classmethod
    def read(cls, path: Path = TABLE) -> "Table":
        ranges, terms = {}, []
        for words in map(str.split, path.read_text().splitlines()):
            match words:
                case [] | ["#", *_]:
                    pass
                case ["range", name, low, high]:
                    ranges[name] = float(low), float(high)
                case [of_class, source, most, bias, *pairs]:
                    weights = {k: float(own) for k, own in (pair.split("=") for pair in pairs)}
                    terms.append(Term(of_class, source, float(most), float(bias), weights))
        return cls(ranges, terms)

    def text(self) -> str:
        ranges = "".join(f"range {k} {low:g} {high:g}\n" for k, (low, high) in self.ranges.items())
        blocks = ("".join(t.text() for t in self.terms if t.of_class == own) for own in CLASSES)
        return "\n".join([HEADING, ranges, *blocks])

    def deviations(self, samples: Samples) -> Floats:
        levels = {name: samples[name].clip(*own) for name, own in self.ranges.items()}
        variances = np.zeros(len(samples))
        for term in self.terms:
            logits = term.bias + sum(weight * levels[k] for k, weight in term.weights.items())
            sizes = term.most * samples[term.source] * special.expit(logits)
            variances += sizes**2 * samples.is_of(term.of_class)
        return np.sqrt(variances)

    def errors(self, samples: Samples) -> Floats:
        """The half-widths at 99%."""
        return np.maximum(samples.quantile * self.deviations(samples), samples.floor)
