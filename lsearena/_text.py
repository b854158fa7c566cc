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
_END_OF_FILE = "\x1a"  # as DOS wrote it
# How much of a file is looked at: for zero bytes, for lines that are not ASCII, and by chardet.
_BYTES_FOR_ZEROS = 2**12
_BYTES_FOR_LINES = 2**20
_BYTES_FOR_CHARDET = 2**16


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
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix(_END_OF_FILE), guessed


def _decode(raw: bytes) -> tuple[str | None, str | None]:
    """The text, or None if it is no text, and the encoding if that had to be guessed."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    stated = marked or _unmarked_utf_16(raw)
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode(stated or "utf-8"), None
    if stated or b"\0" in raw:
        return None, None
    for encoding in (_code_page(raw), "cp1252"):
        with contextlib.suppress(UnicodeDecodeError, LookupError):
            return raw.decode(encoding), encoding
    return raw.decode("latin-1"), "latin-1"


def _unmarked_utf_16(raw: bytes) -> str | None:
    """In UTF-16, the high byte of most characters in such files is zero."""
    head = raw[:_BYTES_FOR_ZEROS]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    characters = len(head) // 2
    if max(even_zeros, odd_zeros) <= characters // 2:
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _code_page(raw: bytes) -> str:
    """Guess the encoding of text that is not Unicode.

    A few accents among plain letters mislead a detector, and are nearly always Western.
    """
    lines = [line for line in raw[:_BYTES_FOR_LINES].splitlines() if not line.isascii()]
    if not any(re.search(rb"[\x80-\xff]{3}", line) for line in lines):
        return "cp1252"
    import chardet

    return chardet.detect(b"\n".join(lines)[:_BYTES_FOR_CHARDET])["encoding"] or "cp1252"
