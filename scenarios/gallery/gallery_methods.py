"""Baselines of the gallery that are not bundled estimators."""

import numpy as np

import lsearena

_PADDING = 16


@lsearena.estimator(handles={"planar"})
def fft_peaks(y: np.ndarray, k: int, shape: tuple[int, ...]) -> lsearena.Spectrum:
    """The K highest peaks of the zero-padded periodogram, on a grid of any dimension."""
    sizes, axes = [_PADDING * size for size in shape], range(len(shape))
    power = np.sum(np.abs(np.fft.fftn(y.reshape(*shape, -1), sizes, axes)) ** 2, axis=-1)
    grids = [2 * np.pi * np.fft.fftfreq(size) for size in sizes]
    return lsearena.Spectrum(grids if len(grids) > 1 else grids[0], power)


def mvdr(y: np.ndarray, k: int, reach_deg: float = 90, points: int = 1000) -> lsearena.Spectrum:
    """The peaks of 1/(aᴴR⁻¹a) on a grid of angles, for a spacing of half a wavelength."""
    grid = np.pi * np.sin(np.deg2rad(np.linspace(-reach_deg, reach_deg, points)))
    a = lsearena.steering(grid, len(y))
    inverse = np.linalg.inv(y @ y.conj().T / y.shape[1])
    spectrum = 1 / np.sum(a.conj() * (inverse @ a), axis=0).real
    return lsearena.Spectrum(grid, spectrum, interpolate=False)


class _Peak:
    """The highest DFT coefficient of each trial's first snapshot, and its two neighbours."""

    def __init__(self, batch: lsearena.Batch, padding: int = 1, kaiser: float = 0.0) -> None:
        y = batch.y
        self._size = padding * y.shape[1]
        spectra = np.fft.fft(y[..., 0] * np.kaiser(y.shape[1], kaiser), self._size)
        searched = spectra if np.iscomplexobj(y) else spectra[:, : self._size // 2]
        self._index = np.abs(searched).argmax(axis=1)
        around = (self._index[:, None] + [-1, 0, 1]) % self._size
        self.before, self.top, self.after = np.take_along_axis(spectra, around, axis=1).T

    def moved_by(self, offset: np.ndarray) -> np.ndarray:
        return 2 * np.pi * (self._index + offset)[:, None] / self._size


@lsearena.estimator(batched=True, handles={"real"})
def padded_jacobsen(
    batch: lsearena.Batch, k: int, padding: int = 1, kaiser: float = 0.0
) -> np.ndarray:
    """Jacobsen's δ = Re[(X₋ − X₊)/(2X₀ − X₋ − X₊)], on a windowed and padded FFT."""
    peak = _Peak(batch, padding, kaiser)
    offset = (peak.before - peak.after) / (2 * peak.top - peak.before - peak.after)
    return peak.moved_by(offset.real)


@lsearena.estimator(batched=True, handles={"real"})
def parabolic(batch: lsearena.Batch, k: int, padding: int = 1, kaiser: float = 0.0) -> np.ndarray:
    """The top of the parabola through the three magnitudes."""
    peak = _Peak(batch, padding, kaiser)
    before, top, after = np.abs([peak.before, peak.top, peak.after])
    return peak.moved_by((before - after) / (2 * (before - 2 * top + after)))


@lsearena.estimator(batched=True)
def macleod(batch: lsearena.Batch, k: int) -> np.ndarray:
    """δ = (√(1 + 8γ²) − 1)/4γ, with γ = (R₋ − R₊)/(2R₀ + R₋ + R₊) and R = Re(X·X₀*)."""
    peak = _Peak(batch)
    before, top, after = (np.array([peak.before, peak.top, peak.after]) * peak.top.conj()).real
    gamma = (before - after) / (2 * top + before + after)
    return peak.moved_by(2 * gamma / (np.sqrt(1 + 8 * gamma**2) + 1))  # also holds at γ = 0


@lsearena.estimator(handles={"real", "harmonic"})
def whitened_pitch(
    y: np.ndarray, k: int, harmonics: int = 6, poles: int = 3, lowest_bin: float = 6
) -> list[float]:
    """The pitch whose first L harmonics hold the most whitened energy, less BIC's cost of L.

    The whitening filter is an autoregressive fit to what the last pitch's harmonics leave. Pitches
    from `lowest_bin` to 0.4 cycles are tried, each with every L up to `harmonics`.
    """
    x, m = y[:, 0], len(y)
    size, times = 4 * _PADDING * m, np.arange(m)
    pitches = np.arange(int(lowest_bin * size / m), int(0.4 * size))
    multiples = pitches[:, None] * np.arange(1, harmonics + 1)
    # At first, the strongest peaks stand for the harmonics.
    spectrum = np.fft.rfft(x)
    spectrum[np.argsort(-np.abs(spectrum))[: 2 * harmonics]] = 0
    rest = np.fft.irfft(spectrum, m)
    for _ in range(2):
        past = np.column_stack([rest[poles - lag : -lag] for lag in range(1, poles + 1)])
        whitener = np.r_[1, -np.linalg.lstsq(past, rest[poles:], rcond=None)[0]]
        white = np.convolve(x, whitener, "valid")
        shares = 2 * np.abs(np.fft.rfft(white, size)) ** 2 / (len(white) * (white @ white))
        held = np.cumsum(shares[np.minimum(multiples, size // 2)], axis=1)
        costs = m * np.log(np.maximum(1 - held, 1e-9)) + 2 * np.log(m) * np.arange(harmonics)
        best, last = np.unravel_index(
            np.where(multiples < size // 2, costs, np.inf).argmin(), held.shape
        )
        phases = np.outer(times, 2 * np.pi * multiples[best, : last + 1] / size)
        basis = np.hstack([np.cos(phases), np.sin(phases)])
        rest = x - basis @ np.linalg.lstsq(basis, x, rcond=None)[0]
    return [2 * np.pi * pitches[best] / size]
