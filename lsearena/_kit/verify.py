"""`lsearena.verify`: which checks an estimator gets, and on which data."""

import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._errors import InputError, one_line
from .._model.scenario import Scenario
from .._model.scenario_file import BUNDLED, ScenarioSource, as_scenario, read_toml
from .._plugins.applicability import why_not_applicable
from .._plugins.code import Code, from_function
from .._plugins.plugin import Plugin, resolve, simulators
from .._specs import PluginSpec
from . import checks
from .attempts import Attempt, Bench, distant_tones
from .findings import Finding, Findings
from .isolation import Stopped, isolated

_SAMPLES = 24
_SIZES = ((50, 2), (1, 2), (50, 1), (1, 1))  # snapshots and tones, in order of preference
_CLEAN_DB = 30
# A random start or a leftover state shows only where the noise leaves some doubt.
_NOISY_DB = 10
_SCENARIO_TRIALS = range(32)
_SCENARIO_SCALES = (2.0**-10, 2.0**10)  # powers of two change no digit
# One tone alone would show few mistakes, and many make a scenario hard.
_PREFERRED_TONES = 2


def verify(
    estimator: PluginSpec,
    scenario: ScenarioSource | None = None,
    *,
    timeout: float = 120.0,
    progress: bool = False,
) -> Findings:
    """Look for the usual mistakes in an estimator, as `lsearena verify` does.

    It is tried on clean tones in the standard model and in each model that it handles.

    Args:
        estimator: a spec or a callable.
        scenario: try it on this scenario's own trials instead, at the highest SNR.
        timeout: seconds for one call. The estimator runs in a process of its own.
        progress: print each finding as it comes, and count the trials on a terminal.

    Returns:
        The `Findings`, which are true if they `passed`.

    >>> findings = verify("esprit")
    >>> findings.passed, findings[0].text
    (True, 'finds 2 tones in 50 snapshots')
    """
    if not 0 < timeout < math.inf:
        raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}.")
    work = partial(_findings, estimator, None if scenario is None else as_scenario(scenario))
    try:
        code = from_function(work, registered=False)
    except Exception as error:
        raise InputError(
            f"the estimator cannot be sent to a worker process ({one_line(error)}). Create that "
            "object inside the function."
        ) from None
    shows_count = progress and sys.stderr.isatty()
    counter = itertools.count(1)

    def on_trial() -> None:
        if shows_count:
            print(f"trial {next(counter)}", end="\r", file=sys.stderr, flush=True)

    findings = Findings()
    for finding in _from_own_process(code, timeout, on_trial):
        findings.append(finding)
        if progress:
            print(finding, flush=True)
    return findings


def _from_own_process(
    code: Code, timeout: float, on_trial: Callable[[], None]
) -> Iterator[Finding]:
    """The findings that `code` yields. A crash or a hang is the last of them."""
    try:
        yield from isolated(code, timeout, on_trial)
    except Stopped as stop:
        yield Finding("FAILED", stop.instead or f"{stop}. {checks.USE_DEBUG}")


def _findings(spec: PluginSpec, scenario: Scenario | None) -> Iterator[Finding]:
    """This runs in the estimator's process."""
    warnings.simplefilter("ignore")
    return _on_clean_tones(spec) if scenario is None else _on_a_scenario(spec, scenario)


def _on_clean_tones(spec: PluginSpec) -> Iterator[Finding]:
    plugin = resolve(spec, "estimator")
    standard, by_trait = _benches_for(plugin)
    bench = [*standard, *by_trait.values()][0]
    clean = bench.attempt(plugin)

    singles = [each for each in standard if each.simulator.case.snapshots == 1]
    has_several = singles and bench not in singles
    if has_several and checks.takes_one_snapshot(plugin, bench, clean, singles[0]):
        yield Finding(
            "warning",
            f"it works only with one snapshot: with more, {clean.described()}. Declare that with "
            "@lsearena.estimator(unsupported=...), or for a .m file with the option snapshots=1.",
        )
        standard = singles
        bench = singles[0]
        clean = bench.attempt(plugin)

    repeatability = checks.repeatability(spec, replace(bench, snr_db=_NOISY_DB))
    if not clean.is_right:
        yield checks.diagnosis(plugin, bench, clean)
        if repeatability.level != "ok":
            yield repeatability
        return
    if standard:
        yield from _in_the_standard_model(plugin, standard, clean)
    for trait, other in by_trait.items():
        yield checks.another_model(plugin, trait, other)
    yield checks.scale(plugin, bench, clean)
    yield repeatability


