"""A scenario like a recording, small enough to rank estimators in about a minute."""

import json
import tomllib
from typing import Any

import numpy as np

from lsearena import InputError, Scenario
from lsearena._plugins.applicability import why_not_applicable
from lsearena._plugins.plugin import resolve, simulators
from lsearena.numerics import wrap

from .analyse import TRENDS
from .checks import Checked
from .columns import counted
from .fit import Fit

_MOST_SAMPLES, _MOST_SNAPSHOTS, _MOST_TONES = 1024, 256, 8
_BELOW = (15, 10, 5, 0)  # dB under the recording's SNR
_RIVALS = ("periodogram", "music", "esprit", "nomp", "nls")  # those that handle the model are run
_SECONDS = 50  # of one core


def scenario_like(checked: Checked) -> tuple[str, list[str]]:
    """The file's text, and sentences on how it differs from the recording."""
    fit, record = checked.fit, checked.fit.record
    if fit.degenerate.any():
        raise InputError("no scenario is written from a degenerate fit. Mend the fit first.")
    # A search of uneven times goes far beyond the tones, which a run need not do in every trial.
    widest = np.pi / 2 / (np.abs(fit.frequencies[checked.is_main]).max() + record.bin)
    step = 1 if record.is_on_grid else max(min(widest, record.length / len(record.y)), 1)
    positions = np.unique((record.positions[:_MOST_SAMPLES] / step).round(6))
    snapshots, is_cut = min(record.y.shape[1], _MOST_SNAPSHOTS), len(record.y) > _MOST_SAMPLES
    tones = _kept_tones(checked, 2 * np.pi / (step * positions[-1]) if is_cut else 0)
    snr_db = round(
        float(np.clip(10 * np.log10(fit.powers[tones].mean() / fit.noise_variance), -100, 150)), 1
    )

    whose = "the" if len(tones) == checked.is_main.sum() else "these tones in the"
    remarks = [f"Its highest SNR, {snr_db} dB, is that of {whose} recording."]
    if len(tones) < len(fit):
        apart = " that are a bin apart in it" * is_cut
        remarks.insert(
            0, f"It has the {counted(len(tones), 'strongest tone')} of {len(fit)}{apart}."
        )
    if is_cut or snapshots < record.y.shape[1]:
        size = f"{len(positions):,} samples" if is_cut else f"{snapshots} snapshots"
        remarks.insert(0, f"To run in about a minute, it is a segment: the first {size}.")
    if not checked.is_white:
        remarks.append("Its noise is white, with the variance of the recording's coloured noise.")

    is_even = np.array_equal(positions, np.arange(len(positions)))
    keys: dict[str, Any] = {
        "seed": 1,
        "trials": _trials(
            len(positions), snapshots, len(tones), is_even and not record.real and not record.damped
        ),
        "snr_db": [round(snr_db - below, 1) for below in _BELOW],
        **({"samples": len(positions)} if is_even else {"positions": positions.tolist()}),
        "snapshots": snapshots,
        "real": record.real or None,
        "trend": TRENDS[record.trend],
        "frequencies": (step * fit.frequencies[tones]).tolist(),
        "decays": np.maximum(step * fit.theta[tones, 1], 0).tolist() if record.damped else None,
        **_amplitudes(fit, tones),
        "error": "circular",
    }
    text = "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None
    )
    text += f"estimators = {json.dumps(_rivals(Scenario(**tomllib.loads(text))))}\n"
    heading = [f"Fitted to a recording whose SNR is {checked.snr_db:.1f} dB.", *remarks]
    return "".join(f"# {line}\n" for line in heading) + text, remarks


def _kept_tones(checked: Checked, least_gap: float) -> np.ndarray:
    """The strongest of the main tones, but none that is too near a stronger one or its mirror."""
    fit, kept = checked.fit, list[int]()
    omega = fit.frequencies
    for tone in np.argsort(-fit.powers * checked.is_main)[: checked.is_main.sum()]:
        taken = [*omega[kept], *[0, np.pi] * fit.record.real]
        if np.all(np.abs(wrap(omega[tone] - np.array(taken))) >= least_gap):
            kept.append(tone)
    if not kept:
        raise InputError(
            f"its tones are too slow for a scenario of {_MOST_SAMPLES:,} samples. Downsample the "
            "recording first."
        )
    return np.sort(kept[:_MOST_TONES])


def _amplitudes(fit: Fit, tones: np.ndarray) -> dict[str, Any]:
    """One snapshot keeps its phases, on which the errors of close or slow tones depend."""
    powers = fit.powers[tones] / fit.powers[tones].max()
    keys: dict[str, Any] = {
        "powers_db": np.round(10 * np.log10(np.maximum(powers, 1e-15)), 2).tolist()
    }
    if fit.amplitudes.shape[1] == 1:
        phases = ", ".join(f"{z:.5f}" for z in np.exp(1j * np.angle(fit.amplitudes[tones, 0])))
        keys["amplitudes"] = f"fixed(values=[{phases}])"
    return keys


def _trials(samples: int, snapshots: int, tones: int, is_standard: bool) -> int:
    """From the rough cost of one trial of all the estimators, as measured on one core."""
    subspace = 4e-11 * samples**3 + 2e-8 * samples**2
    fitting = 1e-6 * samples * tones**2 * (0.1 if is_standard else 1) + 2e-5 * samples + 1e-3
    seconds = (subspace + fitting * (1 + min(snapshots, samples) / 16)) * len(_BELOW)
    return int(np.clip(float(f"{_SECONDS / seconds:.1g}"), 20, 1000))


def _rivals(scenario: Scenario) -> list[str]:
    (simulator,) = simulators(scenario)
    return [
        name for name in _RIVALS if not why_not_applicable(resolve(name, "estimator"), simulator)
    ]
