"""A fitted recording as words, a table, JSON and a figure."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lsearena._report.tables import Entry, Table, number
from lsearena_fitting.limits import TINY

from .analyse import TRENDS
from .checks import Checked
from .columns import counted
from .fit import Fit
from .noise import periodogram
from .record import Record
from .recording import Recording
from .times import SECONDS_IN

_MOST_NAMED = 6  # frequencies in one sentence
_MOST_ALIASES = 50  # on each side of an angle
_NEAR_ENDFIRE = 3  # error bars
# Significant digits of a value in the table:
_FEWEST_DIGITS = 3
_MOST_DIGITS = 12
_DIGITS_WITHOUT_ERROR = 6
# Points of a curve in the figure. More would not show.
_FEWEST_POINTS = 2048
_MOST_POINTS = 4000
_SHOWN_BELOW_THE_MEDIAN_DB = 30


@dataclass(frozen=True)
class Axis:
    """Frequency in the user's unit: ω·scale, or for angles arcsin(ω·scale) in degrees.

    `per` names the unit of decays and slopes, and `key` ends the names in the JSON.
    """

    key: str
    unit: str
    scale: float
    per: str = "sample"

    @property
    def is_angle(self) -> bool:
        return self.unit == "degrees"

    @property
    def title(self) -> str:
        return "angle" if self.is_angle else "frequency"

    @property
    def steps_a_unit(self) -> float:
        """The factor from a rate per sample to one in this axis's unit of time."""
        return 1.0 if self.per == "sample" else 2 * np.pi * self.scale

    def of(self, omega: np.ndarray) -> np.ndarray:
        if not self.is_angle:
            return omega * self.scale
        with np.errstate(invalid="ignore"):  # no direction gives this frequency
            return np.degrees(np.arcsin(omega * self.scale))

    def errors(self, checked: Checked) -> np.ndarray:
        errors = checked.errors[:, 0] * self.scale
        if not self.is_angle:
            return errors
        return np.degrees(errors / np.cos(np.radians(self.of(checked.fit.frequencies))))

    def decays(self, checked: Checked) -> tuple[np.ndarray, np.ndarray]:
        """The decays in this axis's unit of time, and their standard errors."""
        return checked.fit.theta[:, 1] * self.steps_a_unit, checked.errors[:, 1] * self.steps_a_unit

    def named(self, omega: np.ndarray | float) -> str:
        """The frequencies in words, and in rad/sample if one of them has no angle."""
        values = self.of(np.atleast_1d(omega))
        if np.isnan(values).any():
            return RADIANS.named(omega)
        shown = ", ".join(f"{value:.5g}" for value in values[:_MOST_NAMED])
        more = f" and {len(values) - _MOST_NAMED} more" if len(values) > _MOST_NAMED else ""
        return f"{shown} {self.unit}{more}"

    def aliases(self, omega: float) -> list[float]:
        """The other angles that give the sensors the same phases."""
        turns = np.arange(1, min(1 / (np.pi * self.scale), _MOST_ALIASES) + 1) * 2 * np.pi
        angles = self.of(omega + np.concatenate([-turns[::-1], turns]))
        return angles[np.isfinite(angles)].tolist()


RADIANS = Axis("frequencies", "rad/sample", 1.0)


def axes_of(recording: Recording, spacing: float | None) -> list[Axis]:
    """The units that frequencies can be given in, with the one to show first."""
    if spacing:
        return [Axis("angles_deg", "degrees", 1 / (2 * np.pi * spacing)), RADIANS]
    axes = []
    unit = recording.unit
    if recording.step and unit != "second":
        per = unit if unit in SECONDS_IN else f"unit of {unit}"
        scale = 1 / (2 * np.pi * recording.step)
        axes.append(Axis("frequencies_per_time_unit", f"cycles per {per}", scale, per))
    if recording.seconds_a_step:
        hertz = Axis("frequencies_hz", "Hz", 1 / (2 * np.pi * recording.seconds_a_step), "second")
        is_slow = SECONDS_IN[unit] > 1
        axes = [*axes, hertz] if is_slow else [hertz, *axes]
    return [*axes, RADIANS]


class Commentary(NamedTuple):
    """What is said beside the numbers. The fields' names are keys of the JSON."""

    read_as: str
    notes: list[str]
    warnings: list[str]


