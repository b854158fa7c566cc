"""Reading a plugin's signature: what it is handed, and which options it takes."""

import inspect
import types
import typing
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal

from .._errors import InputError, suggest
from .._specs import Options, Spec
from .declare import Criterion, Declaration, Role

SIDE_INFORMATION = ("support", "noise_variance", "prior")
# A plugin may also have an option of one of these names, so it gets the model's value only where
# it has no other use for the parameter, and the model has something to say.
OF_THE_MODEL = ("positions", "shape", "sensing_matrix", "decays", "signal")
# A private parameter that gets the names of a component's parameters past the frequency. With it,
# a bundled loader's function asks a program only for the outputs that will be scored.
UNKNOWNS = "_unknowns"
# What a bound may declare, unless it is batched.
TRUTH = ("samples", "snapshots", "tones", "frequencies", "amplitudes", "noise_variance", "support")
# The parameters that each role is passed by position, whatever it calls them.
_LEADING: dict[Role, tuple[str, ...]] = {
    "estimator": ("y",),
    "bound": ("truth",),
    "metric": ("errors", "weights"),
    "signal": ("positions", "frequency"),
    "frequencies": ("rng", "k"),
    "amplitudes": ("rng", "shape"),
    "noise": ("rng", "shape"),
}
# The names that each role is handed a value for, and so cannot use for options.
RESERVED: dict[Role, tuple[str, ...]] = {
    "estimator": (*SIDE_INFORMATION, "rng", "positions", "shape", "sensing_matrix", UNKNOWNS),
    "positions": ("grid", "rng"),
    "amplitudes": ("gaussian",),
    "frequencies": ("samples", "support", "min_separation"),
    "noise": ("positions", "signal"),
    "sensor": ("y", "scale", "rng", "samples", "real"),
}
_Parameter = inspect.Parameter
_VARIADIC = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)
# The types that an option's value is checked against, as messages name them.
_CHECKED_TYPES = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    type(None): "none",
}


@dataclass(frozen=True, kw_only=True)
class Interface:
    """How to call a plugin.

    Attributes:
        options: those that its spec sets, checked and converted.
        handed: the reserved parameters that it declares.
        optional: those of them that have a default.
        k: the name of its parameter for the number of tones, if it has one.
        k_is_second: whether that parameter can be passed by position after the data.
        needs_k: whether it cannot choose the order, as that parameter does not default to None.
        told_k: whether it is given the number of tones. If not, it chooses the order.
        order_is_known: whether K may be used to pick the peaks of its spectrum.
        per_trial: whether a metric takes one trial.
        criterion: what an estimator declares that it computes.
    """

    role: Role
    batched: bool
    options: Options
    handed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    k: str | None = None
    k_is_second: bool = False
    needs_k: bool = False
    told_k: bool = False
    order_is_known: bool = True
    per_trial: bool = False
    criterion: Criterion | None = None

    @property
    def claims_the_least_residual(self) -> bool:
        """Whether an estimator says that no K components fit the data better than its own."""
        return self.criterion == "least_squares" and self.told_k

    def k_arguments(
        self, tones: int | None
    ) -> tuple[tuple[int | None, ...], dict[str, int | None]]:
        """The positional and keyword arguments that tell the estimator K, if it is told."""
        if not self.told_k or self.k is None:
            return (), {}
        if self.k_is_second:
            return (tones,), {}
        return (), {self.k: tones}


def read_interface(
    function: Callable[..., Any],
    spec: Spec,
    declaration: Declaration,
    *,
    known_order: bool,
    insisted: Collection[str] = (),
) -> Interface:
    """Sort a function's parameters into the leading ones, the reserved ones, K and the options.

    What is `insisted` on is handed over, even if the estimator would have it withheld.
    """
    role = declaration.role
    parameters = _parameters_of(function, spec, role)
    positional = _positional(parameters)
    per_trial = role == "metric" and _takes_a_trial(positional)
    leading = ("trial",) if per_trial else _leading_names(declaration)
    if len(positional) < len(leading):
        raise InputError(f"the {role} {spec.name} must take ({', '.join(leading)}, ...).")

    # What is still in `rest` at the end are the options.
    rest = {p.name: p for p in parameters[len(leading) :] if p.kind not in _VARIADIC}
    handed: dict[str, _Parameter] = {}
    for name in _reserved_names(declaration):
        if name in rest and not _is_option(rest[name], spec):
            handed[name] = rest.pop(name)
    _check_ranges(spec, declaration, [*leading, *handed])
    k = _order_parameter(positional, rest) if role == "estimator" else None
    if k:
        del rest[k.name]
    takes_any = any(p.kind == _Parameter.VAR_KEYWORD for p in parameters)
    options = _check_options(spec, role, rest, takes_any)

    settings = {name: p.default for name, p in rest.items()} | options
    withheld = _withheld(declaration, settings | {"known_order": known_order}) - set(insisted)
    handed = {name: p for name, p in handed.items() if name not in withheld}
    needs_k = k is not None and k.default is not None
    chooses_order = "k" in withheld or (not needs_k and options.get("order") is not None)
    return Interface(
        role=role,
        batched=declaration.batched,
        options=options,
        handed=tuple(handed),
        optional=tuple(name for name, p in handed.items() if p.default is not _Parameter.empty),
        k=k.name if k else None,
        k_is_second=k is not None and positional[1:2] == [k],
        needs_k=needs_k,
        told_k=k is not None and known_order and not chooses_order,
        order_is_known=known_order,
        per_trial=per_trial,
        criterion=declaration.criterion,
    )


