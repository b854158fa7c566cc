"""Sparse Bayesian learning. It is a grid method, so its error has a floor."""

import numpy as np

import lsearena
from lsearena.numerics import compiled, peak_indices
from lsearena_fitting.limits import is_whole_circle

from ._grid import bad_grid

_LEAST_ITERATIONS = 16
_PATIENCE = 200
_TOLERANCE = 1e-4
_DYNAMIC_RANGE = 1e-4  # a power below this share of the largest is no longer updated
_MOST_ENTRIES = 2**19
_kernel = compiled(error_model="numpy")
_LEAST_NOISE = 1e-10  # of the data's power


def _size(model: lsearena.Model, support: tuple[float, float], oversampling: int) -> int:
    return max(round(oversampling * (support[1] - support[0]) / model.parameters[0].resolution), 3)


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, oversampling: int, iterations: int
) -> str | None:
    if case.samples * _size(model, case.support, oversampling) > _MOST_ENTRIES:
        return "it is too slow for a dictionary of this size; lower oversampling"
    return bad_grid(oversampling, iterations)


@lsearena.estimator(
    citation="Gerstoft, Mecklenbräuker, Xenaki and Nannuru, Multisnapshot sparse Bayesian learning "
    "for DOA, IEEE Signal Process. Lett. 23 (2016)",
    batched=True,
    unsupported=_unsupported,
    handles={"positions", "compressive", "quantised"},
    real_as_pairs=True,
)
def sbl(
    batch: lsearena.Batch,
    k: int,
    *,
    support: tuple[float, float],
    oversampling: int = 16,
    iterations: int = 1200,
) -> np.ndarray:
    """The K highest peaks of the powers γ that maximise the evidence of Y (M, T), by

        γ_g ← γ_g · a_gᴴΣ⁻¹R̂Σ⁻¹a_g / a_gᴴΣ⁻¹a_g,    Σ = A diag(γ) Aᴴ + σ²I,    R̂ = YYᴴ/T.

    After each step σ² = tr(P⊥R̂)/(M − K), where P⊥ projects off the K peaks.

    Args:
        oversampling: grid points in a bin. The answers lie on the grid, as the authors' do.
        iterations: the most updates. It stops sooner when γ changes by less than 10⁻⁴ of its sum.
    """
    model = batch.model
    wraps = is_whole_circle(support, batch.model.parameters[0].period)
    grid = np.linspace(*support, _size(model, support, oversampling), endpoint=not wraps)
    dictionaries = model.basis(np.tile(grid[:, None], (len(model.positions), 1, 1)))
    frequencies = np.full((len(batch), k), np.nan)
    for row, sample in enumerate(batch.covariance()):
        atoms = np.ascontiguousarray(dictionaries[row % len(dictionaries)].T)
        peaks = _peaks(_powers(atoms, sample, k, iterations, wraps), k, wraps)
        frequencies[row, : len(peaks)] = grid[peaks]
    return frequencies


@_kernel
def _peaks(gamma: np.ndarray, k: int, wraps: bool) -> np.ndarray:
    peaks = peak_indices(gamma, k, wraps)
    return peaks[gamma[peaks] > 0]


@_kernel
def _covariance(atoms: np.ndarray, gamma: np.ndarray, noise: float) -> np.ndarray:
    """Σ_g γ_g a_g a_gᴴ + σ²I, for atoms (G, M)."""
    count, m = atoms.shape
    weighted = np.empty_like(atoms)
    for g in range(count):
        for i in range(m):
            weighted[g, i] = complex(gamma[g] * atoms[g, i].real, -gamma[g] * atoms[g, i].imag)
    return atoms.T @ weighted + noise * np.eye(m)


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """|Re uᴴv| for each row u of `left` and v of `right`. Only rounding could make it negative."""
    u = left.view(np.float64)
    v = right.view(np.float64)
    products = np.empty(len(left))
    for row in range(len(u)):
        total = 0.0
        for i in range(u.shape[1]):
            total += u[row, i] * v[row, i]
        products[row] = abs(total)
    return products


@_kernel
def _powers(
    atoms: np.ndarray, sample: np.ndarray, k: int, iterations: int, wraps: bool
) -> np.ndarray:
    """γ (G,) for atoms (G, M). It returns the iterate that had moved least."""
    m = len(sample)
    noise = most_noise = np.trace(sample).real / m
    gamma = _row_products(atoms, atoms @ sample.T)
    best = gamma.copy()
    least = np.inf
    best_at = 0
    fitted = np.array([-1])
    for iteration in range(1, iterations + 1):
        active = np.flatnonzero(gamma > _DYNAMIC_RANGE * gamma.max())
        a = atoms[active]
        old = gamma[active]
        filters = a @ np.linalg.inv(_covariance(a, old, noise)).T  # its rows are Σ⁻¹a_g
        gamma[active] = old * _row_products(filters, filters @ sample.T) / _row_products(a, filters)
        peaks = np.sort(_peaks(gamma, k, wraps))
        if not np.array_equal(peaks, fitted) and len(peaks):
            fitted = peaks
            basis = np.ascontiguousarray(np.linalg.qr(atoms[peaks].T)[0])
            left = m * most_noise - np.sum((basis.conj() * (sample @ basis)).real)
            noise = min(max(left / (m - k), _LEAST_NOISE * most_noise), most_noise)
        change = np.abs(gamma[active] - old).sum() / gamma.sum()
        if iteration >= min(_LEAST_ITERATIONS, iterations):
            if change < least:
                best = gamma.copy()
                least = change
                best_at = iteration
            if change < _TOLERANCE or iteration >= best_at + _PATIENCE:
                break
    return best
