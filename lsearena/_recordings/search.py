"""Finding a recording's tones one at a time, and how many of them stand above the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._numerics.angles import wrap
from .fit import Fit, Record, fit_at, refined
from .noise import Noise, noise_in, periodogram, threshold

MAX_TONES = 64
# Sizes as M·K², which is what one step of a joint fit costs.
_QUICK, _BEARABLE, _SLOW = 2e6, 2e7, 4e9
_NEIGHBOURS, _NEAR = 7, 10  # tones, bins
# Further tones hide a first one by swelling the residual, so this many doubtful ones are tried.
_LOOK_AHEAD = 12
_MOST_BARRED = 20
SKIRT = 4  # bins on each side of a tone
SHORTEST_WITH_SKIRTS = 128
_RAISED = 6  # times the noise, which six bins of it reach once in 10⁹


class Found(NamedTuple):
    fit: Fit
    spectrum: tuple[np.ndarray, np.ndarray]  # of the residual
    noise: Noise
    is_cut_short: bool = False  # whether the search ended at its cap, with tones left
    lacks_decays: bool = False  # whether the data decay, but the estimator could not say how


def assessed(fit: Fit, is_cut_short: bool = False) -> Found:
    spectrum = periodogram(fit.record, fit.residual)
    noise = noise_in(fit.record, spectrum, fit.frequencies, fit.noise_variance)
    return Found(fit, spectrum, noise, is_cut_short)


def margins(found: Found) -> np.ndarray:
    """What each tone explains, over what a peak of the noise there could."""
    fit, record = found.fit, found.fit.record
    powers = fit.shares / (record.y.shape[1] * (1 + record.real))
    return powers / found.noise.threshold_at(fit.frequencies)


def raised_skirts(found: Found) -> np.ndarray:
    """The residual's mean power beside each tone where that is well above the noise, or else 0."""
    fit, (omega, power) = found.fit, found.spectrum
    reach = SKIRT * fit.record.bin + 2 * np.abs(fit.theta[:, 1])
    edges = np.searchsorted(omega, [fit.frequencies - reach, fit.frequencies + reach])
    means = np.array([power[low:high].sum() / max(high - low, 1) for low, high in edges.T])
    is_raised = means > _RAISED * found.noise.level_at(fit.frequencies)
    return means * is_raised * (len(fit.record.y) >= SHORTEST_WITH_SKIRTS)


def polished(record: Record, theta: np.ndarray) -> Fit:
    steps = int(np.clip(_SLOW / (len(record.y) * max(len(theta), 1) ** 2), 1, 60))
    return refined(record, theta, steps, 1e-6 if len(record.y) < 10**5 else 1e-3)


@dataclass
class _Growth:
    """A fit that grows. In a large one, a new tone moves only its neighbours."""

    record: Record
    theta: np.ndarray
    amplitudes: np.ndarray
    residual: np.ndarray
    barred: list[float]  # where one more tone would be degenerate

    @classmethod
    def start(cls, record: Record) -> "_Growth":
        none = np.empty((0, record.y.shape[1]), complex)
        return cls(record, np.empty((0, 2)), none, record.detrended, [])

    @property
    def misfit(self) -> float:
        return max(float(np.vdot(self.residual, self.residual).real), 3e-13 * self.record.energy)

    @property
    def variance(self) -> float:
        return self.misfit / (self.record.freedom(len(self.theta)) * (1 + self.record.real))

    def candidates(self) -> tuple[np.ndarray, np.ndarray, Noise]:
        """Rows (ω, α) with their powers, and the noise."""
        record = self.record
        omega, power = plain = periodogram(record, self.residual)
        noise, decays = (
            noise_in(record, plain, self.theta[:, 0], self.variance),
            np.zeros_like(omega),
        )
        for nepers in 3 * 4.0 ** np.arange(np.log(len(record.y) / 8) / np.log(4) * record.damped):
            matched = periodogram(record, self.residual, nepers / record.length)[1]
            decays[matched > power], power = nepers / record.length, np.maximum(power, matched)
        if record.real:  # at 0 and π a real tone has one column, and no frequency to refine
            omega = np.clip(omega, record.bin / 4, np.pi - record.bin / 4)
        for place in self.barred:
            power = np.where(np.abs(omega - place) < record.bin + decays, 0, power)
        return np.column_stack([omega, decays]), power, noise

    def _with(self, new: np.ndarray, is_moved: np.ndarray) -> Fit:
        moved, part = self.theta[is_moved], self.residual
        if len(moved):
            part = part + self.record.wave(moved, self.amplitudes[is_moved])
        return refined(self.record.holding(part), np.vstack([moved, new]), 25, 0.1)

    def add(self, new: np.ndarray, *, insist: bool = False) -> None:
        widths = self.record.bin + new[1] + np.abs(self.theta[:, 1])
        distances = np.abs(wrap(self.theta[:, 0] - new[0], 0)) / widths
        is_near = (distances < _NEAR) & (distances.argsort().argsort() < _NEIGHBOURS)
        is_moved = is_near | (len(self.record.y) * len(self.theta) ** 2 <= _QUICK)
        fit = self._with(new, is_moved)
        if fit.degenerate.any() and np.any(is_moved & ~is_near):  # perhaps by another's fault
            fit = self._with(new, is_moved := is_near)
        if fit.degenerate.any() and not insist:
            self.barred.append(new[0])
            return
        self.theta = np.vstack([self.theta[~is_moved], fit.theta])
        self.amplitudes = np.vstack([self.amplitudes[~is_moved], fit.amplitudes])
        self.residual = fit.residual


