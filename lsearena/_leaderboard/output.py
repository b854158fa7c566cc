"""A leaderboard on the terminal and in files."""

import json
import math
from pathlib import Path
from typing import Any

from matplotlib import colormaps, colors

from .._files import write_atomically
from .._report import style
from .._report.findings import FOREMOST, findings
from .._report.pages import render_page
from .._report.tables import csv_text, latex_text, markdown_text, printable
from .._results.reading import labels
from .board import COLUMNS, Board
from .figures import track_figure
from .suite import Track
from .tables import overview, remarks, table_of

_EXPLANATION = (
    "A score is the gap to the CRB in dB at which an estimator with Gaussian errors would have the "
    "same mean of log(1 + squared error/CRB). So 0 dB is efficient, 3 dB is twice the CRB, and "
    "lower is better. A missed, false or failed tone is charged the largest possible error. The "
    "overall score is the mean over a division's tracks, where a skipped track counts as failed. A "
    "rank is 1 plus the number of estimators that are better with 95% confidence. A question mark "
    "follows a figure from an MSE that outliers too rare to measure may decide."
)
_STANDING_OUT = 5
_DARKEST_DB = 25


def print_board(board: Board) -> None:
    for name in (*board.results, *map(board.suite.overall, reversed(board.suite.divisions))):
        table = table_of(board, name, brief=True)
        if table.rows:
            table.show()
        else:
            print(printable(table.title), "has no entry that can run on it.", end="\n\n")
        listed = [s for s in board.standings[name] if s.aside or s.estimator in board.own]
        for line in remarks(listed):
            print(printable(line), end="\n\n")


def _shade(score_db: float) -> str:
    """A cell's style. The scale is finest near 0 dB, where rivals differ least."""
    if math.isnan(score_db):
        return ""
    share = math.sqrt(min(max(score_db, 0) / _DARKEST_DB, 1))
    return f"background: {colors.to_hex(colormaps['YlGnBu'](share))}" + "; color: #fff" * (
        share > 0.58
    )


def _leaders(board: Board, name: str, count: int) -> list[str]:
    return [standing.estimator for standing in board.standings[name] if standing.rank][:count]


def _section(board: Board, track: Track, number: int) -> dict[str, Any]:
    results, standings = board.results[track.name], board.standings[track.name]
    ran = results.isel(estimator=(results["not_applicable"] == "").values)
    return {
        "name": track.name,
        "number": number,
        "description": track.description,
        "table": table_of(board, track.name),
        "remarks": remarks(standings),
        "notes": findings(ran)[:FOREMOST],
        "figure": style.inline_svg(track_figure(results, standings, None, f"t{number}")),
        "snr_definition": results.attrs["snr_definition"],
    }


def write_board(board: Board, folder: Path) -> None:
    """leaderboard.html, .md, .csv and .tex, and the figures that the Markdown shows."""
    suite, first = board.suite, next(iter(board.results.values()))
    title = f"Leaderboard: {suite.name}" + (f", version {suite.version}" if suite.version else "")
    sections = [_section(board, track, number) for number, track in enumerate(suite.tracks, 1)]
    leaders = [
        label for each in suite.divisions for label in _leaders(board, suite.overall(each), 1)
    ]
    page = render_page(
        "leaderboard.html",
        title=title,
        explanation=_EXPLANATION,
        divisions=[
            (
                overview(board, each),
                remarks([s for s in board.standings[suite.overall(each)] if s.aside]),
            )
            for each in suite.divisions
        ],
        shade=_shade,
        estimators=labels(first),
        chosen=list(dict.fromkeys([*board.own[:_STANDING_OUT], *leaders[:1]])),
        colours=style.COLOURS,
        tracks=sections,
        versions=json.loads(first.attrs["versions"]),
    )
    write_atomically(folder / "leaderboard.html", page)
    for name, results in board.results.items():
        chosen = list(dict.fromkeys([*board.own[:2], *_leaders(board, name, _STANDING_OUT)]))
        style.save_figure(
            track_figure(results, board.standings[name], chosen), folder / name, ["png"]
        )
    write_atomically(folder / "leaderboard.md", _markdown(board, title, sections))
    write_atomically(folder / "leaderboard.csv", csv_text(COLUMNS, board.rows()))
    write_atomically(folder / "leaderboard.tex", _latex(board, title))


def _markdown(board: Board, title: str, sections: list[dict[str, Any]]) -> str:
    parts = [f"# {markdown_text(title)}", _EXPLANATION]
    for division in board.suite.divisions:
        heading = f"## Overall{': ' * bool(division)}{markdown_text(division)}"
        parts += [heading, overview(board, division).markdown()]
    for section in sections:
        parts += [f"## {markdown_text(section['name'])}", markdown_text(section["description"])]
        parts += [section["table"].markdown(), f"![MSE and time](<{section['name']}.png>)"]
        parts.append(
            "\n".join(f"- {markdown_text(n)}" for n in section["notes"] + section["remarks"])
        )
    definitions = dict.fromkeys(section["snr_definition"] for section in sections)
    parts += [markdown_text(definition) + "." for definition in definitions]
    return "\n\n".join(filter(None, parts)) + "\n"


def _latex(board: Board, title: str) -> str:
    """A whole document, so that it compiles as it is. Each tabular can be copied into a paper."""
    lines = [
        r"\documentclass{article}",
        r"\setlength{\oddsidemargin}{-1cm}\setlength{\textwidth}{18.5cm}",
        r"\begin{document}",
        rf"\section*{{{latex_text(title)}}}",
        latex_text(_EXPLANATION),
    ]
    for name in board.standings:
        table = table_of(board, name, brief=True).latex()
        lines += [rf"\subsection*{{{latex_text(name)}}}", r"{\footnotesize", table, "}"]
    return "\n".join([*lines, r"\end{document}", ""])
