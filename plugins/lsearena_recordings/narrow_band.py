"""From the channels of an array over time to snapshots of its sensors."""

import numpy as np

from lsearena import InputError
from lsearena_fitting.limits import TINY

from .recording import Recording

_HALF_WIDTH = 0.01  # of the band's centre, over which an angle's sine changes by as much
_FEWEST_BINS = 2  # on each side
_FEWEST_TIMES = 16  # fewer are snapshots already, not signals over time
_WIDEST = 0.1  # of its centre, beyond which a band blurs the angles
# Other sound is what stands so many times above the median power, so many widths from the band.
_ABOVE_THE_NOISE = 8
_WIDTHS_AWAY = 2
_NOTICEABLE = 0.03  # of the power in the band


def as_array(recording: Recording, band: str | None, *, rows_are_time: bool) -> Recording:
    """The same recording with a row for each sensor. Real signals are cut to one narrow band."""
    y = recording.y
    if rows_are_time:
        signals = y
        times = recording.positions
        sensors = np.arange(y.shape[1])
    else:
        signals = y.T
        times = np.arange(y.shape[1])
        sensors = recording.positions
    array = Recording(
        y=signals.T,
        positions=sensors.astype(float),
        rows=np.arange(len(sensors)),
        how=recording.how,
        notes=recording.notes,
        warnings=recording.warnings,
    )
    if len(sensors) < 2:
        raise InputError("--spacing needs a channel for each sensor, and this sound file has one.")
    if rows_are_time:
        array.how.append(f"with its {len(sensors)} channels as sensors")
    if np.isrealobj(y) and len(signals) < _FEWEST_TIMES:
        array.warnings.append("Real snapshots cannot tell an angle from its negative.")
    elif np.isrealobj(y) or band:
        if times[-1] != len(times) - 1:
            raise InputError("an array's channels must be evenly sampled, with no gaps. Cut them.")
        seconds = recording.seconds_a_step
        _cut_to_band(array, signals, band, rate=1 / seconds if seconds else None)
    return array


def _cut_to_band(
    array: Recording, signals: np.ndarray, band: str | None, rate: float | None
) -> None:
    """Each bin of the band is a snapshot. Positive frequencies keep the sign of the angle."""
    unit = "Hz" if rate else "cycles/sample"
    rate = rate or 1
    count = len(signals)
    frequencies = np.fft.fftfreq(count) * rate
    spectra = np.fft.fft(signals, axis=0)
    if np.isrealobj(signals):
        positive = slice(1, (count + 1) // 2)
        frequencies = frequencies[positive]
        spectra = 2 * spectra[positive]
    power = np.sum(np.abs(spectra) ** 2, axis=1)

    if band:
        low, high = _edges(band)
    else:
        peak = frequencies[power.argmax()]
        reach = max(_HALF_WIDTH * peak, (_FEWEST_BINS + 0.5) * rate / count)
        low = max(peak - reach, 0)
        high = peak + reach
    is_inside = (frequencies >= low) & (frequencies <= high)
    if not is_inside.any():
        raise InputError(f"--band {band} holds none of its frequencies, which are in {unit}.")
    centre = np.average(frequencies[is_inside], weights=power[is_inside] + TINY)
    array.y = spectra[is_inside].T * np.sqrt(is_inside.sum()) / count
    array.notes.append(
        f"Took the band from {low:.5g} to {high:.5g} {unit}, with a snapshot for each bin. The "
        f"spacing must be in wavelengths at {centre:.5g} {unit}."
    )

    is_far = np.abs(frequencies - centre) > _WIDTHS_AWAY * (high - low)
    elsewhere = np.maximum(power - _ABOVE_THE_NOISE * np.median(power), 0) * is_far
    if not band and elsewhere.sum() > _NOTICEABLE * power[is_inside].sum():
        array.warnings.append(
            f"There is sound outside that band, most near {frequencies[elsewhere.argmax()]:.5g} "
            f"{unit}, and its sources are not seen. Choose a band with --band."
        )
    if band and np.isrealobj(signals) and high - low > _WIDEST * centre:
        array.warnings.append("The band is too wide for one spacing, which blurs the angles.")


def _edges(band: str) -> tuple[float, float]:
    try:
        low, high = map(float, band.split(","))
    except ValueError:
        raise InputError(f"--band takes two frequencies, as in 990,1010, not '{band}'.") from None
    return low, high
