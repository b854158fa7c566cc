"""Least-squares tones in a recording, with their amplitudes and Cramér–Rao error bars.

A record can hold millions of samples, so only the Gram matrices of the basis are ever kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._numerics.angles import wrap
from .._numerics.fisher import adjoint, invert_information

_ROWS = 4096
_PRECISION = 1e-13  # of the data's energy, which is as far as Gram matrices resolve
_MOST_GROWTH = 5.0  # nepers over the record
_HUGE = 100  # a tone's energy over that of the data


@dataclass(frozen=True)
class Record:
    """Data y (M, T) at positions (M,) from 0 up, and the model to fit to them.

    `trend` counts its terms: none, a constant, or a constant and a slope.
    """

    y: np.ndarray
    positions: np.ndarray
    trend: int = 0
    damped: bool = False

    @property
    def real(self) -> bool:
        return np.isrealobj(self.y)

    @cached_property
    def is_on_grid(self) -> bool:
        return bool(np.all(self.positions % 1 == 0) and np.all(np.diff(self.positions) > 0))

    @property
    def is_even(self) -> bool:
        return self.is_on_grid and self.length == len(self.y)

    @property
    def length(self) -> float:
        span = float(self.positions[-1])
        return span + (1 if self.is_on_grid else span / (len(self.y) - 1))

    @property
    def bin(self) -> float:
        return 2 * np.pi / self.length

    @property
    def room(self) -> float:
        """The complex numbers in a snapshot that tones could explain."""
        return (len(self.y) - self.trend) / (1 + self.real)

    def freedom(self, tones: int) -> float:
        """The complex numbers that are left to the noise."""
        return max((self.room - tones) * self.y.shape[1] - tones * (1 + self.damped) / 2, 0.5)

    @cached_property
    def trend_basis(self) -> np.ndarray:
        """Orthonormal, shape (M, trend)."""
        columns = np.vander(self.positions - self.positions.mean(), self.trend, increasing=True)
        return columns / np.linalg.norm(columns, axis=0)

    @cached_property
    def detrended(self) -> np.ndarray:
        return self.y - self.trend_basis @ (self.trend_basis.T @ self.y) if self.trend else self.y

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.detrended, self.detrended).real)

    @cached_property
    def channels(self) -> np.ndarray | None:
        """The noise's covariance (T, T) between a few long snapshots, if it is far from σ²I.

        It has a mean variance of 1, and comes from the bins of their spectra that hold no tone.
        """
        samples, snapshots = self.y.shape
        if not 1 < snapshots <= samples / 16:
            return None
        spectra = np.fft.fft(
            self.detrended[: 2**16] * np.hanning(min(samples, 2**16))[:, None], axis=0
        )
        power = np.sum(np.abs(spectra) ** 2, axis=1)
        quiet = spectra[power <= 15 * np.median(power)]
        covariance = adjoint(quiet) @ quiet
        covariance *= snapshots / max(np.trace(covariance).real, 1e-300)
        by_chance = (1 + 3 * np.sqrt(snapshots / len(quiet))) ** 2
        return (
            covariance
            if np.linalg.eigvalsh(covariance)[-1] > min(by_chance, 0.9 * snapshots)
            else None
        )

    @property
    def independent_snapshots(self) -> float:
        """At least so many, for the tails of the noise's power."""
        shared = 1 if self.channels is None else np.linalg.eigvalsh(self.channels)[-1]
        return self.y.shape[1] / float(shared)

    def holding(self, y: np.ndarray) -> "Record":
        """The same model for other data."""
        other = replace(self, y=y)
        vars(other).update(
            is_on_grid=self.is_on_grid, trend_basis=self.trend_basis, channels=self.channels
        )
        return other

    def atoms(self, theta: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """e^{(jω − α)p} for rows (ω, α) of theta, a run of samples at a time."""
        exponents = 1j * theta[:, 0] - theta[:, 1]
        first = np.exp(np.outer(self.positions[:_ROWS], exponents))
        yield slice(0, _ROWS), first
        for start in range(_ROWS, len(self.y), _ROWS):
            places = self.positions[rows := slice(start, start + _ROWS)]
            if self.is_even:
                yield rows, first[: len(places)] * np.exp(start * exponents)
            else:
                yield rows, np.exp(np.outer(places, exponents))

    def wave(self, theta: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The sum of these tones, shape (M, T)."""
        total = np.empty_like(self.y)
        for rows, atoms in self.atoms(theta):
            total[rows] = (atoms @ amplitudes).real if self.real else atoms @ amplitudes
        return total


@dataclass(frozen=True)
class Fit:
    """K tones, in ascending order of frequency.

    Attributes:
        theta: (K, 2), the frequency in rad/sample and the decay per sample.
        amplitudes: (K, T), at position 0. A real tone is Re(x e^{jωp}), so |x| is its peak.
        misfit: the residual's energy.
        energies: (K,), of each tone by itself.
        shares: (K,), the energy that each explains and no other could.
        information, downhill: Gauss–Newton's matrix and vector, for all ω and then any α.
    """

    record: Record
    theta: np.ndarray
    amplitudes: np.ndarray
    misfit: float
    energies: np.ndarray
    shares: np.ndarray
    information: np.ndarray
    downhill: np.ndarray

    def __len__(self) -> int:
        return len(self.theta)

    @property
    def frequencies(self) -> np.ndarray:
        return self.theta[:, 0]

    @property
    def magnitudes(self) -> np.ndarray:
        return np.sqrt(np.mean(np.abs(self.amplitudes) ** 2, axis=1))

    @property
    def powers(self) -> np.ndarray:
        return self.magnitudes**2 / (1 + self.record.real)

    @property
    def noise_variance(self) -> float:
        return self.misfit / (self.record.freedom(len(self)) * (1 + self.record.real))

    @cached_property
    def _without_tones(self) -> Record:
        return self.record.holding(self.record.y - self.record.wave(self.theta, self.amplitudes))

    @property
    def residual(self) -> np.ndarray:
        return self._without_tones.detrended

    @property
    def line(self) -> np.ndarray:
        """Each snapshot's trend, as its value at position 0 and its slope per sample: (2, T)."""
        ends = (self._without_tones.y - self.residual)[[0, -1]]
        return np.array([ends[0], (ends[1] - ends[0]) / self.record.positions[-1]])

    def standard_errors(self, noise_levels: np.ndarray | float) -> np.ndarray:
        """Of theta, where the noise at each tone has this variance. A fixed decay has 0."""
        errors = np.zeros((2, len(self)))
        if len(self):
            variances = np.diag(invert_information(self.information, condition=1e16))
            errors.flat[: len(variances)] = np.abs(variances) / (1 if self.record.real else 2)
        if (channels := self.record.channels) is not None:  # what each tone meets of shared noise
            x = self.amplitudes / (np.linalg.norm(self.amplitudes, axis=1, keepdims=True) + 1e-300)
            errors *= np.maximum(np.sum((x @ channels) * x.conj(), axis=1).real, 1)
        return np.sqrt(errors * noise_levels).T

    @property
    def degenerate(self) -> np.ndarray:
        """Which tones cancel others, or cannot be told from a neighbour or their mirror image."""
        record, omega = self.record, self.frequencies
        errors = np.fmin(self.standard_errors(self.noise_variance)[:, 0], record.bin)
        gaps = np.abs(wrap(omega[:, None] - omega, 0))
        np.fill_diagonal(gaps, np.inf)
        is_merged = (gaps < np.minimum(2 * (errors[:, None] + errors), record.bin / 2)).any(axis=1)
        if record.real:
            edge = np.minimum(omega, np.pi - omega) if record.is_on_grid else omega
            is_merged |= edge < np.minimum(2 * errors, record.bin / 2)
        return is_merged | (self.energies > _HUGE * record.energy)


def fit_at(record: Record, theta: np.ndarray) -> Fit:
    """The amplitudes for these frequencies and decays, by variable projection."""
    theta = theta[np.argsort(theta[:, 0])]
    k, y, parts = len(theta), record.detrended, 1 + record.real
    size = parts * k
    # D = tA serves for both derivatives: ∂A/∂ω = jD and ∂A/∂α = −D.
    times = (record.positions - (0 if record.damped else record.positions.mean())) / record.length
    gram = np.zeros((2 * size, 2 * size), y.dtype)
    with_data = np.zeros((2 * size, y.shape[1]), y.dtype)
    with_trend = np.zeros((2 * size, record.trend), y.dtype)
    for rows, atoms in record.atoms(theta):
        basis = atoms.conj().view(float) if record.real else atoms  # Re a and −Im a of each tone
        columns = np.hstack([basis, basis * times[rows, None]])
        transposed = columns.T if record.real else adjoint(columns)
        gram += transposed @ columns
        with_data += transposed @ y[rows]
        with_trend += transposed @ record.trend_basis[rows]
    own = gram[:size, :size].copy()
    gram -= with_trend @ adjoint(with_trend)
    ridge = _PRECISION * np.diag(own).real.reshape(k, parts).sum(axis=1).repeat(parts) / 10
    inverse = np.linalg.inv(gram[:size, :size] + np.diag(ridge + 1e-300))
    x = inverse @ with_data[:size]
    amplitudes = x[::2] + 1j * x[1::2] if record.real else x

    def as_columns(weights: np.ndarray) -> np.ndarray:
        return (
            np.stack([weights.real, weights.imag], 1).reshape(x.shape) if record.real else weights
        )

    def by_tone(matrix: np.ndarray) -> np.ndarray:
        return np.einsum("iaib->iab", matrix.reshape(k, parts, k, parts))

    def energy_of(blocks: np.ndarray) -> np.ndarray:
        each = x.reshape(k, parts, y.shape[1])
        return np.sum(each.conj() * (blocks @ each), axis=(1, 2)).real

    moves = [as_columns(record.length * w) for w in (1j * amplitudes, -amplitudes)]
    moves = moves[: 1 + record.damped]
    beyond = gram[size:, size:] - gram[size:, :size] @ inverse @ gram[:size, size:]
    left_over = with_data[size:] - gram[size:, :size] @ x
    blocks = [
        [
            (beyond * (p.conj() @ q.T)).real.reshape(k, parts, k, parts).sum(axis=(1, 3))
            for q in moves
        ]
        for p in moves
    ]
    slopes = [(p.conj() * left_over).real.sum(axis=1).reshape(k, parts).sum(axis=1) for p in moves]
    return Fit(
        record,
        theta,
        amplitudes,
        misfit=max(
            record.energy - np.vdot(with_data[:size], x).real, 3 * _PRECISION * record.energy
        ),
        energies=energy_of(by_tone(own)),
        shares=energy_of(np.linalg.pinv(by_tone(inverse))),
        information=np.block(blocks),
        downhill=np.concatenate(slopes),
    )


def refined(record: Record, theta: np.ndarray, steps: int = 60, precision: float = 1e-6) -> Fit:
    """Levenberg–Marquardt, until a step would gain under `precision` times the noise variance."""
    fit, damping = fit_at(record, _allowed(record, theta)), 1e-9
    for _ in range(steps if len(theta) else 0):
        scale = np.sqrt(np.abs(np.diag(fit.information))) + 1e-150
        matrix = fit.information / np.outer(scale, scale) + damping * np.eye(len(scale))
        step = np.linalg.lstsq(matrix, fit.downhill / scale)[0] / scale
        if step @ fit.downhill < precision * fit.noise_variance:
            break
        change = np.zeros((2, len(fit)))
        change.flat[: len(step)] = step
        reach = record.bin / 2 + np.abs(fit.theta[:, 1:])
        trial = fit_at(record, _allowed(record, fit.theta + np.clip(change.T, -reach, reach)))
        if trial.misfit <= fit.misfit + _PRECISION * record.energy / 10:
            fit, damping = trial, damping / 10
        else:
            damping = max(10 * damping, 1e-3)
    return fit


def _allowed(record: Record, theta: np.ndarray) -> np.ndarray:
    omega = wrap(theta[:, 0], 0) if record.is_on_grid else theta[:, 0]
    fastest = len(record.y) / record.length
    decays = np.clip(theta[:, 1], -_MOST_GROWTH / record.length, fastest) * record.damped
    return np.column_stack([np.abs(omega) if record.real else omega, decays])
