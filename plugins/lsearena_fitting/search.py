"""The search for the K components that leave the least residual.

It starts from a guess or a greedy fit, and then moves single components until no move helps. Where
few uneven samples make a greedy fit unreliable, it also follows many partial fits at once. Every
step works on all the records that need it, and no record's fit depends on another's.
"""

from typing import NamedTuple

import numpy as np

from .descent import Local, descend, feasible
from .limits import limits_of, limits_of_starts
from .problem import Problem, pieces
from .spacing import append_clear_peaks, to_nearest

# A descent ends when a step would gain less than so many times the noise in one sample.
PARTIAL = 0.1  # while components are still missing
ROUGH = 0.01  # to compare two fits
FINAL = 1e-7  # after which one more step is taken

# A tone is in doubt if it explains less than this many times what one more would.
_MARGIN = 3
# Distances, in resolutions.
_UNRESOLVED = 0.8  # a closer pair may be one tone, whatever each explains
_CLEAR = 1.5  # farther tones hardly change each other's fit
_SAME_PLACE = 0.25
_SPLIT = 0.25  # a component that is split moves this far to each side

# A place is tried if its gain is this share of what the moved component explained. The gain is
# measured before any other component has moved, which counts for more if they overlap with it.
_PROMISING_ALONE = 0.8
_PROMISING_IN_OVERLAP = 0.3
_LOW_SIDE_LOBE = 0.1
_HIGH_SIDE_LOBE = 0.4  # two of them can outweigh a tone
_RIVAL_SIDE_LOBE = 0.7  # a grid cannot tell one that is higher from the main lobe

# A long record takes several peaks in one step, if they are too high to be the first one's lobes.
_FEWEST_SAMPLES_FOR_SEVERAL = 129
_NO_SIDE_LOBE = 0.15
# A round moves only as many components as keep (components moved)·M·K below this.
_WORK_OF_A_ROUND = 2e6
_FEWEST_ROUNDS = 8

# How many partial fits are followed in turn, until the weakest component is beyond doubt.
_BEAM_WIDTHS = (6, 40, 200)
_BEYOND_DOUBT = 3000
_FEW_SAMPLES = 32
_FEW_SAMPLES_A_TONE = 8
# With more samples, a beam is as wide as keeps the values that it computes below this.
_WORK_OF_A_BEAM = 5e7
_VALUES_A_SAMPLE = 100  # for each component, in a descent
_MOST_FIRST_BRANCHES = 32  # and as many again for each side lobe that rivals the main one
_MOST_BRANCHES = 8  # of each later partial fit
_SAME_COST = 0.01
_SAME_CENTRE = 0.2
_ALONG_THE_VALLEY = np.array([-0.6, -0.3, 0.3, 0.6])  # resolutions


class _Doubts(NamedTuple):
    """What is known of the K components of n fits."""

    is_doubtful: np.ndarray  # (n, K): whether it may be misplaced
    is_unresolved: np.ndarray  # (n, K): whether another lies close
    needed: np.ndarray  # (n,): what a component must explain to be more than noise


class _Gaps(NamedTuple):
    """Fits from which one component has been taken. A record may have several."""

    rows: np.ndarray
    tones: np.ndarray  # which component
    rest: np.ndarray  # θ of the others
    losses: np.ndarray  # how much the residual has grown

    def some(self, chosen: np.ndarray) -> "_Gaps":
        return _Gaps(*(field[chosen] for field in self))


class _Starts(NamedTuple):
    rows: np.ndarray
    theta: np.ndarray


