"""From a file to the samples that can be fitted, and their positions."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsearena import InputError

from .columns import Columns
from .dates import elapsed
from .formats import read_table
from .layout import having, roles_of, time_texts
from .missing import keep_what_is_there
from .narrow_band import as_array
from .orientation import check_orientation
from .recording import FEWEST_SAMPLES, Recording
from .times import MOST_REPEATED, SECONDS_IN, sampling_of, unit_in

_STATED_SECONDS = re.compile(r"(horizontal|time|x) ?units?\W+s(ec\w*)?\b", re.IGNORECASE)
_TIMES_A_SENSOR = 8  # with more rows than this for each channel, a count of the rows is time


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What the user says about a file. None leaves it to the file."""

    file_format: str | None = None
    variable: str | None = None
    columns: str | None = None
    transpose: bool | None = None
    day_first: bool | None = None
    missing: str | None = None
    sample_rate: float | None = None
    highest: float | None = None
    is_array: bool = False
    band: str | None = None
    k: int | None = None  # helps to tell which way a matrix lies


def read_recording(path: Path, reading: Reading) -> Recording:
    """Every refusal names the file."""
    columns_wanted = len(reading.columns.split(",")) if reading.columns else None
    try:
        table = read_table(path, reading.file_format, reading.variable, columns_wanted)
        return _interpret(table, reading)
    except InputError as error:
        message = str(error)
        raise InputError(message if str(path) in message else f"{path}: {message}") from None


def _interpret(table: Columns, reading: Reading) -> Recording:
    rows, width = table.values.shape
    if table.values.size < FEWEST_SAMPLES:
        raise InputError(f"it holds {table.values.size} values, too few for a tone.")
    how = [f"{table.how}, {rows:,} × {width:,}"]
    if _has_samples_along_rows(table, reading):
        table = _transposed(table, is_array=reading.is_array)
        how.append("with samples along the rows")
    roles = roles_of(table, reading.columns)
    _check_cells(table, [i for i, role in enumerate(roles) if role != "skip"])
    if "re" in roles:
        how.append("with real and imaginary parts in columns of their own")

    index = np.arange(len(table.values))
    recording = Recording(
        y=_samples(table, roles),
        positions=index.astype(float),
        rows=index,
        how=how,
        notes=table.notes,
        warnings=table.warnings,
    )
    clocks = having(roles, "t")
    times = _times(table, clocks, recording, reading) if clocks else recording.positions
    times = keep_what_is_there(recording, times, table, reading.missing)
    if clocks:
        name = table.column_name(clocks[0])
        times = _sort_by_time(recording, times, name)
        _set_positions(recording, times, name, reading)
    else:
        recording.positions = times - times[0]
    _set_rate(recording, table.rate, reading)

    rows_are_time = _rows_are_time(recording, table, bool(clocks), reading)
    user_gives_layout = reading.columns or reading.transpose is not None
    file_gives_layout = table.roles or table.names or "re" in roles or clocks or rows_are_time
    if recording.y.shape[1] > 1 and not (user_gives_layout or file_gives_layout):
        check_orientation(recording.y, reading.k, is_array=reading.is_array)
    if reading.is_array:
        return as_array(recording, reading.band, rows_are_time=rows_are_time)
    return recording


def _has_samples_along_rows(table: Columns, reading: Reading) -> bool:
    """A vector is one snapshot either way, so --transpose is only for a matrix without times."""
    rows, width = table.values.shape
    if rows == 1:
        return reading.columns is None
    return bool(reading.transpose) and width > 1 and "t" not in table.roles


def _transposed(table: Columns, *, is_array: bool) -> Columns:
    rows, width = table.values.shape
    _check_cells(table, list(range(width)))  # while a fault can still be told by its line
    rate = None if table.roles else table.rate  # a sound file's rate is that of its rows
    roles = ["y"] * rows if is_array else []
    return Columns(table.values.T, table.how, roles=roles, rate=rate, notes=table.notes)


def _samples(table: Columns, roles: list[str]) -> np.ndarray:
    """A column for each snapshot. They are real unless one has an imaginary part."""
    y = table.values[:, having(roles, "y")]
    if "re" in roles:
        real = table.values[:, having(roles, "re")]
        imaginary = table.values[:, having(roles, "im")]
        y = np.hstack([y, real + 1j * imaginary])
    return y if np.nan_to_num(y.imag).any() else y.real


def _set_rate(recording: Recording, stated_rate: float | None, reading: Reading) -> None:
    """The user's rate comes first, then the file's times, and then a rate that the file states."""
    only_counts = recording.unit not in SECONDS_IN and recording.step in (None, 1)
    rate = reading.sample_rate or (stated_rate if only_counts else None)
    if rate:
        if reading.sample_rate and (stated_rate or not only_counts):
            recording.notes.append("--sample-rate replaces the rate that the file gives.")
        recording.step = 1 / rate
        recording.unit = "second"
    elif only_counts and not reading.is_array:
        recording.notes.append("No sample rate was read from it. --sample-rate gives Hz.")


