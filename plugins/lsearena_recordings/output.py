"""A fitted recording as words, a table, JSON and a figure."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsearena._report.tables import Entry, Table, number

from .analyse import TRENDS
from .checks import Checked
from .fit import Fit
from .noise import periodogram
from .recording import Recording
from .times import SECONDS_IN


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
        return 1.0 if self.per == "sample" else 2 * np.pi * self.scale

    def of(self, omega: Any) -> np.ndarray:
        if not self.is_angle:
            return omega * self.scale
        with np.errstate(invalid="ignore"):  # no direction gives this frequency
            return np.degrees(np.arcsin(omega * self.scale))

    def errors(self, checked: Checked) -> np.ndarray:
        errors = checked.errors[:, 0] * self.scale
        if not self.is_angle:
            return errors
        return np.degrees(errors / np.cos(np.radians(self.of(checked.fit.frequencies))))

    def named(self, omega: Any) -> str:
        if np.isnan(values := np.atleast_1d(self.of(omega))).any():
            return RADIANS.named(omega)
        shown = ", ".join(f"{value:.5g}" for value in values[:6])
        return f"{shown} {self.unit}" + f" and {len(values) - 6} more" * (len(values) > 6)

    def aliases(self, omega: float) -> list[float]:
        """The other angles that give the sensors the same phases."""
        turns = np.arange(1, min(1 / (np.pi * self.scale), 50) + 1) * 2 * np.pi
        angles = self.of(omega + np.concatenate([-turns[::-1], turns]))
        return angles[np.isfinite(angles)].tolist()


RADIANS = Axis("frequencies", "rad/sample", 1.0)


def axes_of(recording: Recording, spacing: float | None) -> list[Axis]:
    """The units that frequencies can be given in, with the one to show first."""
    if spacing:
        return [Axis("angles_deg", "degrees", 1 / (2 * np.pi * spacing)), RADIANS]
    axes, unit = [], recording.unit
    if recording.step and unit != "second":
        per = unit if unit in SECONDS_IN else f"unit of {unit}"
        scale = 1 / (2 * np.pi * recording.step)
        axes.append(Axis("frequencies_per_time_unit", f"cycles per {per}", scale, per))
    if seconds := recording.seconds_a_step:
        hertz = Axis("frequencies_hz", "Hz", 1 / (2 * np.pi * seconds), "second")
        axes.insert(int(SECONDS_IN[unit] > 1), hertz)
    return [*axes, RADIANS]


def model_sentence(fit: Fit, axis: Axis) -> str:
    record = fit.record
    kind = f"{'decaying' if record.damped else 'steady'} {'real' if record.real else 'complex'}"
    trend = ["", " on a constant", " on a constant and a slope"][record.trend]
    if record.trend and record.y.shape[1] == 1:
        constant, slope = fit.line[:, 0]
        trend = f" on a constant of {constant:.5g}"
        trend += f" and a slope of {slope * axis.steps_a_unit:.5g} per {axis.per}" * (
            record.trend - 1
        )
    if record.is_even:
        where = ""
    elif record.is_on_grid:
        where = f", at {len(record.y):,} of {record.length:,.0f} evenly spaced positions"
    else:
        where = f", at uneven times, searched up to {axis.named(np.pi)} (see --highest)"
    return f"Fitted {kind} tones{trend}{where}."


def alias_warnings(checked: Checked, axis: Axis) -> list[str]:
    if not axis.is_angle:
        return []
    fit, warnings = checked.fit, []
    farthest = np.abs(fit.frequencies) + 3 * checked.errors[:, 0]
    if np.any(
        is_endfire := (farthest * axis.scale > 1) & (np.abs(fit.frequencies) * axis.scale <= 1)
    ):
        warnings.append(
            f"At {axis.named(fit.frequencies[is_endfire])}, endfire is within three error bars. "
            "The error bar fails there, and at half a wavelength even the sign may be wrong."
        )
    if any(map(axis.aliases, fit.frequencies)):
        warnings.append(
            "The sensors are over half a wavelength apart, so some angles have aliases that fit "
            "just as well."
        )
    if np.isnan(axis.of(fit.frequencies)).any():
        warnings.append("No direction gives some of these frequencies. Check --spacing.")
    return warnings


def _with_error(value: float, error: float) -> list[Entry]:
    """The value, to the second digit of its error."""
    known = 0 < error < math.inf and 0 < abs(value) < math.inf
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2 if known else 6
    text = format(value, f"#.{min(max(digits, 3), 12)}g").removesuffix(".")
    return [Entry(text, value) if math.isfinite(value) else number(value), number(error, ".2g")]


def tone_table(checked: Checked, axis: Axis, title: str) -> Table:
    fit, table = checked.fit, Table(title, [])
    columns: list[list[Any]] = []

    def add(heading: str, values: np.ndarray, errors: np.ndarray) -> None:
        table.columns += [heading, "± (CRB)"]
        columns.extend(map(list, zip(*map(_with_error, values, errors), strict=True)))

    add(f"{axis.title} ({axis.unit})", axis.of(fit.frequencies), axis.errors(checked))
    if axis.is_angle and any(aliases := list(map(axis.aliases, fit.frequencies))):
        table.columns.append("or (degrees)")
        columns.append([", ".join(f"{angle:.2f}" for angle in each) for each in aliases])
    table.columns.append("amplitude")
    columns.append([number(magnitude, ".5g") for magnitude in fit.magnitudes])
    if fit.record.damped:
        per_unit = axis.steps_a_unit
        add(f"decay (per {axis.per})", fit.theta[:, 1] * per_unit, checked.errors[:, 1] * per_unit)
    if fit.amplitudes.shape[1] == 1:
        table.columns.append("phase (rad)")
        columns.append([number(phase, ".3f") for phase in np.angle(fit.amplitudes[:, 0])])
    if axis != RADIANS and fit.record.is_on_grid:
        add("frequency (rad/sample)", fit.frequencies, checked.errors[:, 0])
    table.rows = [[column[tone] for column in columns] for tone in checked.order]
    return table


def as_json(checked: Checked, axes: list[Axis], **more: Any) -> str:
    fit, record = checked.fit, checked.fit.record

    def ordered(values: np.ndarray) -> list[float | None]:
        return [v if math.isfinite(v) else None for v in values[checked.order].tolist()]

    content: dict[str, Any] = {}
    for axis in reversed(axes):
        content[axis.key] = ordered(axis.of(fit.frequencies))
        content[f"{axis.key}_se"] = ordered(axis.errors(checked))
        if axis.is_angle:
            content["aliases_deg"] = list(map(axis.aliases, fit.frequencies[checked.order]))
            continue
        suffix = axis.key.removeprefix("frequencies").replace("_hz", "_per_second")
        if record.damped:
            content[f"decays{suffix}"] = ordered(fit.theta[:, 1] * axis.steps_a_unit)
            content[f"decays{suffix}_se"] = ordered(checked.errors[:, 1] * axis.steps_a_unit)
        if record.trend == 2:
            content[f"slopes{suffix}"] = (fit.line[1] * axis.steps_a_unit).tolist()
        if suffix == "_per_time_unit":
            content["time_unit"] = axis.per.removeprefix("unit of ")
    if record.trend:
        content["constants"] = fit.line[0].tolist()
    sampling = "even" if record.is_even else "gaps" if record.is_on_grid else "uneven"
    content |= {
        "amplitudes": ordered(fit.magnitudes),
        "phases": ordered(np.angle(fit.amplitudes[:, 0])) if fit.amplitudes.shape[1] == 1 else None,
        "noise_variance": fit.noise_variance,
        "snr_db": checked.snr_db,
        "real": record.real,
        "model": {"trend": TRENDS[record.trend], "damped": record.damped, "sampling": sampling},
        "samples": record.y.shape[0],
        "snapshots": record.y.shape[1],
    }
    return json.dumps(content | more, indent=2)


def plot(fit: Fit, axis: Axis, file: Path) -> None:
    from lsearena._report import style

    record = fit.record
    figure, (axes,) = style.panel_grid(1, 1)
    to_squared_amplitude, entries = (1 + 3 * record.real) / len(record.y), []
    curves = {"periodogram": (record.detrended, "0.45"), "residual": (fit.residual, "0.8")}
    for label, (data, grey) in curves.items():
        omega, power = periodogram(record.model, data, points=2048)
        group = max(len(omega) // 4000, 1)  # more points than that would not show; keep their peaks
        omega, power = (v[: len(v) // group * group].reshape(-1, group) for v in (omega, power))
        decibels = 10 * np.log10(power.max(axis=1) * to_squared_amplitude + 1e-300)
        (line,) = axes.plot(axis.of(omega.mean(axis=1)), decibels, color=grey, linewidth=0.7)
        entries.append((line, label))
        if label == "periodogram":
            lowest = np.median(decibels) - 30
    # A decaying tone's peak shows its mean amplitude.
    means = np.array([np.exp(-decay * record.positions).mean() for decay in fit.theta[:, 1]])
    look = {**style.estimator_style(1), "linestyle": "none", "markersize": 6, "fillstyle": "none"}
    heights = 20 * np.log10(fit.magnitudes * means + 1e-300)
    entries.append((axes.plot(axis.of(fit.frequencies), heights, **look)[0], "fitted tones"))
    axes.set_xlabel(f"{axis.title.capitalize()} ({axis.unit})", parse_math=False)
    axes.set_ylabel("Squared amplitude (dB)")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest))
    style.add_legend(figure, entries, 3)
    style.save_figure(figure, file.with_suffix(""), [file.suffix[1:]])
