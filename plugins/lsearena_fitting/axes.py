"""Where a grid over a model's parameters has its points."""

import itertools
import math

import numpy as np

from lsearena import Model
from lsearena.numerics import adjoint

from .limits import Support, circular_axes, ranges
from .problem import Axis, pieces

# An envelope changes with the ratio of two decays, so those of a grid grow by a factor.
_DECAY_FACTOR = 3.0
_FIRST_DECAY = 0.25  # resolutions
_RANK_TOLERANCE = 1e-8  # of a component's columns, relative to the largest
# Neighbours on a fitted axis may differ by this factor more than tones in uniform samples do.
_SLACK = 1.3
# An axis with so few points costs little, and is made this many times as fine.
_SHORT = 12
_FINER_IF_SHORT = 4
_MOST_HALVINGS = 24  # a jump in a signal is never resolved
# A fitted axis has at most this many points more than twice an even one's.
_MOST_ADDED = 256
# The shares of their ranges at which the other parameters are held while an axis is fitted.
_HELD_AT = (0.0, 0.37, 1.0)


def is_tones(model: Model) -> bool:
    """Whether each row of the data is a sum of exponentials at one position."""
    return not model.traits & {"signal", "compressive"}


def decays_of(model: Model) -> np.ndarray:
    """The decays that a search tries, from 0 up. Steady components have only that."""
    if "damped" not in model.traits:
        return np.zeros(1)
    decay = model.parameters[-1]
    first = _FIRST_DECAY * decay.resolution
    count = max(math.log(decay.high / first, _DECAY_FACTOR), 1)
    return np.append(0, first * _DECAY_FACTOR ** np.arange(count))


def even_counts(model: Model, support: Support, density: int) -> list[int]:
    """The lengths of `even_axes`, which may be too long to make."""
    spans = zip(model.resolutions, ranges(model, support), strict=True)
    counts = [math.ceil(density * (high - low) / size) + 1 for size, (low, high) in spans]
    decays = decays_of(model)
    return [*counts[:-1], len(decays)] if decays.any() else counts


def even_axes(model: Model, support: Support, density: int) -> list[Axis]:
    """With `density` points in each parameter's resolution, and the decays of `decays_of`."""
    counts = even_counts(model, support, density)
    axes = [
        Axis(np.linspace(*edges, count, endpoint=not circular), circular)
        for edges, count, circular in zip(
            ranges(model, support), counts, circular_axes(model, support), strict=True
        )
    ]
    decays = decays_of(model)
    return [*axes[:-1], Axis(decays, False)] if decays.any() else axes


def fitted_axes(model: Model, support: Support, density: int) -> list[Axis]:
    """Even axes, with more points wherever the model's ambiguity function is narrower.

    A step is halved until its ends are as alike as two tones in uniform samples, 1/`density` bins
    apart. So clustered times get a finer grid, and a distance gets one that is fine nearby.
    """
    axes = even_axes(model, support, density)
    most_unlike = _SLACK * (1 - np.sinc(1 / density) ** 2)
    return [_fitted(model, axes, index, most_unlike) for index in range(len(axes))]


def _fitted(model: Model, axes: list[Axis], index: int, most_unlike: float) -> Axis:
    points, circular = axes[index]
    most_points = 2 * len(points) + _MOST_ADDED
    held = [np.quantile(axis.points, _HELD_AT) for axis in axes]
    held[index] = np.zeros(1)
    others = np.array(list(itertools.product(*held)))
    starts = points[:-1]
    ends = points[1:]
    for _ in range(_MOST_HALVINGS):
        unlike = np.max([_unlikeness(model, each, index, starts, ends) for each in others], axis=0)
        widest = np.argsort(-unlike, kind="stable")[: most_points - len(points)]
        allowed = most_unlike / (_FINER_IF_SHORT**2 if len(points) < _SHORT else 1)
        halved = widest[unlike[widest] > allowed]
        if not halved.size:
            break
        middles = (starts[halved] + ends[halved]) / 2
        points = np.append(points, middles)
        starts = np.append(starts[halved], middles)
        ends = np.append(middles, ends[halved])
    return Axis(np.sort(points), circular)


def _unlikeness(
    model: Model, theta: np.ndarray, index: int, starts: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """One less the ambiguity function, as one parameter of θ (P,) goes from each start to its end.

    A column that has vanished at either end does not count.
    """
    results = []
    for part in pieces(len(starts), 2 * model.samples * model.component_columns):
        pairs = np.tile(theta, (2, len(starts[part]), 1))
        pairs[..., index] = starts[part], ends[part]
        first, second = (spans(model, each) for each in pairs)
        overlaps = np.sum(np.abs(adjoint(first) @ second) ** 2, axis=(1, 2))
        ranks = np.minimum(*(each.any(axis=1).sum(axis=1) for each in (first, second)))
        results.append((ranks - overlaps) / np.maximum(ranks, 1))
    return np.concatenate(results)


def spans(model: Model, theta: np.ndarray) -> np.ndarray:
    """An orthonormal basis of each of G components (G, P), less the trend: (G, rows, columns).

    Its columns are zero where a component has too low a rank. The model has one set of positions.
    """
    columns = model.basis(theta[None])[0, :, model.trend :]
    sizes = np.linalg.norm(columns, axis=0).reshape(len(theta), -1)
    least = _RANK_TOLERANCE * sizes.max(axis=1, keepdims=True)
    trend = model.trend_basis[0]
    columns = columns - trend @ (trend.T @ columns)
    stacked = columns.reshape(model.rows, len(theta), -1).swapaxes(0, 1)
    vectors, values, _ = np.linalg.svd(stacked, full_matrices=False)
    return vectors * (values > least)[:, None]
