"""Variational line spectral estimation."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._grid import toeplitz
from ._peaks import form_coefficients, highest_peaks, power_coefficients
from ._subspace import compact, longer_than

CITATION = (
    "Badiu, Hansen and Fleury, Variational Bayesian inference of line spectra, IEEE Trans. Signal "
    "Process. 65 (2017); Zhu, Zhang, Gerstoft, Badiu and Xu, Signal Process. 161 (2019) for many "
    "snapshots"
)
_MOST_ITERATIONS = 2000
_CIRCLE = (-np.pi, np.pi)


@lsearena.estimator(
    citation=CITATION,
    batched=True,
    unsupported=lambda case, iterations: (
        longer_than(1024, case) if iterations > 0 else "iterations must be positive"
    ),
    withheld=lambda told_k: () if told_k else ("k",),
    handles={"quantised"},
    real_as_pairs=True,
)
def valse(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    told_k: bool = False,
    iterations: int = _MOST_ITERATIONS,
) -> np.ndarray:
    """Mean-field inference for Y (M, T) = Σ s_i a(ω_i) w_i + N, with M candidate tones.

    Each is on (s_i = 1) with probability ρ, its weights are CN(0, τ), and the noise has variance ν.
    It updates s, the weights, (ρ, τ, ν) and the frequencies in turn. Each frequency's posterior
    is one wrapped normal with the right mode and curvature, as in the paper's second heuristic.

    Args:
        told_k: our addition, which keeps exactly K tones on. By default it finds their number.
        iterations: the most that it runs.
    """
    return Posterior(compact(batch), batch.snapshots, k).infer(iterations)


class Posterior:
    """For N candidates, `a` (n, M, N) holds E[a(ω)].

    `on` (n, S) lists candidates, those that are on first. `weights` (n, S, T), `covariance`
    (n, S, S) and `atoms` (n, M, S) follow it, and are zero for those that are off.
    """

    def __init__(self, y: np.ndarray, snapshots: int, k: int | None) -> None:
        count, m, _ = y.shape
        self.snapshots, self.k, size = snapshots, k, k or self.candidates(m)
        self.y = y * np.sqrt(m * snapshots) / np.linalg.norm(y, axis=(1, 2), keepdims=True)
        lags = form_coefficients(self.y @ adjoint(self.y)).conj() / (m * snapshots)
        self.noise = np.linalg.eigvalsh(toeplitz(lags))[:, : max(m // 4, 1)].mean(axis=1)
        self.share = np.full(count, 1.0 if k else 0.5)
        self.power = np.maximum(1 - self.noise, 0.01) / (self.share * size)
        self.omega, self.a = np.zeros((count, size)), np.zeros((count, m, size), dtype=complex)
        self.start()
        self.active = np.full((count, size), k is not None)
        self.fit = np.zeros_like(self.y)

    def candidates(self, samples: int) -> int:
        return samples

    def start(self) -> None:
        """Each candidate starts from the periodogram of what the earlier ones leave."""
        self.power *= self.snapshots  # as in the authors' program
        self.place_in_turn(self.a.shape[1] + self.noise / self.power)

    def place_in_turn(self, energy: np.ndarray) -> None:
        (count, m, size), residual = self.a.shape, self.y
        # Block elimination: the residual is QY, where Q = I − A(J + ν/τ)⁻¹Aᴴ over those so far.
        remainder = np.tile(np.eye(m, dtype=complex), (count, 1, 1))
        for i in range(size):
            spectrum = power_coefficients(residual) / (energy * self.noise)[:, None]
            self._set_frequency(np.arange(count), np.full(count, i), spectrum)
            atom = self.a[:, :, i, None]
            new = remainder @ atom
            explained = np.sum(atom.conj() * (atom - new), axis=(1, 2)).real
            scaled = new / (m + self.noise / self.power - explained)[:, None, None]
            residual = residual - scaled * (adjoint(new) @ self.y)
            remainder -= scaled * adjoint(new)

    def infer(self, iterations: int = _MOST_ITERATIONS) -> np.ndarray:
        """The frequencies (n, N), NaN where a candidate is off."""
        frequencies, rows = np.full(self.omega.shape, np.nan), np.arange(len(self.y))
        for _ in range(iterations):
            before = self.fit
            if self.k is None:
                self.update_support()
            self.update_weights()
            self.update_parameters()
            self.update_frequencies()
            frequencies[rows] = np.where(self.active, self.omega, np.nan)
            self.fit = self.atoms @ self.weights
            going = self.goes_on(np.sum(np.abs(self.fit - before) ** 2, axis=(1, 2)))
            rows = rows[going]
            if not rows.size:
                break
            for name, value in vars(self).items():
                if isinstance(value, np.ndarray):
                    setattr(self, name, value[going])
        return frequencies

    def goes_on(self, change: np.ndarray) -> np.ndarray:
        return change > 1e-12 * np.sum(np.abs(self.fit) ** 2, axis=(1, 2))

    def _set_frequency(self, rows: np.ndarray, which: np.ndarray, log_density: np.ndarray) -> None:
        lags = np.arange(log_density.shape[1])
        omega = np.nan_to_num(highest_peaks(log_density, 1, _CIRCLE))
        phases = np.exp(1j * omega * lags)
        precision = 2 * np.sum((log_density * phases).real * lags**2, axis=1, keepdims=True)
        self.omega[rows, which] = omega[:, 0]
        self.a[rows, :, which] = phases * np.exp(-0.5 * lags**2 / np.maximum(precision, 1e-3))

    def update_weights(self) -> None:
        """C = ν(J + ν/τ)⁻¹ and W = CAᴴY/ν, where J = E[AᴴA]."""
        most = max(self.active.sum(axis=1).max(), 1)
        self.on = np.argsort(~self.active, axis=1, kind="stable")[:, :most]
        is_on = np.take_along_axis(self.active, self.on, axis=1)[:, None]
        self.atoms = np.take_along_axis(self.a, self.on[:, None], axis=2) * is_on
        self.gram = np.where(np.eye(most), self.a.shape[1], adjoint(self.atoms) @ self.atoms)
        ridge = (self.noise / self.power)[:, None, None] * np.eye(most)
        inverse = np.linalg.inv(self.gram + ridge) * is_on
        self.weights = inverse @ (adjoint(self.atoms) @ self.y)
        self.covariance = self.noise[:, None, None] * inverse

    def update_support(self) -> None:
        self.active[:] = False
        self.switch_while_it_pays()

    def switch_while_it_pays(self) -> None:
        """Turn on or off the one candidate that raises the evidence most, until none does."""
        (count, m, size), noise, power = self.a.shape, self.noise[:, None], self.power[:, None]
        odds, trials = np.log(self.share / (1 - self.share))[:, None], np.arange(count)[:, None]
        for _ in range(2 * size):
            self.update_weights()
            cross = adjoint(self.atoms) @ self.a
            explained = np.sum(cross.conj() * (self.covariance @ cross), axis=1).real / noise
            variance = noise / np.maximum(m + noise / power - explained, 1e-12)
            correlation = adjoint(self.a) @ (self.y - self.atoms @ self.weights)
            energy = (variance / noise) ** 2 * np.sum(np.abs(correlation) ** 2, axis=2)
            is_on = self.active[trials, self.on]
            self_variance = np.einsum("nii->ni", self.covariance).real
            variance[self.active] = self_variance[is_on]
            energy[self.active] = np.sum(np.abs(self.weights) ** 2, axis=2)[is_on]
            evidence = self.snapshots * np.log(variance / power) + energy / variance + odds
            gains = np.where(self.active, -evidence, evidence)
            rows = np.flatnonzero(gains.max(axis=1) > 1e-9)
            if not rows.size:
                return
            self.active[rows, gains[rows].argmax(axis=1)] ^= True

    def update_parameters(self) -> None:
        (_, m, size), t, on = self.a.shape, self.snapshots, self.active.sum(axis=1)
        energies = np.sum(np.abs(self.weights) ** 2, axis=2)
        misfit = np.sum(np.abs(self.y - self.atoms @ self.weights) ** 2, axis=(1, 2))
        blur = np.sum(energies * (m - np.sum(np.abs(self.atoms) ** 2, axis=1)), axis=1)
        spread = np.einsum("nij,nji->n", self.gram, self.covariance).real
        self.noise = np.maximum((misfit + blur) / (m * t) + spread / m, 1e-14)
        total = energies.sum(axis=1) / t + np.einsum("nii->n", self.covariance).real
        self.power = np.where(on > 0, np.maximum(total, 1e-12) / np.maximum(on, 1), self.power)
        self.share = np.clip(on, 1, size - 1) / size

    def update_frequencies(self) -> None:
        """q(ω_i) ∝ exp Re(η_iᴴa(ω_i))."""
        moments = self.weights @ adjoint(self.weights) + self.snapshots * self.covariance
        moments *= 1 - np.eye(self.on.shape[1])
        projected, counts = self.y @ adjoint(self.weights), self.active.sum(axis=1)
        for i in range(counts.max()):
            rows = np.flatnonzero(counts > i)
            others = (self.atoms[rows] @ moments[rows, :, i, None])[..., 0]
            half_eta = (projected[rows, :, i] - others) / self.noise[rows, None]
            self._set_frequency(rows, self.on[rows, i], half_eta.conj())
            self.atoms[rows, :, i] = self.a[rows, :, self.on[rows, i]]
