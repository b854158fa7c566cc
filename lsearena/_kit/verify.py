"""Looking for the usual mistakes in an estimator, on data that any method should get right."""

import itertools
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from .._errors import InputError, one_line
from .._model.model import TRAITS, other_parameters
from .._model.scenario import Scenario
from .._model.scenario_file import BUNDLED, as_scenario, read_toml
from .._numerics import streams
from .._plugins.applicability import why_not_applicable
from .._plugins.code import from_function
from .._plugins.plugin import Plugin, resolve, simulators
from .attempts import Attempt, Bench
from .isolation import Stopped, if_it_stops, isolated

_SAMPLES = 24
_SHAPES = ((50, 2), (1, 2), (50, 1), (1, 1))  # snapshots and tones, in order of preference
_CLEAN_DB = 30
_SCENARIO_TRIALS = range(32)


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "warning", "FAILED"]
    text: str


class Findings(list[Finding]):
    """What `verify` found. It is true if it `passed`, and `str` gives the command's output."""

    @property
    def passed(self) -> bool:
        return all(finding.level != "FAILED" for finding in self)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return "\n".join(f"{finding.level:<9}{finding.text}" for finding in self)


def verify(
    estimator: Any,
    scenario: Scenario | str | os.PathLike[str] | None = None,
    *,
    timeout: float = 120.0,
    progress: bool = False,
) -> Findings:
    """Look for the usual mistakes in an estimator, as `lsearena verify` does.

    It is tried on clean tones in the standard model and in each model that it handles. With a
    `scenario`, it is tried on that scenario's own trials instead, at its highest SNR.

    Args:
        timeout: seconds for one call. The estimator runs in a process of its own.
        progress: print each finding as it comes, and count the trials on a terminal.

    Returns:
        The findings, with `passed`.
    """
    if not 0 < timeout < np.inf:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    work = partial(_findings, estimator, None if scenario is None else as_scenario(scenario))
    try:
        code = from_function(work, registered=False)
    except Exception as error:
        raise InputError(
            f"the estimator cannot be sent to a worker process ({one_line(error)}). Create that "
            "object inside the function."
        ) from None
    findings, counter = Findings(), itertools.count(1)
    counts = progress and sys.stderr.isatty()

    def on_trial() -> None:
        if counts:
            print(f"trial {next(counter)}", end="\r", file=sys.stderr, flush=True)

    def add(finding: Finding) -> None:
        findings.append(finding)
        if progress:
            print(Findings([finding]), flush=True)

    try:
        for finding in isolated(code, timeout, on_trial):
            add(finding)
    except Stopped as stop:
        blame = f"{stop}. Use `lsearena run --debug` to step through it."
        add(Finding("FAILED", stop.instead or blame))
    return findings


def _findings(estimator: Any, scenario: Scenario | None) -> Iterator[Finding]:
    warnings.simplefilter("ignore")
    return _on_a_scenario(estimator, scenario) if scenario else _on_clean_tones(estimator)


def _place(tones: int, trial: int, near_pi: bool = False) -> np.ndarray:
    """Far apart and not symmetric, so that a wrong sign shows."""
    rng = streams.generator("verify", "frequencies", trial)
    omega = np.array([rng.uniform(0.9, 2.4), rng.uniform(-2.4, -0.3)])[:tones]
    if near_pi:
        omega[0] = (-1) ** trial * (np.pi - rng.uniform(0.02, 0.3) * 2 * np.pi / _SAMPLES)
    return omega


def _standard_benches() -> list[Bench]:
    return [
        Bench(simulator, _CLEAN_DB, partial(_place, k))
        for t, k in _SHAPES
        for simulator in simulators(Scenario(samples=_SAMPLES, snapshots=t, tones=k, snr_db=0))
    ]


def _model_benches(plugin: Plugin) -> Iterator[tuple[str, Bench]]:
    """The first case that applies, for each model that the estimator declares."""
    tables, declared_only = (
        read_toml(BUNDLED / "verify" / "models.toml"),
        replace(plugin, strict=True),
    )
    for trait, keys in tables["models"].items():
        scenario = Scenario(**tables["defaults"] | keys)
        usable = (s for s in simulators(scenario) if not why_not_applicable(declared_only, s))
        if simulator := next(usable, None):
            yield trait, Bench(simulator, scenario.snr_db[0])


