"""Reading generating vectors and matrices from files. docs/reference.md has the formats."""

from __future__ import annotations

import contextlib
from typing import TypeAlias

from .. import _core
from .._base.types import Path
from .number_file import Number, NumberFile

# A bare vector does not say how many points it is good for.
UNSTATED_CAPACITY = 2**32
KEPT_DIGITS = 32
USUAL_FIRST_SIZE = 256
NETS = "dnet", "latnet", "soboljk"

# The columns of each matrix, with the first row as bit 31.
Matrices: TypeAlias = tuple[tuple[int, ...], ...]


def _has_header(numbers: list[int], declared: bool) -> bool:
    """Entries are odd, so an even second number can only be the header's size. An odd size must
    not pass for an entry either; a bare vector is told from that by its customary leading 1."""
    if len(numbers) > 1 and numbers[1] % 2 == 0:
        return True
    return numbers[0] != 1 and (declared or numbers[0] == len(numbers) - 2)


def read_lattice(path: Path) -> tuple[tuple[int, ...], int]:
    """The generating vector, and the number of points that it supports."""
    file = NumberFile(path, ("lattice",))
    entries = [number for row in file.rows for number in row]
    capacity = UNSTATED_CAPACITY
    if _has_header([entry.value for entry in entries], file.kind is not None):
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


def _matrices(file: NumberFile, rows: list[list[Number]], columns: int, digits: Number) -> Matrices:
    if not 1 <= digits.value <= 128:
        raise file.error(digits.line, f"the digit count must be 1 to 128, not {digits.value}")
    for row in rows:
        if len(row) != columns:
            raise file.error(row[0].line, f"expected {columns} columns, but found {len(row)}")
        if (widest := max(row).value) >> digits.value:
            raise file.error(row[0].line, f"{widest} has more than {digits.value} binary digits")
    return tuple(aligned([number.value for number in row], digits.value) for row in rows)


def _dnet(file: NumberFile) -> Matrices:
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
    if not rows:
        raise file.error(file.last_line, "the file ends before the first matrix")
    file.check_count([row[0] for row in rows], dimension.value, "matrices")
    is_point_count = size.value.bit_count() == 1 and (
        size.value > 64 or size.value == 2 ** len(rows[0])
    )
    columns = size.value.bit_length() - 1 if is_point_count else size.value
    return _matrices(file, rows, columns, digits)


def _latnet(file: NumberFile) -> tuple[Matrices, int]:
    lone = file.lone_numbers
    if lone not in (3, 5) or lone == len(file.rows):
        raise file.error(
            file.rows[min(lone, len(file.rows) - 1)][0].line,
            "expected a line each for the dimensions, any interlacing factor and its number of "
            "components, the columns and the digits, and then the matrices",
        )
    dimension, *interlacing, columns, digits = (row[0] for row in file.rows[:lone])
    rows = file.rows[lone:]
    factor, count = interlacing or (Number(1, 0), dimension)
    if factor.value not in (1, 2, 3):
        raise file.error(factor.line, f"the interlacing must be 1, 2 or 3, not {factor.value}")
    if count.value != factor.value * dimension.value:
        cause = f"{count.value} components are not {factor.value} for each of {dimension.value}"
        raise file.error(count.line, f"{cause} dimensions")
    # A randomised net lists its matrices, their scrambles, and then the products.
    rows = rows[2 * count.value :] if len(rows) == 3 * count.value else rows
    file.check_count([row[0] for row in rows], count.value, "matrices")
    return _matrices(file, rows, columns.value, digits), factor.value


def _direction_numbers(file: NumberFile) -> Matrices:
    matrices = [tuple(1 << 31 - k for k in range(32))]
    rows = file.rows
    if len(rows[0]) == 1:
        # LatNet Builder begins with the number of dimensions. The first has no row.
        (dimension,), *rows = rows
        file.check_count([dimension, *(row[0] for row in rows)], dimension.value, "in the file")
    for expected, row in enumerate(rows, start=2):
        line = row[0].line
        coordinate, degree, inner, *initial = [n.value for n in row] + [0] * (3 - len(row))
        if coordinate != expected:
            raise file.error(line, f"expected dimension {expected}, but found {coordinate}")
        if not 1 <= degree <= 31 or inner >> degree - 1:
            raise file.error(
                line, f"s = {degree} and a = {inner} give no polynomial of degree 1 to 31"
            )
        if len(initial) != degree:
            raise file.error(line, f"expected {degree} direction numbers, but found {len(initial)}")
        for k, number in enumerate(initial, start=1):
            if number % 2 == 0 or number >> k:
                raise file.error(line, f"m_{k} must be odd and below {2**k}, but is {number}")
        matrices.append(tuple(_core.sobol_matrix(1 << degree | inner << 1 | 1, initial)))
    return tuple(matrices)


def read_net(path: Path) -> tuple[Matrices, int]:
    """The generating matrices, and the interlacing that the file says they were made for."""
    file = NumberFile(path, (*NETS, "sobol"))
    # A sound dnet file is one whatever its comments say, as when it keeps another tool's title.
    with contextlib.suppress(ValueError):
        return _dnet(file), 1
    file.check_kind(NETS)
    if file.kind == "latnet":
        return _latnet(file)
    return _direction_numbers(file) if file.kind == "soboljk" else _dnet(file), 1


def aligned(columns: list[int], digits: int) -> tuple[int, ...]:
    """The leading 32 digits of the first 32 columns. Scrambling randomises the rest anyway."""
    return tuple(column << KEPT_DIGITS >> digits for column in columns[:32])


def sound_sizes(
    points: _core.Points, dimension: int, sizes: _core.Sizes, n_max: int
) -> _core.Sizes:
    """The sizes, with a first one at which the user's nodes can be trusted."""
    least = _core.least_sound_size(_core.Design(points, dimension, 0))
    if least is None or least > n_max:
        remedy = "at any size" if least is None else f"below {least:,} points; raise n_max"
        raise ValueError(
            "with the given matrices or vector, a coordinate keeps to a part of its range, or two "
            f"move together, {remedy}"
        )
    return least if least > (sizes[0] or USUAL_FIRST_SIZE) else sizes[0], sizes[1]
