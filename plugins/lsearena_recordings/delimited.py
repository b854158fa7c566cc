"""Reading delimited text, as people, spreadsheets and instruments save it."""

import io
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator

import numpy as np

from lsearena import InputError
from lsearena._array_files import check_count

from .columns import Columns, counted
from .dates import is_date
from .dialect import Dialect, detect

MAX_BYTES = 2**27
_SAMPLE_LINES = 400
_HAS_NUMBER = re.compile(r"(^|[,;|\t ])[\s\"'(]*[-+]?[.,]?\d")
_MISSING = re.compile(r"|n/?a|nan|null|none|missing|#.*|[-?.]|--+", re.IGNORECASE)
_UNIT = re.compile(
    r"|[-(\[].*|[mnuμ]?(s|sec|seconds?|v|volts?|a)|min|hr?|hours?|days?|yr", re.IGNORECASE
)
Row = tuple[int, str]


def _content(text: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), 1):
        if line.strip(' \t\n,;|"'):
            yield number, line.rstrip("\n")


def _is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment."""
    return bool(re.match(r"\s*(%|//|#(?![A-Z/0]+[!?]|N/A|NV))", line))


def read_delimited(
    text: str, columns_wanted: int | None, dialect: Dialect | None = None
) -> Columns:
    """`columns_wanted` settles whether a lone comma separates columns or decimals."""
    if not text.isascii():  # typographic spaces, minus signs and digits
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    check_count("it", text.count("\n"))
    rows = _content(text)
    head = list(itertools.islice(rows, _SAMPLE_LINES))
    body = [line for _, line in head if _HAS_NUMBER.search(line) and not _is_comment(line)]
    leading = [line for line in body if _HAS_NUMBER.match(line)]
    body = leading if 2 * len(leading) >= len(body) else body  # titles hold numbers too
    if not body:
        raise InputError("it has no rows of numbers. Give a recording with one sample per row.")
    body = body[len(body) // 10 :]
    dialect = dialect or detect(body, [line for _, line in head], columns_wanted)
    shape = _Shape(dialect, body[len(body) // 3 :])
    check_count("it", (text.count("\n") - _SAMPLE_LINES) * len(shape.filled))
    start = shape.first_row([line for _, line in head])
    names, units = shape.header([line for _, line in head[:start]])
    table = _parse(itertools.chain(head[start:], rows), shape, max(shape.width, len(names)))
    width = table.values.shape[1]
    table.names, table.units = (row and row + [""] * (width - len(row)) for row in (names, units))
    table.preamble = "\n".join(line for _, line in head[: start + 20])
    if titles := start - bool(names) - bool(units):
        table.notes.insert(0, f"Passed over {counted(titles, 'line')} above the data.")
    return table


class _Shape:
    """What a typical row of data looks like."""

    def __init__(self, dialect: Dialect, lines: list[str]) -> None:
        self.dialect = dialect
        rows = [dialect.cells(line) for line in lines[:: len(lines) // 25 + 1]]
        self.count = sorted(map(len, rows))[len(rows) // 2]
        rows = [row for row in rows if len(row) == self.count]
        columns = list(zip(*rows, strict=True))
        self.filled = [i for i, c in enumerate(columns) if 2 * sum(map(self._is_value, c)) > len(c)]
        self.dated = [i for i in self.filled if 2 * sum(map(self._is_date, columns[i])) > len(rows)]
        self.width = 1 + max(i for i, cells in enumerate(columns) if any(cells) or not i)
        if not self.filled:
            raise InputError("it has no rows of numbers. Check its delimiters and decimal marks.")

    def _is_date(self, cell: str) -> bool:
        return is_date(cell) and self.dialect.number(cell) is None

    def _is_value(self, cell: str) -> bool:
        return self.dialect.number(cell) is not None or is_date(cell)

    def _kind(self, line: str) -> str:
        """One of data, damaged (data with a fault), header and other."""
        cells = self.dialect.cells(line)
        if _is_comment(line) or len(cells) <= self.filled[-1] or any(cells[self.count :]):
            return "other"
        if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
            return "other"  # pandas numbers the columns that have no name
        faults = [cells[i] for i in self.filled if not self._is_value(cells[i])]
        words = [cell for cell in faults if not _MISSING.fullmatch(cell)]
        if not faults:
            return "data"
        if len(faults) == len(self.filled):
            return "damaged" if len(cells) == 1 and not words else "header"
        is_setting = cells[self.filled[0]] in words and not re.search(r"\d\.\d", words[0])
        return "other" if is_setting else "damaged"

    def first_row(self, lines: list[str]) -> int:
        kinds = list(map(self._kind, lines))
        if "data" not in kinds:
            raise InputError("it has no rows of numbers. Check its delimiters and decimal marks.")
        start = kinds.index("data")
        if self.width > 1 and "header" in (soon := kinds[start : start + 4]):  # numbers above it
            below = start + soon.index("header")
            if not any(map(_MISSING.fullmatch, self.dialect.cells(lines[below])[: self.width])):
                start = kinds.index("data", below) if "data" in kinds[below:] else start
        while start and kinds[start - 1] == "damaged":
            start -= 1
        return start

    def header(self, lines: list[str]) -> tuple[list[str], list[str]]:
        """The names and the units, from the last lines above the data."""
        found: list[list[str]] = []
        for line in reversed([line for line in lines if re.search(r"[^\W\d]", line)][-2:]):
            cells = self.dialect.cells(line.lstrip("#%/ ") if _is_comment(line) else line)
            while cells and not cells[-1]:
                cells.pop()
            is_setting = len(cells) > 1 and self._is_value(cells[1]) and not cells[1].isdigit()
            if is_setting or not len(self.filled) <= len(cells) <= self.count:
                break
            found.insert(0, cells)
            if not any(_UNIT.fullmatch(cell) for cell in cells if cell):
                break
        return (found[0], found[1] if len(found) > 1 else []) if found else ([], [])


def _parse(rows: Iterator[Row], shape: _Shape, width: int) -> Columns:
    dialect, comments, comma = shape.dialect, 0, shape.dialect.decimal == ","
    real, imaginary = array("d"), array("d")
    table = Columns(np.empty(0), dialect.describe(width), lines=(lines := array("q")))
    table.dates = {column: [] for column in shape.dated}
    for line_number, line in rows:
        cells = dialect.cells(line)
        try:  # most rows are plain numbers
            if len(cells) != width or "_" in line or (comma and "." in line) or table.dates:
                raise ValueError
            real.extend([float(cell.replace(dialect.decimal, ".")) for cell in cells])
        except ValueError:
            if _is_comment(line):
                comments += 1
                continue
            if len(cells) <= shape.filled[-1] or any(cells[max(width, shape.count) :]):
                raise InputError(
                    f"row {len(lines) + 1} (line {line_number}) has {len(cells)} columns, and the "
                    f"others have {width}: '{line.strip()[:40]}'. Complete it or remove it."
                ) from None
            for column, cell in enumerate([*cells, *[""] * width][:width]):
                if column in table.dates:
                    table.dates[column].append("" if _MISSING.fullmatch(cell) else cell)
                    real.append(math.nan)
                    continue
                if (value := dialect.number(cell)) is None:
                    value = math.nan
                    if not _MISSING.fullmatch(cell):
                        table.unreadable.setdefault(column, (len(lines), cell))
                if value.imag:
                    imaginary.frombytes(bytes(8 * (len(real) - len(imaginary))))
                    imaginary.append(value.imag)
                real.append(value.real)
        lines.append(line_number)
        check_count("it", len(real))
    values = np.array(real)
    if imaginary:
        values = values.astype(complex)
        values.imag[: len(imaginary)] = imaginary
    table.values = values.reshape(-1, width)
    if comments:
        table.notes.append(f"Passed over {counted(comments, 'comment')} among or below the data.")
    if (blank := lines[-1] - lines[0] + 1 - len(lines) - comments) > 0:
        table.notes.append(
            f"Passed over {counted(blank, 'blank line')} among the data. Write NaN for a missing "
            "sample."
        )
    return table
