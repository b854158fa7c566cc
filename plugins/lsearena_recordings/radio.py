"""Reading raw samples, by themselves or as a SigMF recording (sigmf.org)."""

import json
import re
from pathlib import Path

import numpy as np

from lsearena import InputError
from lsearena._array_files import check_count, damage_explained
from lsearena._text import read_text

from .columns import Columns, counted

SIGMF = ("sigmf-meta", "sigmf-data")
_DATATYPE = re.compile(
    r"(?P<field>[cr])(?P<number>f32|f64|[iu]8|[iu]16|[iu]32)(?:_(?P<endian>[lb])e)?"
)
_OTHER_NAMES = {
    **dict.fromkeys(("fc32", "cfile", "complex"), "cf32"),
    **dict.fromkeys(("cs16", "sc16"), "ci16"),
    **dict.fromkeys(("cs8", "sc8"), "ci8"),
    "fc64": "cf64",
}
_MAX_META_BYTES = 2**24


def is_raw(name: str) -> bool:
    return bool(_DATATYPE.fullmatch(_OTHER_NAMES.get(name, name)))


def read_raw(path: Path, datatype: str, channels: int = 1, skipped: int = 0) -> Columns:
    """The samples after `skipped` bytes. Whole numbers are scaled so that full scale is 1."""
    match = _DATATYPE.fullmatch(_OTHER_NAMES.get(datatype, datatype))
    if not match:
        raise InputError(f"its datatype '{datatype}' is not one of SigMF's, such as cf32_le.")
    parts = 2 if match["field"] == "c" else 1
    bits = int(match["number"][1:])
    byte_order = ">" if match["endian"] == "b" else "<"
    dtype = np.dtype(f"{byte_order}{match['number'][0]}{bits // 8}")
    samples, spare = divmod(path.stat().st_size - skipped, parts * channels * dtype.itemsize)
    check_count(path, samples * channels)
    if spare or samples < 0:
        raise InputError(
            f"it is not a whole number of {match[0]} samples, so it is cut short or has another "
            "type. Name the type with --format."
        )
    with np.errstate(invalid="ignore"):
        numbers = np.fromfile(path, dtype, offset=skipped).astype(float)
    if dtype.kind == "u":
        numbers -= (2**bits - 1) / 2
    if dtype.kind != "f":
        numbers /= 2 ** (bits - 1)
    values = (numbers.view(complex) if parts == 2 else numbers).reshape(samples, channels)
    return Columns(values, f"raw {match[0]} samples", roles=["y"] * channels)


def read_sigmf(path: Path) -> Columns:
    """Either of the two files names the recording."""
    meta_file = path.with_suffix(".sigmf-meta")
    data_file = path.with_suffix(".sigmf-data")
    for needed in (meta_file, data_file):
        if not needed.is_file():
            raise InputError(f"a SigMF recording is two files, and {needed.name} is not beside it.")
    with damage_explained(meta_file):
        meta = json.loads(read_text(meta_file, limit=_MAX_META_BYTES))
        common = meta["global"]
        captures = meta.get("captures") or [{}]
        has_later_headers = any(capture.get("core:header_bytes") for capture in captures[1:])
        if common.get("core:trailing_bytes") or has_later_headers:
            raise InputError("it has other bytes among its samples. Save a conforming recording.")
        channels = common.get("core:num_channels", 1)
        skipped = captures[0].get("core:header_bytes") or 0
        table = read_raw(data_file, common["core:datatype"], int(channels), int(skipped))
        rate = common.get("core:sample_rate")
        if rate and 0 < rate < np.inf:
            table.rate = float(rate)
        centre = captures[0].get("core:frequency")
        if centre:
            table.notes.append(f"Frequencies are offsets from the centre, {centre:,.12g} Hz.")
    table.how = f"SigMF with {table.how}"
    if len(captures) > 1:
        table.warnings.append(
            f"Its {counted(len(captures), 'capture')} were joined, though the receiver may have "
            "paused or been retuned between them."
        )
    return table
