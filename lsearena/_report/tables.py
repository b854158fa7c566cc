"""A table of text, written for the terminal, Markdown, CSV or LaTeX. Text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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


class Entry(NamedTuple):
    """A number as it is shown, with the value that it sorts by."""

    text: str
    value: float

    def __str__(self) -> str:
        return self.text


def number(value: Any, style: str = ".3g", suffix: str = "") -> Entry:
    value = float(value)
    return Entry("–" if math.isnan(value) else format(value, style) + suffix, value)


def percent(share: Any) -> Entry:
    return number(100 * share, ".3g", "%")


def duration(seconds: Any) -> Entry:
    scale, unit = next(
        (s, u)
        for s, u in ((1, " s"), (1e3, " ms"), (1e6, " µs"))
        if seconds * s >= 0.9995 or s == 1e6
    )
    return Entry(number(seconds * scale, ".3g", unit).text, float(seconds))


@dataclass
class Table:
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
        from rich import box
        from rich.console import Console
        from rich.table import Table as RichTable
        from rich.text import Text

        console = Console()
        if not console.is_terminal:  # a log has no width to wrap at
            console.width = 400
        table = RichTable(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        header, *rows = ([printable(text) for text in row] for row in self._texts())
        is_prose, room = not any(map(self.is_numeric, range(len(header)))), console.width + 2
        for index, title in enumerate(header):
            width = max(map(len, [*title.split(), *(row[index] for row in rows)]))
            room -= width + 2
            if room < 0 and index > 2 and not is_prose:
                break  # a narrow terminal loses the last columns, but breaks no name or number
            justify: Any = "right" if self.is_numeric(index) else "left"
            fixed = None if is_prose and index else width
            table.add_column(Text(title), justify=justify, overflow="fold", width=fixed)
        for row in rows:
            table.add_row(*map(Text, row[: len(table.columns)]))
        console.print(Text(printable(self.title), style="bold"), table, "", sep="\n")


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    def one(character: str) -> str:
        if (
            character in _LATEX
            or character.isascii()
            or ("À" <= character <= "ÿ" and character.isalpha())
        ):
            return _LATEX.get(character, character)
        name = unicodedata.name(character, "")
        if (
            letter := name.removeprefix("GREEK SMALL LETTER ").lower()
        ).isalpha() and letter != "omicron":
            return f"$\\{letter.replace('lamda', 'lambda')}$"
        return f"(U+{ord(character):04X})"  # pdfLaTeX would stop at it

    return "".join(map(one, printable(text)))


def csv_text(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" + value if value.lstrip()[:1] in ("=", "+", "-", "@") else value
        return "" if isinstance(value, float) and math.isnan(value) else value

    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in (columns, *rows))
    return stream.getvalue()
