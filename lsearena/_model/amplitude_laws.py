"""What a law of the amplitudes declares, held against its own draws."""

import math
from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from .._errors import InputError, suggest
from .._numerics import streams
from .._numerics.constants import TINY
from .._numerics.fisher import adjoint
from .case import NO_NOISE, PER_TRIAL_SNRS, Case
from .moments import has_a_mean, is_surely_another_power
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
_SAME_PRODUCTS = 1e-4  # of X and of the draws that it was handed; single precision passes
_COMPARED_PROBES = 4  # where any one draw shows a fault
_MOST_SNAPSHOTS = 8  # whose phases are tested
_HARMONICS = 16  # the nth circular moment finds n clusters of phases
# Continuous phases hardly ever repeat, even in single precision. Those of a constellation do.
_SAME_PHASE = 1e-9
_MOST_REPEATED_SHARE = 0.1


def with_implied(declared: Iterable[str]) -> frozenset[str]:
    """The declared properties, and those that follow from them."""
    words = {declared} if isinstance(declared, str) else set(declared)
    for word in words:
        if word not in PROPERTIES:
            raise InputError(f"unknown property '{word}'. {suggest(str(word), PROPERTIES)}")
    return frozenset(words.union(*(_IMPLIED.get(word, ()) for word in words)))


def properties_of(law: Part, case: Case, width: int) -> tuple[str, ...]:
    """Those that the law declares. A law that declares none has none."""
    declared = law.facts.get("properties", frozenset())
    if law.is_installed:
        return tuple(sorted({*declared, INSTALLED}))
    if declared and case.tones:
        _check_properties(law, case, (case.tones * width, case.snapshots))
    return tuple(sorted(declared))


def _check_properties(law: Part, case: Case, shape: tuple[int, int]) -> None:
    declared = law.facts["properties"]
    x = _probes(law, shape)
    if x is None:
        return
    refuted = [word for word in PROPERTIES if word in declared and _is_refuted(word, x, declared)]
    if refuted:
        # The user may have written only a stronger property, from which this one follows.
        stronger = [word for word in _IMPLIED if word in declared and refuted[0] in _IMPLIED[word]]
        raise InputError(
            f"the amplitudes {law.label} declare the property {(stronger or refuted)[0]}, which "
            "their draws do not have. Correct the law, or declare less."
        )
    must_follow = case.correlation and "gaussian" in declared and law.takes("gaussian")
    if must_follow and not _keeps_the_correlation(law, shape):
        raise InputError(
            f"the amplitudes {law.label} declare the property gaussian, but do not have the "
            "scenario's correlation. Return the draws that the parameter gaussian hands over."
        )


def sets_the_noise_level(case: Case) -> bool:
    """Whether σ² follows from the SNR and the mean power of the amplitudes' law."""
    return case.snr not in (*PER_TRIAL_SNRS, "inverse-noise") and case.noise != NO_NOISE


def mean_power(law: Part, case: Case, width: int) -> float:
    """The law's declared mean power. One that declares none must have 1, or the SNR would lie."""
    declared = law.ask(law.facts.get("power"))
    if declared is not None:
        return float(declared)
    if not sets_the_noise_level(case) or not case.tones:
        return 1.0
    x = _probes(law, (case.tones * width, case.snapshots), case.tones * case.snapshots)
    if x is not None and _departs(np.abs(x) ** 2, 1):
        raise InputError(
            f"the amplitudes {law.label} have a mean power of {np.mean(np.abs(x) ** 2):.3g}, and "
            "the SNR assumes 1. Declare it with @lsearena.amplitudes(power=...), or use "
            'snr = "measured".'
        )
    return 1.0


def unexpected_power(law: Part, case: Case, width: int) -> float | None:
    """The mean power of a user's law, if it is surely not the case's `amplitude_power`."""
    if law.is_installed or not case.tones:
        return None
    x = _probes(law, (case.tones * width, case.snapshots))
    if x is None:
        return None
    powers = np.mean(np.abs(x) ** 2, axis=(1, 2))
    return float(powers.mean()) if is_surely_another_power(powers, case.amplitude_power) else None