class Search:
    """Fits to a problem's records. More `effort` tries more moves."""

    def __init__(self, problem: Problem, effort: int = 1) -> None:
        self._problem = problem
        self._model = problem.model
        self._effort = effort
        self._everyone = np.arange(problem.records)
        self._limits = self._model.shared(limits_of, problem.support)
        self._limits_of_starts = self._model.shared(limits_of_starts, problem.support)
        # Each frequency's period and bin.
        self._circles = (self._limits.periods, self._limits.resolutions[: self._model.dimensions])
        self._is_ambiguous = (
            problem.side_lobes[0] > _LOW_SIDE_LOBE or "signal" in self._model.traits
        )
        # Only steady tones with low side lobes are sure to be right wherever they explain much.
        self._trusts_strong_tones = not self._is_ambiguous and len(self._model.parameters) == 1
        self._rival_lobes = int(np.count_nonzero(problem.side_lobes > _RIVAL_SIDE_LOBE))
        self._places_tried = 1 + 2 * effort + self._rival_lobes

    def best(self, k: int, guess: np.ndarray | None = None, fewer: Local | None = None) -> Local:
        """The best fit of K components to each record.

        Args:
            guess: a θ (n, K, P) to start from. The greedy start is then tried only in doubt.
            fewer: the best fit of K − 1 components, from which the greedy start goes on.
        """
        rows = self._everyone
        begun = np.empty((len(rows), 0, len(self._model.parameters)))
        if fewer is not None:
            begun = fewer.theta
        if guess is None:
            fit = self.refined(rows, self._greedy(rows, begun, k), ROUGH)
        else:
            fit = self.refined(rows, guess, ROUGH)
            rows = rows[self._doubts(fit, rows).is_doubtful.any(axis=1)]
            if rows.size:
                self._try(fit, rows, self._greedy(rows, begun[rows], k))
        self.improve(fit, rows)
        widths = self._beam_widths(k, has_a_guess=guess is not None)
        if widths:
            self._widen(fit, widths)
            self._try(fit, *_along_the_valley(fit))
        return fit

    def converged(self, fit: Local) -> np.ndarray:
        """θ at the minimum, to the last digits that the noise leaves any meaning in."""
        return self._descend(self._everyone, fit, FINAL)

    def refined(
        self,
        rows: np.ndarray,
        start: np.ndarray,
        precision: float,
        to_beat: np.ndarray | None = None,
    ) -> Local:
        """The local minima that these starts lead to."""
        fit = self._problem.evaluate(rows, feasible(start, self._limits))
        self._descend(rows, fit, precision, to_beat)
        return fit

    def as_start(self, places: np.ndarray) -> np.ndarray:
        """Places from a scan, moved off any point where a descent would not leave them."""
        limits = self._limits_of_starts
        return np.minimum(np.maximum(places, limits.low), limits.high)

    def _descend(
        self, rows: np.ndarray, fit: Local, precision: float, to_beat: np.ndarray | None = None
    ) -> np.ndarray:
        def evaluate(some: np.ndarray, theta: np.ndarray) -> Local:
            return self._problem.evaluate(rows[some], theta)

        return descend(evaluate, fit, self._limits, precision / self._problem.data_size, to_beat)

    def _best_new(
        self, rows: np.ndarray, theta: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        places, gains = self._problem.best_new(rows, theta, count)
        return self.as_start(places), gains

    def _try(self, fit: Local, rows: np.ndarray, starts: np.ndarray) -> None:
        """Keep each record's best of these starts, if it beats the fit. Rows may recur."""
        to_beat = fit.cost[rows]
        for part in pieces(len(rows), fit.curvature[0].size):
            rivals = self.refined(rows[part], starts[part], ROUGH, to_beat[part])
            better = np.flatnonzero(rivals.cost < fit.cost[rows[part]] - rivals.rounding)
            ranked = better[np.argsort(rivals.cost[better], kind="stable")]
            winners, first = np.unique(rows[part][ranked], return_index=True)
            fit.put(winners, rivals.some(ranked[first]))

    # Starts

    def _greedy(self, rows: np.ndarray, begun: np.ndarray, k: int) -> np.ndarray:
        """Add the best new components to `begun`, and refine them all, until there are K."""
        count = begun.shape[1]
        theta = np.empty((len(rows), k, begun.shape[2]))
        theta[:, :count] = begun
        counts = np.full(len(rows), count)
        takes_several = (
            self._trusts_strong_tones and self._model.rows >= _FEWEST_SAMPLES_FOR_SEVERAL
        )
        while count < k:
            some = np.flatnonzero(counts == count)
            partial = theta[some, :count]
            if count > begun.shape[1]:
                partial = self.refined(rows[some], partial, PARTIAL).theta
                theta[some, :count] = partial
            places, gains = self._best_new(rows[some], partial, k - count if takes_several else 1)
            is_high = gains > _NO_SIDE_LOBE * gains[:, :1]
            append_clear_peaks(theta, counts, some, places, is_high, _CLEAR, *self._circles)
            count = counts.min()
        return theta

    # Moves

    def improve(self, fit: Local, rows: np.ndarray) -> None:
        """Move single components of these records' fits, until no move helps."""
        tones = fit.theta.shape[1]
        most_moved = int(self._effort * _WORK_OF_A_ROUND / (self._model.rows * tones))
        most_moved = min(max(most_moved, 1), tones)
        for _ in range(_FEWEST_ROUNDS + 2 * most_moved):
            if not rows.size:
                return
            moves = self._moves(fit, rows, most_moved)
            if not moves:
                return
            before = fit.cost[rows]
            self._try(fit, *map(np.concatenate, zip(*moves, strict=True)))
            rows = rows[fit.cost[rows] < before * (1 - PARTIAL / self._problem.data_size)]

    def _doubts(self, fit: Local, rows: np.ndarray) -> _Doubts:
        theta = fit.theta[rows]
        needed = _MARGIN * self._effort * self._problem.best_new(rows, theta, 1)[1]
        nearest = to_nearest(theta, theta, True, *self._circles)
        is_unresolved = nearest < _UNRESOLVED
        if not self._trusts_strong_tones:
            return _Doubts(np.ones_like(is_unresolved), is_unresolved, needed[:, 0])
        # Neighbours that move take over more of a tone's share the closer they are.
        own_shares = fit.shares[rows] * np.where(is_unresolved, nearest**4, 1)
        return _Doubts(own_shares < needed, is_unresolved, needed[:, 0])

    def _moves(self, fit: Local, rows: np.ndarray, most: int) -> list[_Starts]:
        """Starts in which one of a record's `most` weakest doubtful components lies elsewhere."""
        tones = fit.theta.shape[1]
        doubts = self._doubts(fit, rows)
        is_moved = doubts.is_doubtful
        if most < tones:
            shares = np.where(is_moved, fit.shares[rows], np.inf)
            is_moved &= shares.argsort(axis=1).argsort(axis=1) < most
        record, tone = np.nonzero(is_moved)
        if not record.size:
            return []
        gaps = _without(fit, rows[record], tone)

        # Once its neighbour has moved, an unresolved component may prove to explain much less.
        closed = gaps._replace(rest=gaps.rest.copy(), losses=gaps.losses.copy())
        is_paired = doubts.is_unresolved[record, tone]
        if is_paired.any():
            refit = self.refined(gaps.rows[is_paired], gaps.rest[is_paired], PARTIAL)
            closed.rest[is_paired] = refit.theta
            closed.losses[is_paired] = refit.cost - fit.cost[gaps.rows[is_paired]]
        is_spare = closed.losses < doubts.needed[record]
        if self._trusts_strong_tones:
            if not is_spare.any():
                return []
            gaps = gaps.some(is_spare)

        starts = [self._to_other_peaks(fit, gaps)]
        if np.any(is_spare & is_paired):
            starts.append(self._to_other_peaks(fit, closed.some(is_spare & is_paired)))
        if 1 < tones == most:
            least = np.full(len(rows), np.inf)
            np.minimum.at(least, record, closed.losses)
            is_weakest = closed.losses <= np.abs(least[record]) * (2 * self._effort - 1)
            starts.append(_splits(fit, closed.some(is_spare & is_weakest)))
        return starts

    def _to_other_peaks(self, fit: Local, gaps: _Gaps) -> _Starts:
        """Starts that put each missing component where it may explain more than it did."""
        places, gains = self._best_new(gaps.rows, gaps.rest, self._places_tried)
        moved = self._model.difference(places, fit.theta[gaps.rows, gaps.tones, None])
        moved /= fit.resolutions[gaps.rows, gaps.tones, None]
        is_elsewhere = np.abs(moved).max(axis=2) > _SAME_PLACE
        is_alone = to_nearest(places, gaps.rest, False, *self._circles) > _CLEAR
        is_alone &= self._trusts_strong_tones
        share = np.where(is_alone, _PROMISING_ALONE, _PROMISING_IN_OVERLAP) / self._effort
        index, rank = np.nonzero(is_elsewhere & (gains > share * gaps.losses[:, None]))
        theta = np.concatenate([gaps.rest[index], places[index, rank, None]], axis=1)
        return _Starts(gaps.rows[index], theta)

    # Many partial fits at once

    def _beam_widths(self, k: int, *, has_a_guess: bool) -> list[int]:
        """Empty where moves are enough, as they are unless side lobes can add up to a tone."""
        rows = self._model.rows
        is_few = rows <= self._effort * max(_FEW_SAMPLES, _FEW_SAMPLES_A_TONE * k)
        if k == 1 or has_a_guess or not self._is_ambiguous:
            return []
        # A signal's own function is too slow for the widest.
        widths = _BEAM_WIDTHS[:-1] if "signal" in self._model.traits else _BEAM_WIDTHS
        if is_few:
            return [self._effort * width for width in widths]
        work = k * max(self._problem.scan_size, rows * k * _VALUES_A_SAMPLE)
        affordable = [width for width in widths if width * work <= self._effort * _WORK_OF_A_BEAM]
        is_clustered = self._problem.side_lobes[0] > _HIGH_SIDE_LOBE
        return [self._effort * width for width in affordable] if is_clustered else []

    def _widen(self, fit: Local, widths: list[int]) -> None:
        rows = self._everyone
        tones = fit.theta.shape[1]
        for width in widths:
            spare = self._problem.best_new(rows, fit.theta[rows], 1)[1][:, 0]
            rows = rows[fit.shares[rows].min(axis=1) < _BEYOND_DOUBT * self._effort * spare]
            if not rows.size:
                return
            before = fit.cost[rows]
            for part in pieces(len(rows), width * max(width, fit.curvature[0].size)):
                self._try(fit, rows[part], self._beam(rows[part], tones, width))
            self.improve(fit, rows[fit.cost[rows] < before])

    def _beam(self, rows: np.ndarray, k: int, width: int) -> np.ndarray:
        """Add one component at a time, keeping each record's `width` most promising fits."""
        count = len(rows)
        each = np.arange(count)[:, None]
        theta = np.empty((count, 1, 0, len(self._model.parameters)))
        cost = np.zeros((count, 1))
        for tones in range(k):
            kept = theta.shape[1]
            most = _MOST_BRANCHES if tones else _MOST_FIRST_BRANCHES * (1 + self._rival_lobes)
            branches = min(width, most)
            partial = theta.reshape(count * kept, *theta.shape[2:])
            places, gains = self._best_new(rows.repeat(kept), partial, branches)
            expected = (cost.reshape(-1, 1) - gains).reshape(count, -1)
            parent, rank = np.divmod(np.argsort(expected, axis=1)[:, :width], branches)
            added = places.reshape(count, kept, branches, 1, -1)[each, parent, rank]
            theta = np.concatenate([theta[each, parent], added], axis=2)
            starts = theta.reshape(-1, *theta.shape[2:])
            fit = self.refined(rows.repeat(theta.shape[1]), starts, PARTIAL)
            theta = fit.theta.reshape(theta.shape)
            cost = self._without_repeats(theta, fit.cost.reshape(count, -1))
        return theta[each[:, 0], cost.argmin(axis=1)]

    def _without_repeats(self, theta: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """The costs (n, W), with infinity for a fit that has an earlier one's components."""
        centres = np.sum(theta / self._model.resolutions, axis=(2, 3))
        is_same = np.abs(cost[:, :, None] - cost[:, None]) <= _SAME_COST * cost[:, None]
        is_same &= np.abs(centres[:, :, None] - centres[:, None]) < _SAME_CENTRE
        return np.where(np.tril(is_same, -1).any(axis=2), np.inf, cost)


def _others(fit: Local, tones: np.ndarray) -> np.ndarray:
    """For each of these components, the indices of all the others: shape (len(tones), K − 1)."""
    indices = np.arange(fit.theta.shape[1] - 1)
    return indices + (indices >= tones[:, None])


def _without(fit: Local, rows: np.ndarray, tones: np.ndarray) -> _Gaps:
    rest = fit.theta[rows[:, None], _others(fit, tones)]
    return _Gaps(rows, tones, rest, fit.shares[rows, tones])


def _splits(fit: Local, gaps: _Gaps) -> _Starts:
    """Starts in which one of the remaining components is two, along one of its parameters."""
    index, tone, parameter = np.indices(gaps.rest.shape).reshape(3, -1)
    theta = np.concatenate([gaps.rest[index], gaps.rest[index, tone, None]], axis=1)
    offsets = _SPLIT * fit.resolutions[gaps.rows[:, None], _others(fit, gaps.tones)].ravel()
    each = np.arange(len(theta))
    theta[each, tone, parameter] -= offsets
    theta[each, -1, parameter] += offsets
    return _Starts(gaps.rows[index], theta)


def _along_the_valley(fit: Local) -> _Starts:
    """Starts in the direction of least curvature, where a second minimum may lie close by.

    Several components move together there, so no move of a single one would find it.
    """
    count, tones, parameters = fit.theta.shape
    scales = fit.resolutions.swapaxes(1, 2).reshape(count, -1)
    curvature = np.nan_to_num(fit.curvature * scales[:, :, None] * scales[:, None])
    direction = np.linalg.eigh(curvature)[1][..., 0]
    direction *= scales / np.abs(direction).max(axis=1, keepdims=True)
    step = direction.reshape(count, 1, parameters, tones).swapaxes(2, 3)
    theta = fit.theta[:, None] + _ALONG_THE_VALLEY[:, None, None] * step
    rows = np.arange(count).repeat(len(_ALONG_THE_VALLEY))
    return _Starts(rows, theta.reshape(-1, tones, parameters))
