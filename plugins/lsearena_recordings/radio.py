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
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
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
    """Whole numbers are scaled so that full scale is 1."""
    match = _DATATYPE.fullmatch(_OTHER_NAMES.get(datatype, datatype))
    if not match:
        raise InputError(f"its datatype '{datatype}' is not one of SigMF's, such as cf32_le.")
    parts, bits = 1 + (match[1] == "c"), int(match[2][1:])
    kind = np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{bits // 8}")
    samples, spare = divmod(path.stat().st_size - skipped, parts * channels * kind.itemsize)
    check_count(path, samples * channels)
    if spare or samples < 0:
        raise InputError(
            f"it is not a whole number of {match[0]} samples, so it is cut short or has another "
            "type. Name the type with --format."
        )
    with np.errstate(invalid="ignore"):
        numbers = np.fromfile(path, kind, offset=skipped).astype(float)
    if kind.kind != "f":
        numbers = (numbers - (2**bits - 1) / 2 * (kind.kind == "u")) / 2 ** (bits - 1)
    values = (numbers.view(complex) if parts == 2 else numbers).reshape(samples, channels)
    return Columns(values, f"raw {match[0]} samples", roles=["y"] * channels)


def read_sigmf(path: Path) -> Columns:
    described, data = (path.with_suffix(f".{suffix}") for suffix in SIGMF)
    for needed in (described, data):
        if not needed.is_file():
            raise InputError(f"a SigMF recording is two files, and {needed.name} is not beside it.")
    with damage_explained(described):
        meta = json.loads(read_text(described, limit=_MAX_META_BYTES))
        common, captures = meta["global"], meta.get("captures") or [{}]
        if common.get("core:trailing_bytes") or any(
            c.get("core:header_bytes") for c in captures[1:]
        ):
            raise InputError("it has other bytes among its samples. Save a conforming recording.")
        channels, skipped = common.get("core:num_channels", 1), captures[0].get("core:header_bytes")
        table = read_raw(data, common["core:datatype"], int(channels), int(skipped or 0))
        if (rate := common.get("core:sample_rate")) and 0 < rate < np.inf:
            table.rate = float(rate)
        if centre := captures[0].get("core:frequency"):
            table.notes.append(f"Frequencies are offsets from the centre, {centre:,.12g} Hz.")
    table.how = f"SigMF with {table.how}"
    if len(captures) > 1:
        table.warnings.append(
            f"Its {counted(len(captures), 'capture')} were joined, though the receiver may have "
            "paused or been retuned between them."
        )
    return table
