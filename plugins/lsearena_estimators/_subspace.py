"""What the subspace methods share: smoothing, and choosing the order from eigenvalues."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from lsearena import Batch, Case, Model
from lsearena.numerics import adjoint
from lsearena_fitting.axes import is_tones
from lsearena_fitting.limits import TINY

from ._small_eigenvalues import eigenvalues

Order = Literal["mdl", "aic"] | None
_LONGEST_ORDER_WINDOW = 256
_ROUNDING = 1e-13  # of the largest eigenvalue
_LEAST_REMAINDER = 1e-30  # for a subspace that holds the last unit vector


class Smoothing(NamedTuple):
    window: tuple[int, ...]  # its length along each axis
    forward_backward: bool


def shape_to_smooth(model: Model) -> tuple[int, ...] | None:
    """The grid, if shifting a window only turns each tone's phase."""
    return model.shape if is_tones(model) else None


def choose_smoothing(
    model: Model, snapshots: int, k: int, window: int | None, forward_backward: bool | None
) -> Smoothing:
    """By default, smooth only where the covariance needs it: one snapshot, or fewer than K.

    The window is then 2M/3, where ESPRIT's variance is least, and forward-backward is on
    unless the tones are damped.
    """
    shape = shape_to_smooth(model)
    if shape is None:
        return Smoothing((model.rows,), False)
    if forward_backward is None and "damped" in model.traits:
        forward_backward = False
    if window is not None:
        lengths = tuple(min(window, size) if len(shape) > 1 else window for size in shape)
    elif snapshots >= max(k, 2):
        lengths = shape
    elif len(shape) > 1:
        lengths = tuple((2 * size + 2) // 3 for size in shape)
    else:
        copies = snapshots * (1 if forward_backward is False else 2)
        longest = shape[0] + 1 - math.ceil(k / copies)
        lengths = (min(max((2 * shape[0] + 2) // 3, k + 1), longest),)
    if forward_backward is None:
        forward_backward = lengths != shape or snapshots < k
    return Smoothing(lengths, forward_backward)


def lacks_rank(
    case: Case, model: Model, window: int | None = None, forward_backward: bool | None = None
) -> str | None:
    """Why no covariance of this case has a K-dimensional signal subspace, if none has."""
    shape = shape_to_smooth(model)
    if shape is None:
        if window is not None or forward_backward:
            return "only uniform samples of tones can be smoothed"
        if case.snapshots < case.tones:
            return f"it cannot smooth in this model, so it needs T ≥ K = {case.tones}"
        return None
    if forward_backward and "damped" in model.traits:
        return "damped tones cannot be averaged backwards"
    lengths, backward = choose_smoothing(
        model, case.snapshots, case.tones, window, forward_backward
    )
    if window is not None and len(shape) == 1 and not case.tones < window <= case.samples:
        return f"window must exceed K = {case.tones} and be at most M = {case.samples}"
    shifts = math.prod(size - length + 1 for size, length in zip(shape, lengths, strict=True))
    # A shift along the shortest axis leaves the fewest rows.
    rows = math.prod(lengths) * (min(lengths) - 1) // min(lengths) if min(lengths) > 0 else 0
    if min(rows, shifts * case.snapshots * (1 + backward)) < case.tones:
        return f"the smoothed covariance has rank below K = {case.tones}"
    return None


def smoothed_subspace(batch: Batch, k: int, smoothing: Smoothing) -> tuple[np.ndarray, Model]:
    """The signal subspace (n, L, K), and the model of its L rows."""
    window, backward = smoothing
    shape = shape_to_smooth(batch.model)
    if shape is None or window == shape:
        return batch.signal_subspace(k, forward_backward=backward), batch.model
    if len(shape) == 1:
        subspace = batch.signal_subspace(k, window=window[0], forward_backward=backward)
    else:
        subspace = Batch(_windows(batch, window)).signal_subspace(k, forward_backward=backward)
    return subspace, batch.model.shared(_window_model, window)


def _window_model(_: Model, window: tuple[int, ...]) -> Model:
    return Model.standard(*window)


def _windows(batch: Batch, window: tuple[int, ...]) -> np.ndarray:
    """Every window of a grid as a column: shape (n, L, windows·T)."""
    grid = batch.y.reshape(len(batch), *batch.model.shape or (), -1)
    views = np.lib.stride_tricks.sliding_window_view(grid, window, tuple(range(1, len(window) + 1)))
    return views.reshape(len(batch), -1, math.prod(window)).swapaxes(1, 2)


def longer_than(limit: int, case: Case) -> str | None:
    """For methods that work on M × M matrices."""
    return f"it is too slow for more than {limit} samples" if case.samples > limit else None


def solve_on_subspace(
    solve: Callable[[np.ndarray, Model], np.ndarray],
    batch: Batch,
    k: int | None,
    window: int | None,
    forward_backward: bool | None,
    order: Order,
) -> np.ndarray:
    """Apply `solve` to the subspaces (n, L, K) and their model. Without k, choose the order."""

    def fit(part: Batch, count: int) -> np.ndarray:
        smoothing = choose_smoothing(part.model, part.snapshots, count, window, forward_backward)
        return solve(*smoothed_subspace(part, count, smoothing))

    return with_order(fit, batch, k, order, window)


def with_order(
    fit: Callable[[Batch, int], np.ndarray],
    batch: Batch,
    k: int | None,
    order: Order,
    window: int | None = None,
) -> np.ndarray:
    """`fit(batch, k)`, or without k, each trial's fit at its own order, padded with NaN."""
    if k is not None:
        return fit(batch, k)
    orders = choose_order(batch, order or "mdl", window)
    theta = np.full((len(batch), max(orders.max(), 1), len(batch.model.parameters)), np.nan)
    for count in np.unique(orders[orders > 0]).tolist():
        chosen = orders == count
        theta[chosen, :count] = fit(batch[chosen], count).reshape(chosen.sum(), count, -1)
    return theta[..., 0] if theta.shape[2] == 1 else theta


def choose_order(batch: Batch, criterion: str, window: int | None = None) -> np.ndarray:
    """The order (n,) by Wax and Kailath's MDL or AIC (IEEE Trans. ASSP 33, 1985).

    The criteria need a covariance of full rank, so with T < 2M they take a smoothed one. It is
    smoothed forwards only, since that overestimates the order far less often.
    """
    m = batch.samples
    t = batch.snapshots
    shape = shape_to_smooth(batch.model)
    if shape and len(shape) > 1 and (window or t < 2 * m):
        lengths = tuple(min(window or max((size + 1) // 2, 2), size) for size in shape)
        batch = Batch(_windows(batch, lengths))
        window = m = batch.samples
        t = batch.snapshots
    if window is None:
        window = m if t >= 2 * m or not shape else min(max((m + 1) // 2, 2), _LONGEST_ORDER_WINDOW)
    size, count = sorted((window, (m - window + 1) * t))
    values = np.linalg.eigvalsh(batch.covariance(window=window))[:, -size:]
    values = np.maximum(values, _ROUNDING * values[:, -1:] + TINY)
    noise_count = np.arange(1, size + 1)
    log_arithmetic = np.log(np.cumsum(values, axis=1) / noise_count)
    log_geometric = np.cumsum(np.log(values), axis=1) / noise_count
    orders = size - noise_count
    penalty = orders * (2 * size - orders) * (0.5 * np.log(count) if criterion == "mdl" else 1)
    misfit = count * noise_count * (log_arithmetic - log_geometric)
    return orders[np.argmin(misfit + penalty, axis=1)]


def shift_eigenvalues(subspace: np.ndarray) -> np.ndarray:
    """The eigenvalues of the least-squares Ψ in U[:-1] Ψ = U[1:], for orthonormal U (n, L, K)."""
    cross = adjoint(subspace[:, :-1]) @ subspace[:, 1:]
    # U[:-1]ᴴU[:-1] = I − uᴴu for the last row u, which has a closed-form inverse.
    last = subspace[:, -1:]
    remainder = np.maximum(1 - np.sum(np.abs(last) ** 2, axis=2, keepdims=True), _LEAST_REMAINDER)
    return eigenvalues(cross + adjoint(last) * (last @ cross) / remainder)