def _on_clean_tones(spec: Any) -> Iterator[Finding]:
    plugin, standard = resolve(spec, "estimator"), _standard_benches()
    benches = [bench for bench in standard if not why_not_applicable(plugin, bench.simulator)]
    others = dict(_model_benches(plugin))
    if not (benches or others):
        raise InputError(
            f"{plugin.label} cannot be verified on {_SAMPLES} samples: "
            f"{why_not_applicable(plugin, standard[0].simulator)}. Name a scenario that it is "
            "for, with --scenario."
        )
    bench = benches[0] if benches else next(iter(others.values()))
    clean = bench.attempt(plugin)
    singles = [each for each in benches if each.simulator.case.snapshots == 1]
    if bench not in singles and singles and _takes_one_snapshot(plugin, bench, clean, singles[0]):
        yield Finding(
            "warning",
            f"it works only with one snapshot: with more, {clean.shown()}. Declare that with "
            "@lsearena.estimator(unsupported=...), or for a .m file with the option snapshots=1.",
        )
        benches, bench, clean = singles, singles[0], singles[0].attempt(plugin)
    repeatable = _repeatability(spec, replace(bench, snr_db=10))
    if not clean.right:
        yield Finding("FAILED", _diagnose(plugin, bench, clean))
        if repeatable.level != "ok":
            yield repeatable
        return
    if benches:
        yield from _in_the_standard_model(plugin, benches, clean)
    for trait, other in others.items():
        yield _in_another_model(plugin, trait, other)
    yield _scale(plugin, bench, clean)
    yield repeatable


def _takes_one_snapshot(plugin: Plugin, several: Bench, clean: Attempt, single: Bench) -> bool:
    """Whether only the number of snapshots keeps it from a right answer or a known mistake."""
    if clean.right or clean.mistake:
        return False
    attempt = single.attempt(plugin)
    if attempt.right or not attempt.mistake:
        return attempt.right
    return not _transposed(plugin, several, _wrong_answers(single, attempt)).right


def _in_the_standard_model(
    plugin: Plugin, benches: list[Bench], clean: Attempt
) -> Iterator[Finding]:
    bench = benches[0]
    yield Finding("ok", f"finds {_described(bench)}")
    for other in benches[1:]:
        if not (attempt := other.attempt(plugin)).right:
            fewer = other.simulator.case.snapshots < bench.simulator.case.snapshots
            yield Finding(
                "warning" if fewer else "FAILED",
                f"wrong answers for {_described(other)}: {attempt.shown()}. If the method cannot "
                "do this, say so with @lsearena.estimator(unsupported=...).",
            )
    yield _floor(plugin, bench, clean)
    yield _near_pi(plugin, bench)


def _in_another_model(plugin: Plugin, trait: str, bench: Bench) -> Finding:
    attempt, model = bench.attempt(plugin), TRAITS[trait]
    if attempt.mistake:
        return Finding("FAILED", f"for {model}, it returns {attempt.mistake}.")
    if not attempt.right:
        return Finding("FAILED", f"wrong answers for {model}: {attempt.shown()}.")
    if attempt.wrong_parameter:
        return Finding("FAILED", f"for {model}, {attempt.wrong_parameter}. Check its unit.")
    return _other_parameters(attempt) or Finding("ok", f"handles {model}")


def _other_parameters(attempt: Attempt) -> Finding | None:
    """A warning for a decay or another parameter that is not estimated."""
    for column, name in enumerate(other_parameters(attempt.model), attempt.model.dimensions):
        if np.isnan(attempt.estimates[..., column]).all():
            return Finding(
                "warning",
                f"it returns no {name}, so {name}_mse stays empty. Return an lsearena.Estimate.",
            )
    return None


def _on_a_scenario(spec: Any, scenario: Scenario) -> Iterator[Finding]:
    load = partial(resolve, spec, "estimator", known_order=scenario.known_order)
    plugin, cases = load(), simulators(scenario)
    usable = [simulator for simulator in cases if not why_not_applicable(plugin, simulator)]
    if not usable:
        reason = why_not_applicable(plugin, cases[0])
        raise InputError(f"{plugin.label} is not applicable to {scenario.name}: {reason}.")
    counts = [
        each for simulator in usable for each in simulator.each_tone_count() if each.case.tones
    ]
    if not counts:
        raise InputError(f"{scenario.name} has no tone to find. Verify on a scenario that has.")
    # One tone alone would show few mistakes, and many make the scenario hard.
    bench = Bench(min(counts, key=lambda each: abs(each.case.tones - 2)), max(scenario.snr_db))
    clean = bench.attempt(plugin, _SCENARIO_TRIALS)
    if clean.mistake or not clean.mostly_right:
        yield Finding("FAILED", _diagnose(plugin, bench, clean))
    else:
        yield Finding("ok", f"finds {_described(bench)} at {bench.snr_db:g} dB")
        if clean.problem:
            yield Finding("FAILED", f"in some trials {clean.shown()}.")
        if clean.wrong_parameter:
            yield Finding("warning", f"{clean.wrong_parameter}. Check its unit.")
        yield from filter(None, [_other_parameters(clean)])
        scaled = (bench.attempt(plugin, _SCENARIO_TRIALS, scale=s) for s in (2.0**-10, 2.0**10))
        if not all(attempt.mostly_right for attempt in scaled):
            yield Finding("warning", "it depends on the data's scale. Normalise Y.")
    yield _repeatability(spec, bench, known_order=scenario.known_order)


