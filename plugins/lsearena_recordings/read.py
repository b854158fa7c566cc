"""From a file to the samples that can be fitted, and their positions."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsearena import InputError

from .columns import Columns
from .dates import elapsed
from .formats import read_table
from .layout import roles_of, time_texts
from .missing import keep_what_is_there
from .narrow_band import as_array
from .orientation import check_orientation
from .recording import Recording
from .times import SECONDS_IN, sampling_of, unit_in

_STATED_SECONDS = re.compile(r"(horizontal|time|x) ?units?\W+s(ec\w*)?\b", re.IGNORECASE)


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
    wanted = len(reading.columns.split(",")) if reading.columns else None
    try:
        return _interpret(read_table(path, reading.file_format, reading.variable, wanted), reading)
    except InputError as error:
        message = str(error)
        raise InputError(message if str(path) in message else f"{path}: {message}") from None


def _interpret(table: Columns, reading: Reading) -> Recording:
    rows, width = table.values.shape
    if table.values.size < 3:
        raise InputError(f"it holds {table.values.size} values, too few for a tone.")
    how = [f"{table.how}, {rows:,} × {width:,}"]
    is_turned = reading.transpose and 1 not in (rows, width)  # a vector is one snapshot either way
    if (is_turned and "t" not in table.roles) or (rows == 1 and reading.columns is None):
        _check_cells(table, list(range(width)))
        rate = None if table.roles else table.rate  # a sound file's rate is that of its rows
        table = Columns(table.values.T, table.how, rate=rate, notes=table.notes)
        table.roles = ["y"] * rows * reading.is_array
        how.append("with samples along the rows")
    roles = roles_of(table, reading.columns)
    _check_cells(table, [i for i, role in enumerate(roles) if role != "skip"])

    def part(role: str) -> np.ndarray:
        return table.values[:, [i for i, each in enumerate(roles) if each == role]]

    y = np.hstack([part("y"), part("re") + 1j * part("im")]) if "re" in roles else part("y")
    y = y if np.nan_to_num(y.imag).any() else y.real
    if "re" in roles:
        how.append("with real and imaginary parts in columns of their own")
    index = np.arange(len(y))
    recording = Recording(y, index.astype(float), index, how, None, "", table.notes, table.warnings)
    clocks = [i for i, role in enumerate(roles) if role == "t"]
    times = _times(table, clocks, recording, reading) if clocks else recording.positions
    times = keep_what_is_there(recording, times, table, reading.missing)
    if clocks:
        _place(recording, times, table.column_name(clocks[0]), reading)
    else:
        recording.positions = times - times[0]
    is_count = recording.unit not in SECONDS_IN and recording.step in (None, 1)
    if rate := reading.sample_rate or (table.rate if is_count else None):
        if reading.sample_rate and (table.rate or not is_count):
            recording.notes.append("--sample-rate replaces the rate that the file gives.")
        recording.step, recording.unit = 1 / rate, "second"
    elif is_count and not reading.is_array:
        recording.notes.append("No sample rate was read from it. --sample-rate gives Hz.")
    is_said = reading.columns or reading.transpose is not None or table.roles or table.names
    rows_are_time = _rows_are_time(recording, table, bool(clocks), reading)
    if y.shape[1] > 1 and not (is_said or "re" in roles or clocks or rows_are_time):
        check_orientation(recording.y, reading.k, is_array=reading.is_array)
    if reading.is_array:
        return as_array(recording, reading.band, rows_are_time=rows_are_time)
    return recording


def _rows_are_time(recording: Recording, table: Columns, has_clock: bool, reading: Reading) -> bool:
    """For an array, whose rows are otherwise its sensors."""
    rows, channels = recording.y.shape
    if not reading.is_array or reading.transpose is not None:
        return False
    if table.roles and not has_clock:  # sound, or raw samples
        return channels > 1 or bool(table.rate)
    is_timed = recording.unit in SECONDS_IN or (has_clock and recording.step != 1)
    if has_clock and not is_timed and channels > 1:
        is_timed = rows > 8 * channels
    return is_timed and 1 < channels < rows


def _check_cells(table: Columns, used: list[int]) -> None:
    faults = [(*table.unreadable[i], i) for i in used if i in table.unreadable]
    if np.isinf(table.values[:, used]).any():
        row, column = np.argwhere(np.isinf(table.values[:, used]))[0].tolist()
        faults.append((row, "inf", used[column]))
    if faults:
        row, text, column = min(faults)
        raise InputError(
            f"there is '{text[:30]}', which is not a finite number, in {table.row_name(row)}, "
            f"column {column + 1}. Correct it, write NaN for a missing sample, or skip the column "
            "with --columns."
        )


def _times(table: Columns, clocks: list[int], recording: Recording, reading: Reading) -> np.ndarray:
    """Also sets the recording's unit."""
    if texts := time_texts(table, clocks):
        times, recording.unit = elapsed(texts, reading.day_first)
        if re.fullmatch(r"\d+:\d\d", texts[0]):
            recording.warnings.append(
                f"Times such as {texts[0]} were taken as hours and minutes. If they are minutes "
                "and seconds, pass --sample-rate."
            )
        return times
    name, column = table.names[clocks[0]] if table.names else "", table.values[:, clocks[0]].real
    stated = "second" if _STATED_SECONDS.search(table.preamble) else None
    below = unit_in(table.units[clocks[0]]) if table.units else None
    recording.unit = below or unit_in(name) or stated or name or "time"
    return column


def _place(recording: Recording, times: np.ndarray, name: str, reading: Reading) -> None:
    if np.any(np.diff(times) < 0):
        is_reversed = np.all(np.diff(times) <= 0)
        order = np.arange(len(times))[::-1] if is_reversed else np.argsort(times, kind="stable")
        times, recording.y, recording.rows = times[order], recording.y[order], recording.rows[order]
        if is_reversed:
            recording.notes.append("The newest row comes first, so the order was reversed.")
        elif np.mean(np.diff(times) == 0) > 0.2:
            raise InputError(
                f"{name} repeats its values, so it is not the time of one series. Save one series, "
                "or give each column a role with --columns."
            )
        else:
            recording.warnings.append("Its times do not rise from row to row, so it was sorted.")
    highest = reading.highest
    if highest and SECONDS_IN.get(recording.unit, np.inf) <= 1:  # then it is given in Hz
        highest *= SECONDS_IN[recording.unit]
    recording.positions, recording.step, remark = sampling_of(times, highest)
    recording.notes += [remark] * bool(remark)
    if np.any(recording.positions % 1) or not np.all(np.diff(recording.positions)):
        recording.how.append(f"with {name} as uneven time")
        if reading.sample_rate:
            raise InputError(
                "its times are uneven, so --sample-rate does not apply. Leave it out, or skip "
                "them with --columns."
            )
        return
    step = f"{recording.step:.6g}"
    if recording.unit in SECONDS_IN:
        step += f" {recording.unit}" + "s" * (step != "1" and not recording.unit.endswith("s"))
    recording.how.append(f"with {name} as time, in steps of {step}")
    if reading.highest:
        raise InputError(
            "--highest is for uneven times. These tell frequencies apart up to half their rate."
        )
