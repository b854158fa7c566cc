"""A table of text, written for the terminal, Markdown, CSV or LaTeX. Text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, SupportsFloat

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    '"': "''",
    "µ": r"$\mu$",
    "±": r"$\pm$",
    "–": "--",
}
_ROUNDS_TO_ONE = 0.9995  # in three digits
_LOG_WIDTH = 400  # characters; a log has no width of its own to wrap at
_COLUMN_GAP = 2  # characters
_KEPT_COLUMNS = 3  # however narrow the terminal is
_FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would run such text


class Entry(NamedTuple):
    """A number as it is shown, with the value that it sorts by."""

    text: str
    value: float

    def __str__(self) -> str:
        return self.text


def number(value: SupportsFloat, style: str = ".3g", suffix: str = "") -> Entry:
    """Write a number in a format of Python's. NaN becomes a dash."""
    plain = float(value)
    return Entry("–" if math.isnan(plain) else format(plain, style) + suffix, plain)


def percent(share: float) -> Entry:
    return number(100 * share, ".3g", "%")


def duration(seconds: float) -> Entry:
    """Write a time in s, ms or µs.

    >>> duration(0.0025).text
    '2.5 ms'
    """
    if seconds >= _ROUNDS_TO_ONE:
        shown = number(seconds, ".3g", " s")
    elif seconds * 1e3 >= _ROUNDS_TO_ONE:
        shown = number(seconds * 1e3, ".3g", " ms")
    else:
        shown = number(seconds * 1e6, ".3g", " µs")
    return Entry(shown.text, float(seconds))


def marked(entry: Entry, doubtful: bool) -> Entry:
    """Put a question mark after a number from a cell that has a caution."""
    if doubtful and math.isfinite(entry.value):
        return Entry(f"{entry}?", entry.value)
    return entry


@dataclass
class Table:
    """Rows of text and numbers under a title. A column with any number is aligned right."""

    title: str
    columns: list[str]
    rows: list[list[str | Entry]] = field(default_factory=list)

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Entry) for row in self.rows)

    def _texts(self) -> list[list[str]]:
        return [self.columns, *([str(entry) for entry in row] for row in self.rows)]

    def markdown(self) -> str:
        rule = ["--:" if self.is_numeric(i) else "---" for i in range(len(self.columns))]
        lines = [list(map(markdown_text, row)) for row in self._texts()]
        return "\n".join(f"| {' | '.join(line)} |" for line in (lines[0], rule, *lines[1:]))

    def latex(self) -> str:
        alignment = "".join("r" if self.is_numeric(i) else "l" for i in range(len(self.columns)))
        header, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in self._texts())
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{alignment}}}",
                r"\hline",
                header,
                r"\hline",
                *body,
                r"\hline",
                r"\end{tabular}",
            ]
        )

    def show(self) -> None:
        """Print it. A narrow terminal loses the last columns, but breaks no name or number."""
        from rich import box
        from rich.console import Console
        from rich.table import Table as RichTable
        from rich.text import Text

        console = Console()
        if not console.is_terminal:
            console.width = _LOG_WIDTH
        table = RichTable(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        header, *rows = ([printable(text) for text in row] for row in self._texts())
        # A table without numbers keeps all its columns, and wraps all but the first.
        is_prose = not any(self.is_numeric(index) for index in range(len(header)))
        width_left = console.width + _COLUMN_GAP
        for index, title in enumerate(header):
            width = max(len(text) for text in [*title.split(), *(row[index] for row in rows)])
            width_left -= width + _COLUMN_GAP
            if width_left < 0 and index >= _KEPT_COLUMNS and not is_prose:
                break
            justify: Literal["left", "right"] = "right" if self.is_numeric(index) else "left"
            fixed_width = None if is_prose and index > 0 else width
            table.add_column(Text(title), justify=justify, overflow="fold", width=fixed_width)
        for row in rows:
            table.add_row(*map(Text, row[: len(table.columns)]))
        console.print(Text(printable(self.title), style="bold"), table, "", sep="\n")


def printable(text: str) -> str:
    """Replace control characters, with which a plugin's label could rewrite the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def markdown_text(text: str) -> str:
    """Escape what Markdown would take for markup. An underscore within a word is none."""
    escaped = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    """Escape text so that pdfLaTeX sets it without any package."""
    return "".join(_latex_character(character) for character in printable(text))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    is_latin_letter = "À" <= character <= "ÿ" and character.isalpha()
    if character.isascii() or is_latin_letter:
        return character
    letter = unicodedata.name(character, "").removeprefix("GREEK SMALL LETTER ").lower()
    if letter.isalpha() and letter != "omicron":  # which LaTeX lacks
        return f"$\\{letter.replace('lamda', 'lambda')}$"
    return f"(U+{ord(character):04X})"  # pdfLaTeX would stop at it


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write CSV, in which numbers keep every digit and NaN is an empty field."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    for row in (columns, *rows):
        writer.writerow(_csv_field(value) for value in row)
    return stream.getvalue()


def _csv_field(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    if isinstance(value, float) and math.isnan(value):
        return ""
    return value
