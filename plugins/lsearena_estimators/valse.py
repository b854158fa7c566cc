"""Variational line spectral estimation."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

import lsearena
from lsearena.numerics import adjoint, compiled
from lsearena_fitting.forms import compact
from lsearena_fitting.limits import TINY

from ._peaks import highest_peak_near, power_coefficients
from ._subspace import longer_than

CITATION = (
    "Badiu, Hansen and Fleury, Variational Bayesian inference of line spectra, IEEE Trans. Signal "
    "Process. 65 (2017); Zhu, Zhang, Gerstoft, Badiu and Xu, Signal Process. 161 (2019) for many "
    "snapshots"
)
_MOST_ITERATIONS = 2000
_LONG = 256  # samples
_SPARE = 12  # candidates
_LONGEST = 1024  # samples, beyond which it is too slow
_CONVERGED = 1e-12  # the energy of the fit's change, over that of the fit
_LEAST_GAIN = 1e-9  # in log evidence, for a switch
# Floors, for data that are scaled to a power of 1:
_LEAST_FIRST_POWER = 0.01
_LEAST_POWER = 1e-12
_LEAST_NOISE = 1e-14
_LEAST_PIVOT = 1e-12
_LEAST_CURVATURE = 1e-3
_NEGLIGIBLE = 1e-100  # a smaller entry of an atom becomes 0, before it is subnormal and slow
_SINGLE_PRECISION = 3e-6  # of the largest eigenvalue


@lsearena.estimator(
    citation=CITATION,
    batched=True,
    unsupported=lambda case, iterations: (
        longer_than(_LONGEST, case) if iterations > 0 else "iterations must be positive"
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
    Past 256 samples we save time by placing no more candidates once 12 in a row fit only noise.

    Args:
        told_k: our addition, which keeps exactly K tones on. By default it finds their number.
        iterations: the most that it runs.
    """
    return Posterior(compact(batch), batch.snapshots, k).infer(iterations)


