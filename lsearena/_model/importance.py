"""Importance sampling of outliers: a defensive mixture with exact likelihood ratios.

Half the trials are drawn as they are. In the others, one tone is weakened and a
decoy tone with Gaussian amplitudes is added at a grid frequency, by just so much that the two
are equally strong on average. docs/precision.md derives the weights.
"""

import numpy as np

from .._numerics import streams
from .._numerics.angles import TURN
from .._numerics.constants import TINY
from .._numerics.fisher import adjoint
from .._numerics.least_squares import steering
from .case import PER_TRIAL_SNRS, Case, has_white_noise
from .model import TRAITS, Model

_GRID_POINTS_PER_BIN = 4
# The decoy's chance of being drawn from the support, and from the whole circle. The latter is for
# estimators that ignore the support.
_SHARE_OF_THE_SUPPORT = 0.9
_SHARE_OF_THE_CIRCLE = 0.1
_LARGEST_TILT = 1 - 1e-9  # at 1, the decoy's variance is infinite
# A tone is chosen in proportion to this power of one over its energy, as weak tones are lost first.
_WEAKNESS_EXPONENT = 3
_LEAST_WEAKNESS = 1e-6  # so that every tone can be chosen


def why_not_importance_sampled(case: Case, model: Model) -> str | None:
    if not has_white_noise(case):
        return (
            "importance sampling needs the density of white Gaussian noise, and the noise is "
            f"{case.noise}"
        )
    if 0 in (case.tones, case.fewest_tones) or case.snr in PER_TRIAL_SNRS:
        return "importance sampling needs a tone in every trial, and one σ² for all"
    unsupported = sorted(model.traits - {"damped", "quantised"})
    if unsupported:
        return (
            "importance sampling adds a complex tone on uniform samples as a decoy, which does "
            f"not apply to {TRAITS[unsupported[0]]}"
        )
    return None


def equalising_tilt(energy: np.ndarray, snapshots: int) -> np.ndarray:
    """The tilt θ that makes a noise peak as strong as a tone of this energy, in units of σ².

    The noise's density is multiplied by exp θ(peak's energy − tone's energy). Their means are
    then T/(1 − θ) and T/(1 + θ) + energy/(1 + θ)², and θ makes these equal.
    """
    middle = 2 * snapshots + energy
    tilt = 2 * energy / (middle + np.sqrt(middle**2 + 8 * snapshots * energy))
    return np.minimum(tilt, _LARGEST_TILT)