def commentary_on(
    recording: Recording, checked: Checked, axis: Axis, estimator: str, k: int | None
) -> Commentary:
    fit = checked.fit
    samples, snapshots = recording.y.shape
    kind = "real sample" if fit.record.real else "complex sample"
    size = f"{counted(snapshots, 'snapshot')} of {counted(samples, kind)}"
    notes = [*recording.notes, _model_sentence(fit, axis)]
    if k is None:
        notes.append(f"No -k was given, so the order was chosen from the data: K = {len(fit)}.")
    elif len(fit) != k:
        notes.append(f"{estimator} found {len(fit)} distinct tones, not {k}.")
    if not checked.is_main.all():
        notes.append("Tones over 20 dB below the strongest come last, and the SNR leaves them out.")
    warnings = [*recording.warnings, *_angle_warnings(checked, axis), *checked.warnings]
    return Commentary(f"{', '.join(recording.how)}: {size}", notes, warnings)


def noise_sentence(checked: Checked) -> str:
    return (
        f"Residual noise variance {checked.fit.noise_variance:.4g}, SNR {checked.snr_db:.1f} dB. "
        "The error bars are one standard deviation."
    )


def _model_sentence(fit: Fit, axis: Axis) -> str:
    record = fit.record
    kind = f"{'decaying' if record.damped else 'steady'} {'real' if record.real else 'complex'}"
    if record.is_even:
        where = ""
    elif record.is_on_grid:
        where = f", at {len(record.y):,} of {record.length:,.0f} evenly spaced positions"
    else:
        where = f", at uneven times, searched up to {axis.named(np.pi)} (see --highest)"
    return f"Fitted {kind} tones{_trend_phrase(fit, axis)}{where}."


def _trend_phrase(fit: Fit, axis: Axis) -> str:
    record = fit.record
    if not record.trend:
        return ""
    has_slope = TRENDS[record.trend] == "linear"
    if record.y.shape[1] > 1:  # each snapshot has its own values
        return " on a constant and a slope" if has_slope else " on a constant"
    constant, slope = fit.line[:, 0]
    phrase = f" on a constant of {constant:.5g}"
    if has_slope:
        phrase += f" and a slope of {slope * axis.steps_a_unit:.5g} per {axis.per}"
    return phrase


def _angle_warnings(checked: Checked, axis: Axis) -> list[str]:
    if not axis.is_angle:
        return []
    omega = checked.fit.frequencies
    warnings = []
    sines = np.abs(omega) * axis.scale
    largest_sines = (np.abs(omega) + _NEAR_ENDFIRE * checked.errors[:, 0]) * axis.scale
    is_near_endfire = (sines <= 1) & (largest_sines > 1)
    if is_near_endfire.any():
        warnings.append(
            f"At {axis.named(omega[is_near_endfire])}, endfire is within three error bars. "
            "The error bar fails there, and at half a wavelength even the sign may be wrong."
        )
    if any(map(axis.aliases, omega)):
        warnings.append(
            "The sensors are over half a wavelength apart, so some angles have aliases that fit "
            "just as well."
        )
    if np.isnan(axis.of(omega)).any():
        warnings.append("No direction gives some of these frequencies. Check --spacing.")
    return warnings


def _rounded(value: float, error: float) -> Entry:
    """The value, to the second digit of its error."""
    if not math.isfinite(value):
        return number(value)
    digits = _DIGITS_WITHOUT_ERROR
    if 0 < error < math.inf and value != 0:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    digits = min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS)
    return Entry(format(value, f"#.{digits}g").removesuffix("."), value)


def tone_table(checked: Checked, axis: Axis, title: str) -> Table:
    fit = checked.fit
    table = Table(title, [])
    columns: list[Sequence[Entry | str]] = []

    def add(heading: str, entries: Sequence[Entry | str]) -> None:
        table.columns.append(heading)
        columns.append(entries)

    def add_with_errors(heading: str, values: np.ndarray, errors: np.ndarray) -> None:
        add(heading, list(map(_rounded, values, errors)))
        add("± (CRB)", [number(error, ".2g") for error in errors])

    add_with_errors(f"{axis.title} ({axis.unit})", axis.of(fit.frequencies), axis.errors(checked))
    if axis.is_angle:
        aliases = [axis.aliases(omega) for omega in fit.frequencies]
        if any(aliases):
            add("or (degrees)", [", ".join(f"{angle:.2f}" for angle in each) for each in aliases])
    add("amplitude", [number(magnitude, ".5g") for magnitude in fit.magnitudes])
    if fit.record.damped:
        add_with_errors(f"decay (per {axis.per})", *axis.decays(checked))
    if fit.amplitudes.shape[1] == 1:
        add("phase (rad)", [number(phase, ".3f") for phase in np.angle(fit.amplitudes[:, 0])])
    if axis != RADIANS and fit.record.is_on_grid:
        add_with_errors("frequency (rad/sample)", fit.frequencies, checked.errors[:, 0])
    table.rows = [[column[tone] for column in columns] for tone in checked.order]
    return table


