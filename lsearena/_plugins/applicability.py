"""Whether an estimator or a bound applies to a case, and if not, why."""

from .._errors import InputError, one_line
from .._model.amplitude_laws import unexpected_power
from .._model.case import NO_NOISE, Case
from .._model.complex_pairs import as_pairs, splits_into_pairs
from .._model.handed import absent_attributes
from .._model.matched_model import why_unmatched
from .._model.model import TRAITS, Model
from .._model.noise_laws import why_not_as_declared
from .._model.simulator import Simulator
from .declare import Objection
from .plugin import Plugin

# A plugin that declares one of these parameters counts as handling that trait.
_IMPLIED = {
    "positions": "positions",
    "shape": "planar",
    "sensing_matrix": "compressive",
    "decays": "damped",
}
# A bound that needs one of these properties takes the size of X from the law's mean power.
_PROPERTIES_OF_SIZE = {"gaussian", "fixed_norm"}


def handled(plugin: Plugin) -> frozenset[str]:
    """The traits that a plugin handles, and the signals that it handles by name."""
    implied = {trait for name, trait in _IMPLIED.items() if plugin.takes(name)}
    return plugin.declaration.handles | implied


def works_in_pairs(plugin: Plugin, model: Model) -> bool:
    """Whether the estimator is to see each real sinusoid as two complex tones."""
    return plugin.declaration.real_as_pairs and splits_into_pairs(model)


def why_not_applicable(plugin: Plugin, simulator: Simulator) -> str | None:
    """Why a plugin cannot run in this case. It must apply for every K that the case can draw."""
    case = simulator.case
    is_bound = plugin.interface.role == "bound"
    if is_bound and case.noise == NO_NOISE:
        return "there is no noise"
    if is_bound and not case.tones:
        return "there is no tone"
    if plugin.interface.told_k and not case.tones:
        return "it is told that there is no tone; set known_order = false"
    if case.in_angles and plugin.declaration.bayesian and not plugin.declaration.in_angles:
        return "it has no form in angles, and a Bayesian bound cannot be converted to them"
    # With no tone, one that chooses the order is asked as if there were one.
    with_tones = [each for each in simulator.each_tone_count() if each.case.tones]
    reasons = (
        _why_not_for_one_count(plugin, each) for each in with_tones or [simulator.with_tones(1)]
    )
    return next(filter(None, reasons), None)


def _why_not_for_one_count(plugin: Plugin, simulator: Simulator) -> str | None:
    case = simulator.case
    model = simulator.model
    declared = plugin.declaration
    if plugin.interface.needs_k and not plugin.interface.told_k:
        return "it must be told the number of tones"
    if plugin.strict and (reason := _unhandled(plugin, simulator)):
        return reason
    for name, description in absent_attributes(model).items():
        if plugin.needs(name):
            return f"it needs {description}"
    if declared.matched and (reason := why_unmatched(case, model, simulator.parts)):
        return reason
    if not works_in_pairs(plugin, model):
        return _ask(plugin, declared.unsupported, case, model)
    reason = _ask(plugin, declared.unsupported, *as_pairs(case, model))
    return reason and f"each real sinusoid is two tones to it, and {reason}"


def _unhandled(plugin: Plugin, simulator: Simulator) -> str | None:
    known = handled(plugin)
    signal_name = (simulator.case.signal or "").partition("(")[0]
    if signal_name in known:
        known |= {"signal"}
    unknown = simulator.traits - known
    descriptions = [text for trait, text in TRAITS.items() if trait in unknown]
    return f"it does not handle {' or '.join(descriptions)}" if descriptions else None


def why_outside(bound: Plugin, simulator: Simulator) -> str | None:
    """Why this case is outside the assumptions of a bound that applies to it, if it is."""
    return _why_outside_as_declared(bound, simulator) or _untrue_declaration(bound, simulator)


def _why_outside_as_declared(bound: Plugin, simulator: Simulator) -> str | None:
    declared = bound.declaration
    case = simulator.case
    if reason := _unhandled(bound, simulator):
        return reason
    if declared.bayesian and case.frequency_law:
        return f"the frequencies follow {case.frequency_law}, not a uniform prior"
    if declared.bayesian and case.uniform_in == "angle" and not declared.in_angles:
        return "the angles are uniform, not the frequencies"
    if declared.outside is None:
        return None if declared.matched else case.mismatch
    return _ask(bound, declared.outside, case, simulator.model)


def _untrue_declaration(bound: Plugin, simulator: Simulator) -> str | None:
    """How the draws of a user's part contradict what the bound takes from it, if they do."""
    case = simulator.case
    if bound.declaration.matched and (reason := why_not_as_declared(simulator)):
        return reason
    if not _needs_properties(bound, simulator, _PROPERTIES_OF_SIZE):
        return None
    power = unexpected_power(simulator.parts["amplitudes"], case, simulator.model.width)
    if power is None:
        return None
    return (
        f"the amplitudes {case.amplitudes} have a mean power of {power:.3g}, and it assumes "
        f"{case.amplitude_power:.3g}"
    )


def declarations_relied_on(bound: Plugin, simulator: Simulator) -> str:
    """The declarations of a user's parts on which a bound rests, where its assumptions hold."""
    case = simulator.case
    noise = simulator.parts.get("noise")
    relied_on = []
    if bound.declaration.matched and noise and not noise.is_installed:
        fact = "covariance" if noise.facts.get("covariance") else "information"
        relied_on.append(f"the {fact} of the noise {case.noise}")
    if "quantised" in simulator.traits:
        sensor = simulator.parts["sensor"]
        if sensor.facts.get("information") and not sensor.is_installed:
            relied_on.append(f"the information of the sensor {case.sensor}")
    if _needs_properties(bound, simulator, set(case.amplitude_properties)):
        relied_on.append(f"the properties of the amplitudes {case.amplitudes}")
    return " or ".join(relied_on)


def _needs_properties(bound: Plugin, simulator: Simulator, properties: set[str]) -> bool:
    """Whether the bound would object if a user's amplitudes did not declare these."""
    declared = simulator.case.amplitude_properties
    if simulator.parts["amplitudes"].is_installed or properties.isdisjoint(declared):
        return False
    others = tuple(word for word in declared if word not in properties)
    without = simulator.derived(amplitude_properties=others)
    return bool(why_not_applicable(bound, without) or _why_outside_as_declared(bound, without))


def _ask(plugin: Plugin, objection: Objection | None, case: Case, model: Model) -> str | None:
    """The reason that a plugin's own check gives against this case, if it gives one."""
    if objection is None:
        return None
    try:
        reason = objection(case, **plugin.arguments_for(objection, 1, {"model": model}))
    except Exception as error:
        raise InputError(
            f"{plugin.label} raised {one_line(error)} when asked whether it applies. Its check "
            "must take a Case and return a reason or None."
        ) from None
    return str(reason) if reason else None
