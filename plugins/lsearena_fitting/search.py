"""The search for the K components that leave the least residual.

It starts from a guess or a greedy fit, and then moves single components until no move helps. Where
few uneven samples make a greedy fit unreliable, it also follows many partial fits at once. Every
step works on all the records that need it, and no record's fit depends on another's.
"""

from collections import defaultdict

import numpy as np

from .descent import Local, descend, feasible
from .limits import limits_of, limits_of_starts
from .problem import Problem, pieces

# A descent ends when a step would gain less than so many times the noise in one sample.
PARTIAL = 0.1  # while components are still missing
ROUGH = 0.01  # to compare two fits
FINAL = 1e-8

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
_MOST_FIRST_BRANCHES = 32
_MOST_BRANCHES = 8  # of each later partial fit
_SAME_COST = 0.01
_SAME_CENTRE = 0.2


class Search:
    """Fits to a problem's records. More `effort` tries more moves."""

    def __init__(self, problem: Problem, effort: int = 1) -> None:
        self._problem = problem
        self._model = problem.model
        self._effort = effort
        self._everyone = np.arange(problem.records)
        self._limits = self._model.shared(limits_of, problem.support)
        self._limits_of_starts = self._model.shared(limits_of_starts, problem.support)
        self._is_ambiguous = (
            problem.side_lobes[0] > _LOW_SIDE_LOBE or "signal" in self._model.traits
        )
        # Only steady tones with low side lobes are sure to be right wherever they explain much.
        self._trusts_strong_tones = not self._is_ambiguous and len(self._model.parameters) == 1
        self._places_tried = 1 + 2 * effort + int(np.sum(problem.side_lobes > _RIVAL_SIDE_LOBE))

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
            rows = rows[self._doubts(fit, rows)[0].any(axis=1)]
            if rows.size:
                self._try(fit, rows, self._greedy(rows, begun[rows], k))
        self.improve(fit, rows)
        is_few = self._model.rows <= self._effort * max(_FEW_SAMPLES, _FEW_SAMPLES_A_TONE * k)
        if k > 1 and guess is None and self._is_ambiguous and is_few:
            self._widen(fit)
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
        return np.clip(places, self._limits_of_starts.low, self._limits_of_starts.high)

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

    def _distances(self, places: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """From each of (n, A, P) to each of (n, B, P), in bins of frequency: shape (n, A, B)."""
        axes = self._model.dimensions
        offsets = self._model.difference(places[:, :, None, :axes], theta[:, None, :, :axes])
        return np.abs(offsets / self._model.resolutions[:axes]).max(axis=3)

    # Starts

    def _greedy(self, rows: np.ndarray, begun: np.ndarray, k: int) -> np.ndarray:
        """Add the best new components to `begun`, and refine them all, until there are K."""
        starts = np.empty((len(rows), k, begun.shape[2]))
        # By their number of components: the indices of some of the rows, and their θ.
        waiting = defaultdict(list)
        waiting[begun.shape[1]].append((np.arange(len(rows)), begun))
        for count in range(begun.shape[1], k):
            if count not in waiting:
                continue
            some, theta = map(np.concatenate, zip(*waiting[count], strict=True))
            if count > begun.shape[1]:
                theta = self.refined(rows[some], theta, PARTIAL).theta
            places, taken = self._next_components(rows[some], theta, k - count)
            grown = np.concatenate([theta, places], axis=1)
            for total in set((count + taken).tolist()):
                chosen = count + taken == total
                waiting[total].append((some[chosen], grown[chosen, :total]))
        for some, theta in waiting[k]:
            starts[some] = theta
        return starts

    def _next_components(
        self, rows: np.ndarray, theta: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Places for new components, and how many of the first to take in each record."""
        is_long = self._model.rows >= _FEWEST_SAMPLES_FOR_SEVERAL
        if most == 1 or not (is_long and self._trusts_strong_tones):
            return self._best_new(rows, theta, 1)[0], np.ones(len(rows), dtype=int)
        places, gains = self._best_new(rows, theta, most)
        is_near = self._distances(places, np.concatenate([theta, places], axis=1)) < _CLEAR
        is_earlier = np.tri(most, theta.shape[1] + most, theta.shape[1] - 1, dtype=bool)
        is_taken = (gains > _NO_SIDE_LOBE * gains[:, :1]) & ~np.any(is_near & is_earlier, axis=2)
        is_taken[:, 0] = True
        order = np.argsort(~is_taken, axis=1, kind="stable")
        return np.take_along_axis(places, order[..., None], axis=1), is_taken.sum(axis=1)

    # Moves

    def improve(self, fit: Local, rows: np.ndarray) -> None:
        """Move single components of these records' fits, until no move helps."""
        tones = fit.theta.shape[1]
        most_moved = int(self._effort * _WORK_OF_A_ROUND / (self._model.rows * tones))
        most_moved = min(max(most_moved, 1), tones)
        for _ in range(_FEWEST_ROUNDS + 2 * most_moved):
            if not rows.size:
                return
            before = fit.cost[rows]
            self._try(fit, *self._moves(fit, rows, most_moved))
            rows = rows[fit.cost[rows] < before * (1 - PARTIAL / self._problem.data_size)]

    def _doubts(self, fit: Local, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which components may be misplaced (n, K), and which are unresolved (n, K).

        Last comes the share (n,) that a component needs to be more than noise.
        """
        theta = fit.theta[rows]
        needed = _MARGIN * self._effort * self._problem.best_new(rows, theta, 1)[1][:, 0]
        is_unresolved = np.sum(self._distances(theta, theta) < _UNRESOLVED, axis=2) > 1
        is_weak = fit.shares[rows] < needed[:, None]
        return is_weak | is_unresolved | (not self._trusts_strong_tones), is_unresolved, needed

    def _moves(self, fit: Local, rows: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Starts in which one of a record's `most` weakest doubtful components lies elsewhere."""
        tones = fit.theta.shape[1]
        is_doubtful, is_unresolved, needed = self._doubts(fit, rows)
        if most < tones:
            shares = np.where(is_doubtful, fit.shares[rows], np.inf)
            is_doubtful &= shares.argsort(axis=1).argsort(axis=1) < most
        record, tone = np.nonzero(is_doubtful)
        owners = rows[record]
        if not owners.size:
            return owners, fit.theta[owners]
        others = np.arange(tones - 1) + (np.arange(tones - 1) >= tone[:, None])
        rest = fit.theta[owners[:, None], others]
        losses = fit.shares[owners, tone]
        moves = [self._to_other_peaks(fit, owners, tone, rest, losses)]

        # Once its neighbour has moved, an unresolved component may prove to explain much less.
        paired = np.flatnonzero(is_unresolved[record, tone])
        if paired.size:
            without = self.refined(owners[paired], rest[paired], PARTIAL)
            rest[paired] = without.theta
            losses[paired] = without.cost - fit.cost[owners[paired]]
            spare = paired[losses[paired] < needed[record[paired]]]
            moves.append(
                self._to_other_peaks(fit, owners[spare], tone[spare], rest[spare], losses[spare])
            )

        if 1 < tones == most:
            least = np.full(len(rows), np.inf)
            np.minimum.at(least, record, losses)
            is_weakest = losses <= np.abs(least[record]) * (2 * self._effort - 1)
            spare = np.flatnonzero(is_weakest & (losses < needed[record]))
            resolutions = fit.resolutions[owners[spare, None], others[spare]]
            moves.append(_splits(owners[spare], rest[spare], resolutions))
        owners, starts = map(np.concatenate, zip(*moves, strict=True))
        return owners, starts

    def _to_other_peaks(
        self, fit: Local, rows: np.ndarray, tone: np.ndarray, rest: np.ndarray, losses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Starts that put this component of each row where it may explain more than `losses`."""
        if not rows.size:
            return rows, fit.theta[rows]
        places, gains = self._best_new(rows, rest, self._places_tried)
        moved = self._model.difference(places, fit.theta[rows, tone, None])
        is_elsewhere = np.abs(moved / fit.resolutions[rows, tone, None]).max(axis=2) > _SAME_PLACE
        is_alone = (
            np.all(self._distances(places, rest) > _CLEAR, axis=2) & self._trusts_strong_tones
        )
        share = np.where(is_alone, _PROMISING_ALONE, _PROMISING_IN_OVERLAP) / self._effort
        index, rank = np.nonzero(is_elsewhere & (gains > share * losses[:, None]))
        return rows[index], np.concatenate([rest[index], places[index, rank, None]], axis=1)

    # Many partial fits at once

    def _widen(self, fit: Local) -> None:
        rows = self._everyone
        tones = fit.theta.shape[1]
        # A signal's own function is too slow for the widest.
        for width in _BEAM_WIDTHS[:-1] if "signal" in self._model.traits else _BEAM_WIDTHS:
            spare = self._problem.best_new(rows, fit.theta[rows], 1)[1][:, 0]
            rows = rows[fit.shares[rows].min(axis=1) < _BEYOND_DOUBT * self._effort * spare]
            if not rows.size:
                return
            before = fit.cost[rows]
            width *= self._effort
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
            branches = min(width, _MOST_BRANCHES if tones else _MOST_FIRST_BRANCHES)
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


def _splits(
    rows: np.ndarray, theta: np.ndarray, resolutions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each θ (n, K, P), the K·P starts in which one component is two along one parameter."""
    index, tone, parameter = np.indices(theta.shape).reshape(3, -1)
    starts = np.concatenate([theta[index], theta[index, tone, None]], axis=1)
    offsets = _SPLIT * resolutions.ravel()
    each = np.arange(len(starts))
    starts[each, tone, parameter] -= offsets
    starts[each, -1, parameter] += offsets
    return rows[index], starts
