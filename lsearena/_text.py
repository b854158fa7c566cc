"""Reading text files however they were saved."""

import codecs
import contextlib
import re
from pathlib import Path

from ._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, limit: int) -> str:
    """The file's text with Unix line ends. Files of more than `limit` bytes are refused."""
    return read_with_encoding(path, limit=limit)[0]


def read_with_encoding(path: Path, *, limit: int) -> tuple[str, str | None]:
    """The same, and the name of the encoding if that had to be guessed."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            raw = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(raw) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:g} MiB for its kind.")
    text, guessed = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it again as UTF-8.")
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"), guessed


def _decode(raw: bytes) -> tuple[str | None, str | None]:
    stated = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if not stated and max(even, odd) > min(len(raw), 4096) // 4:  # UTF-16 without a mark
        stated = "utf-16-le" if odd > even else "utf-16-be"
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode(stated or "utf-8"), None
    if stated or b"\0" in raw:
        return None, None
    for encoding in (_code_page(raw), "cp1252"):
        with contextlib.suppress(UnicodeDecodeError, LookupError):
            return raw.decode(encoding), encoding
    return raw.decode("latin-1"), "latin-1"


def _code_page(raw: bytes) -> str:
    """A few accents among plain letters mislead a detector, and are nearly always Western."""
    lines = [line for line in raw[: 2**20].splitlines() if not line.isascii()]
    if not any(re.search(rb"[\x80-\xff]{3}", line) for line in lines):
        return "cp1252"
    import chardet

    return chardet.detect(b"\n".join(lines)[: 2**16])["encoding"] or "cp1252"
