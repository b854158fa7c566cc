"""From a file of any supported kind to a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lsearena import InputError
from lsearena._array_files import ARRAY_KINDS, check_count, kind_of, read_variables
from lsearena._errors import one_line
from lsearena._plugins.registry import Reader, registry
from lsearena._text import read_with_encoding

from .audio import is_audio, read_audio
from .columns import Columns
from .delimited import MAX_BYTES, read_delimited
from .radio import SIGMF, is_raw, read_raw, read_sigmf
from .spreadsheet import is_workbook, read_workbook
from .variables import choose

# By the bytes that a file starts with.
_UNSUPPORTED = {
    b"\x1f\x8b": "it is compressed with gzip. Unpack it",
    b"\xd0\xcf\x11\xe0": "it is an old Office file. Save it as .xlsx or CSV",
    b"PAR1": "it is a Parquet file. Save it as CSV or .npy",
    b"SIMPLE  =": "it is a FITS file. Save its table as CSV or .npy",
    b"TDSm": "it is a TDMS file. Save its channel as CSV or .npy",
    b"CDF": "it is a classic NetCDF file. Save it as NetCDF-4, CSV or .npy",
    b"%PDF": "it is a PDF document. Give the numbers as CSV",
}
_ALWAYS_MARKED = ("wav", "flac", "xlsx")  # by their first bytes
_RAW_OF_ANY_TYPE = ("iq", "raw", "bin", "pcm")
_HEAD_BYTES = 512


def read_table(
    path: Path, file_format: str | None, variable: str | None, columns_wanted: int | None
) -> Columns:
    """`file_format` stands in for the file's suffix."""
    suffix = (file_format or path.suffix).lower().lstrip(".")
    plugin_reader = registry().reader_for(f".{suffix}")
    is_known_by_suffix = bool(plugin_reader) or is_raw(suffix) or suffix in SIGMF
    kind = kind_of(path, by_content=not is_known_by_suffix)
    if plugin_reader:
        return choose(_read_by_plugin(plugin_reader, path), variable)
    if file_format and not is_known_by_suffix:
        raise InputError(
            f"--format {file_format} is not known. Name a type of raw samples, such as cf32, ci16, "
            "cu8 or ri16, or the suffix of an installed format."
        )
    if kind == "npz" and is_workbook(path):  # both are zip archives
        return read_workbook(path, variable)
    if kind in ARRAY_KINDS:
        return choose(read_variables(path), variable)
    if variable:
        raise InputError("it has no variables. Use --columns to pick from it.")
    if suffix in SIGMF:
        return read_sigmf(path)
    if is_raw(suffix):
        return read_raw(path, suffix)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_audio(path, head):
        return read_audio(path)
    _refuse_if_unsupported(path, head, suffix)
    return _read_text(path, columns_wanted)


def _refuse_if_unsupported(path: Path, head: bytes, suffix: str) -> None:
    if suffix in _ALWAYS_MARKED:
        raise InputError(
            f"{path} is not a {path.suffix} file, or is cut short. Save it again, or correct its "
            "name."
        )
    for mark, advice in _UNSUPPORTED.items():
        is_a_heading = mark == b"CDF" and b"\0" not in head  # text may start with these letters
        if head.startswith(mark) and not is_a_heading:
            raise InputError(f"{advice}, or install a package that adds its format.")
    if suffix == "sigmf":
        raise InputError(
            "it is a SigMF archive. Unpack it with tar, and name its .sigmf-meta file."
        )
    if suffix in _RAW_OF_ANY_TYPE and not head.isascii():
        raise InputError("raw samples do not say their type. Pass --format, as in --format cf32.")


def _read_text(path: Path, columns_wanted: int | None) -> Columns:
    text, guessed_encoding = read_with_encoding(path, limit=MAX_BYTES)
    table = read_delimited(text, columns_wanted)
    if guessed_encoding:
        table.notes.append(f"It is not UTF-8, so its words were read as {guessed_encoding}.")
    return table


def _read_by_plugin(reader: Reader, path: Path) -> dict[str, np.ndarray]:
    try:
        content = reader(path)
        named = content if isinstance(content, Mapping) else {"": content}
        variables = {str(name): np.asarray(value) for name, value in named.items()}
    except (InputError, MemoryError):
        raise
    except Exception as error:
        name = getattr(reader, "__name__", "its reader")
        raise InputError(f"{name} could not read it ({one_line(error)}).") from None
    check_count(path, sum(values.size for values in variables.values()))
    return variables
