"""Real sinusoids as an estimator of complex tones sees them: each is the pair of tones ±ω."""

from dataclasses import replace

from .case import Case
from .model import Model, has_own_signal
from .signals import Tones


def splits_into_pairs(model: Model) -> bool:
    """Whether each component is a real sinusoid."""
    return model.real and not has_own_signal(model)


def complex_model(model: Model) -> Model:
    """The model of complex tones at the same positions, without a trend."""
    tones = Tones(model._geometry, real=False)
    return replace(model, real=False, trend=0, _signal=tones, _memo={})


def as_pairs(case: Case, model: Model) -> tuple[Case, Model]:
    """The case and the model of the complex tones. Each term of a trend is one more, at zero."""
    reach = min(max(map(abs, case.support)), model.parameters[0].period / 2)
    halves = tuple(power / 2 for power in case.powers)
    pairs = replace(
        case,
        real=False,
        trend=None,
        tones=2 * case.tones + model.trend,
        powers=halves[::-1] + (1.0,) * model.trend + halves,
        support=(-reach, reach),
        frequencies=None,
        parameters=(),
    )
    return pairs, complex_model(model)
