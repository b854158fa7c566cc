"""What a law of the amplitudes declares, held against its own draws."""

import math
from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from .._errors import InputError, suggest
from .._numerics import streams
from .case import NO_NOISE, PER_TRIAL_SNRS, Case
from .parts import Part

Property = Literal["uniform_phase", "gaussian", "isotropic_rows", "isotropic_entries", "fixed_norm"]
PROPERTIES: tuple[str, ...] = get_args(Property)
# No decorator declares this one. It says that the law's label is a spec that loads it.
INSTALLED = "installed"
_IMPLIED = {
    "gaussian": {"isotropic_rows", "uniform_phase"},
    "isotropic_rows": {"uniform_phase"},
    "isotropic_entries": {"uniform_phase"},
}
_PROBED_VALUES = 2**14
_FEWEST_PROBES = 64
_STANDARD_ERRORS = 5  # by which the draws must depart from a declaration to refute it
_POWER_TOLERANCE = 1e-3  # for a law whose draws have no spread
_NORM_TOLERANCE = 1e-6


def with_implied(declared: Iterable[str]) -> frozenset[str]:
    """The declared properties, and those that follow from them."""
    words = {declared} if isinstance(declared, str) else set(declared)
    for word in words:
        if word not in PROPERTIES:
            raise InputError(f"unknown property '{word}'. {suggest(str(word), PROPERTIES)}")
    return frozenset(words.union(*(_IMPLIED.get(word, ()) for word in words)))


def properties_of(law: Part, shape: tuple[int, int]) -> tuple[str, ...]:
    """Those that the law declares, for X of this shape. A law that declares none has none."""
    declared = law.facts.get("properties", frozenset())
    if law.is_installed:
        return tuple(sorted({*declared, INSTALLED}))
    x = _probes(law, shape) if declared and shape[0] else None
    refuted = [word for word in PROPERTIES if word in declared and _is_refuted(word, x, declared)]
    if refuted:
        raise InputError(
            f"the amplitudes {law.label} declare the property {refuted[0]}, which their draws do "
            "not have. Correct the law, or declare less."
        )
    return tuple(sorted(declared))


def mean_power(law: Part, case: Case, width: int) -> float:
    """The law's declared mean power. One that declares none must have 1, or the SNR would lie."""
    declared = law.ask(law.facts.get("power"))
    if declared is not None:
        return float(declared)
    sets_the_noise = case.snr not in (*PER_TRIAL_SNRS, "inverse-noise")
    if not sets_the_noise or case.noise == NO_NOISE or not case.tones:
        return 1.0
    x = _probes(law, (case.tones * width, case.snapshots), case.tones * case.snapshots)
    if x is not None and _departs(np.abs(x) ** 2, 1):
        raise InputError(
            f"the amplitudes {law.label} have a mean power of {np.mean(np.abs(x) ** 2):.3g}, and "
            "the SNR assumes 1. Declare it with @lsearena.amplitudes(power=...), or use "
            'snr = "measured".'
        )
    return 1.0


def _probes(law: Part, shape: tuple[int, int], values_each: int = 0) -> np.ndarray | None:
    """Draws of shape (n, *shape). None if they are malformed, which drawing the trials reports."""
    rng = streams.generator("probes")
    count = max(_PROBED_VALUES // (values_each or math.prod(shape)), _FEWEST_PROBES)
    size = (count, *shape)
    drawn = np.asarray(law.make(rng, size, gaussian=streams.complex_normal(rng, size)))
    return drawn if drawn.shape == size and drawn.dtype.kind in "cfiu" else None


def _departs(values: np.ndarray, expected: float) -> bool:
    """Whether the mean of values (n, ...) is surely another than expected."""
    means = values.reshape(len(values), -1).mean(axis=1)
    error = means.std() / math.sqrt(len(means))
    return bool(abs(means.mean() - expected) > _POWER_TOLERANCE + _STANDARD_ERRORS * error)


def _is_refuted(word: str, x: np.ndarray | None, declared: frozenset[str]) -> bool:
    """Whether a few moments of the draws contradict a property. Passing proves nothing."""
    if x is None:
        return False
    if word == "gaussian":
        # CN(0, 1) has E|x|² = 1 and E|x|⁴ = 2.
        return _departs(np.abs(x) ** 2, 1) or _departs(np.abs(x) ** 4, 2)
    if word == "fixed_norm":
        sizes = np.linalg.norm(x, axis=2) if "isotropic_rows" in declared else np.abs(x)
        return not np.allclose(sizes, sizes.flat[0], rtol=_NORM_TOLERANCE)
    phases = np.exp(1j * np.angle(x))
    if word == "uniform_phase":
        # The powers catch two and four fixed phases, and the product a phase that rows share.
        zero_mean = [phases, phases**2, phases**4, phases[:, 1:] * phases[:, :-1].conj()]
    else:
        zero_mean = [phases[..., 1:] * phases[..., :-1].conj()]  # of consecutive snapshots
    return any(_departs(each, 0) for each in zero_mean if each.size)
