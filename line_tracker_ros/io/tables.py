"""Tables of numbers as people save them: any usual separator, with titles, a header or neither."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import read_text

MAX_BYTES = 512 * 2**20
_MAX_LINE = 100_000
_MAX_TITLE_LINES = 20
_SEPARATORS = (";", "\t", "|", ",", None)
_PUNCTUATION = re.compile(r"[^a-z0-9]")
_QUOTES = "\"' \t\ufeff\xa0"


@dataclass(frozen=True)
class Column:
    """A column's names in a header, and its value where it is absent; None if it must be there."""

    names: tuple[str, ...]
    default: float | None = None


@dataclass
class NumberTable:
    """The rows that hold numbers, and why the others do not."""

    rows: Floats
    lines: Ints
    """Each row's line, from 1."""
    header: list[str]
    """The name by which each column was found; empty without a header."""
    faults: list[tuple[int, str]] = field(default_factory=list)


def _cells(line: str, separator: str | None) -> list[str]:
    cells = [cell.strip(_QUOTES) for cell in line.split(separator)]
    return cells if separator == "," else [cell.replace(",", ".") for cell in cells]


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _find_header(line: str, columns: Sequence[Column]) -> tuple[list[int], list[str]] | None:
    """Return each column's place, or -1, and name, if this line names all that are needed."""
    for separator in _SEPARATORS:
        names = [_PUNCTUATION.sub("", cell.lower()) for cell in line.lstrip("# ").split(separator)]
        found = [next((name for name in column.names if name in names), "") for column in columns]
        if all(
            name or column.default is not None for name, column in zip(found, columns, strict=True)
        ):
            return [names.index(name) if name else -1 for name in found], found
    return None


def read_table(path: Path, columns: Sequence[Column]) -> NumberTable:
    """Return the `columns`, in this order: found by their names in a header, else by place."""
    needed = max(i + 1 for i, column in enumerate(columns) if column.default is None)
    places, header = list(range(len(columns))), list[str]()
    values, numbers, faults = array("d"), array("q"), list[tuple[int, str]]()
    separator: str | None = None
    titles: list[tuple[int, str]] = []
    started = False
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        if len(line) > _MAX_LINE:
            raise UserError(f"{path}, line {number}: longer than {_MAX_LINE} characters")
        if not line.strip(_QUOTES + ",;|"):
            continue
        if not started:
            counts = [sum(map(_is_number, _cells(line, s))) for s in _SEPARATORS]
            started = max(counts) >= needed - 1 and not line.lstrip().startswith("#")
            if not started:
                if named := _find_header(line, columns):
                    places, header = named
                elif not line.lstrip().startswith("#"):
                    titles.append((number, line))
                if len(titles) > _MAX_TITLE_LINES:
                    break
                continue
            separator = _SEPARATORS[counts.index(max(counts))]
        if line.lstrip().startswith("#"):
            continue
        try:
            values.extend(_row(line, separator, places, columns))
            numbers.append(number)
        except ValueError as error:
            if not _find_header(line, columns):
                faults.append((number, str(error)))
    if not started and titles and not header:
        expected = ", ".join(column.names[0] for column in columns[:needed])
        raise UserError(f"{path}, line {titles[0][0]}: expected numbers for {expected}")
    faults += [
        (n, "too few numbers") for n, line in titles if _is_number(re.split(r"[,;|\s]", line)[0])
    ]
    rows = np.array(values).reshape(-1, len(columns))
    return NumberTable(rows, np.array(numbers, np.int64), header, sorted(faults))


def _row(
    line: str, separator: str | None, places: Sequence[int], columns: Sequence[Column]
) -> list[float]:
    cells = _cells(line, separator)
    if len(cells) == 1:
        cells = max((_cells(line, s) for s in _SEPARATORS), key=lambda c: sum(map(_is_number, c)))
    row = []
    for place, column in zip(places, columns, strict=True):
        cell = cells[place] if 0 <= place < len(cells) else ""
        if cell and _is_number(cell):
            row.append(float(cell))
        elif column.default is not None and (not cell or math.isnan(column.default)):
            row.append(column.default)
        else:
            problem = f"'{cell:.20}' is not a number" if cell else "is missing"
            raise ValueError(f"the {column.names[0]} {problem}")
    return row