class Posterior:
    """For N candidates, the rows of `a` (n, N, M) hold E[a(ω)].

    `on` (n, S) lists candidates, those that are on first. `weights` (n, S, T), `covariance`
    (n, S, S) and `atoms` (n, S, M) follow it, and are zero for those that are off.
    """

    def __init__(self, y: np.ndarray, snapshots: int, k: int | None) -> None:
        count, m, _ = y.shape
        self.snapshots = snapshots
        self.k = k
        size = k or self.candidates(m)
        self.size = size
        self.y = y * np.sqrt(m * snapshots) / np.linalg.norm(y, axis=(1, 2), keepdims=True)
        lags = power_coefficients(self.y).conj() / (m * snapshots)
        self.noise = _lowest_quarter(lags)
        self.share = np.full(count, 1.0 if k else 0.5)
        self.power = np.maximum(1 - self.noise, _LEAST_FIRST_POWER) / (self.share * size)
        self.omega = np.zeros((count, size))
        self.a = np.zeros((count, size, m), dtype=complex)
        self.start()
        self.active = np.full(self.omega.shape, k is not None)
        self.fit = np.zeros_like(self.y)

    def candidates(self, samples: int) -> int:
        return samples

    def start(self) -> None:
        """Each candidate starts from the periodogram of what the earlier ones leave."""
        self.power *= self.snapshots  # as in the authors' program
        self.place_in_turn(self.y.shape[1] + self.noise / self.power)

    def place_in_turn(self, energy: np.ndarray) -> None:
        count, size, m = self.a.shape
        residual = self.y
        # Block elimination: the residual is QY, where Q = I − A(J + ν/τ)⁻¹Aᴴ = I − Σ s_i n_iᴴ.
        news, scaled = np.zeros((2, count, size, m), dtype=complex)
        noise_in_a_row = np.zeros(count, dtype=int)
        for i in range(size):
            spectrum = power_coefficients(residual) / (energy * self.noise)[:, None]
            self._set_frequency(np.arange(count), np.full(count, i), spectrum)
            self.a[noise_in_a_row >= _SPARE, i] = 0
            atom = self.a[:, i, :, None]
            new = atom - scaled[:, :i].swapaxes(1, 2) @ (news[:, :i] @ atom)
            explained = np.sum(atom.conj() * (atom - new), axis=(1, 2)).real
            news[:, i] = new[..., 0].conj()
            scaled[:, i] = new[..., 0]
            scaled[:, i] /= (m + self.noise / self.power - explained)[:, None]
            matched = adjoint(new) @ self.y
            residual = residual - scaled[:, i, :, None] * matched
            if m > _LONG and self.k is None:
                level = m * self.noise * (self.snapshots + np.log(m))  # of the highest noise peak
                is_noise = np.sum(np.abs(matched) ** 2, axis=(1, 2)) < 2 * level
                noise_in_a_row = np.where(is_noise, noise_in_a_row + 1, 0)
                if noise_in_a_row.min() >= _SPARE:
                    self.omega = self.omega[:, : i + 1]
                    self.a = self.a[:, : i + 1].copy()
                    return

    def infer(self, iterations: int = _MOST_ITERATIONS) -> np.ndarray:
        """The frequencies (n, N), NaN where a candidate is off."""
        frequencies = np.full(self.omega.shape, np.nan)
        rows = np.arange(len(self.y))
        for _ in range(iterations):
            before = self.fit
            if self.k is None:
                self.update_support()
            self.update_weights()
            self.update_parameters()
            self.update_frequencies()
            frequencies[rows] = np.where(self.active, self.omega, np.nan)
            self.fit = self.reconstruction()
            going = self.goes_on(np.sum(np.abs(self.fit - before) ** 2, axis=(1, 2)))
            rows = rows[going]
            if not rows.size:
                break
            for name, value in vars(self).items():
                if isinstance(value, np.ndarray) and not going.all():
                    setattr(self, name, value[going])
        return frequencies

    def reconstruction(self) -> np.ndarray:
        return self.atoms.swapaxes(1, 2) @ self.weights

    def goes_on(self, change: np.ndarray) -> np.ndarray:
        return change > _CONVERGED * np.sum(np.abs(self.fit) ** 2, axis=(1, 2))

    def _set_frequency(
        self, rows: np.ndarray, which: np.ndarray, log_density: np.ndarray
    ) -> np.ndarray:
        """Returns the candidates' new atoms."""
        omega = highest_peak_near(log_density, self.omega[rows, which])
        omega[np.isnan(omega)] = 0
        self.omega[rows, which] = omega
        self.a[rows, which] = atoms = _expected_atoms(np.ascontiguousarray(log_density), omega)
        return atoms

    def update_weights(self) -> None:
        """C = ν(J + ν/τ)⁻¹ and W = CAᴴY/ν, where J = E[AᴴA]."""
        most = max(self.active.sum(axis=1).max(), 1)
        self.on = np.argsort(~self.active, axis=1, kind="stable")[:, :most]
        trials = np.arange(len(self.y))[:, None]
        is_on = self.active[trials, self.on]
        self.atoms = self.a[trials, self.on]
        self.atoms[~is_on] = 0
        conjugates = self.atoms.conj()
        self.gram = np.where(np.eye(most), self.y.shape[1], conjugates @ self.atoms.swapaxes(1, 2))
        ridge = (self.noise / self.power)[:, None, None] * np.eye(most)
        inverse = np.linalg.inv(self.gram + ridge) * is_on[:, None]
        self.weights = inverse @ (conjugates @ self.y)
        self.covariance = self.noise[:, None, None] * inverse

    def update_support(self) -> None:
        self.active[:] = False
        self.switch_while_it_pays()

    def switch_while_it_pays(self) -> None:
        """Turn on or off the one candidate that raises the evidence most, until none does.

        In [J + ν/τ, AᴴY], a Gauss–Jordan pivot does either. A candidate's row then holds C_ii/ν and
        its weights if it is on, and else ν/C_ii and its correlation with the residual.
        """
        _, size, m = self.a.shape
        noise = self.noise[:, None]
        power = self.power[:, None]
        odds = np.log(self.share / (1 - self.share))[:, None]
        own = np.arange(size)
        conjugates = self.a.conj()
        table = np.concatenate([conjugates @ self.a.swapaxes(1, 2), conjugates @ self.y], axis=2)
        table[:, own, own] = m + noise / power
        for i in np.flatnonzero(self.active.any(axis=0)):
            rows = np.flatnonzero(self.active[:, i])
            _pivot(table, rows, np.full(len(rows), i))
        for _ in range(2 * size):
            diagonal = np.maximum(
                table[:, own, own].real, np.where(self.active, TINY, _LEAST_PIVOT)
            )
            variance = noise * np.where(self.active, diagonal, 1 / diagonal)
            energy = np.sum(np.abs(table[..., size:]) ** 2, axis=2) / np.where(
                self.active, 1, diagonal**2
            )
            evidence = self.snapshots * np.log(variance / power) + energy / variance + odds
            gains = np.where(self.active, -evidence, evidence)
            rows = np.flatnonzero(gains.max(axis=1) > _LEAST_GAIN)
            if not rows.size:
                return
            chosen = gains[rows].argmax(axis=1)
            self.active[rows, chosen] ^= True
            _pivot(table, rows, chosen)

    def update_parameters(self) -> None:
        m = self.y.shape[1]
        size = self.size
        t = self.snapshots
        on = self.active.sum(axis=1)
        energies = np.sum(np.abs(self.weights) ** 2, axis=2)
        misfit = np.sum(np.abs(self.y - self.reconstruction()) ** 2, axis=(1, 2))
        parts = self.atoms.view(float)
        blur = np.sum(energies * (m - np.einsum("nsm,nsm->ns", parts, parts)), axis=1)
        spread = np.einsum("nij,nji->n", self.gram, self.covariance).real
        self.noise = np.maximum((misfit + blur) / (m * t) + spread / m, _LEAST_NOISE)
        total = energies.sum(axis=1) / t + np.einsum("nii->n", self.covariance).real
        self.power = np.where(
            on > 0, np.maximum(total, _LEAST_POWER) / np.maximum(on, 1), self.power
        )
        self.share = np.clip(on, 1, size - 1) / size

    def update_frequencies(self) -> None:
        """q(ω_i) ∝ exp Re(η_iᴴa(ω_i))."""
        moments = self.weights @ adjoint(self.weights) + self.snapshots * self.covariance
        moments *= 1 - np.eye(self.on.shape[1])
        atoms = self.atoms
        moments = moments.swapaxes(1, 2).copy()
        projected = self.weights.conj() @ self.y.swapaxes(1, 2)
        counts = self.active.sum(axis=1)
        for i in range(counts.max()):
            rows = np.flatnonzero(counts > i)
            others = (moments[:, i, None] @ atoms)[:, 0]
            half_eta = (projected[:, i] - others)[rows] * (1 / self.noise[rows, None])
            atoms[rows, i] = self._set_frequency(rows, self.on[rows, i], half_eta.conj())


