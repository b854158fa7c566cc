"""Reading .xlsx workbooks."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from lsearena import InputError
from lsearena._array_files import check_count, damage_explained
from lsearena._errors import suggest

from .columns import Columns
from .delimited import MAX_BYTES, read_delimited
from .dialect import Dialect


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
        sheets = {each.title: each for each in book.worksheets}
        if sheet is not None and sheet not in sheets:
            raise InputError(f"it has no sheet '{sheet}' for --variable. {suggest(sheet, sheets)}")
        used = [sheet] if sheet else [name for name in sheets if _has_numbers(sheets[name])]
        if len(used) != 1:
            raise InputError(
                f"it has several sheets of numbers: {', '.join(used)}. Choose one with --variable."
                if used
                else "it has no rows of numbers. If they are formulas, save it with their values."
            )
        table = read_delimited(_as_text(sheets[used[0]]), None, Dialect("\t"))
    table.how = f"the sheet {used[0]}"
    return table


def _has_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = sheet.iter_rows(max_row=500, values_only=True)
    return sum(any(character.isdigit() for character in str(row)) for row in rows) > 2


def _as_text(sheet: Any) -> str:
    sheet.reset_dimensions()
    rows, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        check_count("it", count := count + len(row))
        rows.append([_cell(value) for value in row])
    width = max(map(len, rows), default=0)
    check_count("it", width * len(rows))
    return "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
