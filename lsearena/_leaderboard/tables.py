"""A leaderboard's tables."""

import math
from collections.abc import Callable

from .._report.summary import marked, threshold_entry
from .._report.tables import Entry, Table, duration, number, percent
from .._results.thresholds import Threshold
from .board import Board
from .ranking import REFERENCE, Standing

Column = tuple[str, Callable[[Standing], Entry]]  # the measure that it needs, and its entry
_BRIEF = (
    "score (dB)",
    "95% interval",
    "threshold (dB)",
    "outliers",
    "failed",
    "time per trial",
    "tracks run",
)


def _plain(name: str, write: Callable[[float], Entry]) -> Column:
    return name, lambda standing: write(standing.measures[name])


def _interval(standing: Standing) -> Entry:
    low, high = standing.measures["score_low_db"], standing.measures["score_high_db"]
    return Entry(f"{low:.2f} to {high:.2f}", (low + high) / 2)


def _threshold(standing: Standing) -> Entry:
    names = ("threshold_db", "threshold_low_db", "threshold_high_db")
    return threshold_entry(Threshold(*(standing.measures[name] for name in names)))


_COLUMNS: dict[str, Column] = {
    "score (dB)": _plain("score_db", lambda value: number(value, ".2f")),
    "95% interval": ("score_db", _interval),
    "MSE over CRB (dB)": (
        "gap_db",
        lambda s: marked(number(s.measures["gap_db"], ".1f"), bool(s.doubtful)),
    ),
    "threshold (dB)": ("threshold_low_db", _threshold),
    "efficiency": (
        "efficiency",
        lambda s: marked(
            number(s.measures["efficiency"], ".2f" if s.measures["efficiency"] < 100 else ".0e"),
            bool(s.measures["doubtful_at_top"]),
        ),
    ),
    "outliers": _plain("outlier_rate", percent),
    "resolved": _plain("resolution_probability", percent),
    "order right": _plain("order_accuracy", percent),
    "amplitude gap (dB)": _plain("amplitude_gap_db", lambda value: number(value, ".1f")),
    "failed": _plain("failure_rate", percent),
    "tracks run": _plain("tracks_run", number),
    "time per trial": _plain("seconds", duration),
}


def _place(standing: Standing) -> list[str | Entry]:
    if standing.rank is None:
        word = "reference" if standing.aside == REFERENCE else "flagged"
        return [Entry(word, math.nan), number(math.nan), standing.estimator]
    low, high = standing.measures["rank_low"], standing.measures["rank_high"]
    span = Entry(f"{low:g}" if low == high else f"{low:g}–{high:g}", (low + high) / 2)
    return [number(standing.rank, "g"), span, standing.estimator]


def table_of(board: Board, name: str, *, brief: bool = False) -> Table:
    """Of a track, or of a division's overall standings."""
    entered = [standing for standing in board.standings[name] if standing.measures]
    shown = {
        title: write
        for title, (measure, write) in _COLUMNS.items()
        if (title in _BRIEF or not brief)
        and any(not math.isnan(standing.measures.get(measure, math.nan)) for standing in entered)
    }
    table = Table(name, ["rank", "range", "estimator", *shown, *([] if brief else ["told"])])
    for standing in entered:
        told = [] if brief else [standing.side_information]
        table.rows.append(
            [*_place(standing), *(write(standing) for write in shown.values()), *told]
        )
    return table


def overview(board: Board, division: str) -> Table:
    """A division's estimators against its tracks, with the score in each cell."""
    tracks = [track.name for track in board.suite.divisions[division]]
    scores = {
        (track, standing.estimator): standing.measures.get("score_db", math.nan)
        for track in tracks
        for standing in board.standings[track]
    }
    table = Table(division, ["rank", "range", "estimator", "score (dB)", *tracks, "time per trial"])
    for standing in board.standings[board.suite.overall(division)]:
        if measures := standing.measures:
            overall = number(measures["score_db"], ".2f")
            # A reference line is not charged for the tracks that it does not cover.
            if standing.aside == REFERENCE and measures["tracks_run"] < len(tracks):
                overall = number(math.nan)
            cells = (number(scores[track, standing.estimator], ".1f") for track in tracks)
            table.rows.append([*_place(standing), overall, *cells, duration(measures["seconds"])])
    return table


def remarks(standings: list[Standing]) -> list[str]:
    """Why estimators have no rank."""
    by_reason: dict[str, list[str]] = {}
    for standing in standings:
        if reason := standing.aside or (standing.note and f"not applicable, as {standing.note}"):
            by_reason.setdefault(reason, []).append(standing.estimator)
    return [f"{text[0].upper()}{text[1:]}: {', '.join(who)}." for text, who in by_reason.items()]
