"""A leaderboard's tables."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._report.notes import skipped_opening
from .._report.summary import threshold_entry
from .._report.tables import Entry, Table, duration, marked, number, percent
from .._results.thresholds import Threshold
from .board import Board
from .ranking import IMPOSSIBLE, REFERENCE, Standing

_WHY_UNRANKED = {
    REFERENCE: "Not ranked, as a reference that is given the prior",
    IMPOSSIBLE: "Not ranked, as the errors on some track are far below what the data allow",
}
_LARGEST_PLAIN_EFFICIENCY = 100  # a larger one is written as a power of ten


class Column(NamedTuple):
    """A column of a track's table.

    Attributes:
        measure: the column is left out if no estimator has a value for this.
        is_brief: whether the terminal and LaTeX have it too, which are narrower than the page.
    """

    title: str
    measure: str
    entry: Callable[[Standing], Entry]
    is_brief: bool = False


def _plain(
    title: str, measure: str, write: Callable[[float], Entry], *, is_brief: bool = False
) -> Column:
    return Column(title, measure, lambda standing: write(standing.measures[measure]), is_brief)


def _interval(standing: Standing) -> Entry:
    low = standing.measures["score_low_db"]
    high = standing.measures["score_high_db"]
    return Entry(f"{low:.2f} to {high:.2f}", (low + high) / 2)


def _gap(standing: Standing) -> Entry:
    return marked(number(standing.measures["gap_db"], ".1f"), bool(standing.doubtful))


def _threshold(standing: Standing) -> Entry:
    measures = standing.measures
    threshold = Threshold(
        measures["threshold_db"], measures["threshold_low_db"], measures["threshold_high_db"]
    )
    return threshold_entry(threshold, measures["top_snr_db"])


def _efficiency(standing: Standing) -> Entry:
    efficiency = standing.measures["efficiency"]
    entry = number(efficiency, ".2f" if efficiency < _LARGEST_PLAIN_EFFICIENCY else ".0e")
    return marked(entry, bool(standing.measures["doubtful_at_top"]))


_COLUMNS = (
    _plain("score (dB)", "score_db", lambda value: number(value, ".2f"), is_brief=True),
    Column("95% interval", "score_db", _interval, is_brief=True),
    Column("MSE over CRB (dB)", "gap_db", _gap),
    Column("threshold (dB)", "threshold_low_db", _threshold, is_brief=True),
    Column("efficiency", "efficiency", _efficiency),
    _plain("outliers", "outlier_rate", percent, is_brief=True),
    _plain("resolved", "resolution_probability", percent),
    _plain("order right", "order_accuracy", percent),
    _plain("amplitude gap (dB)", "amplitude_gap_db", lambda value: number(value, ".1f")),
    _plain("failed", "failure_rate", percent, is_brief=True),
    _plain("tracks run", "tracks_run", number, is_brief=True),
    _plain("time per trial", "seconds", duration, is_brief=True),
)


def _place(standing: Standing) -> list[str | Entry]:
    """Write the start of a row: the rank, its range and the estimator."""
    if standing.rank is None:
        word = "reference" if standing.why_unranked == REFERENCE else "flagged"
        return [Entry(word, math.nan), number(math.nan), standing.estimator]
    low = standing.measures["rank_low"]
    high = standing.measures["rank_high"]
    span = Entry(f"{low:g}" if low == high else f"{low:g}–{high:g}", (low + high) / 2)
    return [number(standing.rank, "g"), span, standing.estimator]


def table_of(board: Board, name: str, *, brief: bool = False) -> Table:
    """Make the table of a track, or of a division's overall standings."""
    entered = [standing for standing in board.standings[name] if standing.measures]

    def has_values(column: Column) -> bool:
        return any(not math.isnan(each.measures.get(column.measure, math.nan)) for each in entered)

    columns = [each for each in _COLUMNS if (each.is_brief or not brief) and has_values(each)]
    table = Table(name, ["rank", "range", "estimator", *(column.title for column in columns)])
    if not brief:
        table.columns.append("side information")
    for standing in entered:
        row = [*_place(standing), *(column.entry(standing) for column in columns)]
        if not brief:
            row.append(standing.side_information)
        table.rows.append(row)
    return table


def overview(board: Board, division: str) -> Table:
    """Set a division's estimators against its tracks, with the score in each cell."""
    tracks = [track.name for track in board.suite.divisions[division]]
    scores = {
        (track, standing.estimator): standing.measures.get("score_db", math.nan)
        for track in tracks
        for standing in board.standings[track]
    }
    table = Table(division, ["rank", "range", "estimator", "score (dB)", *tracks, "time per trial"])
    for standing in board.standings[board.suite.overall(division)]:
        measures = standing.measures
        if not measures:
            continue
        overall = number(measures["score_db"], ".2f")
        # A reference is not charged for the tracks that it does not cover.
        if standing.why_unranked == REFERENCE and measures["tracks_run"] < len(tracks):
            overall = number(math.nan)
        cells = (number(scores[track, standing.estimator], ".1f") for track in tracks)
        table.rows.append([*_place(standing), overall, *cells, duration(measures["seconds"])])
    return table


def remarks(standings: list[Standing]) -> list[str]:
    """Say why estimators have no rank, in one remark for each reason."""
    estimators: dict[str, list[str]] = {}
    for standing in standings:
        if standing.why_unranked:
            opening = f"{_WHY_UNRANKED[standing.why_unranked]}:"
        elif standing.why_skipped:
            opening = skipped_opening(standing.why_skipped)
        else:
            continue
        estimators.setdefault(opening, []).append(standing.estimator)
    return [f"{opening} {', '.join(names)}." for opening, names in estimators.items()]