def _rows_are_time(recording: Recording, table: Columns, has_clock: bool, reading: Reading) -> bool:
    """For an array, whose rows are otherwise its sensors."""
    rows, channels = recording.y.shape
    if not reading.is_array or reading.transpose is not None:
        return False
    if table.roles and not has_clock:  # sound, or raw samples
        return channels > 1 or bool(table.rate)
    is_timed = recording.unit in SECONDS_IN or (has_clock and recording.step != 1)
    if has_clock and not is_timed and channels > 1:
        is_timed = rows > _TIMES_A_SENSOR * channels
    return is_timed and 1 < channels < rows


def _check_cells(table: Columns, used: list[int]) -> None:
    """Refuse the first cell of these columns that is neither a finite number nor missing."""
    faults = [(*table.unreadable[i], i) for i in used if i in table.unreadable]
    is_infinite = np.isinf(table.values[:, used])
    if is_infinite.any():
        row, column = np.argwhere(is_infinite)[0].tolist()
        faults.append((row, "inf", used[column]))
    if faults:
        row, text, column = min(faults)
        raise InputError(
            f"there is '{text[:30]}', which is not a finite number, in {table.row_name(row)}, "
            f"column {column + 1}. Correct it, write NaN for a missing sample, or skip the column "
            "with --columns."
        )


def _times(table: Columns, clocks: list[int], recording: Recording, reading: Reading) -> np.ndarray:
    """Each row's time. This also sets the recording's unit."""
    texts = time_texts(table, clocks)
    if texts:
        times, recording.unit = elapsed(texts, reading.day_first)
        if re.fullmatch(r"\d+:\d\d", texts[0]):
            recording.warnings.append(
                f"Times such as {texts[0]} were taken as hours and minutes. If they are minutes "
                "and seconds, pass --sample-rate."
            )
        return times
    recording.unit = _unit_of_time(table, clocks[0])
    return table.values[:, clocks[0]].real


def _unit_of_time(table: Columns, column: int) -> str:
    """From the row of units, the heading or the text above. Failing those, the column's name."""
    heading = table.heading(column)
    in_units = unit_in(table.units[column]) if table.units else None
    in_preamble = "second" if _STATED_SECONDS.search(table.preamble) else None
    return in_units or unit_in(heading) or in_preamble or heading or "time"


def _sort_by_time(recording: Recording, times: np.ndarray, name: str) -> np.ndarray:
    """Put the samples in the order of their times, and return those."""
    steps = np.diff(times)
    if not np.any(steps < 0):
        return times
    if np.all(steps <= 0):
        order = np.arange(len(times))[::-1]
        recording.notes.append("The newest row comes first, so the order was reversed.")
    else:
        order = np.argsort(times, kind="stable")
        if np.mean(np.diff(times[order]) == 0) > MOST_REPEATED:
            raise InputError(
                f"{name} repeats its values, so it is not the time of one series. Save one series, "
                "or give each column a role with --columns."
            )
        recording.warnings.append("Its times do not rise from row to row, so it was sorted.")
    recording.keep(order)
    return times[order]


def _set_positions(recording: Recording, times: np.ndarray, name: str, reading: Reading) -> None:
    highest = reading.highest
    if highest and SECONDS_IN.get(recording.unit, np.inf) <= 1:  # then it is given in Hz
        highest *= SECONDS_IN[recording.unit]
    sampling = sampling_of(times, highest)
    recording.positions = sampling.positions
    recording.step = sampling.step
    if sampling.remark:
        recording.notes.append(sampling.remark)

    is_uneven = np.any(sampling.positions % 1) or not np.all(np.diff(sampling.positions))
    if is_uneven and reading.sample_rate:
        raise InputError(
            "its times are uneven, so --sample-rate does not apply. Leave it out, or skip "
            "them with --columns."
        )
    if reading.highest and not is_uneven:
        raise InputError(
            "--highest is for uneven times. These tell frequencies apart up to half their rate."
        )
    if is_uneven:
        recording.how.append(f"with {name} as uneven time")
    else:
        step = _with_unit(sampling.step, recording.unit)
        recording.how.append(f"with {name} as time, in steps of {step}")


def _with_unit(step: float, unit: str) -> str:
    number = f"{step:.6g}"
    if unit not in SECONDS_IN:
        return number
    is_symbol = unit.endswith("s")  # as ms is
    return f"{number} {unit}" if number == "1" or is_symbol else f"{number} {unit}s"
