"""Expanding a scenario into its cases."""

import dataclasses
import math
from typing import Any

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._specs import label_of
from .amplitude_laws import mean_power, properties_of
from .build import build_model, model_fields
from .case import NO_NOISE, Case, Interval, Keys
from .conflicts import check_keys, has_fixed_frequencies
from .identifiability import check_count
from .importance import why_not_importance_sampled
from .keys import ScenarioKeys
from .model import Model
from .parameter import Parameter
from .parts import PART_ROLES, LoadPart, Parts, is_spec, names_part
from .placement import check_tones_fit, fixed_frequencies, separations, support_of
from .signals import DECAY
from .simulator import Simulator
from .sweeps import each_point, keys_at

MAX_TONES = 256
DEFAULT_MAX_TRIALS = 100_000

# A parameter in a scenario: one value for all tones, one for each, or the ends of its draws.
Written = float | list[float] | dict[str, float]
# The same in a case.
Values = tuple[float, ...] | Interval


def expand(scenario: ScenarioKeys, load: LoadPart) -> list[Simulator]:
    """The cases with their parts, in row-major order of the swept keys."""
    simulators = []
    for point in each_point(scenario):
        keys = keys_at(scenario, point)
        parts = {role: load(keys[role], role) for role in PART_ROLES if names_part(keys[role])}
        simulators.append(simulator_of(keys, parts))
    return simulators


def check_without_plugins(scenario: ScenarioKeys) -> None:
    """Raise what `expand` would, as far as that can be told without running any plugin."""
    for point in each_point(scenario):
        keys = keys_at(scenario, point)
        check_keys(keys)
        if not any(is_spec(keys[role]) for role in ("signal", "positions", "sensor")):
            simulator_of(keys, {})


def most_trials(scenario: ScenarioKeys) -> int:
    """The largest number of trials that a cell can get, per frequency draw."""
    if scenario.precision is None:
        return scenario.trials
    return scenario.max_trials or max(DEFAULT_MAX_TRIALS, scenario.trials)


def simulator_of(keys: Keys, parts: Parts) -> Simulator:
    """The case that single-valued keys describe. A field named like a key takes its value."""
    written = dict(keys["parameters"] or {})
    if keys["decays"] is not None:
        written[DECAY] = keys["decays"]
    fields = {f.name: keys[f.name] for f in dataclasses.fields(Case) if f.name in keys}
    fields |= model_fields(keys, parts)
    fields["amplitudes"] = label_of(keys["amplitudes"], DEFAULTS["amplitudes"])
    fields["noise"] = label_of(keys["noise"], DEFAULTS["noise"], NO_NOISE)

    # The components are placed in the model, which needs only the names of their parameters.
    fields |= {"powers": (), "parameters": tuple((name, ()) for name in written)}
    model = build_model(Case(**fields), parts)
    case = Case(**fields | _components(keys, model, written))
    if "amplitudes" in parts:
        law = parts["amplitudes"]
        case = dataclasses.replace(
            case,
            amplitude_power=mean_power(law, case, model.width),
            amplitude_properties=properties_of(law, case, model.width),
        )
    _check_sampling(case, model, parts)
    return Simulator(case, parts)


def _check_sampling(case: Case, model: Model, parts: Parts) -> None:
    """Refuse a way to draw the trials that this case does not allow."""
    if case.sampling == "importance" and (reason := why_not_importance_sampled(case, model)):
        raise InputError(f'{reason}. Use sampling = "plain", with precision if outliers are rare.')
    law = parts.get("amplitudes")
    shares_amplitudes = law is not None and not law.facts.get("per_trial", True)
    shares_draws = case.draws != "per-trial" and (shares_amplitudes or not case.frequencies)
    if case.fresh_trials and shares_draws:
        raise InputError(
            "fresh_trials would give each SNR its own few draws, and so a jagged curve. Use "
            'draws = "per-trial", or for fixed frequencies amplitudes = '
            f'"{DEFAULTS["advice"]["amplitudes_per_trial"]}".'
        )
    if case.correlation and law is not None and not law.takes("gaussian"):
        raise InputError(
            f"the amplitudes {case.amplitudes} cannot be correlated. Remove correlation, or use "
            "a law that takes the parameter gaussian."
        )


