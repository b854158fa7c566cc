"""Importance sampling of outliers: a defensive mixture with exact likelihood ratios.

Half the trials are drawn as they are. In the others, one tone is weakened and a
decoy tone with Gaussian amplitudes is added at a grid frequency, by just so much that the two
are equally strong on average. docs/precision.md derives the weights.
"""

import numpy as np

from .._defaults import DEFAULTS
from .._numerics import streams
from .._numerics.angles import TURN
from .._numerics.least_squares import steering
from .case import Case
from .model import TRAITS, Model

_GRID_POINTS_PER_BIN = 4


def why_not_importance_sampled(case: Case, model: Model) -> str | None:
    if case.noise != DEFAULTS["noise"]:
        return (
            "importance sampling needs the density of white Gaussian noise, and the noise is "
            f"{case.noise}"
        )
    if 0 in (case.tones, case.fewest_tones) or case.snr in ("measured", "exact"):
        return "importance sampling needs a tone in every trial, and one σ² for all"
    if beyond := sorted(model.traits - {"damped", "quantised"}):
        return (
            "importance sampling adds a complex tone on uniform samples as a decoy, which does "
            f"not apply to {TRAITS[beyond[0]]}"
        )
    return None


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
        self._case, self._noise = case, unit_noise
        self._directions, self._waveforms, self._shares = _own_parts(manifold, amplitudes)
        grid, self._grid_shares = _decoy_grid(case)
        self._leak = self._spectrum(self._directions)

        shape = (case.samples, case.snapshots, case.tones)
        choice = streams.draw((case.seed, "proposal", *shape), indices, (3,), streams.uniform)
        self._tilted = choice[:, 0] < 0.5
        self._tone = _pick(self._shares, choice[:, 1])
        self._decoy = steering(grid[_pick(self._grid_shares, choice[:, 2]), None], case.samples)
        self._decoy = self._decoy * streams.draw(
            (case.seed, "decoy", *shape), indices, (1, case.snapshots), streams.complex_normal
        )

    def _tilt(self, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """θ and the decoy's variance, for a tone of this energy in units of σ².

        The noise's density is multiplied by exp θ(decoy's energy − tone's energy). Their
        means are then T/(1 − θ) and T/(1 + θ) + energy/(1 + θ)², and θ makes these equal.
        """
        t = self._case.snapshots
        middle = 2 * t + energy
        theta = 2 * energy / (middle + np.sqrt(middle**2 + 8 * t * energy))
        theta = np.minimum(theta, 1 - 1e-9)
        return theta, theta / (1 - theta) / self._case.samples

    def noise(self, noise_variance: float) -> np.ndarray:
        """(Y − AX)/σ, shape (n, M, T)."""
        rows = np.arange(len(self._noise))
        u = self._directions[rows, :, self._tone, None]
        x = self._waveforms[rows, None, self._tone] / np.sqrt(noise_variance)
        energy = np.sum(np.abs(x) ** 2, axis=2, keepdims=True)
        theta, variance = self._tilt(energy * self._tilted[:, None, None])
        along = u.conj().transpose(0, 2, 1) @ self._noise
        change = (1 / np.sqrt(1 + theta) - 1) * along - theta / (1 + theta) * x
        return self._noise + u * change + np.sqrt(variance) * self._decoy

    def weights(self, noise_variance: float) -> np.ndarray:
        """p(Y) / (p(Y)/2 + q(Y)/2), where q is the density of the tilted trials."""
        m, t, noise = self._case.samples, self._case.snapshots, self.noise(noise_variance)
        x = self._waveforms / np.sqrt(noise_variance)
        seen = self._directions.conj().transpose(0, 2, 1) @ noise + x  # uᴴY/σ, shape (n, K, T)
        energy, seen_energy = (np.sum(np.abs(v) ** 2, axis=2, keepdims=True) for v in (x, seen))

        # ‖gᴴ(N + θ·u·seen)‖² for each decoy g is a polynomial in θ, with terms (n, K, G).
        leak = np.abs(self._leak) ** 2
        constant = np.sum(np.abs(self._spectrum(noise)) ** 2, axis=1, keepdims=True)
        linear = (
            2 * (self._spectrum(noise @ seen.conj().transpose(0, 2, 1)) * self._leak.conj()).real
        )

        theta, variance = self._tilt(energy)
        weakened = t * np.log1p(theta) + theta * (energy / (1 + theta) - seen_energy)
        spread = 1 + variance * (m + theta * leak)
        spike = constant + theta * (linear + theta * leak * seen_energy)
        terms = weakened + variance * spike / spread - t * np.log(spread)
        top = terms.max(axis=(1, 2))
        mixed = np.exp(terms - top[:, None, None]) @ self._grid_shares * self._shares
        log_ratio = top + np.log(mixed.sum(axis=1))
        return 2 * np.exp(-np.logaddexp(0, log_ratio))

    def _spectrum(self, columns: np.ndarray) -> np.ndarray:
        """gᴴv for every column v of (n, M, C) and every decoy g, shape (n, C, G)."""
        return np.fft.fft(columns.transpose(0, 2, 1), len(self._grid_shares))


def _own_parts(manifold: np.ndarray, amplitudes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each tone's part outside the span of the others, which is all that tells it from them.

    Returns its unit direction u (n, M, K), its waveform uᴴAX (n, K, T), and its share of the
    tilted trials (n, K).
    """
    directions = np.linalg.pinv(manifold).conj().transpose(0, 2, 1)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    waveforms = directions.conj().transpose(0, 2, 1) @ manifold @ amplitudes
    energies = np.sum(np.abs(waveforms) ** 2, axis=2) + 1e-300
    weakness = (energies.min(axis=1, keepdims=True) / energies) ** 3 + 1e-6  # weak ones go first
    return directions, waveforms, weakness / weakness.sum(axis=1, keepdims=True)


def _decoy_grid(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The decoy's frequencies and their probabilities.

    A tenth of the mass covers the whole circle, for estimators that ignore the support.
    """
    size = _GRID_POINTS_PER_BIN * case.samples
    grid = 2 * np.pi * np.arange(size) / size
    low, high = case.support
    margin = 2 * np.pi / size
    inside = (grid - low + margin) % TURN <= high - low + 2 * margin
    return grid, 0.9 * inside / inside.sum() + 0.1 / size


def _pick(shares: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Indices drawn with probabilities `shares`, of shape (C,) or (n, C)."""
    return np.sum(np.cumsum(shares, axis=-1)[..., :-1] <= uniform[:, None], axis=-1)
