"""Reading generating vectors and matrices from `lattice` and `dnet` files."""

from __future__ import annotations

import codecs
import os
import re
from typing import NamedTuple

from .._base.types import Path

# A bare vector does not say how many points it is good for.
UNSTATED_CAPACITY = 2**32
KEPT_DIGITS = 32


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


class NumberFile:
    """The whole numbers of a file, line by line."""

    def __init__(self, path: Path, kind: str) -> None:
        self.path = os.fspath(path)
        with open(path, "rb") as file:
            lines = re.split(r"\r*\n|\r", _decode(file.read()))
        self.rows: list[list[Number]] = []
        self.declared = False
        for line, text in enumerate(lines, start=1):
            data, _, comment = text.partition("#")
            if not self.rows and comment.strip().lower() in ("lattice", "dnet"):
                self.declared = True
                if comment.strip().lower() != kind:
                    raise self.error(line, f"this is a {comment.strip()} file, not a {kind} file")
            if words := data.split():
                self.rows.append([self._number(word, line) for word in words])
        if not self.rows:
            raise self.error(len(lines), "the file holds no numbers")
        self.last_line = self.rows[-1][0].line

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


def _has_header(numbers: list[int], declared: bool) -> bool:
    """Entries are odd, so an even second number can only be the header's size. An odd size must
    not pass for an entry either; a bare vector is told from that by its customary leading 1."""
    if len(numbers) > 1 and numbers[1] % 2 == 0:
        return True
    return numbers[0] != 1 and (declared or numbers[0] == len(numbers) - 2)


def read_lattice(path: Path) -> tuple[tuple[int, ...], int]:
    """The generating vector, and the number of points that it supports."""
    file = NumberFile(path, "lattice")
    entries = [number for row in file.rows for number in row]
    capacity = UNSTATED_CAPACITY
    if _has_header([entry.value for entry in entries], file.declared):
        if len(entries) < 3:
            raise file.error(file.last_line, "the file ends before the generating vector")
        dimension, (capacity, line), *entries = entries
        if capacity.bit_count() != 1:
            raise file.error(line, f"the number of points, {capacity}, is not a power of two")
        file.check_count(entries, dimension.value, "entries")
    for entry in entries:
        if entry.value % 2 == 0:
            raise file.error(entry.line, f"the entry {entry.value} is even, but must be odd")
    return tuple(entry.value % 2**32 for entry in entries), min(capacity, 2**32)


def read_dnet(path: Path) -> tuple[tuple[int, ...], ...]:
    """The columns of each generating matrix, with the first row as bit 31."""
    file = NumberFile(path, "dnet")
    header: list[Number] = []
    rows = list(file.rows)
    while rows and len(header) < 4:
        header += rows.pop(0)
    if len(header) != 4:
        cause = "expected a header of four numbers: base, dimensions, columns and digits"
        raise file.error(header[-1].line, cause)
    base, dimension, size, digits = header
    if base.value != 2:
        raise file.error(base.line, f"only base 2 is supported, not {base.value}")
    if not 1 <= digits.value <= 128:
        raise file.error(digits.line, f"the digit count must be 1 to 128, not {digits.value}")
    if not rows:
        raise file.error(file.last_line, "the file ends before the first matrix")
    file.check_count([row[0] for row in rows], dimension.value, "matrices")
    is_point_count = size.value.bit_count() == 1 and (
        size.value > 64 or size.value == 2 ** len(rows[0])
    )
    columns = size.value.bit_length() - 1 if is_point_count else size.value
    for row in rows:
        if len(row) != columns:
            raise file.error(row[0].line, f"expected {columns} columns, but found {len(row)}")
        if (widest := max(row).value) >> digits.value:
            raise file.error(row[0].line, f"{widest} has more than {digits.value} binary digits")
    return tuple(aligned([number.value for number in row], digits.value) for row in rows)


def aligned(columns: list[int], digits: int) -> tuple[int, ...]:
    """The leading 32 digits of the first 32 columns. Scrambling randomises the rest anyway."""
    return tuple(column << KEPT_DIGITS >> digits for column in columns[:32])
