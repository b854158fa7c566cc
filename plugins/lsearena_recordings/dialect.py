"""How a text file separates its cells and writes its numbers."""

import csv
import itertools
import re
from dataclasses import dataclass

from lsearena import InputError

from .dates import is_date

_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.,]+(?:[eE][+-]?\d+)?[ij]\b)")
_DECIMAL_COMMAS = re.compile(
    r"[-+(]*\d*(,\d+)?([eE][-+]?\d+)?([-+]+\d*(,\d+)?([eE][-+]?\d+)?)?[ij]?\)?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ".,"}


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        if "i" in line or "j" in line:
            line = _SPACED_COMPLEX.sub(r"\1", line)
        if '"' in line:
            delimiter = self.delimiter or " "
            cells = next(
                csv.reader([line.strip(" ")[:100_000]], delimiter=delimiter, skipinitialspace=True)
            )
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
            cell = re.sub(r"(?<=\d)[ '](?=\d{3}\b)| +(?=[+-])", "", cell.lower())
        if not re.search(r"\d", cell) or (cell[0] == "(" and not re.search("[ij]", cell)):
            return None  # a spreadsheet may write -5 as (5)
        try:
            value = complex(re.sub(r"\*?i(?=\)?$)", "j", cell).replace("d", "e").replace("+-", "-"))
        except ValueError:
            return None
        return value if re.search("[ij]", cell) else value.real

    def describe(self, width: int) -> str:
        how = "text" if width == 1 else f"text separated by {_DELIMITER_NAMES[self.delimiter]}"
        return how + ", with decimal commas" * (self.decimal == ",")


def detect(body: list[str], head: list[str], columns_wanted: int | None) -> Dialect:
    """From typical rows, and the first lines. `columns_wanted` settles what a lone comma is."""
    unquoted = [
        _SPACED_COMPLEX.sub(r"\1", re.sub(r'"[^"]*"', "quoted", line)).strip(" ") for line in body
    ]
    delimiter = next(
        (d for d in ";\t|," if 2 * sum(d in line for line in unquoted) > len(body)), None
    )
    if (
        delimiter == "\t"
        and any(re.search(r"\t\s*\t|\d +[-\d]", line) for line in unquoted)
        and not any(map(is_date, body[0].split("\t")))
    ):
        counts = {len(line.split()) for line in unquoted}
        delimiter = None if len(counts) == 1 else delimiter  # tabs that only align the columns
    if delimiter == "," and all(
        _DECIMAL_COMMAS.fullmatch(word) for line in unquoted for word in line.split()
    ):
        others = sum(not re.fullmatch(r"[-+]?\d+,\d+", line) for line in unquoted)
        lone = others <= len(body) // 10  # a few may be rows with a value missing
        if not lone or _is_one_column(unquoted, head, columns_wanted):
            delimiter = None
    cells = [cell for line in body for cell in Dialect(delimiter).cells(line)]
    with_commas = [cell for cell in cells if re.search(r"\d,\d|^[-+]?,\d", cell)]
    if not with_commas:
        return Dialect(delimiter)
    if not all(_GROUPED[","].fullmatch(cell) for cell in with_commas):
        return Dialect(delimiter, ",")
    if any(re.search(r"\.\d", cell) for cell in cells):
        return Dialect(delimiter)
    raise InputError(
        f"the comma in '{with_commas[0]}' may mark decimals or thousands. Save the numbers "
        "with a decimal point and no thousands separator."
    )


def _is_one_column(lines: list[str], head: list[str], columns_wanted: int | None) -> bool:
    """For lines such as 12,5: one decimal number, or two whole ones."""
    if columns_wanted:
        return columns_wanted == 1
    if any(re.search(r"^-0,|,0\d", line) for line in lines):
        return True
    header = list(itertools.takewhile(lambda line: not re.match(r"\s*[-+]?\d+,\d", line), head))[
        -1:
    ]
    if header and re.fullmatch(r"[^,]*,[^,]+", header[0]):
        return False
    raise InputError(
        f"'{lines[0]}' may be one number with a decimal comma, or two columns. Pass "
        "--columns y for the first, or --columns t,y or re,im for the second."
    )