@compiled(error_model="numpy")
def _expected_atoms(log_densities: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """E[e^{jmω}] = e^{jmμ − m²/2κ}, for the mode μ and the curvature κ of each log density."""
    atoms = np.empty_like(log_densities)
    for row, atom in enumerate(atoms):
        turn = np.exp(1j * modes[row])
        power = 1 + 0j
        curvature = 0.0
        for m in range(len(atom)):
            atom[m] = power
            power = power * turn
            curvature += 2 * m * m * (log_densities[row, m] * atom[m]).real
        fall = np.exp(-0.5 / max(curvature, _LEAST_CURVATURE))
        size = 1.0  # fall^{m²}
        ratio = fall  # fall^{2m + 1}
        for m in range(len(atom)):
            atom[m] *= size
            size, ratio = (size * ratio, ratio * fall**2) if size > _NEGLIGIBLE else (0.0, 0.0)
    return atoms


def _lowest_quarter(lags: np.ndarray) -> np.ndarray:
    """The mean of the lowest quarter of the eigenvalues of these lags' Toeplitz matrices."""
    m = lags.shape[1]
    both_ways = np.hstack([lags[:, :0:-1].conj(), lags])

    def real(kind: str) -> np.ndarray:
        """A Toeplitz plus a Hankel matrix, with the same eigenvalues."""
        windows = (
            sliding_window_view(part.astype(kind), m, axis=1)
            for part in (both_ways.real, both_ways.imag)
        )
        return next(windows)[:, ::-1] + next(windows)

    if m > _LONG:  # single precision is twice as quick, and enough unless the noise is faint
        rough = np.array(
            [
                scipy.linalg.eigvalsh(each.T, overwrite_a=True, check_finite=False, driver="ev")
                for each in real("f4")
            ]
        )
        means = rough[:, : m // 4].mean(axis=1, dtype=float)
        if np.all(means > _SINGLE_PRECISION * rough[:, -1]):
            return means
    return np.linalg.eigvalsh(real("f8"))[:, : max(m // 4, 1)].mean(axis=1)


@compiled(error_model="numpy")
def _pivot(table: np.ndarray, trials: np.ndarray, pivots: np.ndarray) -> None:
    """One Gauss–Jordan step in each of these trials. Doing it again undoes it."""
    _, rows, columns = table.shape
    for index, trial in enumerate(trials):
        part = table[trial]
        pivot = pivots[index]
        reciprocal = 1 / part[pivot, pivot].real  # the diagonal is real
        part[pivot, pivot] = 1
        for column in range(columns):
            part[pivot, column] *= reciprocal
        for row in range(rows):
            if row != pivot:
                factor = part[row, pivot]
                part[row, pivot] = 0
                for column in range(columns):
                    part[row, column] -= factor * part[pivot, column]
