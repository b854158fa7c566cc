"""Y is the reference's signal plus noise of the stated power and law."""

import numpy as np
from generated.findings import EXACT_TRIALS, LEVEL
from generated.reference import laws, model
from scipy import stats

# The formula with which a report must state each convention.
STATEMENTS = {
    "per-tone": "SNR = ‖X‖²_F / (KTσ²)",
    "total": "SNR = ‖X‖²_F / (Tσ²)",
    "integrated": "SNR = M‖X‖²_F / (KTσ²)",
    "measured": "SNR = ‖AX‖²_F / (MTσ²)",
    "exact": "SNR = ‖AX‖²_F / ‖N‖²_F",
    "inverse-noise": "1/σ²",
}


def check(case, found):
    setting = case.setting
    statement = case.results.attrs["snr_definition"]
    if setting.noise is not laws.NO_NOISE:
        expected = STATEMENTS[setting.snr]
        if setting.snr == "exact" and setting.sensor.noise_after:
            expected = f"‖AX‖²_F / ‖N‖²_F is the SNR plus {excess_db(case.points[0][0]):.2f} dB"
        found.require("the SNR's statement", expected in statement, statement)
    snrs = case.results.snr_db.values
    if setting.noise_std:
        found.equal("the SNR axis", snrs, np.sort(-20 * np.log10(setting.noise_std)))
    for snr_db, trials in zip(snrs, case.points, strict=True):
        for trial in trials[:EXACT_TRIALS]:
            check_signal(setting, trial, snr_db, found)
        if setting.sampling == "importance" or setting.gain_error or setting.phase_error:
            continue
        if setting.sensor.bits:
            check_quantiser(setting, trials, found)
        elif is_linear(setting):
            check_noise(setting, trials, snr_db, found)
    shares_noise = not setting.fresh_trials and setting.sampling == "plain"
    if len(snrs) == 2 and shares_noise and is_linear(setting):
        check_rebuilt(setting, *case.points, found)


def excess_db(trial):
    """Noise that follows a sensor has fewer rows than AX, and is scaled by its power per row."""
    return 10 * np.log10(len(trial.clean) / len(trial.y))


def is_linear(setting):
    return setting.sensor.rows or setting.sensor.spec == "none"


def clean_signal(setting, trial):
    """AX with any damping, before the sensor."""
    steering = model.steering(setting, trial.positions, trial.theta)
    envelope = model.damping_envelope(setting, trial.positions)
    return model.as_data(setting, envelope * steering @ trial.amplitudes)


def without_trend(setting, trial, values):
    trend = model.sensed(trial, model.trend_columns(setting, trial.positions))
    return values - trend @ np.linalg.pinv(trend) @ values


def check_signal(setting, trial, snr_db, found):
    clean = clean_signal(setting, trial)
    if not (setting.gain_error or setting.phase_error):
        found.equal("AX", trial.clean, clean, absolute=1e-9)
    if len(trial.theta):
        expected = setting.noise_variance(snr_db, len(trial.theta), trial.clean)
        found.equal("σ²", trial.noise_variance, expected)


def check_noise(setting, trials, snr_db, found):
    noises = [trial.y - model.sensed(trial, clean_signal(setting, trial)) for trial in trials]
    if setting.noise is laws.NO_NOISE:
        for trial, noise in zip(trials, noises, strict=True):
            found.equal(
                "clean data", abs(without_trend(setting, trial, noise)).max(), 0, absolute=1e-9
            )
    elif not all(trial.noise_variance for trial in trials if len(trial.theta)):
        found.require("the noise's power", False, "σ² is 0")
    elif setting.snr == "exact":
        # A trend hides part of N, and so does a matrix that comes after it.
        if not setting.trend and (setting.sensor.noise_after or not setting.sensor.rows):
            for trial, noise in zip(trials, noises, strict=True):
                ratio = np.sum(abs(trial.clean) ** 2) / np.sum(abs(noise) ** 2)
                stated = snr_db + excess_db(trial)
                found.equal("the exact SNR", 10 * np.log10(ratio), stated, absolute=1e-6)
    elif setting.noise.gaussian:
        values = np.concatenate(
            [whiten(setting, *pair) for pair in zip(trials, noises, strict=True)]
        )
        energy = stats.chi2(len(values))
        chance = min(energy.cdf(values @ values), energy.sf(values @ values))
        found.require("the noise's power", chance > LEVEL, f"{np.mean(values**2):.3f} σ²")
        found.follows("the noise's law", values, stats.norm())
    elif not (setting.trend or setting.sensor.rows):
        # A sample's imaginary part need not be independent of its real part.
        values = [
            noise.real / model.noise_deviation(setting, trial)
            for trial, noise in zip(trials, noises, strict=True)
        ]
        found.follows("the noise's law", values, setting.noise.marginal())


def whiten(setting, trial, noise):
    """Independent N(0, 1) values from the part of Gaussian noise that no trend hides."""
    covariance = model.noise_covariance(setting, trial)
    covariance = without_trend(setting, trial, without_trend(setting, trial, covariance).conj().T)
    variances, directions = np.linalg.eigh(covariance)
    seen = variances > 1e-9
    values = (directions[:, seen] / np.sqrt(variances[seen])).conj().T @ noise
    return model.real_numbers(values).ravel() / model.noise_deviation(setting, trial)


def check_quantiser(setting, trials, found):
    for trial in trials:
        edges = model.quantiser_edges(setting, trial)
        levels = model.real_numbers(trial.y).ravel()
        cells = np.clip(np.searchsorted(edges, levels), 1, len(edges) - 1)
        found.equal("the quantiser's levels", levels, (edges[cells - 1] + edges[cells]) / 2)
        if setting.trend or not setting.noise.gaussian:
            continue
        edges[[0, -1]] = [-np.inf, np.inf]
        mean = model.real_numbers(clean_signal(setting, trial)).ravel()
        distance = np.maximum(edges[cells - 1] - mean, mean - edges[cells]).max()
        reach = model.noise_deviation(setting, trial) * stats.norm.isf(LEVEL / 1e4)
        found.require("the quantiser's cells", distance <= reach, f"{distance} from the mean")


def check_rebuilt(setting, noisier, cleaner, found):
    """Two SNR points share their unit noise, so together they give Y without it."""
    gains = []
    for first, second in zip(noisier[:EXACT_TRIALS], cleaner, strict=False):
        if first.noise_variance == second.noise_variance:
            continue
        ratio = np.sqrt(second.noise_variance / first.noise_variance)
        rebuilt = (second.y - ratio * first.y) / (1 - ratio)
        clean = model.sensed(first, clean_signal(setting, first))
        if not (setting.gain_error or setting.phase_error):
            rest = without_trend(setting, first, rebuilt - clean)
            found.equal("Y without noise", abs(rest).max(), 0, absolute=1e-8)
            if setting.trend:
                found.require("a trend is present", abs(rebuilt - clean).max() > 1e-6)
        elif abs(clean).min() > 1e-3 and not (setting.real or setting.sensor.rows):
            gains.append(rebuilt[:, 0] / clean[:, 0])
            found.equal("one gain for each sample", rebuilt, gains[-1][:, None] * clean)
    if gains and setting.gain_error:
        found.follows("gain errors", np.abs(gains), stats.norm(1, setting.gain_error))
    if gains and setting.phase_error:
        found.follows("phase errors", np.angle(gains), stats.norm(0, setting.phase_error))