def _components(keys: Keys, model: Model, written: dict[str, Written]) -> dict[str, Any]:
    """The fields of a `Case` that say how many components there are, and where."""
    support = support_of(keys, model)
    separation, min_separation = separations(keys, model)
    fewest, tones = _tone_counts(keys)
    if tones:
        check_count(model, tones, keys["snapshots"], uncorrelated=not keys["correlation"])
    if tones > MAX_TONES:
        raise InputError(f"{tones:,} tones are past the limit of {MAX_TONES}. Use fewer.")
    powers = _powers(keys, tones)

    # A case lists its tones by ascending frequency, and `order` says where each was written.
    order = list(range(tones))
    frequencies = None
    is_fixed = has_fixed_frequencies(keys)
    if is_fixed:
        listed = fixed_frequencies(keys, model, support)
        order.sort(key=listed.__getitem__)
        frequencies = tuple(listed[tone] for tone in order)
    else:
        check_tones_fit(keys, model, tones, separation or min_separation, support)
    separation_unit = keys["separation_unit"] or keys["unit"]
    return {
        "tones": tones,
        "fewest_tones": fewest if fewest < tones else None,
        "powers": tuple(powers[tone] for tone in order),
        "support": support,
        "frequencies": frequencies,
        "frequency_law": label_of(keys["frequencies"]) if is_spec(keys["frequencies"]) else None,
        "draws": 1 if is_fixed else keys["draws"] or "per-trial",
        "min_separation": min_separation,
        "apart_in_bins": model.dimensions > 1 and separation_unit == "bins",
        "separation": None if is_fixed else separation,
        "parameters": tuple(_other_parameters(written, model, order).items()),
    }


def _tone_counts(keys: Keys) -> tuple[int, int]:
    """The least and the greatest K of a trial."""
    if keys["separation"]:
        return 2, 2
    if has_fixed_frequencies(keys):
        return len(keys["frequencies"]), len(keys["frequencies"])
    if isinstance(keys["tones"], dict):
        return keys["tones"]["min"], keys["tones"]["max"]
    return keys["tones"], keys["tones"]


def _powers(keys: Keys, tones: int) -> list[float]:
    """The tones' powers in the order written, with a mean of 1."""
    decibels = [0.0] * tones if keys["powers_db"] is None else keys["powers_db"]
    if len(decibels) != tones:
        raise InputError(
            f"powers_db has {len(decibels)} values for {tones} tones. Give one per tone."
        )
    powers = [10 ** (level / 10) for level in decibels]
    return [power * tones / math.fsum(powers) for power in powers]


def _other_parameters(
    written: dict[str, Written], model: Model, order: list[int]
) -> dict[str, Values]:
    """Every one past the frequencies. One that is not written is drawn from its whole range."""
    known = {parameter.name: parameter for parameter in model.parameters[model.dimensions :]}
    values = {}
    for name in written:
        if name not in known:
            raise InputError(f"the signal has no parameter '{name}'. {suggest(name, known)}")
        values[name] = _values(known[name], written[name], order)
    for name, parameter in known.items():
        values.setdefault(name, Interval(parameter.low, parameter.high))
    return values


def _values(parameter: Parameter, written: Written, order: list[int]) -> Values:
    """A parameter's value for each tone in this order, or the interval that it is drawn from."""
    is_decay = parameter.name == DECAY
    key = "decays" if is_decay else f"parameters.{parameter.name}"
    values: tuple[float, ...]
    if isinstance(written, dict):
        values = (written["low"], written["high"])
    elif not isinstance(written, list):
        values = (written,) * len(order)
    elif len(written) == len(order):
        values = tuple(written[tone] for tone in order)
    else:
        raise InputError(
            f"{key} has {len(written)} values for {len(order)} tones. Give one per tone."
        )
    if not all(parameter.low <= value <= parameter.high for value in values):
        advice = "It is a rate per sample, whatever unit is" if is_decay else "Change either"
        raise InputError(
            f"{key} must lie in its range [{parameter.low:.4g}, {parameter.high:.4g}]. {advice}."
        )
    return Interval(*values) if isinstance(written, dict) else values
