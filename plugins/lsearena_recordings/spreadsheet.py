"""Reading .xlsx workbooks."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from lsearena import InputError
from lsearena._array_files import check_count, damage_explained
from lsearena._errors import suggest

from .columns import Columns
from .delimited import MAX_BYTES, read_delimited
from .dialect import Dialect

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# A sheet holds data if so many of its first rows have a digit.
_PROBED_ROWS = 500
_FEWEST_ROWS = 3


def is_workbook(path: Path) -> bool:
    with damage_explained(path), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def read_workbook(path: Path, sheet: str | None) -> Columns:
    """A sheet has titles, headers and gaps as a text file has, so it is read as one."""
    import openpyxl

    with damage_explained(path), path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
            raise InputError(
                f"unpacked, it is larger than the limit of {MAX_BYTES // 2**20} MiB. Cut out a "
                "part of it."
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        chosen = _choose_sheet(book, sheet)
        table = read_delimited(_as_text(chosen), None, Dialect("\t"))
    table.how = f"the sheet {chosen.title}"
    return table


def _choose_sheet(book: "Workbook", wanted: str | None) -> "ReadOnlyWorksheet":
    """The one that is named, or else the only one with numbers."""
    sheets = {each.title: each for each in book.worksheets}
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(
                f"it has no sheet '{wanted}' for --variable. {suggest(wanted, sheets)}"
            )
        return sheets[wanted]
    names = [name for name, sheet in sheets.items() if _has_numbers(sheet)]
    if not names:
        raise InputError(
            "it has no rows of numbers. If they are formulas, save it with their values."
        )
    if len(names) > 1:
        raise InputError(
            f"it has several sheets of numbers: {', '.join(names)}. Choose one with --variable."
        )
    return sheets[names[0]]


def _has_numbers(sheet: "ReadOnlyWorksheet") -> bool:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = sheet.iter_rows(max_row=_PROBED_ROWS, values_only=True)
    return sum(any(character.isdigit() for character in str(row)) for row in rows) >= _FEWEST_ROWS


def _as_text(sheet: "ReadOnlyWorksheet") -> str:
    sheet.reset_dimensions()
    rows = []
    count = 0
    for row in sheet.iter_rows(values_only=True):
        count += len(row)
        check_count("it", count)
        rows.append([_cell(value) for value in row])
    width = max(map(len, rows), default=0)
    check_count("it", width * len(rows))
    return "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)


def _cell(value: object) -> str:
    """As text with no tab, line break or double quote, which would split or join cells."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
