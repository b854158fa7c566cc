"""Trials whose number of tones is drawn. Those with the same K make a case of their own."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._numerics import streams
from .simulator import Simulator
from .trials import Trials


def by_tone_count(
    simulator: Simulator, indices: np.ndarray | range
) -> list[tuple[np.ndarray, Trials]]:
    """For each K among these trials: which of them have it, and those trials."""
    case, chosen = simulator.case, np.asarray(indices)
    if case.fewest_tones is None:
        return [(np.arange(len(chosen)), Trials(simulator, chosen))]
    uniform = streams.draw((case.seed, "tone count"), chosen, (), streams.uniform)
    counts = case.fewest_tones + (uniform * (case.tones - case.fewest_tones + 1)).astype(int)
    groups = {tones: np.flatnonzero(counts == tones) for tones in np.unique(counts).tolist()}
    return [(rows, Trials(simulator.with_tones(k), chosen[rows])) for k, rows in groups.items()]


def groups_by_snr(
    simulator: Simulator, indices: range
) -> Callable[[float], list[tuple[np.ndarray, Trials]]]:
    """`by_tone_count` at an SNR. The trials are drawn only once, unless they are to be fresh."""
    cached = lru_cache(maxsize=1)(lambda level: by_tone_count(simulator.at(level), indices))
    return lambda snr_db: cached(snr_db if simulator.case.fresh_trials else 0.0)


def one_trial(simulator: Simulator, index: int) -> Trials:
    return by_tone_count(simulator, range(index, index + 1))[0][1]
