"""Reading delimited text, as people, spreadsheets and instruments save it."""

import io
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from lsearena import InputError
from lsearena._array_files import check_count

from .columns import Columns, counted
from .dates import is_date
from .dialect import Dialect, detect

MAX_BYTES = 2**27
_SAMPLE_LINES = 400  # at the top, from which the file's form is learnt
_TYPICAL_ROWS = 25  # of those, from which a row's shape is learnt
_PREAMBLE_ROWS = 20  # of data, as some instruments write their settings beside the first ones
_ROWS_ABOVE_A_HEADER = 3  # the most rows of numbers that are taken for settings
_NO_NUMBERS = "it has no rows of numbers. Check its delimiters and decimal marks."
_HAS_NUMBER = re.compile(r"(^|[,;|\t ])[\s\"'(]*[-+]?[.,]?\d")
_MISSING = re.compile(r"|n/?a|nan|null|none|missing|#.*|[-?.]|--+", re.IGNORECASE)
_UNIT = re.compile(
    r"|[-(\[].*|[mnuμ]?(s|sec|seconds?|v|volts?|a)|min|hr?|hours?|days?|yr", re.IGNORECASE
)

Row = tuple[int, str]  # a line's number and its text
_Kind = Literal["data", "damaged", "header", "other"]  # a damaged line is data with a fault


