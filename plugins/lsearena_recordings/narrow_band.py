"""From the channels of an array over time to snapshots of its sensors."""

import numpy as np

from lsearena import InputError

from .recording import Recording

_HALF_WIDTH = 0.01  # of the band's centre, over which an angle's sine changes by as much
_FEWEST_BINS = 2  # on each side
_FEWEST_TIMES = 16


def as_array(recording: Recording, band: str | None, *, rows_are_time: bool) -> Recording:
    """The same recording with a row for each sensor. Real signals are cut to one narrow band."""
    y, rate = recording.y, recording.seconds_a_step and 1 / recording.seconds_a_step
    signals, times = (y, recording.positions) if rows_are_time else (y.T, np.arange(y.shape[1]))
    sensors = np.arange(signals.shape[1]) if rows_are_time else recording.positions
    array = Recording(signals.T, sensors.astype(float), np.arange(len(sensors)), recording.how)
    array.notes, array.warnings = recording.notes, recording.warnings
    if len(sensors) < 2:
        raise InputError("--spacing needs a channel for each sensor, and this sound file has one.")
    if rows_are_time:
        array.how.append(f"with its {len(sensors)} channels as sensors")
    if np.isrealobj(y) and len(signals) < _FEWEST_TIMES:
        array.warnings.append("Real snapshots cannot tell an angle from its negative.")
    elif np.isrealobj(y) or band:
        if times[-1] != len(times) - 1:
            raise InputError("an array's channels must be evenly sampled, with no gaps. Cut them.")
        _cut_to_band(array, signals, band, rate)
    return array


def _cut_to_band(
    array: Recording, signals: np.ndarray, band: str | None, rate: float | None
) -> None:
    """Each bin of the band is a snapshot. Positive frequencies keep the sign of the angle."""
    unit, count = "Hz" if rate else "cycles/sample", len(signals)
    frequencies, spectra = np.fft.fftfreq(count) * (rate or 1), np.fft.fft(signals, axis=0)
    if np.isrealobj(signals):
        positive = slice(1, (count + 1) // 2)
        frequencies, spectra = frequencies[positive], 2 * spectra[positive]
    power = np.sum(np.abs(spectra) ** 2, axis=1)
    if band:
        low, high = _edges(band)
    else:
        centre = frequencies[power.argmax()]
        reach = max(_HALF_WIDTH * centre, (_FEWEST_BINS + 0.5) * (rate or 1) / count)
        low, high = max(centre - reach, 0), centre + reach
    is_inside = (frequencies >= low) & (frequencies <= high)
    if not is_inside.any():
        raise InputError(f"--band {band} holds none of its frequencies, which are in {unit}.")
    centre = np.average(frequencies[is_inside], weights=power[is_inside] + 1e-300)
    array.y = spectra[is_inside].T * np.sqrt(is_inside.sum()) / count
    array.notes.append(
        f"Took the band from {low:.5g} to {high:.5g} {unit}, with a snapshot for each bin. The "
        f"spacing must be in wavelengths at {centre:.5g} {unit}."
    )
    elsewhere = np.maximum(power - 8 * np.median(power), 0) * (
        np.abs(frequencies - centre) > 2 * (high - low)
    )
    if not band and elsewhere.sum() > 0.03 * power[is_inside].sum():
        array.warnings.append(
            f"There is sound outside that band, most near {frequencies[elsewhere.argmax()]:.5g} "
            f"{unit}, and its sources are not seen. Choose a band with --band."
        )
    if band and np.isrealobj(signals) and high - low > 0.1 * centre:
        array.warnings.append("The band is too wide for one spacing, which blurs the angles.")


def _edges(band: str) -> tuple[float, float]:
    try:
        low, high = map(float, band.split(","))
    except ValueError:
        raise InputError(f"--band takes two frequencies, as in 990,1010, not '{band}'.") from None
    return low, high
