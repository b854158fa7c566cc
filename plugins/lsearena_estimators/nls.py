"""Nonlinear least squares: the maximum-likelihood estimator in white Gaussian noise."""

import itertools
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

import lsearena
from lsearena.numerics import wrap
from lsearena_fitting.forms import compact, problem_for
from lsearena_fitting.grid import search_grid, too_large_to_search
from lsearena_fitting.limits import Support
from lsearena_fitting.search import Search

from ._any_model import as_answer, paired_poles, poles_as_theta
from ._order import choose_by_residual
from ._subspace import choose_smoothing, shape_to_smooth, shift_eigenvalues, smoothed_subspace

# Numbers of samples up to which ESPRIT's answer is worth its time. The standard model's own search
# is quicker, so it gives up on ESPRIT sooner.
_LONGEST_STANDARD_WITH_ESPRIT = 128
_LONGEST_WITH_ESPRIT = 512


def _unsupported(case: lsearena.Case, model: lsearena.Model, effort: int) -> str | None:
    if effort < 1:
        return "effort must be at least 1"
    return too_large_to_search(model, case.support)


@lsearena.estimator(
    citation="Stoica and Nehorai, MUSIC, maximum likelihood, and Cramér–Rao bound, "
    "IEEE Trans. ASSP 37 (1989)",
    batched=True,
    unsupported=_unsupported,
    criterion="least_squares",
    handles={
        "positions",
        "planar",
        "real",
        "trend",
        "damped",
        "signal",
        "compressive",
        "quantised",
    },
)
def nls(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    support: tuple[float, float],
    effort: int = 1,
    order: Literal["glrt"] | None = None,
) -> np.ndarray | lsearena.Estimate:
    """Minimise ‖Y − A(θ)X‖² for Y (M, T), over X and over θ in its range, by variable projection.

    Newton's method runs from a subspace method's answer and from a greedy one. Then single
    components are moved to other peaks and beside other components until no move helps.

    Args:
        effort: more of it tries more moves.
        order: `glrt` withholds K, and adds tones while a likelihood-ratio test passes.
    """
    support = (float(support[0]), float(support[1]))
    search = Search(problem_for(batch, support), effort)
    if k is None:
        return choose_by_residual(batch, _fits_of_each_order(search, batch, support))
    fit = search.best(k, _subspace_guess(batch, k, support))
    return as_answer(batch.model, _in_order(batch.model, search.converged(fit), support))


def _fits_of_each_order(
    search: Search, batch: lsearena.Batch, support: Support
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    fit = None
    for k in itertools.count(1):
        fit = search.best(k, _subspace_guess(batch, k, support), fewer=fit)
        yield _in_order(batch.model, search.converged(fit), support), fit.cost


def _in_order(model: lsearena.Model, theta: np.ndarray, support: Support) -> np.ndarray:
    """In the window of the support, by ascending first frequency."""
    theta[..., 0] = wrap(theta[..., 0], sum(support) / 2, model.parameters[0].period)
    return theta[np.arange(len(theta))[:, None], theta[..., 0].argsort(axis=1)]


def _subspace_guess(batch: lsearena.Batch, k: int, support: Support) -> np.ndarray | None:
    """ESPRIT's θ on a grid of samples, and else MUSIC's if there are enough snapshots."""
    model = batch.model
    rank = k * model.component_columns + model.trend
    if k == 1 or rank >= batch.samples:
        return None
    if shape_to_smooth(model):
        return _by_esprit(batch, k, rank, support)
    if batch.snapshots < rank:
        return None
    subspace = np.linalg.svd(compact(batch), full_matrices=False)[0][..., :rank]
    return search_grid(model, support).best_matches(subspace, k)


def _by_esprit(batch: lsearena.Batch, k: int, rank: int, support: Support) -> np.ndarray | None:
    """Smoothed as for one snapshot, which lets it see coherent tones too."""
    model = batch.model
    smoothing = choose_smoothing(model, 1, rank, None, None)
    longest = _LONGEST_STANDARD_WITH_ESPRIT if model.has_standard_steering else _LONGEST_WITH_ESPRIT
    if batch.samples > longest or math.prod(smoothing.window) <= rank:
        return None
    subspace = smoothed_subspace(batch, rank, smoothing)[0]
    if model.dimensions == 1:
        poles = shift_eigenvalues(subspace)[..., None]
    else:
        poles = paired_poles(subspace, smoothing.window)
    theta = np.nan_to_num(poles_as_theta(model, poles))
    centre = 0 if model.real else sum(support) / 2
    theta[..., : model.dimensions] = wrap(theta[..., : model.dimensions], centre)
    # Of real data's pairs ±ω, and the trend's poles at 0, these are the positive ones.
    return np.take_along_axis(theta, np.argsort(theta[..., :1], axis=1)[:, -k:], axis=1)
