"""The exact posterior mean of one complex tone's frequency, by numerical integration."""

import numpy as np
from generated.reference import laws, model
from generated.reference.scoring import short_way
from generated.reference.waveforms import TONE

# Within the limit on the SNR below, the narrowest posterior still spans several cells.
CELLS = 2000
HIGHEST_ENERGY_DB = 30


def is_computable(setting, trials):
    drawn = setting.tones == 1 and setting.draws in (None, "per-trial")
    plain = setting.axes == 1 and not (setting.real or setting.unknowns or setting.is_mismatched)
    linear = setting.sensor.rows or setting.sensor.spec == "none"
    energy = setting.count * setting.snapshots * setting.amplitudes.power
    return (
        drawn
        and plain
        and linear
        and len(setting.signal.column_powers) == 1
        and setting.amplitudes.evidence is not None
        and setting.snr not in ("measured", "exact")
        and energy <= trials[0].noise_variance * 10 ** (HIGHEST_ENERGY_DB / 10)
    )


def prior_points(setting, support):
    """Frequencies that are equally likely."""
    shares = (np.arange(CELLS) + 0.5) / CELLS - 0.5
    if isinstance(setting.frequencies, laws.Frequencies):
        return np.mean(support) + np.ptp(support) * setting.frequencies.share * shares
    if setting.uniform_in == "angle":
        angles = setting.from_radians(np.array(support), "deg")
        return setting.to_radians(np.mean(angles) + np.ptp(angles) * shares, "deg")
    return np.mean(support) + np.ptp(support) * shares


def steering_at(setting, positions, points):
    if setting.signal is TONE:
        return np.exp(1j * np.outer(positions, points))
    return model.steering(setting, positions, points[:, None])


def risks(setting, trials, scale):
    """Each trial's squared error of the posterior mean, as expected given its data.

    The mean of these is the estimator's MSE, with far less scatter than its errors have.
    """
    points = prior_points(setting, scale.support)
    values = setting.in_error_unit(points)
    steerings = {}
    expected = []
    for trial in trials:
        key = trial.positions.tobytes()
        if key not in steerings:
            steerings[key] = model.sensed(trial, steering_at(setting, trial.positions, points))
        columns = steerings[key]
        z = columns.conj().T @ trial.y / trial.noise_variance
        energy = np.sum(abs(columns) ** 2, axis=0)[:, None] / trial.noise_variance
        evidence = setting.amplitudes.evidence(z, energy)
        weights = np.exp(evidence - evidence.max())
        weights /= weights.sum()
        offsets = values
        period = np.inf
        if setting.error == "circular":
            period = setting.in_error_unit(scale.periods)[0]
            offsets = short_way(values - values[weights.argmax()], period)
        expected.append(weights @ short_way(offsets - weights @ offsets, period) ** 2)
    return np.array(expected)


def unseen_risk_at_the_ends(setting, risks, scale):
    """What trials at the ends of a whole circle add to an ordered MSE, if none of these lies there.

    Their posterior has the share p = Φ(x/s) at one end and the rest a period W away. That costs
    p(1 − p)W², whose mean over x is W·s/√π.
    """
    is_whole = np.isclose(np.ptp(scale.support), scale.periods[0])
    typical = np.median(risks)
    if setting.error == "circular" or not is_whole or risks.max() > 100 * typical:
        return 0.0
    return np.ptp(setting.in_error_unit(np.array(scale.support))) * np.sqrt(typical / np.pi)
