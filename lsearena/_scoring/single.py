"""One estimator on one array, and one bound at one point, in the calling process.

Shapes are in M samples, T snapshots and K components. Each component has P parameters in θ, with
its frequencies first, and L rows of amplitudes in X. For a plain tone, P and L are both 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, suggest
from .._model.build import build_model, model_fields
from .._model.case import Case, Keys
from .._model.distances import are_indistinct, into_window
from .._model.identifiability import check_count, fitted_support
from .._model.model import (
    Model,
    UntrustedDerivative,
    fittable,
    frequencies_of,
    frequency_shape,
    other_parameters,
    others_by_name,
)
from .._model.parts import PART_ROLES, is_spec
from .._model.signals import DECAY
from .._model.simulator import Simulator
from .._model.truth import Truth
from .._numerics import streams
from .._plugins.applicability import why_not_applicable
from .._plugins.plugin import Plugin, resolve
from .._plugins.returned import Estimate
from .._specs import PluginSpec
from .answers import Answer, BadAnswer, strongest
from .calling import call_bound, call_once
from .records import record_type

Support = tuple[float, float]
# The fourth power of the data must fit a float.
_SMALLEST_DATA = 1e-60
_LARGEST_DATA = 1e60
_PLACEHOLDER_K = 1  # a case needs some K, even where the estimator chooses the order


class _ModelKeywords(NamedTuple):
    """The arguments of both functions that describe the model."""

    positions: ArrayLike | PluginSpec | None
    shape: tuple[int, ...] | None
    real: bool
    trend: str | None
    signal: PluginSpec | None
    damped: bool


def estimate(
    estimator: PluginSpec,
    y: ArrayLike,
    k: int | None = None,
    *,
    support: Support | None = None,
    noise_variance: float | None = None,
    rng: np.random.Generator | int | None = None,
    positions: ArrayLike | PluginSpec | None = None,
    shape: tuple[int, ...] | None = None,
    real: bool = False,
    trend: str | None = None,
    damped: bool = False,
    signal: PluginSpec | None = None,
) -> Estimate:
    """Run an estimator on y, of shape (M, T) or (M,). Without k, it must choose the order.

    The keywords from `positions` on describe the model as a scenario's keys do, and `damped`
    asks for decays. An estimator that can use `k` or `noise_variance` is told them if they are
    passed, even one that a run would not tell. The largest value of y must be from 1e-60 to 1e60.

    Returns the frequencies in ascending order, NaN last where one is missing,
    and their least-squares amplitudes (or the estimator's own), of shape (K, T).

    >>> y = np.exp(0.5j * np.arange(16))
    >>> estimate("esprit", y, 1).frequencies.round(6).tolist()
    [0.5]
    """
    data = _checked_data(y, real)
    samples, snapshots = data.shape
    # Listed positions can have more differences than samples, and so allow more tones.
    if k is not None and not (_is_whole(k) and k > 0 and (k < samples or positions is not None)):
        raise InputError(f"k must be a whole number from 1 to M − 1 = {samples - 1}, not {k!r}.")
    plugin = _resolve_estimator(estimator, k, noise_variance)
    keywords = _ModelKeywords(positions, shape, real, trend, signal, damped)
    simulator = _simulator(keywords, samples, snapshots, int(k or _PLACEHOLDER_K), support)
    if reason := why_not_applicable(plugin, simulator):
        raise InputError(f"{plugin.label} is not applicable here: {reason}.")
    if noise_variance is None and plugin.takes("noise_variance"):
        raise InputError(f"{plugin.label} must be told the noise variance. Pass noise_variance.")

    case = simulator.case
    model = simulator.model
    generator = streams.generator("estimate") if rng is None else np.random.default_rng(rng)
    try:
        answer = call_once(plugin, data, case, model, noise_variance or 0.0, generator)
    except BadAnswer as error:
        raise InputError(f"{plugin.label} {error}") from None
    if plugin.interface.told_k and len(answer.theta) > case.tones:
        raise InputError(f"{plugin.label} returned {len(answer.theta)} values for {k} tones.")
    answer = answer.without_missing(model)
    length = k or len(answer.theta)
    return _in_order(strongest(answer, data, model, length), data, model, case.support, length)


def _checked_data(y: ArrayLike, real: bool) -> np.ndarray:
    """A copy of y with the shape (M, T), in real numbers or in complex ones."""
    data = _as_array(y, complex, "y")
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim != 2 or data.shape[0] < 2 or data.size == 0:
        raise InputError(f"y has shape {data.shape}. Pass (samples, snapshots), with samples ≥ 2.")
    if not data.any():
        raise InputError("y is zero everywhere, so there is no tone to find.")
    largest = np.abs(data).max()
    if not _SMALLEST_DATA < largest < _LARGEST_DATA:
        raise InputError(
            f"the largest value of y is {largest:.3g}. It must be from {_SMALLEST_DATA:g} to "
            f"{_LARGEST_DATA:g}, so scale y."
        )
    if not real:
        return data
    if data.imag.any():
        raise InputError("y is complex. Pass real data, or leave real=True out.")
    return data.real.copy()


def _resolve_estimator(spec: PluginSpec, k: int | None, noise_variance: float | None) -> Plugin:
    """The estimator, set up to be told whichever of these two were passed.

    An estimator may declare that a run withholds `k` or `noise_variance`, as it can work without
    them. A value that the caller passed is `insisted` on, and so is handed over all the same. If
    the caller passed no noise variance, `without` takes it off the list of what is handed over.
    """
    offered = {"k": k, "noise_variance": noise_variance}
    passed = [name for name, value in offered.items() if value is not None]
    plugin = resolve(spec, "estimator", known_order=k is not None, insisted=passed)
    if noise_variance is None and plugin.declaration.withheld:
        return plugin.without("noise_variance")
    return plugin


def _in_order(
    answer: Answer, y: np.ndarray, model: Model, support: Support, length: int
) -> Estimate:
    """The answer with its amplitudes, in ascending order, and padded with NaN to this length."""
    found = len(answer.theta)
    moved, mirrored = into_window(answer.theta, model, support)
    order = np.argsort(moved[:, 0], kind="stable")
    theta = np.full((length, moved.shape[1]), np.nan)
    theta[:found] = moved[order]
    amplitudes = np.full((length, model.width, y.shape[1]), np.nan, dtype=complex)
    if answer.amplitudes is not None:
        amplitudes[:found] = _conjugated_where(mirrored, answer.amplitudes)[order]
    elif found:
        fitted = model.fit(fittable(theta[None, :found], model), y[None])
        amplitudes[:found] = fitted.reshape(found, model.width, -1)
    return Answer(theta, amplitudes, answer.estimated).as_estimate(model)


def evaluate_bound(
    bound: PluginSpec,
    *,
    samples: int | None = None,
    frequencies: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: float,
    support: Support | None = None,
    min_separation: float = 0.0,
    positions: ArrayLike | PluginSpec | None = None,
    shape: tuple[int, ...] | None = None,
    real: bool = False,
    trend: str | None = None,
    signal: PluginSpec | None = None,
    decays: ArrayLike | None = None,
    parameters: dict[str, ArrayLike] | None = None,
) -> float:
    """A bound's value for frequencies (K,) in rad/sample and amplitudes (K, T) or (K,).

    The keywords from `positions` on are as a scenario's keys. It is NaN where the bound does not
    apply.

    >>> crb = evaluate_bound("crb", samples=2, frequencies=[0], amplitudes=[1], noise_variance=1)
    >>> round(crb, 9)
    1.0
    """
    omega = np.atleast_1d(_as_array(frequencies, float, "frequencies"))
    x = np.atleast_1d(_as_array(amplitudes, complex, "amplitudes"))
    tones = len(omega)
    has_enough_samples = samples is not None and _is_whole(samples) and samples > tones
    if positions is None and shape is None and not has_enough_samples:
        raise InputError(f"samples must be a whole number above K = {tones}, not {samples!r}.")
    if not 0 < noise_variance < np.inf:
        raise InputError(f"noise_variance must be positive and finite, not {noise_variance!r}.")
    if not (omega.size and x.size):
        raise InputError("frequencies or amplitudes is empty. Pass (K,) and (K, T).")
    named = dict(parameters or {})
    if decays is not None:
        named[DECAY] = decays

    # The model comes first, as it says how many rows of amplitudes a component has. Until then,
    # the number of amplitudes stands in for T.
    keywords = _ModelKeywords(positions, shape, real, trend, signal, damped=DECAY in named)
    simulator = _simulator(keywords, samples, x.size, tones, support)
    model = simulator.model
    theta, x = _true_values(model, omega, named, x, simulator.case.support)
    case = _fixed_case(simulator, theta, x, min_separation)
    simulator = Simulator(case, simulator.parts)
    plugin = resolve(bound, "bound")
    if why_not_applicable(plugin, simulator):
        return float("nan")
    truth = Truth(
        case=case,
        frequencies=frequencies_of(model, theta[None]),
        amplitudes=x[None],
        noise_variance=noise_variance,
        parameters=others_by_name(model, theta[None]),
        _simulator=simulator,
    )
    records = np.zeros(1, record_type(simulator, plugin.interface))
    try:
        with plugin.context():
            call_bound(plugin, truth, records)
    except UntrustedDerivative as error:
        raise InputError(f"{plugin.label} is withheld, as {error}.") from None
    except BadAnswer as error:
        raise InputError(f"{plugin.label} {error}") from None
    # The only trial's first value is the bound itself. Any others are for further parameters.
    return float(records["values"][0, 0])


def _true_values(
    model: Model, omega: np.ndarray, named: dict[str, ArrayLike], x: np.ndarray, support: Support
) -> tuple[np.ndarray, np.ndarray]:
    """θ (K, P) and X (K·L, T), in the window of the support and in ascending order."""
    tones = len(omega)
    rows = tones * model.width
    expected = (tones, *frequency_shape(model))
    if x.ndim == 1 and rows in (1, len(x)):
        x = x.reshape(rows, -1)
    if omega.shape != expected or x.ndim != 2 or len(x) != rows:
        raise InputError(
            f"frequencies has shape {omega.shape} and amplitudes {x.shape}. Pass {expected} and "
            f"({rows}, T)."
        )
    others = _other_values(model, named, tones)
    theta, mirrored = into_window(np.column_stack([omega, *others]), model, support)
    if are_indistinct(model, theta[:, : model.dimensions]):
        raise InputError("two frequencies are the same. Give distinct frequencies.")
    x = _conjugated_where(mirrored, x.reshape(tones, model.width, -1))
    order = np.argsort(theta[:, 0], kind="stable")
    return theta[order], x[order].reshape(rows, -1)


def _other_values(model: Model, named: dict[str, ArrayLike], tones: int) -> list[np.ndarray]:
    """The values (K,) of each parameter past the frequencies, in the model's order."""
    names = other_parameters(model)
    unknown = [name for name in named if name not in names]
    if unknown:
        advice = suggest(unknown[0], names)
        raise InputError(f"the signal has no parameter '{unknown[0]}'. {advice}")
    others = []
    for name in names:
        values = np.atleast_1d(_as_array(named.get(name, []), float, name))
        if values.shape != (tones,):
            raise InputError(f"{name} needs a value for each of the {tones} tones.")
        others.append(values)
    return others


def _fixed_case(
    simulator: Simulator, theta: np.ndarray, x: np.ndarray, min_separation: float
) -> Case:
    """The simulator's case with its components fixed at this θ (K, P) and X (K·L, T)."""
    powers = np.mean(np.abs(x) ** 2, axis=1).reshape(len(theta), -1).sum(axis=1)
    if not powers.all():
        raise InputError("a tone has zero amplitude. Leave it out.")
    low, high = simulator.case.support
    if not 0 <= (len(theta) - 1) * min_separation < high - low:
        raise InputError("min_separation is negative or leaves no room in the support. Change it.")
    listed = frequencies_of(simulator.model, theta).tolist()
    others = others_by_name(simulator.model, theta)
    return replace(
        simulator.case,
        snapshots=x.shape[1],
        powers=tuple(powers.tolist()),
        frequencies=tuple(tuple(each) if isinstance(each, list) else each for each in listed),
        parameters=tuple((name, tuple(values.tolist())) for name, values in others.items()),
        draws=1,
        min_separation=min_separation,
    )


def _simulator(
    keywords: _ModelKeywords,
    samples: int | None,
    snapshots: int,
    tones: int,
    support: Support | None,
) -> Simulator:
    """A checked case of this model, with tones of equal power anywhere in the support."""
    if keywords.trend not in (None, "constant", "linear"):
        raise InputError(f'trend must be "constant" or "linear", not {keywords.trend!r}.')
    keys: Keys = keywords._asdict() | {
        "samples": samples,
        "sensor": None,
        "shape": keywords.shape and list(keywords.shape),
    }
    parts = {role: resolve(keys[role], role) for role in PART_ROLES if is_spec(keys.get(role))}
    case = Case(
        **model_fields(keys, parts),
        snapshots=snapshots,
        tones=tones,
        powers=(1.0,) * tones,
        parameters=((DECAY, ()),) if keywords.damped else (),
    )
    model = build_model(case, parts)
    if model.positions_vary:
        raise InputError(f"the positions {case.positions} are drawn at random. List them instead.")
    if samples not in (None, model.samples):
        raise InputError(f"there are {model.samples} positions for {samples} samples.")
    # Nothing is known of how these tones correlate, so allow as many as could be identified.
    check_count(model, tones, snapshots, uncorrelated=True)
    return Simulator(replace(case, support=_checked_support(model, support)), parts)


def _checked_support(model: Model, support: Support | None) -> Support:
    if support is None:
        support = (model.parameters[0].low, model.parameters[0].high)
    edges = _as_array(support, float, "support")
    if edges.shape != (2,) or not edges[0] < edges[1]:
        raise InputError(f"support must be (low, high) in rad/sample, not {support}.")
    return fitted_support(model, float(edges[0]), float(edges[1]), "rad")


def _conjugated_where(mirrored: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The amplitudes (K, L, T) that give the same data once these frequencies change sign."""
    return np.where(mirrored[:, None, None], amplitudes.conj(), amplitudes)


def _is_whole(value: object) -> bool:
    return hasattr(value, "__index__")


def _as_array(values: ArrayLike, kind: type, name: str) -> np.ndarray:
    try:
        array: np.ndarray = np.array(values, dtype=kind, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Remove or replace those values.")
    return array
