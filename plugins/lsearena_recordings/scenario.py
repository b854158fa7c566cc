"""A scenario like a recording, small enough to rank estimators in about a minute."""

import json
import tomllib
from typing import NamedTuple

import numpy as np

from lsearena import InputError, Scenario
from lsearena._plugins.applicability import why_not_applicable
from lsearena._plugins.plugin import resolve, simulators
from lsearena.numerics import wrap

from .analyse import TRENDS
from .checks import Checked
from .columns import counted
from .fit import Fit
from .record import Record

_MOST_SAMPLES = 1024
_MOST_SNAPSHOTS = 256
_MOST_TONES = 8
_BELOW = (15, 10, 5, 0)  # dB under the recording's SNR
_SNR_RANGE_DB = (-100, 150)
_LEAST_POWER = 1e-15  # of the strongest tone's, so that it is finite in dB
_DECIMALS = 6  # of a position
_RIVALS = ("periodogram", "music", "esprit", "nomp", "nls")  # those that handle the model are run
_SECONDS = 50  # of one core
_TRIALS_RANGE = (20, 1000)


class _Segment(NamedTuple):
    """The part of a recording that the scenario has.

    Attributes:
        positions: in units of `step` of the recording's own.
        tones: their indices in the fit.
        is_cut: whether the recording has more samples.
    """

    positions: np.ndarray
    step: float
    snapshots: int
    tones: np.ndarray
    is_cut: bool

    @property
    def is_even(self) -> bool:
        return np.array_equal(self.positions, np.arange(len(self.positions)))


def scenario_like(checked: Checked) -> tuple[str, list[str]]:
    """The file's text, and sentences on how it differs from the recording."""
    fit = checked.fit
    if fit.degenerate.any():
        raise InputError("no scenario is written from a degenerate fit. Mend the fit first.")
    segment = _segment_of(checked)
    snr = fit.powers[segment.tones].mean() / fit.noise_variance
    snr_db = round(float(np.clip(10 * np.log10(snr), *_SNR_RANGE_DB)), 1)
    keys = _keys(fit, segment, snr_db)
    text = "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None
    )
    text += f"estimators = {json.dumps(_rivals(Scenario(**tomllib.loads(text))))}\n"
    remarks = _remarks(checked, segment, snr_db)
    heading = [f"Fitted to a recording whose SNR is {checked.snr_db:.1f} dB.", *remarks]
    return "".join(f"# {line}\n" for line in heading) + text, remarks


def _segment_of(checked: Checked) -> _Segment:
    record = checked.fit.record
    samples, snapshots = record.y.shape
    step = 1.0
    if not record.is_on_grid:
        # A search of uneven times goes far beyond the tones, which a run need not do in each trial.
        fastest = np.abs(checked.fit.frequencies[checked.is_main]).max() + record.bin
        step = max(min(np.pi / 2 / fastest, record.length / samples), 1)
    positions = np.unique((record.positions[:_MOST_SAMPLES] / step).round(_DECIMALS))
    is_cut = samples > _MOST_SAMPLES
    least_gap = 2 * np.pi / (step * positions[-1]) if is_cut else 0  # a bin of the segment
    tones = _kept_tones(checked, least_gap)
    return _Segment(positions, step, min(snapshots, _MOST_SNAPSHOTS), tones, is_cut)


def _kept_tones(checked: Checked, least_gap: float) -> np.ndarray:
    """The strongest of the main tones, but none that is too near a stronger one or its mirror."""
    fit = checked.fit
    omega = fit.frequencies
    mirror_points = [0, np.pi] if fit.record.real else []
    kept: list[int] = []
    for tone in np.argsort(-fit.powers * checked.is_main)[: checked.is_main.sum()]:
        taken = np.array([*omega[kept], *mirror_points])
        if np.all(np.abs(wrap(omega[tone] - taken)) >= least_gap):
            kept.append(tone)
    if not kept:
        raise InputError(
            f"its tones are too slow for a scenario of {_MOST_SAMPLES:,} samples. Downsample the "
            "recording first."
        )
    return np.sort(kept[:_MOST_TONES])


def _remarks(checked: Checked, segment: _Segment, snr_db: float) -> list[str]:
    fit = checked.fit
    count = len(segment.tones)
    remarks = []
    if segment.is_cut or segment.snapshots < fit.record.y.shape[1]:
        samples = f"{len(segment.positions):,} samples"
        size = samples if segment.is_cut else f"{segment.snapshots} snapshots"
        remarks.append(f"To run in about a minute, it is a segment: the first {size}.")
    if count < len(fit):
        apart = " that are a bin apart in it" if segment.is_cut else ""
        remarks.append(f"It has the {counted(count, 'strongest tone')} of {len(fit)}{apart}.")
    whose = "the" if count == checked.is_main.sum() else "these tones in the"
    remarks.append(f"Its highest SNR, {snr_db} dB, is that of {whose} recording.")
    if not checked.is_white:
        remarks.append("Its noise is white, with the variance of the recording's coloured noise.")
    return remarks


def _keys(fit: Fit, segment: _Segment, snr_db: float) -> dict[str, object]:
    """In the file's order, with None for a key that is left out."""
    record = fit.record
    frequencies, decays = segment.step * fit.theta[segment.tones].T
    powers = fit.powers[segment.tones] / fit.powers[segment.tones].max()
    return {
        "seed": 1,
        "trials": _trials(record, segment),
        "snr_db": [round(snr_db - below, 1) for below in _BELOW],
        "samples": len(segment.positions) if segment.is_even else None,
        "positions": None if segment.is_even else segment.positions.tolist(),
        "snapshots": segment.snapshots,
        "real": record.real or None,
        "trend": TRENDS[record.trend],
        "frequencies": frequencies.tolist(),
        "decays": np.maximum(decays, 0).tolist() if record.damped else None,
        "powers_db": np.round(10 * np.log10(np.maximum(powers, _LEAST_POWER)), 2).tolist(),
        "amplitudes": _fixed_phases(fit.amplitudes[segment.tones]),
        "error": "circular",
    }


def _fixed_phases(amplitudes: np.ndarray) -> str | None:
    """One snapshot keeps its phases, on which the errors of close or slow tones depend."""
    if amplitudes.shape[1] > 1:
        return None
    phases = ", ".join(f"{z:.5f}" for z in np.exp(1j * np.angle(amplitudes[:, 0])))
    return f"fixed(values=[{phases}])"


def _trials(record: Record, segment: _Segment) -> int:
    """From the rough cost of one trial of all the estimators, as measured on one core."""
    samples = len(segment.positions)
    tones = len(segment.tones)
    is_standard = segment.is_even and not record.real and not record.damped
    # The coefficients are in seconds.
    subspace = 4e-11 * samples**3 + 2e-8 * samples**2
    fitting = 1e-6 * samples * tones**2 * (0.1 if is_standard else 1) + 2e-5 * samples + 1e-3
    seconds = (subspace + fitting * (1 + min(segment.snapshots, samples) / 16)) * len(_BELOW)
    to_one_digit = float(f"{_SECONDS / seconds:.1g}")
    return int(np.clip(to_one_digit, *_TRIALS_RANGE))


def _rivals(scenario: Scenario) -> list[str]:
    (simulator,) = simulators(scenario)
    return [
        name for name in _RIVALS if not why_not_applicable(resolve(name, "estimator"), simulator)
    ]