def strongest(record: Record, k: int) -> Found:
    """The k tones that leave the least residual, short of a degenerate fit."""
    growth = _Growth.start(record)
    spare = 2 * (len(record.y) * (k + 2) ** 2 < _BEARABLE and 2 * (k + 2) < record.room)
    fit = None
    while len(growth.theta) < k + spare:
        places, powers, _ = growth.candidates()
        if is_stuck := len(growth.barred) >= _MOST_BARRED or not powers.any():
            if fit is not None:
                break
            growth.barred.clear()
            places, powers, _ = growth.candidates()
        growth.add(places[powers.argmax()], insist=is_stuck)
        if fit is None and len(growth.theta) == k:
            fit = polished(record, growth.theta)
    assert fit is not None
    if len(growth.theta) > k:  # a tone that was found late may be worth more than an early one
        rival = fit_at(record, growth.theta)
        while len(rival) > k:
            rival = polished(record, np.delete(rival.theta, rival.shares.argmin(), axis=0))
        fit = better(fit, rival)
    return assessed(fit)


def better(fit: Fit, rival: Fit) -> Fit:
    return min(fit, rival, key=lambda each: (each.degenerate.any(), each.misfit))


def all_significant(record: Record) -> Found:
    """Every tone that stands above the noise at its own frequency."""
    most = min(max(int(record.room) // 2, 1), MAX_TONES)
    growth, doubts, is_cut_short = _Growth.start(record), 0, False
    in_white_noise, lowest, penalty = growth.theta, np.log(growth.misfit), 0.0
    while len(growth.barred) < _MOST_BARRED:
        places, powers, noise = growth.candidates()
        is_clear, count = powers > noise.threshold_at(places[:, 0]), len(growth.theta)
        if count == most:
            is_cut_short = bool(is_clear.any())
            break
        if not is_clear[peak := powers.argmax()]:
            is_high = powers[peak] > growth.variance * threshold(record, record.freedom(count))
            doubts += 1 if is_high or len(record.y) <= 128 else _LOOK_AHEAD // 2
            if doubts > _LOOK_AHEAD and not is_clear.any():
                break
            peak = peak if doubts <= _LOOK_AHEAD else (powers * is_clear).argmax()
        growth.add(places[peak])
        if len(growth.theta) > count:  # the likelihood-ratio tests add up to a penalty
            freedom = record.freedom(count + 1)
            penalty += np.log1p(threshold(record, freedom) * record.y.shape[1] / freedom)
            if (cost := np.log(growth.misfit) + penalty) < lowest:
                in_white_noise, lowest = growth.theta, cost
    found = assessed(polished(record, in_white_noise))
    if not found.noise.is_white and len(in_white_noise) < len(growth.theta):
        found = assessed(polished(record, growth.theta))
    found = _pruned(found)
    # Many tones in few samples pass for noise, and so does a search that stops among them.
    is_cut_short |= len(found.fit) == most < record.room - 1 and most == MAX_TONES
    return found._replace(is_cut_short=is_cut_short)


def _pruned(found: Found) -> Found:
    record = found.fit.record
    while len(fit := found.fit):
        scores = margins(found)
        is_bad = (scores < 1) | fit.degenerate
        if not is_bad.any():
            if (merged := _without_a_split(found)) is None:
                break
            found = merged
            continue
        weakest = np.where(is_bad, scores, np.inf).argmin()
        dropped = is_bad & (scores < 1) & (len(record.y) * len(fit) ** 2 > _BEARABLE)
        dropped[weakest] = True
        found = assessed(polished(record, fit.theta[~dropped]))
    return found


def _without_a_split(found: Found) -> Found | None:
    """Of two tones within a bin, one may do nearly all that both do once it has moved."""
    fit, record = found.fit, found.fit.record
    is_close = np.diff(fit.frequencies) < record.bin
    for pair in np.flatnonzero(is_close * (len(record.y) * len(fit) ** 2 < _BEARABLE)):
        weaker = pair + fit.energies[pair : pair + 2].argmin()
        rival = polished(record, np.delete(fit.theta, weaker, axis=0))
        power = (rival.misfit - fit.misfit) / (record.y.shape[1] * (1 + record.real))
        is_unsteady = raised_skirts(found)[weaker] > 0  # then two tones only imitate one
        if is_unsteady or power < found.noise.threshold_at(fit.frequencies[weaker]):
            return assessed(rival)
    return None
