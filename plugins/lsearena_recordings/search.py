"""A recording's tones, by the search of `nls`, and how many of them stand above the noise.

A recording adds two things to that search. Its noise may be coloured, so a tone is judged against
the noise at its own frequency. And no tone is added to a fit that it would make degenerate, however
much it explains.
"""

from typing import NamedTuple

import numpy as np

from lsearena import Estimate
from lsearena.numerics import wrap
from lsearena_estimators.nls import nls
from lsearena_fitting.search import PARTIAL, ROUGH, Search

from .fit import Fit, fit_at
from .noise import Noise, Spectrum, noise_in, periodogram
from .record import Record

MAX_TONES = 64
SKIRT = 4  # bins on each side of a tone
SHORTEST_WITH_SKIRTS = 128
_RAISED = 6  # times the noise, which six bins of it reach once in 10⁹

# Sizes as M·K², up to which a search tries more than a greedy fit.
_QUICK = 2e5  # after every new tone
_BEARABLE = 2e7  # at the end
# Further tones hide a first one by swelling the residual, so this many doubtful ones are tried. In
# a long record, one that is not even above white noise counts as half of them.
_LOOK_AHEAD = 12
_SHORT = 128
_MOST_REFUSED = 20  # places at which one more tone would be degenerate
# In −2 log likelihood, for one more real unknown: noise gains that once in 2,000 records.
PENALTY = 12

_THE_RECORD = np.zeros(1, dtype=int)


class Found(NamedTuple):
    """A fit, and what its residual says of the noise."""

    fit: Fit
    spectrum: Spectrum  # of the residual
    noise: Noise
    is_cut_short: bool = False  # whether the search ended at its cap, with tones left
    lacks_decays: bool = False  # whether the data decay, but the estimator could not say how


def assessed(fit: Fit) -> Found:
    spectrum = periodogram(fit.record.model, fit.residual)
    noise = noise_in(fit.record, spectrum, fit.frequencies, fit.noise_variance)
    return Found(fit, spectrum, noise)


def margins(found: Found) -> np.ndarray:
    """What each tone explains, over what a peak of the noise there could."""
    fit = found.fit
    return fit.record.as_power(fit.shares) / found.noise.threshold_at(fit.frequencies)


def raised_skirts(found: Found) -> np.ndarray:
    """The residual's mean power beside each tone where that is well above the noise, or else 0."""
    fit = found.fit
    if len(fit.record.y) < SHORTEST_WITH_SKIRTS:
        return np.zeros(len(fit))
    omega, power = found.spectrum
    reach = SKIRT * fit.record.bin + 2 * np.abs(fit.theta[:, 1])
    edges = np.searchsorted(omega, [fit.frequencies - reach, fit.frequencies + reach])
    means = np.array([power[low:high].sum() / max(high - low, 1) for low, high in edges.T])
    return np.where(means > _RAISED * found.noise.level_at(fit.frequencies), means, 0)


def refined(record: Record, theta: np.ndarray, precision: float | None = None) -> Fit:
    """The local minimum from rows (ω, α), to a precision of the search's or to the last digits."""
    if not len(theta):
        return fit_at(record, theta)
    search = Search(record.problem)
    start = theta[None, :, : len(record.model.parameters)]
    local = search.refined(_THE_RECORD, start, precision or ROUGH)
    return _settled(record, (local.theta if precision else search.converged(local))[0])


def _settled(record: Record, theta: np.ndarray) -> Fit:
    """The fit at θ, with a real tone put at π if the data cannot tell it from there.

    Beside π a sinusoid has a second column, which fits noise with an amplitude that has no limit.
    """
    theta[:, 0] = wrap(theta[:, 0], 0, record.model.parameters[0].period)
    fit = fit_at(record, theta)
    if not (record.real and record.is_on_grid and np.pi - fit.frequencies[-1] < record.bin / 2):
        return fit
    at_nyquist = fit.theta.copy()
    at_nyquist[-1, 0] = np.pi
    rival = fit_at(record, at_nyquist)
    by_chance = (PENALTY + 2 * record.y.shape[1]) * fit.noise_variance
    return rival if fit.cancelling[-1] or rival.misfit < fit.misfit + by_chance else fit


def _least_squares(record: Record, k: int) -> Fit:
    answer = nls(record.batch(), k, support=record.support)
    if isinstance(answer, Estimate):
        return _settled(
            record, np.dstack([answer.frequencies, *(answer.parameters or {}).values()])[0]
        )
    return _settled(record, answer.T.copy())


def _better(fit: Fit, rival: Fit) -> Fit:
    return min(fit, rival, key=lambda each: (each.degenerate.any(), each.misfit))


def _size(fit: Fit) -> int:
    return len(fit.record.y) * len(fit) ** 2