def _filled_lines(text: str) -> Iterator[Row]:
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
    rows = _filled_lines(text)
    head = list(itertools.islice(rows, _SAMPLE_LINES))
    head_lines = [line for _, line in head]
    body = _lines_of_numbers(head_lines)
    dialect = dialect or detect(body, head_lines, columns_wanted)
    shape = _Shape(dialect, body[len(body) // 3 :])
    check_count("it", (text.count("\n") - _SAMPLE_LINES) * len(shape.filled))

    start = shape.first_row(head_lines)
    names, units = shape.header(head_lines[:start])
    width = max(shape.width, len(names))
    table = _Parser(shape, width).parse(itertools.chain(head[start:], rows))
    table.names = _padded(names, width) if names else []
    table.units = _padded(units, width) if units else []
    table.preamble = "\n".join(head_lines[: start + _PREAMBLE_ROWS])
    titles = start - bool(names) - bool(units)
    if titles:
        table.notes.insert(0, f"Passed over {counted(titles, 'line')} above the data.")
    return table


def _lines_of_numbers(lines: list[str]) -> list[str]:
    """Those that are most likely data. Titles hold numbers too, but seldom start with one."""
    found = [line for line in lines if _HAS_NUMBER.search(line) and not _is_comment(line)]
    if not found:
        raise InputError("it has no rows of numbers. Give a recording with one sample per row.")
    starting_with_one = [line for line in found if _HAS_NUMBER.match(line)]
    if 2 * len(starting_with_one) >= len(found):
        found = starting_with_one
    return found[len(found) // 10 :]  # the first may still be titles


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _most(flags: Sequence[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


class _Shape:
    """What a typical row of data looks like.

    Attributes:
        cell_count: how many cells it has.
        width: how many are left without the columns at its end that are always empty.
        filled: the columns that mostly hold a number or a date.
        dated: those of them that mostly hold a date.
    """

    def __init__(self, dialect: Dialect, lines: list[str]) -> None:
        self.dialect = dialect
        rows = [dialect.cells(line) for line in lines[:: len(lines) // _TYPICAL_ROWS + 1]]
        self.cell_count = sorted(map(len, rows))[len(rows) // 2]
        rows = [row for row in rows if len(row) == self.cell_count]
        columns = list(zip(*rows, strict=True))
        self.width = 1 + max(i for i, cells in enumerate(columns) if any(cells) or i == 0)
        self.filled = [
            i for i, cells in enumerate(columns) if _most([self._is_value(cell) for cell in cells])
        ]
        self.dated = [i for i in self.filled if _most([self._is_date(cell) for cell in columns[i]])]
        if not self.filled:
            raise InputError(_NO_NUMBERS)

    def _is_date(self, cell: str) -> bool:
        return is_date(cell) and self.dialect.number(cell) is None

    def _is_value(self, cell: str) -> bool:
        return self.dialect.number(cell) is not None or is_date(cell)

    def _kind(self, line: str) -> _Kind:
        cells = self.dialect.cells(line)
        if _is_comment(line) or len(cells) <= self.filled[-1] or any(cells[self.cell_count :]):
            return "other"
        if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
            return "other"  # pandas numbers the columns that have no name
        faults = [cells[i] for i in self.filled if not self._is_value(cells[i])]
        if not faults:
            return "data"
        words = [cell for cell in faults if not _MISSING.fullmatch(cell)]
        if len(faults) == len(self.filled):
            return "damaged" if len(cells) == 1 and not words else "header"
        is_setting = cells[self.filled[0]] in words and not re.search(r"\d\.\d", words[0])
        return "other" if is_setting else "damaged"

    def first_row(self, lines: list[str]) -> int:
        """The index of the line at which the data start."""
        kinds = [self._kind(line) for line in lines]
        if "data" not in kinds:
            raise InputError(_NO_NUMBERS)
        start = kinds.index("data")
        # A few rows of numbers above a header are settings.
        if self.width > 1 and "header" in kinds[start : start + _ROWS_ABOVE_A_HEADER + 1]:
            header = kinds.index("header", start)
            cells = self.dialect.cells(lines[header])[: self.width]
            if not any(map(_MISSING.fullmatch, cells)) and "data" in kinds[header:]:
                start = kinds.index("data", header)
        while start and kinds[start - 1] == "damaged":
            start -= 1
        return start

    def header(self, lines: list[str]) -> tuple[list[str], list[str]]:
        """The names and the units, from the last lines above the data."""
        with_letters = [line for line in lines if re.search(r"[^\W\d]", line)]
        last = self._headings(with_letters[-1]) if with_letters else []
        may_be_units = any(_UNIT.fullmatch(cell) for cell in last if cell)
        if may_be_units and len(with_letters) > 1:
            names = self._headings(with_letters[-2])
            if names:
                return names, last
        return last, []

    def _headings(self, line: str) -> list[str]:
        """The line's cells, or none if they cannot be the headings of these columns."""
        cells = self.dialect.cells(line.lstrip("#%/ ") if _is_comment(line) else line)
        while cells and not cells[-1]:
            cells.pop()
        is_setting = len(cells) > 1 and self._is_value(cells[1]) and not cells[1].isdigit()
        fits = len(self.filled) <= len(cells) <= self.cell_count
        return cells if fits and not is_setting else []


class _Parser:
    """Collects the cells of all rows, in flat arrays that take eight bytes for each number."""

    def __init__(self, shape: _Shape, width: int) -> None:
        self.shape = shape
        self.dialect = shape.dialect
        self.width = width
        self.real = array("d")
        self.imaginary = array("d")  # it ends at the last cell that is not real
        self.lines = array("q")
        self.dates: dict[int, list[str]] = {column: [] for column in shape.dated}
        self.unreadable: dict[int, tuple[int, str]] = {}
        self.comments = 0

    def parse(self, rows: Iterable[Row]) -> Columns:
        for line_number, line in rows:
            cells = self.dialect.cells(line)
            numbers = self._plain_numbers(line, cells)
            if numbers is not None:
                self.real.extend(numbers)
            elif _is_comment(line):
                self.comments += 1
                continue
            else:
                self._check_length(line_number, line, cells)
                for column, cell in enumerate(_padded(cells, self.width)[: self.width]):
                    self._add_cell(column, cell)
            self.lines.append(line_number)
            check_count("it", len(self.real))
        return Columns(
            self._values(),
            self.dialect.describe(self.width),
            lines=self.lines,
            unreadable=self.unreadable,
            dates=self.dates,
            notes=self._notes(),
        )

    def _plain_numbers(self, line: str, cells: list[str]) -> list[float] | None:
        """The quick way to read most rows. None leaves the row to be read cell by cell."""
        decimal = self.dialect.decimal
        # Python would read 1_000 as a number, and 1.000 as 1 where the point marks thousands.
        if (
            len(cells) != self.width
            or self.dates
            or "_" in line
            or (decimal == "," and "." in line)
        ):
            return None
        try:
            return [float(cell.replace(decimal, ".")) for cell in cells]
        except ValueError:
            return None

    def _check_length(self, line_number: int, line: str, cells: list[str]) -> None:
        is_short = len(cells) <= self.shape.filled[-1]
        is_long = any(cells[max(self.width, self.shape.cell_count) :])
        if is_short or is_long:
            raise InputError(
                f"row {len(self.lines) + 1} (line {line_number}) has {len(cells)} columns, and the "
                f"others have {self.width}: '{line.strip()[:40]}'. Complete it or remove it."
            )

    def _add_cell(self, column: int, cell: str) -> None:
        if column in self.dates:
            self.dates[column].append("" if _MISSING.fullmatch(cell) else cell)
            self.real.append(math.nan)
            return
        value = self.dialect.number(cell)
        if value is None:
            value = math.nan
            if not _MISSING.fullmatch(cell):
                self.unreadable.setdefault(column, (len(self.lines), cell))
        if value.imag:
            zeros = len(self.real) - len(self.imaginary)
            self.imaginary.frombytes(bytes(zeros * self.imaginary.itemsize))
            self.imaginary.append(value.imag)
        self.real.append(value.real)

    def _values(self) -> np.ndarray:
        values = np.array(self.real)
        if self.imaginary:
            values = values.astype(complex)
            values.imag[: len(self.imaginary)] = self.imaginary
        return values.reshape(-1, self.width)

    def _notes(self) -> list[str]:
        notes = []
        if self.comments:
            comments = counted(self.comments, "comment")
            notes.append(f"Passed over {comments} among or below the data.")
        blank = self.lines[-1] - self.lines[0] + 1 - len(self.lines) - self.comments
        if blank > 0:
            notes.append(
                f"Passed over {counted(blank, 'blank line')} among the data. Write NaN for a "
                "missing sample."
            )
        return notes
