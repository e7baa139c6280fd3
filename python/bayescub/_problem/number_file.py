"""The whole numbers of a text file of nodes, and which tool's format they are in."""

from __future__ import annotations

import codecs
import os
import re
from typing import NamedTuple

from .._base.types import Path

_AS_NET = "give it as Sobol(matrices=...)"
_AS_MATRICES = "write it as generating matrices, as LatNet Builder's `--output-style net` does"
# Each format's keyword, its name, and what to do with it.
FORMATS = {
    "lattice": ("a lattice file", "give it as Lattice(vector=...)"),
    "dnet": ("a dnet file", _AS_NET),
    "latnet": ("a digital net from LatNet Builder", _AS_NET),
    "soboljk": ("a file of Sobol' direction numbers in Joe and Kuo's format", _AS_NET),
    "sobol": ("a `sobol` file of Sobol' direction numbers without polynomials", _AS_MATRICES),
    "plattice": ("a polynomial lattice (plattice) file", _AS_MATRICES),
}
TITLES = {
    "parameters for a digital net": "latnet",
    "parameters for a polynomial lattice": "plattice",
    "parameters for sobol points": "soboljk",
    "parameters m_{j,c} for sobol points": "sobol",
}


class Number(NamedTuple):
    value: int
    line: int


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw.count(0) > len(raw) // 4:
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8"
    # Only comments can hold anything but ASCII, so their code page does not matter.
    return raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")


def _named_format(comment: str) -> str | None:
    """By a format's keyword, or by the title that LatNet Builder gives it."""
    words = " ".join(comment.lower().split())
    if words in FORMATS:
        return words
    return next((kind for title, kind in TITLES.items() if words.startswith(title)), None)


class NumberFile:
    """The whole numbers of a file, line by line, if it is of one of these `kinds`."""

    def __init__(self, path: Path, kinds: tuple[str, ...]) -> None:
        self.path = os.fspath(path)
        with open(os.path.expanduser(path), "rb") as file:
            lines = re.split(r"\r*\n|\r", _decode(file.read()))
        self.rows: list[list[Number]] = []
        # The format that the file says it has, and the line that says so.
        self.declared: tuple[str, int] | None = None
        for line, text in enumerate(lines, start=1):
            data, _, comment = text.partition("#")
            is_heading = not self.rows and data.lower().split() == ["d", "s", "a", "m_i"]
            if not self.rows and self.declared is None:
                kind = "soboljk" if is_heading else _named_format(comment)
                self.declared = None if kind is None else (kind, line)
                self.check_kind(kinds)
            if (words := data.split()) and not is_heading:
                self.rows.append([self._number(word, line) for word in words])
        if not self.rows:
            raise self.error(len(lines), "the file holds no numbers")
        self.last_line = self.rows[-1][0].line
        self.declared = self.declared or self._evident_format()
        self.check_kind(kinds)

    @property
    def kind(self) -> str | None:
        return None if self.declared is None else self.declared[0]

    @property
    def lone_numbers(self) -> int:
        """How many of the first lines hold one number each."""
        return next((k for k, row in enumerate(self.rows) if len(row) > 1), len(self.rows))

    def _evident_format(self) -> tuple[str, int] | None:
        rows, lone = self.rows, self.lone_numbers
        numbered = enumerate(rows, start=2)
        if all(len(r) > 3 and (r[0].value, r[1].value) == (j, len(r) - 3) for j, r in numbered):
            return "soboljk", rows[0][0].line
        if lone in (3, 5) and lone < len(rows) and len(rows[lone]) == rows[lone - 2][0].value:
            return "latnet", rows[0][0].line
        # No generating vector repeats its 1.
        if 0 < lone < len(rows) and all(row[0].value == 1 for row in rows):
            return "sobol", rows[0][0].line
        return None

    def check_kind(self, kinds: tuple[str, ...]) -> None:
        if self.declared is not None and (kind := self.declared[0]) not in kinds:
            name, advice = FORMATS[kind]
            raise self.error(
                self.declared[1], f"this is {name}, not {FORMATS[kinds[0]][0]}; {advice}"
            )

    def _number(self, word: str, line: int) -> Number:
        if not re.fullmatch(r"\+?[0-9]{1,40}", word):
            raise self.error(line, f"expected a whole number, but found {word[:40]!r}")
        return Number(int(word), line)

    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {cause}")

    def check_count(self, found: list[Number], dimension: int, what: str) -> None:
        if len(found) != dimension:
            line = found[dimension].line if len(found) > dimension else self.last_line
            cause = f"the header gives {dimension} dimensions, but there are {len(found)} {what}"
            raise self.error(line, cause)
