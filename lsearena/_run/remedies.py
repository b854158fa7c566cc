"""The changes to a scenario that a report may advise, as far as they apply to a case."""

import math

from .._defaults import DEFAULTS
from .._model.distances import circumference
from .._model.importance import why_not_importance_sampled
from .._model.simulator import Simulator
from .._plugins.applicability import why_not_applicable, why_outside
from .._plugins.plugin import resolve
from .._results.schema import Remedy


def remedies(simulator: Simulator) -> str:
    """The remedies that the scenario would accept here, and that would change something."""
    case = simulator.case
    model = simulator.model
    are_drawn = case.frequencies is None
    is_on_a_circle = circumference(model) < math.inf and not case.in_angles
    takes_min_separation = are_drawn and not (case.separation or case.frequency_law)
    shares_amplitudes = "amplitudes" not in simulator.drawn_per_trial
    applies = {
        Remedy.IMPORTANCE: case.sampling == "plain" and not why_not_importance_sampled(case, model),
        Remedy.CIRCULAR: case.error == "ordered" and is_on_a_circle,
        Remedy.SUPPORT: are_drawn,
        Remedy.PER_TRIAL: are_drawn and case.draws != "per-trial",
        Remedy.RANDOM_PHASE: not are_drawn and shares_amplitudes and not case.correlation,
        Remedy.SEPARATION: takes_min_separation and case.tones > 1,
        Remedy.STOCHASTIC_BOUND: _holds(DEFAULTS["reference"]["over_amplitudes"], simulator),
    }
    return ", ".join(remedy for remedy, holds in applies.items() if holds)


def _holds(name: str, simulator: Simulator) -> bool:
    """Whether this bound for Gaussian amplitudes applies, with its assumptions met."""
    if "gaussian" not in simulator.case.amplitude_properties:
        return False
    bound = resolve(name, "bound")
    return not (why_not_applicable(bound, simulator) or why_outside(bound, simulator))
