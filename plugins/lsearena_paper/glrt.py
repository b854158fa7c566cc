"""The pairwise test's statistic Γ = tr(YᴴΔY), with Δ = P_φ − P_{φ+δ}, under the hypothesis φ."""

import numpy as np
from scipy import integrate, optimize, special

from lsearena import steering

# Δ has at most 2K eigenvalues that are not rounding error.
_ZERO_EIGENVALUE = 1e-10
# The search for the saddle point stays this share of its range away from the poles at both ends.
_POLE_MARGIN = 1e-9
_MOST_SUBINTERVALS = 200
# The characteristic function is negligible beyond so many reciprocal standard deviations.
_TRANSFORM_REACH = 12
_TRANSFORM_POINTS = 400
_TRIALS_AT_ONCE = 1000


class PairwiseTest:
    """The GLRT between the true `frequencies` φ and φ + `shift`, for amplitudes X (K, T)."""

    def __init__(
        self, samples: int, frequencies: np.ndarray, shift: np.ndarray, amplitudes: np.ndarray
    ) -> None:
        true_steering = steering(frequencies, samples)
        self._signal = true_steering @ amplitudes
        self._snapshots = amplitudes.shape[1]
        self._true_basis = np.linalg.qr(true_steering).Q
        self._shifted_basis = np.linalg.qr(steering(frequencies + shift, samples)).Q
        delta = _projector(self._true_basis) - _projector(self._shifted_basis)
        values, vectors = np.linalg.eigh(delta)
        is_nonzero = np.abs(values) > _ZERO_EIGENVALUE
        # Γ is a sum of noncentral χ² variables, with these weights and signal energies.
        self._weights = values[is_nonzero]
        components = vectors[:, is_nonzero].conj().T @ self._signal
        self._energies = np.sum(np.abs(components) ** 2, axis=1)

    def moments(self, noise_variance: float) -> tuple[float, float]:
        """The mean and the standard deviation of Γ (muGamma and sigmaGamma)."""
        mean = self._weights @ self._energies
        spread = 2 * self._energies + self._snapshots * noise_variance
        return mean, np.sqrt(noise_variance * self._weights**2 @ spread)

    def gaussian_error(self, noise_variance: float) -> float:
        """P(Γ < 0) for a Gaussian with the same moments, which is the paper's kernel."""
        mean, deviation = self.moments(noise_variance)
        return float(special.ndtr(-mean / deviation))

    def _cumulant(self, s: complex, noise_variance: float) -> complex:
        """The cumulant generating function ln E exp(−sΓ/σ²)."""
        terms = s * self._weights
        signal = self._energies / noise_variance * terms / (1 + terms)
        return -np.sum(signal + self._snapshots * np.log(1 + terms))

    def exact_error(self, noise_variance: float) -> float:
        """P(Γ < 0) by Gil-Pelaez inversion, through the saddle point to keep the tail's digits."""

        def exponent(s: complex) -> complex:
            return self._cumulant(s, noise_variance) - np.log(s)

        pole = -1 / self._weights.min()
        saddle = optimize.minimize_scalar(
            lambda s: exponent(s).real, bounds=(_POLE_MARGIN * pole, (1 - _POLE_MARGIN) * pole)
        )
        _, deviation = self.moments(noise_variance)
        width = min(saddle.x, noise_variance / deviation)

        def integrand(height: float) -> float:
            return np.exp(exponent(saddle.x + 1j * width * height) - saddle.fun).real

        area, _ = integrate.quad(integrand, 0, np.inf, limit=_MOST_SUBINTERVALS)
        return float(np.exp(saddle.fun) * area * width / np.pi)

    def exact_density(self, values: np.ndarray, noise_variance: float) -> np.ndarray:
        """The density of Γ at these values, by inverting its characteristic function."""
        _, deviation = self.moments(noise_variance)
        points = np.linspace(0, _TRANSFORM_REACH / deviation, _TRANSFORM_POINTS)
        cumulants = [self._cumulant(1j * t * noise_variance, noise_variance) for t in points]
        integrand = np.exp(cumulants) * np.exp(1j * np.outer(values, points))
        return np.trapezoid(integrand.real, points) / np.pi

    def simulate(
        self, noise_variances: np.ndarray, trials: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Γ from simulated data, shape (variances, trials). The variances share the unit noise."""
        deviations = np.sqrt(noise_variances)[:, None]
        pieces = []
        for start in range(0, trials, _TRIALS_AT_ONCE):
            count = min(_TRIALS_AT_ONCE, trials - start)
            pairs = rng.standard_normal((count, *self._signal.shape, 2))
            noise = pairs.view(complex)[..., 0] / np.sqrt(2)
            true = self._energy_in(self._true_basis, noise, deviations)
            shifted = self._energy_in(self._shifted_basis, noise, deviations)
            pieces.append(true - shifted)
        return np.hstack(pieces)

    def _energy_in(
        self, basis: np.ndarray, unit_noise: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        """‖QᴴY‖² for each σ and each trial. It is expanded in σ, so Y is never formed."""
        signal = basis.conj().T @ self._signal
        noise = basis.conj().T @ unit_noise
        cross = 2 * np.sum(signal.conj() * noise, axis=(1, 2)).real
        noise_energy = np.sum(np.abs(noise) ** 2, axis=(1, 2))
        return np.sum(np.abs(signal) ** 2) + deviations * cross + deviations**2 * noise_energy


def _projector(basis: np.ndarray) -> np.ndarray:
    return basis @ basis.conj().T
