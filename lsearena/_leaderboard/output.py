"""A leaderboard on the terminal and in files."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from matplotlib import colormaps, colors

from .._files import write_atomically
from .._report import style
from .._report.findings import FOREMOST, findings
from .._report.pages import render_page
from .._report.tables import Table, csv_text, latex_text, markdown_text, printable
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
    "follows a number from an MSE with too few trials to measure its outliers."
)
_MOST_HIGHLIGHTED = 5  # curves of the leaders, or of the user's own estimators
_MOST_OWN_IN_A_PNG = 2  # with the leaders' five, they use up the seven colours
_DARKEST_DB = 25  # any score above this is simply bad
_DARK_SHADE = 0.58  # from this place in the colour map, white text reads better than black


@dataclass(frozen=True)
class Section:
    """What the page and the Markdown show of one track. `figure` is its SVG."""

    name: str
    number: int
    description: str
    table: Table
    notes: list[str]
    remarks: list[str]
    figure: str
    snr_definition: str


def print_board(board: Board) -> None:
    """Print each track's table and then the overall ones, so that the main one comes last."""
    overall_names = [board.suite.overall(name) for name in reversed(board.suite.divisions)]
    for name in (*board.results, *overall_names):
        table = table_of(board, name, brief=True)
        if table.rows:
            table.show()
        else:
            print(printable(table.title), "has no entry that can run on it.", end="\n\n")
        worth_a_remark = [
            standing
            for standing in board.standings[name]
            if standing.why_unranked or standing.estimator in board.own
        ]
        for remark in remarks(worth_a_remark):
            print(printable(remark), end="\n\n")


def write_board(board: Board, folder: Path) -> None:
    """Write leaderboard.html, .md, .csv and .tex, and the figures that the Markdown shows."""
    suite = board.suite
    title = f"Leaderboard: {suite.name}"
    if suite.version:
        title += f", version {suite.version}"
    sections = [_section(board, track, number) for number, track in enumerate(suite.tracks, 1)]
    write_atomically(folder / "leaderboard.html", _page(board, title, sections))
    for name, results in board.results.items():
        chosen = [*board.own[:_MOST_OWN_IN_A_PNG], *_ranked(board, name)[:_MOST_HIGHLIGHTED]]
        figure = track_figure(results, board.standings[name], list(dict.fromkeys(chosen)))
        style.save_figure(figure, folder / name, ["png"])
    write_atomically(folder / "leaderboard.md", _markdown(board, title, sections))
    write_atomically(folder / "leaderboard.csv", csv_text(COLUMNS, board.rows()))
    write_atomically(folder / "leaderboard.tex", _latex(board, title))


def _ranked(board: Board, name: str) -> list[str]:
    """List the estimators that have a rank, with the best first."""
    return [standing.estimator for standing in board.standings[name] if standing.rank]


def _section(board: Board, track: Track, number: int) -> Section:
    results = board.results[track.name]
    standings = board.standings[track.name]
    not_skipped = results.isel(estimator=(results["not_applicable"] == "").values)
    return Section(
        name=track.name,
        number=number,
        description=track.description,
        table=table_of(board, track.name),
        notes=findings(not_skipped)[:FOREMOST],
        remarks=remarks(standings),
        figure=style.inline_svg(track_figure(results, standings, None, f"t{number}")),
        snr_definition=results.attrs["snr_definition"],
    )


def _page(board: Board, title: str, sections: list[Section]) -> str:
    divisions = []
    ranked = []
    for division in board.suite.divisions:
        name = board.suite.overall(division)
        unranked = [standing for standing in board.standings[name] if standing.why_unranked]
        divisions.append((overview(board, division), remarks(unranked)))
        ranked += _ranked(board, name)
    any_results = next(iter(board.results.values()))
    return render_page(
        "leaderboard.html",
        title=title,
        explanation=_EXPLANATION,
        divisions=divisions,
        shade=_shade,
        estimators=labels(any_results),
        chosen=list(dict.fromkeys([*board.own[:_MOST_HIGHLIGHTED], *ranked[:1]])),
        colours=style.COLOURS,
        tracks=sections,
        versions=json.loads(any_results.attrs["versions"]),
    )


def _shade(score_db: float) -> str:
    """Give a cell's CSS. The scale is finest near 0 dB, where rivals differ least."""
    if math.isnan(score_db):
        return ""
    darkness = math.sqrt(min(max(score_db, 0) / _DARKEST_DB, 1))
    background = f"background: {colors.to_hex(colormaps['YlGnBu'](darkness))}"
    return f"{background}; color: #fff" if darkness > _DARK_SHADE else background


def _markdown(board: Board, title: str, sections: list[Section]) -> str:
    parts = [f"# {markdown_text(title)}", _EXPLANATION]
    for division in board.suite.divisions:
        heading = f"## Overall: {markdown_text(division)}" if division else "## Overall"
        parts += [heading, overview(board, division).markdown()]
    for section in sections:
        parts += [
            f"## {markdown_text(section.name)}",
            markdown_text(section.description),
            section.table.markdown(),
            f"![MSE and time](<{section.name}.png>)",
            "\n".join(f"- {markdown_text(note)}" for note in section.notes + section.remarks),
        ]
    definitions = dict.fromkeys(section.snr_definition for section in sections)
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
