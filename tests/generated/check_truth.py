"""The truth of each trial follows the keys."""

import numpy as np
from generated.findings import EXACT_TRIALS, STANDARD_ERRORS
from generated.reference import laws, model
from generated.reference.scoring import short_way
from generated.reference.waveforms import TONE
from scipy import stats


def check(case, found):
    setting = case.setting
    trials = case.points[0]
    check_scale(setting, trials[0], found)
    for trial in trials[:EXACT_TRIALS]:
        check_positions(setting, trial, found)
        if len(trial.theta):
            check_frequencies(setting, trial, found)
            check_unknowns(setting, trial, found)
            check_amplitudes(setting, trial, found)
    if len(trials) >= 100:
        check_laws(setting, trials, found)


def check_scale(setting, trial, found):
    if setting.support is not None:
        support = setting.to_radians(setting.support, setting.unit)
        if setting.in_angles or setting.uniform_in == "angle":
            support = np.clip(support, *setting.to_radians([-90, 90], "deg"))
        found.equal("support", trial.scale.support, support)
    period = trial.scale.periods[0]
    if setting.signal is not TONE and np.isfinite(period) and len(trial.theta):
        row = trial.theta[0]
        here = model.component(setting, trial.positions, row)[:, 0]
        there = model.component(setting, trial.positions, [row[0] + period, *row[1:]])[:, 0]
        sizes = np.linalg.norm(here) * np.linalg.norm(there)
        found.equal("the signal's period", abs(np.vdot(here, there)), sizes)


def check_positions(setting, trial, found):
    if getattr(setting.positions, "keep", None):
        kept = np.intersect1d(trial.positions, setting.grid)
        found.equal("drawn positions", len(kept), setting.positions.keep)
    else:
        found.equal("positions", trial.positions, setting.grid)


def check_frequencies(setting, trial, found):
    frequencies = trial.theta[:, : setting.axes]
    low, high = trial.scale.support
    inside = np.all((frequencies >= low - 1e-9) & (frequencies <= high + 1e-9))
    found.require("tones lie in the support", inside, f"{frequencies}")
    if isinstance(setting.frequencies, list):
        listed = setting.to_radians(sorted(setting.frequencies), setting.unit)
        found.equal("fixed frequencies", frequencies[: len(listed)], listed)
    if setting.centre is not None and setting.unit != "deg":
        found.equal("centre", frequencies.mean(), setting.to_radians(setting.centre, setting.unit))
    gaps = abs(short_way(frequencies[None] - frequencies[:, None], trial.scale.periods)).max(-1)
    gaps = gaps[np.triu_indices(len(gaps), 1)]
    if setting.separation and (setting.separation_unit or setting.signal is TONE):
        gap = setting.to_radians(setting.separation, setting.separation_unit or "bins")
        found.equal("separation", gaps, gap)
    if setting.frequencies is laws.CLOSE_PAIR and setting.positions is None:
        least, most = setting.to_radians(laws.CLOSE_PAIR.gap, "bins")
        found.require("close pair", least <= gaps[0] <= most, f"{gaps}")
    if setting.min_separation:
        least = setting.to_radians(setting.min_separation, setting.separation_unit or setting.unit)
        if setting.uniform_in == "angle":
            gaps = np.diff(setting.from_radians(frequencies[:, 0], "deg"))
            least = setting.from_radians(least, "deg")
        found.require("min_separation", np.all(gaps >= least - 1e-9), f"{gaps} < {least}")


def check_unknowns(setting, trial, found):
    stated = {"decay": setting.decays, **(setting.parameters or {})}
    for name, values in zip(setting.unknowns, trial.theta[:, setting.axes :].T, strict=True):
        law = stated.get(name, setting.signal.ranges.get(name))
        if isinstance(law, dict | tuple):
            low, high = law.values() if isinstance(law, dict) else law
            found.require("drawn unknowns", np.all((values >= low) & (values <= high)), f"{values}")
        else:
            listed = np.broadcast_to(law, len(values))
            found.equal("fixed unknowns", values, setting.from_lowest_up(listed))


def unit_rows(setting, trial):
    """X before the tones' and the columns' relative powers."""
    powers = np.outer(setting.tone_powers(len(trial.theta)), setting.signal.column_powers)
    return trial.amplitudes / np.sqrt(powers.reshape(-1, 1))


def check_amplitudes(setting, trial, found):
    rows = unit_rows(setting, trial)
    if setting.amplitudes.allows:
        found.require("amplitudes' values", setting.amplitudes.allows(rows), f"{rows.ravel()}")
    if setting.correlation == 1:
        found.equal("coherent tones", np.linalg.matrix_rank(rows, tol=1e-6), 1)


def check_laws(setting, trials, found):
    rows = np.array([unit_rows(setting, trial) for trial in trials])
    # The logarithm of a mean of positive terms is nearer to normal than the mean is.
    powers = np.mean(abs(rows) ** 2, axis=(1, 2))
    margin = 1e-9 + STANDARD_ERRORS * stats.sem(powers) / powers.mean()
    ratio = powers.mean() / setting.amplitudes.power
    found.require("amplitudes' power", abs(np.log(ratio)) <= margin, f"{ratio} times the law's")
    if setting.amplitudes.uniform_phase:
        found.follows(
            "amplitudes' phase", np.angle(rows[:, 0, 0]), stats.uniform(-np.pi, 2 * np.pi)
        )
    if setting.amplitudes.gaussian:
        found.follows("Gaussian amplitudes", abs(rows) ** 2, stats.expon())
    values = np.array([trial.theta[0, 0] for trial in trials])
    ends = np.array(trials[0].scale.support)
    if setting.uniform_in == "angle":
        values = setting.from_radians(values, "deg")
        ends = setting.from_radians(ends, "deg")
    width = np.ptp(ends) * (setting.frequencies.share if setting.frequencies else 1)
    found.follows("frequencies' law", values, stats.uniform(ends.mean() - width / 2, width))
