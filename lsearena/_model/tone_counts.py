"""Trials whose number of tones is drawn. Those with the same K make a case of their own."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._numerics import streams
from .simulator import Simulator
from .trials import Trials

# For each K among some trials: the rows that have it, and those trials.
Groups = list[tuple[np.ndarray, Trials]]


def by_tone_count(simulator: Simulator, indices: np.ndarray | range) -> Groups:
    """The trials with these indices, grouped by their number of tones."""
    case = simulator.case
    chosen = np.asarray(indices)
    if case.fewest_tones is None:
        return [(np.arange(len(chosen)), Trials(simulator, chosen))]
    uniform = streams.draw((case.seed, "tone count"), chosen, (), streams.uniform)
    counts = case.fewest_tones + (uniform * (case.tones - case.fewest_tones + 1)).astype(int)
    groups = []
    for tones in np.unique(counts).tolist():
        rows = np.flatnonzero(counts == tones)
        groups.append((rows, Trials(simulator.with_tones(tones), chosen[rows])))
    return groups


def groups_by_snr(simulator: Simulator, indices: range) -> Callable[[float], Groups]:
    """`by_tone_count` at an SNR. The trials are drawn only once, unless they are to be fresh."""

    @lru_cache(maxsize=1)
    def groups_at(snr_db: float) -> Groups:
        return by_tone_count(simulator.at(snr_db), indices)

    return lambda snr_db: groups_at(snr_db if simulator.case.fresh_trials else 0.0)


def one_trial(simulator: Simulator, index: int) -> Trials:
    """The trial with this index, in the case of its own K."""
    [(_, trial)] = by_tone_count(simulator, range(index, index + 1))
    return trial
