"""The decorators that describe a plugin function. They return the function itself."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar, get_args

from numpy.typing import ArrayLike

from .._errors import InputError, suggest
from .._model.amplitude_laws import Property, with_implied
from .._model.model import TRAITS
from .._model.parts import PartRole

Function = TypeVar("Function", bound=Callable[..., Any])
Role = Literal["estimator", "bound", "metric", PartRole]
Quantity = Literal["frequency", "amplitude"]
Kind = Literal["lower bound", "ceiling", "approximation"]
Criterion = Literal["least_squares", "posterior_mean"]
Better = Literal["lower", "higher", "zero"]
# Called with a Case, and those of `model` and the plugin's options that it declares.
Objection = Callable[..., str | None]
# Returns the names of what an estimator is not to be told.
Withheld = Callable[..., Iterable[str]]
# A function of a plugin's options, and of whatever its decorator names.
ArrayFunction = Callable[..., ArrayLike]
ROLES: tuple[Role, ...] = get_args(Role)
# These would name a variable of the results that means something else.
_NO_PARAMETER = ("amplitude", "circular", "tone", "positions", "decays", "frequencies")
_MISSPELT = 0.7  # a word that is this similar to a trait is taken for a slip


def plural(role: Role) -> str:
    return role.removesuffix("s") + "s"


class _Words(frozenset[str]):
    """A set that pickles alike in every process, as stored work is found by a pickle's digest."""

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return _Words, (sorted(self),)


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A decorator's arguments, which its docstring explains. A part's own are in `facts`."""

    role: Role
    name: str | None = None
    citation: str = ""
    batched: bool = False
    batch_size: int | None = None
    handles: frozenset[str] = frozenset()
    real_as_pairs: bool = False
    unsupported: Objection | None = None
    withheld: Withheld | None = None
    criterion: Criterion | None = None
    quantity: Quantity = "frequency"
    kind: Kind = "approximation"
    holds_for: str = ""
    bayesian: bool = False
    matched: bool = False
    in_angles: bool = False
    from_trials: bool = False
    outside: Objection | None = None
    units: str = ""
    title: str = ""
    better: Better | None = None
    squared: bool = False
    robust: bool = False
    standard_error: ArrayFunction | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)


def declaration_of(function: Callable[..., Any], role: Role) -> Declaration:
    """What a decorator said of the function (or of the one inside a partial), or the defaults."""
    for candidate in (function, getattr(function, "func", None)):
        found = getattr(candidate, "_lsearena", None)
        if isinstance(found, Declaration):
            return found
    return Declaration(role=role)


def _decorate(name: str | Function | None, **fields: Any) -> Any:
    """The decorator for these fields of a `Declaration`.

    A decorator that is used without brackets gets the function as its `name`.
    """

    def attach(function: Function) -> Function:
        declaration = Declaration(name=None if callable(name) else name, **fields)
        function._lsearena = declaration  # type: ignore[attr-defined]
        return function

    return attach(name) if callable(name) else attach


def _check_word(key: str, word: str | None, allowed: object) -> None:
    """`allowed` is a Literal type."""
    if word not in (None, *get_args(allowed)):
        raise InputError(f"unknown {key} '{word}'. {suggest(str(word), get_args(allowed))}")


def _handled(handles: Iterable[str]) -> frozenset[str]:
    """A word that is near no trait is taken for the name of a signal."""
    words = frozenset([handles] if isinstance(handles, str) else map(str, handles))
    for word in words.difference(TRAITS):
        if difflib.get_close_matches(word.lower(), TRAITS, cutoff=_MISSPELT):
            raise InputError(f"handles has the unknown model '{word}'. {suggest(word, TRAITS)}")
    return _Words(words)


def estimator(
    name: str | None = None,
    *,
    citation: str = "",
    batched: bool = False,
    unsupported: Objection | None = None,
    handles: Iterable[str] = (),
    real_as_pairs: bool = False,
    batch_size: int | None = None,
    withheld: Withheld | None = None,
    criterion: Criterion | None = None,
) -> Callable[[Function], Function]:
    """Describe an estimator, `f(y, k) -> frequencies`.

    Args:
        name: its label; the function's name by default.
        citation: where the method was published.
        batched: hand it a `Batch` in place of y, and expect one row per trial.
        unsupported: `f(case)` returns why the estimator cannot run on a `Case`, or None. It
            may also declare `model` and any of the estimator's options.
        handles: the models beyond the standard one that it is written for, from "positions",
            "planar", "real", "trend", "damped", "quantised", "compressive", "underdetermined",
            and "signal" or one signal's name. Once installed, it runs on no others.
        real_as_pairs: on real data, ask it for 2K complex tones and join each pair ±ω.
        batch_size: the most trials that a batched estimator is handed at once.
        withheld: returns which of "k" and "noise_variance" a run must leave at their default of
            None. It may declare `known_order` and any of the estimator's options.
        criterion: "least_squares" if it seeks the least residual, or "posterior_mean" if it
            computes that. Either says that it fails only where the likelihood misleads, which
            reports rely on when they judge its rare outliers.
    """
    _check_word("criterion", criterion, Criterion)
    if batch_size is not None and not (batched and isinstance(batch_size, int) and batch_size > 0):
        raise InputError("batch_size must be a positive whole number, and needs batched=True.")
    handled = _handled(handles)
    if real_as_pairs:
        handled = _Words(handled | {"real", "trend"})
    return _decorate(
        name,
        role="estimator",
        citation=citation,
        batched=batched,
        unsupported=unsupported,
        handles=handled,
        real_as_pairs=real_as_pairs,
        batch_size=batch_size,
        withheld=withheld,
        criterion=criterion,
    )


def bound(
    name: str | None = None,
    *,
    citation: str = "",
    batched: bool = False,
    unsupported: Objection | None = None,
    quantity: Quantity = "frequency",
    kind: Kind = "approximation",
    holds_for: str = "",
    bayesian: bool = False,
    outside: Objection | None = None,
    handles: Iterable[str] = (),
    matched: bool = False,
    in_angles: bool = False,
    from_trials: bool = False,
) -> Callable[[Function], Function]:
    """Describe a bound: a function that returns a mean squared error.

    A plain bound declares any of `samples`, `snapshots`, `tones`, `frequencies`, `amplitudes`,
    `noise_variance`, `support`, `positions` and `decays`. A batched one takes a `Truth` and puts
    the trial index first. Either returns the mean over the tones or a value for each, and may
    bound other parameters too, as in `{"frequency": ..., "decay": ...}`.

    Args:
        name, citation, batched, unsupported, handles: as for `estimator`.
        quantity: the error that it speaks of.
        kind: what reports call it where its assumptions hold.
        holds_for: a phrase such as "unbiased estimators".
        bayesian: whether it averages over random frequencies.
        outside: like `unsupported`, but the bound is still drawn, marked as outside its
            assumptions for that reason. The default is `case.mismatch`.
        matched: whether it reads `truth.matched_model`. It then holds under any mismatch that
            has such a model, and is not applicable under the others.
        in_angles: whether it returns rad² of the angle itself where `case.in_angles`, and checks
            `case.uniform_in` itself. Otherwise each tone's value is converted by the Jacobian.
        from_trials: whether it reads each trial's data, so that only its mean is a bound. A plain
            one may then declare `y` and `rng`, and a batched one reads `truth.y` and `truth.rngs`.
    """
    _check_word("quantity", quantity, Quantity)
    _check_word("kind", kind, Kind)
    return _decorate(
        name,
        role="bound",
        citation=citation,
        batched=batched,
        unsupported=unsupported,
        quantity=quantity,
        kind=kind,
        holds_for=holds_for,
        bayesian=bayesian,
        outside=outside,
        handles=_handled(handles),
        matched=matched,
        in_angles=in_angles,
        from_trials=from_trials,
    )


def metric(
    name: str | None = None,
    *,
    units: str = "",
    citation: str = "",
    title: str = "",
    better: Better | None = None,
    squared: bool = False,
    standard_error: ArrayFunction | None = None,
    robust: bool = False,
) -> Callable[[Function], Function]:
    """Describe a metric, which becomes a variable of the results. It has one of two forms.

    `f(trial)` gets a `Trial` and returns a number, whose mean over the trials is the metric.
    None leaves the trial out, and `(number, weight)` makes the mean a weighted one.

    `f(errors, weights)` gets one cell's signed errors in the scenario's `error_unit`, of shape
    (n, K) or in several dimensions (n, K, d). `weights`, shape (n,), are 1 except under importance
    sampling. It returns one number, or one per tone.

    Args:
        units: for figures and tables. "error" stands for the scenario's `error_unit`.
        title: its name in figures and tables.
        better: the direction that the gate lets pass. With none, any change fails.
        squared: whether it is a mean square, to be drawn as a root or in dB as the MSE is.
        standard_error: for the second form, a function with the same parameters. By default
            the trials are resampled.
        robust: whether rare outliers cannot move it, as with a median. Reports then never mark
            it as resting on too few trials.
    """
    _check_word("better", better, Better)
    return _decorate(
        name,
        role="metric",
        units=units,
        citation=citation,
        title=title,
        better=better,
        squared=squared,
        robust=robust,
        standard_error=standard_error,
    )


def noise(
    name: str | None = None,
    *,
    citation: str = "",
    covariance: ArrayFunction | None = None,
    information: Callable[..., float] | float | None = None,
) -> Callable[[Function], Function]:
    """Describe a noise model, `f(rng, shape)`: complex, unit variance, shape (trials, M, T).

    It may declare `positions`, and `signal` for noise that depends on it.
    Real data get √2 times its real part, or itself if it is real.
    `crb_matched` needs it to be circular, and independent between snapshots and of the signal.
    It also needs one of these, and either may declare the noise's options:

    Args:
        covariance: for Gaussian noise, `f(positions)` returns its M × M covariance.
        information: for independent samples, their Fisher information about the mean as a
            multiple of Gaussian noise's, so at least 1. A function may declare `real`.
    """
    facts = {"covariance": covariance, "information": information}
    return _decorate(name, role="noise", citation=citation, facts=facts)


def signal(
    name: str | None = None,
    *,
    citation: str = "",
    powers: ArrayFunction | None = None,
    **ranges: tuple[float, float] | Callable[..., tuple[float, float]],
) -> Callable[[Function], Function]:
    """Describe a signal, `f(positions, frequency, ...)`: one component's value at each position.

    It may return L columns instead, each with an amplitude of its own, along a last axis.

    Args:
        powers: a function of the options that returns the L columns' relative powers.
        ranges: `(low, high)` for each further unknown of the function, or a function of `real`
            and the options that returns it. One for `frequency` is the widest support.
    """
    for parameter in ranges:
        if parameter in _NO_PARAMETER:
            raise InputError(f"'{parameter}' cannot name a signal's parameter. Rename it.")
    facts = {"ranges": ranges, "powers": powers}
    return _decorate(name, role="signal", citation=citation, facts=facts)


def positions(name: str | None = None, *, citation: str = "") -> Callable[[Function], Function]:
    """Describe a function that returns positions, of shape (M,) or (M, d).

    It may declare `grid`, the positions that `samples` or `shape` give. If it declares `rng`,
    it is called for each trial.
    """
    return _decorate(name, role="positions", citation=citation)


def frequencies(name: str | None = None, *, citation: str = "") -> Callable[[Function], Function]:
    """Describe a law of the frequencies, `f(rng, k)`: k of them in rad/sample, in any order.

    It may declare `samples`, `support` and `min_separation`.
    """
    return _decorate(name, role="frequencies", citation=citation)


def amplitudes(
    name: str | None = None,
    *,
    citation: str = "",
    per_trial: bool = True,
    power: Callable[..., float] | float | None = None,
    properties: Iterable[Property] = (),
) -> Callable[[Function], Function]:
    """Describe a law of the amplitudes, `f(rng, shape)`, with shape (trials, K, T).

    It may declare `gaussian`, CN(0, 1) draws of that shape with the scenario's `correlation`.
    Without `per_trial`, it is drawn only as often as the frequencies are. The SNR refers to its
    mean `power`, which may be a function of its options. If none is declared, it must be 1.

    Args:
        properties: what bounds may assume of it. "uniform_phase" says that turning any one row
            by a phase leaves the law as it is. "gaussian" says that X is those CN(0, 1) draws.
            "isotropic_rows" and "isotropic_entries" say that the rows, or the entries, are
            independent, alike and uniform in direction. "fixed_norm" adds that all have one norm.
    """
    facts = {"per_trial": per_trial, "power": power, "properties": _Words(with_implied(properties))}
    return _decorate(name, role="amplitudes", citation=citation, facts=facts)


def sensor(
    name: str | None = None,
    *,
    citation: str = "",
    information: ArrayFunction | None = None,
    noise_after: Callable[..., bool] | bool = False,
) -> Callable[[Function], Function]:
    """Describe a sensor, which is of one of two kinds.

    A quantiser declares `y`, an array of real numbers, and returns each one changed. It may
    declare `scale`, their nominal root mean square. Any other sensor returns a matrix with M
    columns, and may declare `rng`, `samples` and `real`.

    Args:
        information: for a quantiser's CRB, `f(mean, deviation)` returns the share of the Fisher
            information about a Gaussian's mean that it keeps. It may declare `scale` and options.
        noise_after: whether the noise is added after the matrix, or a function of the options.
    """
    facts = {"information": information, "noise_after": noise_after}
    return _decorate(name, role="sensor", citation=citation, facts=facts)
