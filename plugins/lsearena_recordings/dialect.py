"""How a text file separates its cells and writes its numbers."""

import csv
import itertools
import re
from dataclasses import dataclass

from lsearena import InputError

from .dates import is_date

_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
# The sign in 1 + 2j, whose spaces must not separate cells.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")
# A real or complex number in which any comma marks decimals.
_DECIMAL_COMMAS = re.compile(
    r"[-+(]*\d*(,\d+)?([eE][-+]?\d+)?([-+]+\d*(,\d+)?([eE][-+]?\d+)?)?[ij]?\)?"
)
# A number whose thousands are marked, for each mark.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,"}
_LONGEST_QUOTED_LINE = 100_000  # characters; the csv module refuses cells that are much longer


@dataclass(frozen=True)
class Dialect:
    """A delimiter of None stands for any run of white space."""

    delimiter: str | None
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        if "i" in line or "j" in line:
            line = _SPACED_COMPLEX.sub(r"\1", line)
        if '"' in line:
            delimiter = self.delimiter or " "
            line = line.strip(" ")[:_LONGEST_QUOTED_LINE]
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> complex | float | None:
        grouping = "," if self.decimal == "." else "."
        if grouping in cell:
            if not _GROUPED[grouping].fullmatch(cell):
                return None
            cell = cell.replace(grouping, "")
        cell = cell.replace(",", ".")
        try:
            return float(cell) if "_" not in cell else None
        except ValueError:
            return _unusual_number(cell)

    def describe(self, width: int) -> str:
        how = "text" if width == 1 else f"text separated by {_DELIMITER_NAMES[self.delimiter]}"
        return f"{how}, with decimal commas" if self.decimal == "," else how


def _unusual_number(cell: str) -> complex | float | None:
    """One that float() refuses: complex, with Fortran's exponent D, or grouped as in 1'000."""
    cell = re.sub(r"(?<=\d)[ '](?=\d{3}\b)| +(?=[+-])", "", cell.lower())
    if not re.search(r"\d", cell):
        return None
    is_complex = "i" in cell or "j" in cell
    if cell.startswith("(") and not is_complex:  # a spreadsheet may write -5 as (5)
        return None
    in_python = re.sub(r"\*?i(?=\)?$)", "j", cell).replace("d", "e").replace("+-", "-")
    try:
        value = complex(in_python)
    except ValueError:
        return None
    return value if is_complex else value.real


def detect(body: list[str], head: list[str], columns_wanted: int | None) -> Dialect:
    """From typical rows, and the first lines. `columns_wanted` settles what a lone comma is."""
    lines = [_without_quotes(line) for line in body]
    delimiter = _delimiter_in_most(lines)
    if delimiter == "\t" and _tabs_only_align(lines, body[0]):
        delimiter = None
    if delimiter == "," and _commas_mark_decimals(lines, head, columns_wanted):
        delimiter = None
    cells = [cell for line in body for cell in Dialect(delimiter).cells(line)]
    return Dialect(delimiter, _decimal_mark(cells))


def _without_quotes(line: str) -> str:
    """The line without the quoted text and the spaces that could be taken for delimiters."""
    line = re.sub(r'"[^"]*"', "quoted", line)
    return _SPACED_COMPLEX.sub(r"\1", line).strip(" ")


def _delimiter_in_most(lines: list[str]) -> str | None:
    for delimiter in ";\t|,":  # the comma comes last, as it may mark decimals
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return delimiter
    return None


def _tabs_only_align(lines: list[str], first_row: str) -> bool:
    """Whether tabs are doubled or mixed with spaces, while every line has as many words."""
    is_irregular = any(re.search(r"\t\s*\t|\d +[-\d]", line) for line in lines)
    has_dates = any(map(is_date, first_row.split("\t")))  # a date may hold a space
    word_counts = {len(line.split()) for line in lines}
    return is_irregular and not has_dates and len(word_counts) == 1


def _commas_mark_decimals(lines: list[str], head: list[str], columns_wanted: int | None) -> bool:
    if not all(_DECIMAL_COMMAS.fullmatch(word) for line in lines for word in line.split()):
        return False
    unambiguous = sum(not re.fullmatch(r"[-+]?\d+,\d+", line) for line in lines)
    if unambiguous > len(lines) // 10:  # a few may be rows with a value missing
        return True
    return _is_one_column(lines, head, columns_wanted)


def _decimal_mark(cells: list[str]) -> str:
    with_commas = [cell for cell in cells if re.search(r"\d,\d|^[-+]?,\d", cell)]
    if not with_commas:
        return "."
    if not all(_GROUPED[","].fullmatch(cell) for cell in with_commas):
        return ","
    if any(re.search(r"\.\d", cell) for cell in cells):
        return "."
    raise InputError(
        f"the comma in '{with_commas[0]}' may mark decimals or thousands. Save the numbers "
        "with a decimal point and no thousands separator."
    )


def _is_one_column(lines: list[str], head: list[str], columns_wanted: int | None) -> bool:
    """For lines such as 12,5: one decimal number, or two whole ones."""
    if columns_wanted:
        return columns_wanted == 1
    if any(re.search(r"^-0,|,0\d", line) for line in lines):  # no whole number is -0 or 05
        return True
    above = list(itertools.takewhile(lambda line: not re.match(r"\s*[-+]?\d+,\d", line), head))
    if above and re.fullmatch(r"[^,]*,[^,]+", above[-1]):  # a header with two names
        return False
    raise InputError(
        f"'{lines[0]}' may be one number with a decimal comma, or two columns. Pass "
        "--columns y for the first, or --columns t,y or re,im for the second."
    )
