"""The checks that `verify` makes, one for each of the usual mistakes.

`clean` is always the estimator's attempt on the bench as it stands.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._model.model import TRAITS, other_parameters
from .._plugins.plugin import Plugin, resolve
from .._specs import PluginSpec
from .attempts import Attempt, Bench, tones_near_pi
from .findings import Finding
from .isolation import if_it_stops

USE_DEBUG = "Use `lsearena run --debug` to step through it."

# With this much more SNR, an error in proportion to the noise falls to a thousandth. One that keeps
# more than the share below has met a floor.
_QUIETER_DB = 60
_FLOOR_SHARE = 0.03
_SCALES = (2.0**-20, 2.0**20)  # powers of two change no digit
# On scaled data the error may grow by this factor, and by rounding, in bins.
_SCALED_ERROR_FACTOR = 3
_ROUNDING_BINS = 1e-8
_SAME_ANSWER = 1e-10  # rad/sample

_UNSEEDED = (
    "randomness that ignores rng: the same data gave other answers. Declare a parameter rng "
    "and draw from it alone."
)
_STATEFUL = (
    "state kept between calls: an answer depends on the calls before it. Keep nothing in "
    "globals, defaults or attributes."
)


def diagnosis(plugin: Plugin, bench: Bench, clean: Attempt) -> Finding:
    """The likely reason for wrong answers."""
    text = _wrong_answers(bench, clean)
    if clean.mistake:
        return Finding("FAILED", text)
    transposed = _transposed(plugin, bench, text)
    if transposed.is_right or transposed.mistake:
        text = (
            "it reads a transposed Y. Y has a row per sample and a column per snapshot, so start "
            "with y = y.T."
        )
        if not transposed.is_right:
            text += f" It also returns {transposed.mistake}."
    return Finding("FAILED", text)


def _wrong_answers(bench: Bench, clean: Attempt) -> str:
    if clean.mistake:
        also = f" It also {clean.problem}." if clean.has_too_many else ""
        return f"it returns {clean.mistake}.{also}"
    text = (
        f"wrong answers for {bench.described()} at {bench.snr_db:g} dB: {clean.described()}. "
        f"{USE_DEBUG}"
    )
    if bench.frequencies:
        text += " If it is for another model or a fixed size, verify it with --scenario."
    return text


def _transposed(plugin: Plugin, bench: Bench, known_so_far: str) -> Attempt:
    """An attempt on Yᵀ. No estimator is meant for that, so a crash or a hang is not its fault."""
    with if_it_stops(known_so_far):
        return bench.attempt(plugin, transposed=True)


def takes_one_snapshot(plugin: Plugin, bench: Bench, clean: Attempt, single: Bench) -> bool:
    """Whether only the number of snapshots keeps it from a right answer or a known mistake."""
    if clean.is_right or clean.mistake:
        return False
    attempt = single.attempt(plugin)
    if attempt.is_right or not attempt.mistake:
        return attempt.is_right
    return not _transposed(plugin, bench, _wrong_answers(single, attempt)).is_right


def another_model(plugin: Plugin, trait: str, bench: Bench) -> Finding:
    """Whether it handles a model that it declares."""
    attempt = bench.attempt(plugin)
    model = TRAITS[trait]
    if attempt.mistake:
        return Finding("FAILED", f"for {model}, it returns {attempt.mistake}.")
    if not attempt.is_right:
        return Finding("FAILED", f"wrong answers for {model}: {attempt.described()}.")
    if attempt.wrong_parameter:
        return Finding("FAILED", f"for {model}, {attempt.wrong_parameter}. Check its unit.")
    return missing_parameter(attempt) or Finding("ok", f"handles {model}")


def missing_parameter(attempt: Attempt) -> Finding | None:
    """A warning for a decay or another parameter that is not estimated."""
    for column, name in enumerate(other_parameters(attempt.model), attempt.model.dimensions):
        if np.isnan(attempt.estimates[..., column]).all():
            return Finding(
                "warning",
                f"it returns no {name}, so {name}_mse stays empty. Return an lsearena.Estimate.",
            )
    return None


def error_floor(plugin: Plugin, bench: Bench, clean: Attempt) -> Finding:
    """Whether its error keeps falling with the noise."""
    snr_db = bench.snr_db + _QUIETER_DB
    quiet = replace(bench, snr_db=snr_db).attempt(plugin)
    if not quiet.is_right:
        return Finding(
            "warning",
            f"it loses a tone at high SNR: at {snr_db:g} dB {quiet.described()}. Look for a "
            "threshold that follows the noise, or a matrix that turns singular without it.",
        )
    if quiet.typical_error < _FLOOR_SHARE * clean.typical_error:
        return Finding("ok", "its error keeps falling with the noise")
    radians = quiet.typical_error * quiet.model.resolutions[0]
    return Finding(
        "warning",
        f"a grid floor or a bias: at {snr_db:g} dB its error is still {radians:.1e} rad. "
        "If it searches a grid, refine each peak off the grid, with Newton steps for example.",
    )


def near_pi(plugin: Plugin, bench: Bench) -> Finding:
    """Whether it finds a tone next to ±π."""
    case = bench.simulator.case
    frequencies = partial(tones_near_pi, case.samples, case.tones)
    attempt = replace(bench, frequencies=frequencies).attempt(plugin)
    if attempt.is_right:
        return Finding("ok", "finds tones next to the ends of the circle")
    return Finding(
        "FAILED",
        f"trouble near ±π: {attempt.described()}. Frequency is circular, so let the peak search "
        "wrap around the ends of its grid.",
    )


def scale(plugin: Plugin, bench: Bench, clean: Attempt) -> Finding:
    """Whether it is as accurate on very small and very large data."""
    allowed = _SCALED_ERROR_FACTOR * clean.typical_error + _ROUNDING_BINS
    for factor in _SCALES:
        scaled = bench.attempt(plugin, scale=factor)
        if not (scaled.is_right and scaled.typical_error < allowed):
            return Finding(
                "FAILED",
                f"dependence on the data's scale: with Y times {factor:.0e}, "
                f"{scaled.described()}. Make thresholds and regularisers relative to the norm "
                "of Y.",
            )
    return Finding("ok", "gives the same accuracy in any unit of amplitude")


def repeatability(spec: PluginSpec, bench: Bench, *, known_order: bool = True) -> Finding:
    """Whether an answer depends on nothing but the trial."""

    def answers(trials: list[int], global_seed: int = 0) -> np.ndarray:
        # A file is loaded anew, which resets its state.
        plugin = resolve(spec, "estimator", known_order=known_order)
        return np.sort(bench.attempt(plugin, trials, global_seed=global_seed).estimates, axis=1)

    trials = [0, 1, 2, 0]
    forwards = answers(trials)
    again = answers(trials)
    backwards = answers([2, 1, 0])
    if not _same(forwards, again):
        # Anything but a file keeps its state between the attempts, so that may be the cause too.
        is_file = isinstance(spec, str) and ".py:" in spec
        return Finding("FAILED", _UNSEEDED if is_file else f"{_UNSEEDED} Or else {_STATEFUL}")
    if not (_same(forwards[0], forwards[-1]) and _same(forwards[:-1], backwards[::-1])):
        return Finding(
            "FAILED", f"{_STATEFUL} If that is a random generator, declare a parameter rng instead."
        )
    if not _same(forwards, answers(trials, global_seed=1)):
        return Finding("FAILED", _UNSEEDED)
    return Finding("ok", "gives the same answer for the same data")


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=0, atol=_SAME_ANSWER, equal_nan=True)
