"""Finding tones one at a time and refining them in turn, for the greedy estimators."""

from collections.abc import Callable, Iterator

import numpy as np

from lsearena import Case, Model
from lsearena.numerics import adjoint
from lsearena_fitting.grid import grid_for, too_large
from lsearena_fitting.limits import TINY, is_whole_circle

# From one tone's data (n, M, T), with the others subtracted, and its frequencies (n,) to new ones.
Update = Callable[[Model, np.ndarray, np.ndarray], np.ndarray]
MODELS = {"positions", "compressive", "quantised"}
POINTS_PER_BIN = 4
_ROUNDS_BETWEEN_TONES = 3
_MOST_ROUNDS = 300
# A tone has settled when its step gains less than these shares of the noise and of the signal.
_SETTLED = 1e-5
_ROUNDING = 1e-24
_RIDGE = 1e-12


def unsupported(case: Case, model: Model) -> str | None:
    return None if model.has_standard_steering else too_large(model, case.support, POINTS_PER_BIN)


def pursue(
    model: Model, y: np.ndarray, support: tuple[float, float], update: Update
) -> Iterator[np.ndarray]:
    """Frequencies (n, K) for K = 1, 2, ..., each after a few rounds of refinement."""
    grid = grid_for(model, support, POINTS_PER_BIN)
    frequencies = np.empty((len(y), 0))
    residual = y
    while True:
        peak = grid.peaks(grid.energy(residual), 1)[0][:, 0, 0]
        frequencies = np.column_stack([frequencies, update(model, residual, peak)])
        frequencies = refine(model, y, frequencies, support, update, _ROUNDS_BETWEEN_TONES)
        yield frequencies
        residual = least_squares(model, y, frequencies)[2]


def refine(
    model: Model,
    y: np.ndarray,
    frequencies: np.ndarray,
    support: tuple[float, float],
    update: Update,
    rounds: int = _MOST_ROUNDS,
) -> np.ndarray:
    """Update each tone in turn, until the steps are far below the error that the noise leaves."""
    frequencies = frequencies.copy()
    frequency = model.parameters[0]
    leverage = model.rows * (2 * np.pi / frequency.resolution) ** 2
    moving = np.arange(len(y))
    for _ in range(rounds):
        omega = frequencies[moving]
        own = model[moving]
        a, x, residual = least_squares(own, y[moving], omega)
        for tone in range(omega.shape[1]):
            residual += a[:, :, tone, None] * x[:, None, tone]
            omega[:, tone] = confined(model, update(own, residual, omega[:, tone]), support)
            column = own.basis(omega[:, tone, None, None])
            residual -= column * (adjoint(column) @ residual / (adjoint(column) @ column).real)
        steps = (omega - frequencies[moving]) ** 2 * np.sum(np.abs(x) ** 2, axis=2) * leverage
        noise = np.mean(np.abs(residual) ** 2, axis=(1, 2))
        frequencies[moving] = omega
        moving = moving[
            steps.max(axis=1) > _SETTLED * noise + _ROUNDING * np.sum(np.abs(x) ** 2, axis=(1, 2))
        ]
        if not moving.size:
            break
    return frequencies


def confined(model: Model, omega: np.ndarray, support: tuple[float, float]) -> np.ndarray:
    whole = is_whole_circle(support, model.parameters[0].period)
    return omega if whole else np.clip(omega, *support)


def newton(model: Model, y: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """One step on ‖aᴴY‖²/‖a‖², at most a quarter of a bin, and uphill where that is not concave."""
    positions = model.positions
    lever = -1j * (positions - positions.mean(axis=1, keepdims=True))[:, None]
    probes = np.exp(omega[:, None, None] * lever) * lever ** np.arange(3)[:, None]  # aᴴ, a′ᴴ, a″ᴴ
    if model.sensing_matrix is not None:
        probes = probes @ adjoint(model.sensing_matrix)
    power, slope, curvature = _with_half_derivatives(probes @ y)
    if model.sensing_matrix is not None:  # only then does ‖a‖ change with ω
        norm, norm_slope, norm_curvature = _with_half_derivatives(probes)
        slope = slope - power / norm * norm_slope
        curvature = curvature - power / norm * norm_curvature
    limit = model.parameters[0].resolution / 4
    return omega + slope / np.maximum(-curvature, np.abs(slope) / limit + TINY)


def _with_half_derivatives(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """‖v‖² and half of its first two derivatives, from v, v′ and v″ as the rows of (n, 3, C)."""
    value = rows[:, 0]
    first = rows[:, 1]
    power, slope, bend = np.einsum("nic,nc->in", rows, value.conj()).real
    return power, slope, bend + np.einsum("nc,nc->n", first, first.conj()).real


def least_squares(model: Model, y: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, ...]:
    """A, X and the residual."""
    a = model.basis(frequencies[..., None])
    gram = adjoint(a) @ a + _RIDGE * np.eye(a.shape[2])  # estimates may coincide
    x = np.linalg.solve(gram, adjoint(a) @ y)
    return a, x, y - a @ x