def as_json(
    checked: Checked,
    axes: list[Axis],
    commentary: Commentary,
    estimator: str,
    *,
    order_chosen: bool,
) -> str:
    fit = checked.fit
    record = fit.record
    samples, snapshots = record.y.shape
    content: dict[str, object] = {}
    for axis in reversed(axes):
        content |= _in_units_of(axis, checked)
    if record.trend:
        content["constants"] = fit.line[0].tolist()
    content |= {
        "amplitudes": _in_order(checked, fit.magnitudes),
        "phases": _in_order(checked, np.angle(fit.amplitudes[:, 0])) if snapshots == 1 else None,
        "noise_variance": fit.noise_variance,
        "snr_db": checked.snr_db,
        "real": record.real,
        "model": {
            "trend": TRENDS[record.trend],
            "damped": record.damped,
            "sampling": _sampling_name(record),
        },
        "samples": samples,
        "snapshots": snapshots,
        "estimator": estimator,
        "order_chosen": order_chosen,
        **commentary._asdict(),
    }
    return json.dumps(content, indent=2)


def _in_units_of(axis: Axis, checked: Checked) -> dict[str, object]:
    """The entries of the JSON that depend on the unit."""
    fit = checked.fit
    content: dict[str, object] = {
        axis.key: _in_order(checked, axis.of(fit.frequencies)),
        f"{axis.key}_se": _in_order(checked, axis.errors(checked)),
    }
    if axis.is_angle:
        content["aliases_deg"] = [axis.aliases(omega) for omega in fit.frequencies[checked.order]]
        return content
    suffix = axis.key.removeprefix("frequencies").replace("_hz", "_per_second")
    if fit.record.damped:
        decays, errors = axis.decays(checked)
        content[f"decays{suffix}"] = _in_order(checked, decays)
        content[f"decays{suffix}_se"] = _in_order(checked, errors)
    if TRENDS[fit.record.trend] == "linear":
        content[f"slopes{suffix}"] = (fit.line[1] * axis.steps_a_unit).tolist()
    if suffix == "_per_time_unit":
        content["time_unit"] = axis.per.removeprefix("unit of ")
    return content


def _in_order(checked: Checked, values: np.ndarray) -> list[float | None]:
    """A value for each tone as they are listed. JSON has no NaN, so that becomes null."""
    return [value if math.isfinite(value) else None for value in values[checked.order].tolist()]


def _sampling_name(record: Record) -> str:
    if record.is_even:
        return "even"
    return "gaps" if record.is_on_grid else "uneven"


def plot(fit: Fit, axis: Axis, file: Path) -> None:
    """Draw the periodograms of the data and of the residual, and mark the tones."""
    from lsearena._report import style

    record = fit.record
    figure, (axes,) = style.panel_grid(1, 1)
    omega, data_db = _curve_db(record, record.detrended)
    _, residual_db = _curve_db(record, fit.residual)
    (data,) = axes.plot(axis.of(omega), data_db, color="0.45", linewidth=0.7)
    (residual,) = axes.plot(axis.of(omega), residual_db, color="0.8", linewidth=0.7)

    # A decaying tone's peak shows its mean amplitude.
    means = np.array([np.exp(-decay * record.positions).mean() for decay in fit.theta[:, 1]])
    heights = 20 * np.log10(fit.magnitudes * means + TINY)
    look = {**style.estimator_style(1), "linestyle": "none", "markersize": 6, "fillstyle": "none"}
    (tones,) = axes.plot(axis.of(fit.frequencies), heights, **look)

    axes.set_xlabel(f"{axis.title.capitalize()} ({axis.unit})", parse_math=False)
    axes.set_ylabel("Squared amplitude (dB)")
    lowest = np.median(data_db) - _SHOWN_BELOW_THE_MEDIAN_DB
    axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest))
    entries = [(data, "periodogram"), (residual, "residual"), (tones, "fitted tones")]
    style.add_legend(figure, entries, len(entries))
    style.save_figure(figure, file.with_suffix(""), [file.suffix[1:]])


def _curve_db(record: Record, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ω, and the periodogram as a squared amplitude in dB. A long one keeps only its peaks."""
    omega, power = periodogram(record.model, y, points=_FEWEST_POINTS)
    group = max(len(omega) // _MOST_POINTS, 1)
    used = len(omega) // group * group
    centres = omega[:used].reshape(-1, group).mean(axis=1)
    peaks = power[:used].reshape(-1, group).max(axis=1)
    # Half of a real tone's amplitude is at −ω.
    to_squared_amplitude = (4 if record.real else 1) / len(record.y)
    return centres, 10 * np.log10(peaks * to_squared_amplitude + TINY)