class _Growth:
    """A fit that gains one tone at a time, and is never degenerate."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._search = Search(record.problem)
        self.fit = fit_at(record, np.empty((0, 2)))
        self._refused: list[float] = []

    @property
    def is_stuck(self) -> bool:
        return len(self._refused) >= _MOST_REFUSED

    def candidates(self, noise: Noise) -> list[tuple[np.ndarray, float]]:
        """The best new tone, and the best of those that stand above the noise.

        Each comes with its power, which is −inf if there is none.
        """
        record = self._record
        scan = record.problem.scan(_THE_RECORD, self.fit.unknowns[None])
        omega = scan.axes[0].points.reshape(-1, *[1] * (len(scan.axes) - 1))
        is_free = np.ones(scan.gains.shape, dtype=bool)
        for place in self._refused:
            is_free &= np.abs(omega - place) > record.bin + scan.decay_at_each_point()
        is_clear = is_free & (record.as_power(scan.gains) > noise.threshold_at(omega))
        peaks = [scan.best(1, is_free), scan.best(1, is_clear)]
        return [(place[0, 0], float(record.as_power(gain[0, 0]))) for place, gain in peaks]

    def add(self, place: np.ndarray) -> bool:
        """Refine the fit with a tone more. Returns whether that fit was kept."""
        start = np.vstack([self.fit.unknowns, self._search.as_start(place)])
        larger = refined(self._record, start, PARTIAL)
        if larger.degenerate.any():
            self._refused.append(place[0])
            return False
        self.fit = larger
        return True

    def move_tones(self) -> None:
        """Let the search mend a tone that was put on a side lobe."""
        local = self._record.problem.evaluate(_THE_RECORD, self.fit.unknowns[None].copy())
        self._search.improve(local, _THE_RECORD)
        self.fit = _better(self.fit, _settled(self._record, local.theta[0]))


def strongest(record: Record, k: int) -> Found:
    """The k tones of `nls`."""
    return assessed(_least_squares(record, k))


def all_significant(record: Record) -> Found:
    """Every tone that stands above the noise at its own frequency."""
    most = min(record.order_test.most, MAX_TONES)
    in_white_noise, largest, is_cut_short = _grown(record, most)
    found = assessed(refined(record, in_white_noise.theta))
    if not found.noise.is_white and len(in_white_noise) < len(largest):
        found = assessed(refined(record, largest.theta))
    found = _pruned(found)
    # Many tones in few samples pass for noise, and so does a search that stops among them.
    is_cut_short |= len(found.fit) == MAX_TONES
    return found._replace(is_cut_short=is_cut_short)


def searched_further(found: Found) -> Found:
    """In white noise, the whole search may still find a better fit of this many tones."""
    fit = found.fit
    if not (len(fit) and found.noise.is_white and _size(fit) <= _BEARABLE):
        return found
    best = _better(fit, _least_squares(fit.record, len(fit)))
    return _pruned(assessed(best))._replace(is_cut_short=found.is_cut_short)


def _grown(record: Record, most: int) -> tuple[Fit, Fit, bool]:
    """The fit that the order test prefers, the largest one, and whether tones were left over."""
    growth = _Growth(record)
    preferred = growth.fit
    lowest_score = 0.0
    doubts = 0
    while not growth.is_stuck:
        fit = growth.fit
        noise = assessed(fit).noise
        (place, power), (clear_place, clear_power) = growth.candidates(noise)
        any_is_clear = clear_power > -np.inf
        if len(fit) == most or power == -np.inf:
            return preferred, fit, any_is_clear
        is_clear = clear_power == power
        if not is_clear:
            is_high = power > fit.noise_variance * record.threshold(record.freedom(len(fit)))
            doubts += 1 if is_high or len(record.y) <= _SHORT else _LOOK_AHEAD // 2
            if doubts > _LOOK_AHEAD:
                if not any_is_clear:
                    break
                place = clear_place
        if not growth.add(place):
            continue
        if is_clear and noise.is_white and _size(growth.fit) <= _QUICK:
            growth.move_tones()
        score = float(record.order_test.score(len(growth.fit), growth.fit.misfit / record.energy))
        if score < lowest_score:
            preferred = growth.fit
            lowest_score = score
    return preferred, growth.fit, False


def _pruned(found: Found) -> Found:
    """Without the tones that noise could give, are degenerate, or only split another."""
    while len(found.fit):
        fit = found.fit
        scores = margins(found)
        is_bad = (scores < 1) | fit.degenerate
        if is_bad.any():
            # Each may gain from the loss of another, but a large fit has no time to find out.
            is_dropped = (scores < 1) & (_size(fit) > _BEARABLE)
            is_dropped[np.where(is_bad, scores, np.inf).argmin()] = True
            found = assessed(refined(fit.record, fit.theta[~is_dropped]))
        elif (merged := _without_a_split(found)) is not None:
            found = merged
        else:
            break
    return found


def _without_a_split(found: Found) -> Found | None:
    """Of two tones within a bin, one may do nearly all that both do once it has moved."""
    fit = found.fit
    record = fit.record
    if _size(fit) >= _BEARABLE:
        return None
    for pair in np.flatnonzero(np.diff(fit.frequencies) < record.bin):
        weaker = pair + fit.energies[pair : pair + 2].argmin()
        rival = refined(record, np.delete(fit.theta, weaker, axis=0))
        power = record.as_power(rival.misfit - fit.misfit)
        is_unsteady = raised_skirts(found)[weaker] > 0  # then two tones only imitate one
        if is_unsteady or power < found.noise.threshold_at(fit.frequencies[weaker]):
            return assessed(rival)
    return None