def _parameters_of(function: Callable[..., Any], spec: Spec, role: Role) -> list[_Parameter]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{spec.name} has no signature. Wrap it in a Python function.") from None
    is_wrapper = len(_positional(parameters)) < 2 and _takes_any_arguments(parameters)
    if role == "estimator" and is_wrapper:
        y_and_k = [_Parameter(name, _Parameter.POSITIONAL_ONLY) for name in ("y", "k")]
        return y_and_k + [p for p in parameters if p.kind > _Parameter.VAR_POSITIONAL]
    return parameters


def _positional(parameters: list[_Parameter]) -> list[_Parameter]:
    return [p for p in parameters if p.kind <= _Parameter.POSITIONAL_OR_KEYWORD]


def _is_plain_bound(declaration: Declaration) -> bool:
    return declaration.role == "bound" and not declaration.batched


def _leading_names(declaration: Declaration) -> tuple[str, ...]:
    return () if _is_plain_bound(declaration) else _LEADING.get(declaration.role, ())


def _reserved_names(declaration: Declaration) -> list[str]:
    if not _is_plain_bound(declaration):
        return [*RESERVED.get(declaration.role, ()), *declaration.facts.get("ranges", ())]
    names = [*TRUTH, "positions", "decays"]
    if declaration.from_trials:
        names += ["y", "rng"]
    return names


def _check_ranges(spec: Spec, declaration: Declaration, parameters: list[str]) -> None:
    """Each unknown that a signal declares must be one of its parameters."""
    for name in declaration.facts.get("ranges", ()):
        if name not in parameters:
            raise InputError(
                f"{spec.name} declares a range for '{name}', and has no such parameter."
            )


def _withheld(declaration: Declaration, settings: Options) -> set[str]:
    """What an estimator does not want to be told, with these settings."""
    if declaration.withheld is None:
        return set()
    names = inspect.signature(declaration.withheld).parameters
    return set(declaration.withheld(**{name: settings[name] for name in names}))


def _is_option(parameter: _Parameter, spec: Spec) -> bool:
    """Whether the plugin has its own use for a name that the model could fill."""
    has_a_value = parameter.default is not None and parameter.default is not _Parameter.empty
    written = parameter.name in map(str.lower, spec.options)
    return parameter.name in OF_THE_MODEL and (has_a_value or written)


def _takes_a_trial(positional: list[_Parameter]) -> bool:
    """Whether a metric takes a trial, and not the errors and the weights."""
    return len(positional) == 1 or (len(positional) > 1 and positional[0].name == "trial")


def _takes_any_arguments(parameters: list[_Parameter]) -> bool:
    """Whether it takes *arguments and no k, as a decorator's wrapper of f(y, k) does."""
    names = {parameter.name.lower() for parameter in parameters}
    return "k" not in names and any(p.kind == _Parameter.VAR_POSITIONAL for p in parameters)


def _order_parameter(
    positional: list[_Parameter], rest: dict[str, _Parameter]
) -> _Parameter | None:
    """The parameter called k, or else a required second one under any name."""
    named = rest.get("k") or rest.get("K")
    if named:
        return named
    second = rest.get(positional[1].name) if len(positional) > 1 else None
    return second if second and second.default is _Parameter.empty else None


def _check_options(
    spec: Spec, role: Role, known: dict[str, _Parameter], takes_any: bool
) -> Options:
    """The spec's options under their parameters' names. `takes_any` lets unknown ones pass."""
    options = {}
    for written, value in spec.options.items():
        name = written if written in known else written.lower()
        if name in known:
            options[name] = _convert(value, known[name].annotation, f"{name} in {spec.label}")
        elif takes_any:
            options[written] = value
        else:
            raise InputError(f"{spec.name} has no option '{written}'. {suggest(written, known)}")
    for name, parameter in known.items():
        if parameter.default is _Parameter.empty and name not in options:
            fix = "give the parameter a default"
            if role == "signal":
                fix = f"declare it as an unknown with @lsearena.signal({name}=(low, high))"
            raise InputError(
                f"{spec.name} needs a value for '{name}'. Write {spec.name}({name}=...), or {fix}."
            )
    return options


def _convert(value: object, annotation: object, where: str) -> object:
    """Check a value against an annotation made of int, float, bool, None and Literal."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if is_union else (annotation,)
    words = [w for m in members if typing.get_origin(m) is Literal for w in typing.get_args(m)]
    kinds = [m for m in members if typing.get_origin(m) is not Literal]
    if any(kind not in _CHECKED_TYPES for kind in kinds) or type(value) in kinds:
        return value
    if type(value) is int and float in kinds:
        return float(value)
    if type(value) is float and int in kinds and value.is_integer():
        return int(value)
    for word in words:
        if str(word).lower() == str(value).lower():
            return word
    expected = " or ".join([*map(str, words), *(_CHECKED_TYPES[kind] for kind in kinds)])
    raise InputError(f"{where} must be {expected}, not {value!r}.")
