"""One estimator on one array, and one bound at one point, in the calling process."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, suggest
from .._model.build import build_model, model_fields
from .._model.case import Case
from .._model.draws import closest_pair
from .._model.identifiability import check_count, fitted_support
from .._model.matching import into_window
from .._model.model import Model, UntrustedDerivative, frequencies_of, other_parameters
from .._model.parts import PART_ROLES, is_spec
from .._model.signals import DECAY
from .._model.simulator import Simulator
from .._model.truth import Truth
from .._numerics import streams
from .._plugins.applicability import why_not_applicable
from .._plugins.plugin import resolve
from .._plugins.returned import Estimate
from .answers import Answer, BadAnswer, fittable, strongest
from .calling import call_bound, call_once
from .records import record_type

Support = tuple[float, float]
_SIZES = (1e-60, 1e60)  # the fourth power of the data must fit a float


def estimate(
    estimator: Any,
    y: ArrayLike,
    k: int | None = None,
    *,
    support: Support | None = None,
    noise_variance: float | None = None,
    rng: np.random.Generator | int | None = None,
    positions: Any = None,
    shape: tuple[int, ...] | None = None,
    real: bool = False,
    trend: str | None = None,
    damped: bool = False,
    signal: Any = None,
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
    data = _as_array(y, complex, "y")
    data = data[:, None] if data.ndim == 1 else data
    if data.ndim != 2 or data.shape[0] < 2 or data.size == 0:
        raise InputError(f"y has shape {data.shape}. Pass (samples, snapshots), with samples ≥ 2.")
    if not data.any():
        raise InputError("y is zero everywhere, so there is no tone to find.")
    if not _SIZES[0] < (largest := np.abs(data).max()) < _SIZES[1]:
        raise InputError(
            f"the largest value of y is {largest:.3g}. It must be from {_SIZES[0]:g} to "
            f"{_SIZES[1]:g}, so scale y."
        )
    if real and data.imag.any():
        raise InputError("y is complex. Pass real data, or leave real=True out.")
    data = data.real.copy() if real else data
    too_many = positions is None and hasattr(k, "__index__") and k >= len(data)  # type: ignore[operator]
    if k is not None and (too_many or not (hasattr(k, "__index__") and k > 0)):
        raise InputError(f"k must be a whole number from 1 to M − 1 = {len(data) - 1}, not {k!r}.")
    given = ["k"] * (k is not None) + ["noise_variance"] * (noise_variance is not None)
    plugin = resolve(estimator, "estimator", known_order=k is not None, insisted=given)
    if noise_variance is None and plugin.declaration.withheld:  # it can do without
        plugin = plugin.without("noise_variance")
    tones = int(k or 1)
    keys = {"positions": positions, "shape": shape, "real": real, "trend": trend, "signal": signal}
    simulator = _simulator(len(data), data.shape[1], tones, support, damped, keys)
    case, model = simulator.case, simulator.model
    if reason := why_not_applicable(plugin, simulator):
        raise InputError(f"{plugin.label} is not applicable here: {reason}.")
    if noise_variance is None and plugin.takes("noise_variance"):
        raise InputError(f"{plugin.label} must be told the noise variance. Pass noise_variance.")
    generator = streams.generator("estimate") if rng is None else np.random.default_rng(rng)
    try:
        answer = call_once(plugin, data, case, model, noise_variance or 0.0, generator)
    except BadAnswer as error:
        raise InputError(f"{plugin.label} {error}") from None
    if plugin.interface.told_k and len(answer.theta) > tones:
        raise InputError(f"{plugin.label} returned {len(answer.theta)} values for {k} tones.")
    answer = answer.found(model)
    count = k or len(answer.theta)
    return _tidied(strongest(answer, data, model, count), data, model, case.support, count)


def _tidied(answer: Answer, y: np.ndarray, model: Model, support: Support, count: int) -> Estimate:
    found = len(answer.theta)
    moved, mirrored = into_window(answer.theta, model, support)
    order = np.argsort(moved[:, 0], kind="stable")
    theta = np.full((count, moved.shape[1]), np.nan)
    amplitudes = np.full((count, model.width, y.shape[1]), np.nan, dtype=complex)
    theta[:found] = moved[order]
    if (own := answer.amplitudes) is not None:
        amplitudes[:found] = np.where(mirrored[:, None, None], own.conj(), own)[order]
    elif found:
        fitted = model.fit(fittable(theta[None, :found], model), y[None])
        amplitudes[:found] = fitted.reshape(found, model.width, -1)
    return Answer(theta, amplitudes, answer.gave).as_estimate(model)


def _simulator(
    samples: int | None,
    snapshots: int,
    tones: int,
    support: Support | None,
    damped: bool,
    keys: dict[str, Any],
) -> Simulator:
    if keys["trend"] not in (None, "constant", "linear"):
        raise InputError(f'trend must be "constant" or "linear", not {keys["trend"]!r}.')
    keys = {
        **keys,
        "samples": samples,
        "sensor": None,
        "shape": keys["shape"] and list(keys["shape"]),
    }
    parts = {role: resolve(keys[role], role) for role in PART_ROLES if is_spec(keys.get(role))}
    case = Case(
        **model_fields(keys, parts),
        snapshots=snapshots,
        tones=tones,
        powers=(1.0,) * tones,
        parameters=((DECAY, ()),) * damped,
    )
    model = build_model(case, parts)
    if model.positions_vary:
        raise InputError(f"the positions {case.positions} are drawn at random. List them instead.")
    if samples not in (None, model.samples):
        raise InputError(f"there are {model.samples} positions for {samples} samples.")
    check_count(model, tones, snapshots, uncorrelated=True)
    if support is None:
        support = model.parameters[0].low, model.parameters[0].high
    edges = _as_array(support, float, "support")
    if edges.shape != (2,) or not edges[0] < edges[1]:
        raise InputError(f"support must be (low, high) in rad/sample, not {support}.")
    support = fitted_support(model, float(edges[0]), float(edges[1]), "rad")
    return Simulator(replace(case, support=support), parts)


def evaluate_bound(
    bound: Any,
    *,
    samples: int | None = None,
    frequencies: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: float,
    support: Support | None = None,
    min_separation: float = 0.0,
    positions: Any = None,
    shape: tuple[int, ...] | None = None,
    real: bool = False,
    trend: str | None = None,
    signal: Any = None,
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
    if (
        positions is None
        and shape is None
        and not (
            hasattr(samples, "__index__") and samples > len(omega)  # type: ignore[operator]
        )
    ):
        raise InputError(f"samples must be a whole number above K = {len(omega)}, not {samples!r}.")
    if not 0 < noise_variance < np.inf:
        raise InputError(f"noise_variance must be positive and finite, not {noise_variance!r}.")
    if not (omega.size and x.size):
        raise InputError("frequencies or amplitudes is empty. Pass (K,) and (K, T).")
    named = {**(parameters or {}), **({} if decays is None else {DECAY: decays})}
    keys = {"positions": positions, "shape": shape, "real": real, "trend": trend, "signal": signal}
    # The model comes first, as it says how many rows of amplitudes a component has.
    simulator = _simulator(samples, x.size, len(omega), support, DECAY in named, keys)
    model, (low, high) = simulator.model, simulator.case.support
    theta, x = _true_values(model, omega, named, x, (low, high))
    powers = np.mean(np.abs(x) ** 2, axis=1).reshape(len(theta), -1).sum(axis=1)
    if not powers.all():
        raise InputError("a tone has zero amplitude. Leave it out.")
    if not 0 <= (len(theta) - 1) * min_separation < high - low:
        raise InputError("min_separation is negative or leaves no room in the support. Change it.")
    others = dict(zip(other_parameters(model), theta[:, model.dimensions :].T, strict=True))
    listed = frequencies_of(model, theta).tolist()
    case = replace(
        simulator.case,
        snapshots=x.shape[1],
        powers=tuple(powers.tolist()),
        frequencies=tuple(listed if model.dimensions == 1 else map(tuple, listed)),
        parameters=tuple((name, tuple(values.tolist())) for name, values in others.items()),
        draws=1,
        min_separation=min_separation,
    )
    plugin, simulator = resolve(bound, "bound"), Simulator(case, simulator.parts)
    if why_not_applicable(plugin, simulator):
        return float("nan")
    truth = Truth(
        case=case,
        frequencies=frequencies_of(model, theta)[None],
        amplitudes=x[None],
        noise_variance=noise_variance,
        parameters={name: values[None] for name, values in others.items()},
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
    return float(records["values"][0, 0])


def _true_values(
    model: Model, omega: np.ndarray, named: dict[str, ArrayLike], x: np.ndarray, support: Support
) -> tuple[np.ndarray, np.ndarray]:
    """θ (K, P) and X (K·L, T), in the window of the support and in ascending order."""
    tones, names = len(omega), other_parameters(model)
    rows, wanted = tones * model.width, (tones, model.dimensions)[: 1 + (model.dimensions > 1)]
    x = x.reshape(rows, -1) if x.ndim == 1 and rows in (1, len(x)) else x
    if omega.shape != wanted or x.ndim != 2 or len(x) != rows:
        raise InputError(
            f"frequencies has shape {omega.shape} and amplitudes {x.shape}. Pass {wanted} and "
            f"({rows}, T)."
        )
    for name in named.keys() - set(names):
        raise InputError(f"the signal has no parameter '{name}'. {suggest(name, names)}")
    others = [np.atleast_1d(_as_array(named.get(name, []), float, name)) for name in names]
    for name, values in zip(names, others, strict=True):
        if values.shape != (tones,):
            raise InputError(f"{name} needs a value for each of the {tones} tones.")
    theta, mirrored = into_window(np.column_stack([omega, *others]), model, support)
    is_plain = len(model._signal.parameters) == model.dimensions
    if is_plain and closest_pair(model, theta[None, :, : model.dimensions])[0] == 0:
        raise InputError("two frequencies are the same. Give distinct frequencies.")
    x, order = x.reshape(tones, model.width, -1), np.argsort(theta[:, 0], kind="stable")
    return theta[order], np.where(mirrored[:, None, None], x.conj(), x)[order].reshape(rows, -1)


def _as_array(values: ArrayLike, kind: type, name: str) -> np.ndarray:
    try:
        array: np.ndarray = np.array(values, dtype=kind, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Remove or replace those values.")
    return array