def _benches_for(plugin: Plugin) -> tuple[list[Bench], dict[str, Bench]]:
    """Those that it applies to: in the standard model, and by the trait of another model."""
    every_size = [
        Bench(simulator, _CLEAN_DB, partial(distant_tones, k))
        for t, k in _SIZES
        for simulator in simulators(Scenario(samples=_SAMPLES, snapshots=t, tones=k, snr_db=0))
    ]
    standard = [bench for bench in every_size if not why_not_applicable(plugin, bench.simulator)]
    by_trait = _benches_by_trait(plugin)
    if not (standard or by_trait):
        raise InputError(
            f"{plugin.label} cannot be verified on {_SAMPLES} samples: "
            f"{why_not_applicable(plugin, every_size[0].simulator)}. Name a scenario that it is "
            "for, with --scenario."
        )
    return standard, by_trait


def _benches_by_trait(plugin: Plugin) -> dict[str, Bench]:
    """The first case that applies, for each model that the estimator declares."""
    tables = read_toml(BUNDLED / "verify" / "models.toml")
    as_declared = replace(plugin, strict=True)
    benches = {}
    for trait, keys in tables["models"].items():
        scenario = Scenario(**tables["defaults"] | keys)
        for simulator in simulators(scenario):
            if not why_not_applicable(as_declared, simulator):
                benches[trait] = Bench(simulator, scenario.snr_db[0])
                break
    return benches


def _in_the_standard_model(
    plugin: Plugin, benches: list[Bench], clean: Attempt
) -> Iterator[Finding]:
    """`clean` is a right attempt on the first bench."""
    bench, *others = benches
    yield Finding("ok", f"finds {bench.described()}")
    for other in others:
        attempt = other.attempt(plugin)
        if not attempt.is_right:
            has_fewer_snapshots = other.simulator.case.snapshots < bench.simulator.case.snapshots
            yield Finding(
                "warning" if has_fewer_snapshots else "FAILED",
                f"wrong answers for {other.described()}: {attempt.described()}. If the method "
                "cannot do this, say so with @lsearena.estimator(unsupported=...).",
            )
    yield checks.error_floor(plugin, bench, clean)
    yield checks.near_pi(plugin, bench)


def _on_a_scenario(spec: PluginSpec, scenario: Scenario) -> Iterator[Finding]:
    plugin = resolve(spec, "estimator", known_order=scenario.known_order)
    bench = _bench_of(scenario, plugin)
    clean = bench.attempt(plugin, _SCENARIO_TRIALS)
    if clean.mistake or not clean.is_mostly_right:
        yield checks.diagnosis(plugin, bench, clean)
    else:
        yield Finding("ok", f"finds {bench.described()} at {bench.snr_db:g} dB")
        yield from _lesser_faults(plugin, bench, clean)
    yield checks.repeatability(spec, bench, known_order=scenario.known_order)


def _bench_of(scenario: Scenario, plugin: Plugin) -> Bench:
    """A case that the estimator applies to, at the scenario's highest SNR."""
    cases = simulators(scenario)
    applicable = [simulator for simulator in cases if not why_not_applicable(plugin, simulator)]
    if not applicable:
        reason = why_not_applicable(plugin, cases[0])
        raise InputError(f"{plugin.label} is not applicable to {scenario.name}: {reason}.")
    with_tones = [
        each for simulator in applicable for each in simulator.each_tone_count() if each.case.tones
    ]
    if not with_tones:
        raise InputError(f"{scenario.name} has no tone to find. Verify on a scenario that has.")
    nearest = np.argmin([abs(each.case.tones - _PREFERRED_TONES) for each in with_tones])
    return Bench(with_tones[nearest], max(scenario.snr_db))


def _lesser_faults(plugin: Plugin, bench: Bench, clean: Attempt) -> Iterator[Finding]:
    """The faults that an estimator may have although it finds a scenario's tones."""
    if clean.problem:
        yield Finding("FAILED", f"in some trials {clean.described()}.")
    if clean.wrong_parameter:
        yield Finding("warning", f"{clean.wrong_parameter}. Check its unit.")
    if missing := checks.missing_parameter(clean):
        yield missing
    scaled = (bench.attempt(plugin, _SCENARIO_TRIALS, scale=scale) for scale in _SCENARIO_SCALES)
    if not all(attempt.is_mostly_right for attempt in scaled):
        yield Finding("warning", "it depends on the data's scale. Normalise Y.")