class Proposal:
    """The mixture for a block, given A (n, M, K), X (n, K, T) and unit noise (n, M, T)."""

    def __init__(
        self,
        case: Case,
        indices: np.ndarray,
        manifold: np.ndarray,
        amplitudes: np.ndarray,
        unit_noise: np.ndarray,
    ) -> None:
        self._case = case
        self._noise = unit_noise
        self._directions, self._waveforms, self._tone_shares = _own_parts(manifold, amplitudes)
        grid, self._grid_shares = _decoy_grid(case)
        self._leak = self._spectrum(self._directions)

        shape = (case.samples, case.snapshots, case.tones)
        choices = streams.draw((case.seed, "proposal", *shape), indices, (3,), streams.uniform)
        self._is_tilted = choices[:, 0] < 0.5
        self._tone = _choose(self._tone_shares, choices[:, 1])
        frequency = grid[_choose(self._grid_shares, choices[:, 2]), None]
        waveform = streams.draw(
            (case.seed, "decoy", *shape), indices, (1, case.snapshots), streams.complex_normal
        )
        self._decoy = steering(frequency, case.samples) * waveform

    def noise(self, noise_variance: float | np.ndarray) -> np.ndarray:
        """(Y − AX)/σ, shape (n, M, T)."""
        rows = np.arange(len(self._noise))
        direction = self._directions[rows, :, self._tone, None]
        waveform = self._waveforms[rows, None, self._tone] / np.sqrt(noise_variance)
        tilt, decoy_variance = self._tilt(_energies(waveform) * self._is_tilted[:, None, None])
        along = adjoint(direction) @ self._noise
        change = (1 / np.sqrt(1 + tilt) - 1) * along - tilt / (1 + tilt) * waveform
        return self._noise + direction * change + np.sqrt(decoy_variance) * self._decoy

    def weights(self, noise_variance: float) -> np.ndarray:
        """p(Y) / (p(Y)/2 + q(Y)/2), where q is the density of the tilted trials."""
        snapshots = self._case.snapshots
        noise = self.noise(noise_variance)
        waveforms = self._waveforms / np.sqrt(noise_variance)
        seen = adjoint(self._directions) @ noise + waveforms  # uᴴY/σ, shape (n, K, T)
        energy = _energies(waveforms)
        seen_energy = _energies(seen)
        tilt, decoy_variance = self._tilt(energy)

        # ‖gᴴ(N + θ·u·seen)‖² for each decoy g is a polynomial in θ, with terms (n, K, G).
        leak = np.abs(self._leak) ** 2
        constant = np.sum(np.abs(self._spectrum(noise)) ** 2, axis=1, keepdims=True)
        linear = 2 * (self._spectrum(noise @ adjoint(seen)) * self._leak.conj()).real
        peak = constant + tilt * (linear + tilt * leak * seen_energy)

        # ln(q/p) for each tone and decoy, and then for their mixture.
        weakened = snapshots * np.log1p(tilt) + tilt * (energy / (1 + tilt) - seen_energy)
        spread = 1 + decoy_variance * (self._case.samples + tilt * leak)
        terms = weakened + decoy_variance * peak / spread - snapshots * np.log(spread)
        largest = terms.max(axis=(1, 2))
        mixed = np.exp(terms - largest[:, None, None]) @ self._grid_shares * self._tone_shares
        log_ratio = largest + np.log(mixed.sum(axis=1))
        return 2 * np.exp(-np.logaddexp(0, log_ratio))

    def _tilt(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """θ and the decoy's variance, for a tone of this energy in units of σ²."""
        tilt = equalising_tilt(energy, self._case.snapshots)
        return tilt, tilt / (1 - tilt) / self._case.samples

    def _spectrum(self, columns: np.ndarray) -> np.ndarray:
        """gᴴv for every column v of (n, M, C) and every decoy g, shape (n, C, G)."""
        return np.fft.fft(columns.transpose(0, 2, 1), len(self._grid_shares))


def _energies(waveforms: np.ndarray) -> np.ndarray:
    return np.sum(np.abs(waveforms) ** 2, axis=2, keepdims=True)


def _own_parts(manifold: np.ndarray, amplitudes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each tone's part outside the span of the others, which is all that tells it from them.

    Returns its unit direction u (n, M, K), its waveform uᴴAX (n, K, T), and its share of the
    tilted trials (n, K).
    """
    directions = adjoint(np.linalg.pinv(manifold))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    waveforms = adjoint(directions) @ manifold @ amplitudes
    energies = _energies(waveforms)[..., 0] + TINY
    weakest = energies.min(axis=1, keepdims=True)
    weakness = (weakest / energies) ** _WEAKNESS_EXPONENT + _LEAST_WEAKNESS
    return directions, waveforms, weakness / weakness.sum(axis=1, keepdims=True)


def _decoy_grid(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The decoy's frequencies and their probabilities."""
    size = _GRID_POINTS_PER_BIN * case.samples
    grid = TURN * np.arange(size) / size
    low, high = case.support
    step = TURN / size
    inside = (grid - low + step) % TURN <= high - low + 2 * step
    return grid, _SHARE_OF_THE_SUPPORT * inside / inside.sum() + _SHARE_OF_THE_CIRCLE / size


def _choose(shares: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Indices drawn with probabilities `shares`, of shape (C,) or (n, C)."""
    return np.sum(np.cumsum(shares, axis=-1)[..., :-1] <= uniform[:, None], axis=-1)
