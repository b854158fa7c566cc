"""Expanding a scenario into its cases."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

from .._defaults import DEFAULTS
from .._errors import InputError, suggest
from .._specs import label_of
from .amplitude_laws import mean_power, properties_of
from .build import build_model, model_fields
from .case import NO_NOISE, Case, Interval
from .conflicts import check_keys
from .identifiability import check_count
from .importance import why_not_importance_sampled
from .model import Model, other_parameters
from .parts import PART_ROLES, LoadPart, Parts, is_spec, names_part
from .placement import Keys, check_room, fixed_frequencies, separations, support_of
from .signals import DECAY
from .simulator import Simulator
from .sweeps import each_point, keys_at

if TYPE_CHECKING:
    from .scenario import Scenario

MAX_TONES = 256
DEFAULT_MAX_TRIALS = 100_000


def expand(scenario: "Scenario", load: LoadPart) -> list[Simulator]:
    """The cases with their parts, in row-major order of the swept keys."""
    return [
        simulator_of(
            keys, {role: load(keys[role], role) for role in PART_ROLES if names_part(keys[role])}
        )
        for keys in (keys_at(scenario, point) for point in each_point(scenario))
    ]


def check_without_plugins(scenario: "Scenario") -> None:
    """Raise what `expand` would, as far as that can be told without running any plugin."""
    for point in each_point(scenario):
        check_keys(keys := keys_at(scenario, point))
        if not any(is_spec(keys[role]) for role in ("signal", "positions", "sensor")):
            simulator_of(keys, {})


def most_trials(scenario: "Scenario") -> int:
    """The largest number of trials that a cell can get, per frequency draw."""
    if scenario.precision is None:
        return scenario.trials
    return scenario.max_trials or max(DEFAULT_MAX_TRIALS, scenario.trials)


def simulator_of(keys: Keys, parts: Parts) -> Simulator:
    """The case that single-valued keys describe. A field named like a key takes its value."""
    given = dict(keys["parameters"] or {})
    if keys["decays"] is not None:
        given[DECAY] = keys["decays"]
    fields = {f.name: keys[f.name] for f in dataclasses.fields(Case) if f.name in keys}
    fields |= model_fields(keys, parts)
    fields["amplitudes"] = label_of(keys["amplitudes"], DEFAULTS["amplitudes"])
    fields["noise"] = label_of(keys["noise"], DEFAULTS["noise"], NO_NOISE)
    fields |= {"powers": (), "parameters": tuple((name, ()) for name in given)}
    model = build_model(Case(**fields), parts)
    case = Case(**fields | _components(keys, model, given))
    if "amplitudes" in parts:
        law = parts["amplitudes"]
        case = dataclasses.replace(
            case,
            amplitude_power=mean_power(law, case, model.width),
            amplitude_properties=properties_of(law, (case.tones * model.width, case.snapshots)),
        )
    if case.sampling == "importance" and (reason := why_not_importance_sampled(case, model)):
        raise InputError(f'{reason}. Use sampling = "plain", with precision if outliers are rare.')
    shares_amplitudes = "amplitudes" in parts and not parts["amplitudes"].facts.get(
        "per_trial", True
    )
    if (
        case.fresh_trials
        and case.draws != "per-trial"
        and (shares_amplitudes or not case.frequencies)
    ):
        raise InputError(
            "fresh_trials would give each SNR its own few draws, and so a jagged curve. Use "
            'draws = "per-trial", or for fixed frequencies amplitudes = "random_phase".'
        )
    if case.correlation and "amplitudes" in parts and not parts["amplitudes"].takes("gaussian"):
        raise InputError(
            f"the amplitudes {case.amplitudes} cannot be correlated. Remove correlation, or use "
            "a law that takes the parameter gaussian."
        )
    return Simulator(case, parts)


def _components(keys: Keys, model: Model, given: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Case` that say how many components there are, and where."""
    support, (separation, min_separation) = support_of(keys, model), separations(keys, model)
    written, counts = keys["frequencies"], keys["tones"]
    fixed = isinstance(written, list) or keys["centre"] is not None
    fewest, tones = (counts["min"], counts["max"]) if isinstance(counts, dict) else (counts, counts)
    if separation or fixed:
        fewest = tones = 2 if separation else len(written)
    if tones:
        check_count(model, tones, keys["snapshots"], uncorrelated=not keys["correlation"])
    if tones > MAX_TONES:
        raise InputError(f"{tones:,} tones are past the limit of {MAX_TONES}. Use fewer.")
    powers, order, frequencies = _powers(keys, tones), list(range(tones)), None
    if fixed:
        listed = fixed_frequencies(keys, model, support)
        order.sort(key=listed.__getitem__)
        frequencies = tuple(listed[tone] for tone in order)
    else:
        check_room(keys, model, tones, separation or min_separation, support)
    return {
        "tones": tones,
        "fewest_tones": fewest if fewest < tones else None,
        "powers": tuple(powers[tone] for tone in order),
        "support": support,
        "frequencies": frequencies,
        "frequency_law": label_of(written) if is_spec(written) else None,
        "draws": 1 if fixed else keys["draws"] or "per-trial",
        "min_separation": min_separation,
        "apart_in_bins": model.dimensions > 1
        and (keys["separation_unit"] or keys["unit"]) == "bins",
        "separation": None if fixed else separation,
        "parameters": _parameters(given, model, order),
    }


def _parameters(given: dict[str, Any], model: Model, order: list[int]) -> tuple[Any, ...]:
    """Every one past the frequencies. One that is not given is drawn from its whole range."""
    values = {name: _values(name, given[name], model, order) for name in given}
    for parameter in model.parameters[model.dimensions :]:
        values.setdefault(parameter.name, Interval(parameter.low, parameter.high))
    return tuple(values.items())


def _powers(keys: Keys, tones: int) -> list[float]:
    decibels = [0.0] * tones if keys["powers_db"] is None else keys["powers_db"]
    if len(decibels) != tones:
        raise InputError(
            f"powers_db has {len(decibels)} values for {tones} tones. Give one per tone."
        )
    powers = [10 ** (level / 10) for level in decibels]
    return [power * tones / math.fsum(powers) for power in powers]


def _values(
    name: str, written: Any, model: Model, order: list[int]
) -> tuple[float, ...] | Interval:
    """A parameter's value for each tone in this order, or the interval that it is drawn from."""
    known = dict(zip(other_parameters(model), model.parameters[model.dimensions :], strict=True))
    if name not in known:
        raise InputError(f"the signal has no parameter '{name}'. {suggest(name, known)}")
    key = "decays" if name == DECAY else f"parameters.{name}"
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
    low, high = known[name].low, known[name].high
    if not all(low <= value <= high for value in values):
        unit = "It is a rate per sample, whatever unit is" if name == DECAY else "Change either"
        raise InputError(f"{key} must lie in its range [{low:.4g}, {high:.4g}]. {unit}.")
    return Interval(*values) if isinstance(written, dict) else values