def ignores_the_correlation(law: Part, case: Case, width: int) -> bool:
    """Whether a user's law gives the same X whichever correlated draws it is handed."""
    if law.is_installed or not case.correlation or case.tones * width < 2:
        return False
    size = (2, _COMPARED_PROBES, case.tones * width, case.snapshots)
    first, second = streams.complex_normal(streams.generator("handed probes"), size)
    return np.array_equal(_draw_with(law, first), _draw_with(law, second))


def _keeps_the_correlation(law: Part, shape: tuple[int, int]) -> bool:
    """Whether the rows of X have the inner products of the draws that the law is handed."""
    handed = streams.complex_normal(streams.generator("handed probes"), (_COMPARED_PROBES, *shape))
    x = _draw_with(law, handed)
    return np.allclose(x @ adjoint(x), handed @ adjoint(handed), atol=_SAME_PRODUCTS * shape[1])


def _draw_with(law: Part, gaussian: np.ndarray) -> np.ndarray:
    rng = streams.generator("probes")
    return np.asarray(law.make(rng, gaussian.shape, gaussian=gaussian.copy()))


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


def _is_refuted(word: str, x: np.ndarray, declared: frozenset[str]) -> bool:
    """Whether the draws (n, K, T) contradict a property. Passing proves nothing."""
    if word == "gaussian":
        # CN(0, 1) has E|x|² = 1 and E|x|⁴ = 2.
        return _departs(np.abs(x) ** 2, 1) or _departs(np.abs(x) ** 4, 2)
    if word == "fixed_norm":
        sizes = np.linalg.norm(x, axis=2) if "isotropic_rows" in declared else np.abs(x)
        return not np.allclose(sizes, sizes.flat[0], rtol=_NORM_TOLERANCE)
    first = x[..., :_MOST_SNAPSHOTS].astype(complex)
    if word == "uniform_phase":
        between_rows = first[:, 1:] * first[:, :-1].conj()
        return _has_uneven_phases(first) or _has_uneven_phases(between_rows)
    between_snapshots = first[..., 1:] * first[..., :-1].conj()
    if _has_uneven_phases(between_snapshots):
        return True
    return word == "isotropic_rows" and _has_uneven_directions(x)


def _has_uneven_phases(values: np.ndarray) -> bool:
    """Whether the phases in some row of (n, K, T) are not uniform. A zero has no phase."""
    if not values.size:
        return False
    phases = values / np.maximum(np.abs(values), TINY)
    if any(_has_repeats(row) for row in phases[..., 0].T):
        return True
    powers = np.ones_like(phases)
    for _ in range(_HARMONICS):
        powers *= phases
        # A mean over the snapshots is more precise, but a phase that turns can cancel in it.
        if has_a_mean(powers.mean(axis=2)) or has_a_mean(powers[..., 0]):
            return True
    return False


def _has_repeats(values: np.ndarray) -> bool:
    """Whether many of these independent draws (n,) have the phase of another."""
    gaps = np.diff(np.sort(np.angle(values[values != 0])))
    return bool(np.count_nonzero(gaps < _SAME_PHASE) > _MOST_REPEATED_SHARE * len(gaps))


def _has_uneven_directions(x: np.ndarray) -> bool:
    """Whether the rows spread their energy over the snapshots otherwise than isotropic ones.

    In those, the squares of the T shares of the energy have a mean sum of 2/(T + 1).
    """
    snapshots = x.shape[2]
    powers = np.abs(x.reshape(-1, snapshots)) ** 2
    powers = powers[powers.any(axis=1)]
    if len(powers) < _FEWEST_PROBES:
        return False
    shares = powers / powers.sum(axis=1, keepdims=True)
    return _departs(np.sum(shares**2, axis=1) * (snapshots + 1) / 2, 1)