def _described(bench: Bench) -> str:
    case = bench.simulator.case
    tones = "one tone" if case.tones == 1 else f"{case.tones} tones"
    return f"{tones} in {'one snapshot' if case.snapshots == 1 else f'{case.snapshots} snapshots'}"


def _diagnose(plugin: Plugin, bench: Bench, clean: Attempt) -> str:
    if clean.mistake:
        return _wrong_answers(bench, clean)
    flipped = _transposed(plugin, bench, _wrong_answers(bench, clean))
    if flipped.right or flipped.mistake:
        also = "" if flipped.right else f" It also returns {flipped.mistake}."
        return (
            "it reads a transposed Y. Y has a row per sample and a column per snapshot, so start "
            f"with y = y.T.{also}"
        )
    return _wrong_answers(bench, clean)


def _transposed(plugin: Plugin, bench: Bench, known_so_far: str) -> Attempt:
    """No estimator is meant for such data, so a crash or a hang on them is not its fault."""
    with if_it_stops(known_so_far):
        return bench.attempt(plugin, reshape=np.transpose)


def _wrong_answers(bench: Bench, clean: Attempt) -> str:
    if clean.mistake:
        also = f" It also {clean.problem}." if clean.has_too_many else ""
        return f"it returns {clean.mistake}.{also}"
    fix = "Use `lsearena run --debug` to step through it."
    if bench.place:
        fix += " If it is for another model or a fixed size, verify it with --scenario."
    return f"wrong answers for {_described(bench)} at {bench.snr_db:g} dB: {clean.shown()}. {fix}"


def _floor(plugin: Plugin, bench: Bench, clean: Attempt) -> Finding:
    quiet = replace(bench, snr_db=_CLEAN_DB + 60).attempt(plugin)
    if not quiet.right:
        return Finding(
            "warning",
            f"it loses a tone at high SNR: at {_CLEAN_DB + 60} dB {quiet.shown()}. Look for a "
            "threshold that follows the noise, or a matrix that turns singular without it.",
        )
    if quiet.error < 0.03 * clean.error:  # an error in proportion to the noise falls to 0.001
        return Finding("ok", "its error keeps falling with the noise")
    radians = quiet.error * quiet.model.parameters[0].resolution
    return Finding(
        "warning",
        f"a grid floor or a bias: at {_CLEAN_DB + 60} dB its error is still {radians:.1e} rad. "
        "If it searches a grid, refine each peak off the grid, with Newton steps for example.",
    )


def _near_pi(plugin: Plugin, bench: Bench) -> Finding:
    place = partial(_place, bench.simulator.case.tones, near_pi=True)
    if (attempt := replace(bench, place=place).attempt(plugin)).right:
        return Finding("ok", "finds tones next to the ends of the circle")
    return Finding(
        "FAILED",
        f"trouble near ±π: {attempt.shown()}. Frequency is circular, so let the peak search wrap "
        "around the ends of its grid.",
    )


def _scale(plugin: Plugin, bench: Bench, clean: Attempt) -> Finding:
    for scale in (2.0**-20, 2.0**20):  # powers of two change no digit
        scaled = bench.attempt(plugin, scale=scale)
        if not (scaled.right and scaled.error < 3 * clean.error + 1e-8):
            return Finding(
                "FAILED",
                f"dependence on the data's scale: with Y times {scale:.0e}, {scaled.shown()}. Make "
                "thresholds and regularisers relative to the norm of Y.",
            )
    return Finding("ok", "gives the same accuracy in any unit of amplitude")


def _repeatability(spec: Any, bench: Bench, *, known_order: bool = True) -> Finding:
    def answers(trials: list[int], global_seed: int = 0) -> np.ndarray:
        # A file is loaded anew, which resets its state.
        plugin = resolve(spec, "estimator", known_order=known_order)
        return np.sort(bench.attempt(plugin, trials, global_seed=global_seed).estimates, axis=1)

    def same(first: np.ndarray, second: np.ndarray) -> bool:
        return np.allclose(first, second, rtol=0, atol=1e-10, equal_nan=True)

    forwards, again, backwards = answers([0, 1, 2, 0]), answers([0, 1, 2, 0]), answers([2, 1, 0])
    unseeded = (
        "randomness that ignores rng: the same data gave other answers. Declare a parameter rng "
        "and draw from it alone."
    )
    state = (
        "state kept between calls: an answer depends on the calls before it. Keep nothing in "
        "globals, defaults or attributes."
    )
    if not same(forwards, again):
        reloads = isinstance(spec, str) and ".py:" in spec
        return Finding("FAILED", unseeded if reloads else f"{unseeded} Or else {state}")
    if not same(forwards[0], forwards[3]) or not same(forwards[:3], backwards[::-1]):
        return Finding(
            "FAILED", f"{state} If that is a random generator, declare a parameter rng instead."
        )
    if not same(forwards, answers([0, 1, 2, 0], global_seed=1)):
        return Finding("FAILED", unseeded)
    return Finding("ok", "gives the same answer for the same data")
