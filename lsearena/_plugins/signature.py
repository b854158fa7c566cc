"""Reading a plugin's signature: what it is handed, and which options it takes."""

import inspect
import types
import typing
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal

from .._errors import InputError, suggest
from .._specs import Spec
from .declare import Criterion, Declaration, Role

SIDE_INFORMATION = ("support", "noise_variance", "prior")
# A plugin may also have an option of one of these names, so it gets the model's value only where
# it has no other use for the parameter, and the model has something to say.
OF_THE_MODEL = ("positions", "shape", "sensing_matrix", "decays", "signal")
# Tells the Octave bridge which outputs to ask for: the names of the parameters past the frequency.
UNKNOWNS = "_unknowns"
TRUTH = ("samples", "snapshots", "tones", "frequencies", "amplitudes", "noise_variance", "support")
_LEADING: dict[Role, tuple[str, ...]] = {
    "estimator": ("y",),
    "bound": ("truth",),
    "metric": ("errors", "weights"),
    "signal": ("positions", "frequency"),
    "frequencies": ("rng", "k"),
    "amplitudes": ("rng", "shape"),
    "noise": ("rng", "shape"),
}
RESERVED: dict[Role, tuple[str, ...]] = {
    "estimator": (*SIDE_INFORMATION, "rng", "positions", "shape", "sensing_matrix", UNKNOWNS),
    "positions": ("grid", "rng"),
    "amplitudes": ("gaussian",),
    "frequencies": ("samples", "support", "min_separation"),
    "noise": ("positions", "signal"),
    "sensor": ("y", "scale", "rng", "samples", "real"),
}
_Parameter = inspect.Parameter


@dataclass(frozen=True, kw_only=True)
class Interface:
    """How to call a plugin.

    Attributes:
        handed: the reserved parameters that it declares.
        optional: those of them that have a default.
        k: the name of its parameter for the number of tones, if it has one.
        k_is_second: whether that parameter can be passed by position after the data.
        needs_k: whether that parameter has no default.
        told_k: whether it is given the number of tones. If not, it chooses the order.
        order_is_known: whether K may be used to pick the peaks of its spectrum.
        per_trial: whether a metric takes one trial.
        criterion: what an estimator declares that it computes.
    """

    role: Role
    batched: bool
    options: dict[str, Any]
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

    def k_arguments(self, tones: int | None) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments that tell the estimator K, if it is told."""
        if not self.told_k or self.k is None:
            return (), {}
        return ((tones,), {}) if self.k_is_second else ((), {self.k: tones})


def read_interface(
    function: Callable[..., Any],
    spec: Spec,
    declaration: Declaration,
    *,
    known_order: bool,
    insisted: Collection[str] = (),
) -> Interface:
    """What is `insisted` on is handed over, even if the estimator would have it withheld."""
    role = declaration.role
    plain_bound = role == "bound" and not declaration.batched
    leading = () if plain_bound else _LEADING.get(role, ())
    reserved = (*TRUTH, "positions", "decays") if plain_bound else RESERVED.get(role, ())
    reserved += ("y", "rng") * (plain_bound and declaration.from_trials)
    reserved += tuple(declaration.facts.get("ranges", ()))
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{spec.name} has no signature. Wrap it in a Python function.") from None
    positional = [p for p in parameters if p.kind <= _Parameter.POSITIONAL_OR_KEYWORD]
    if role == "estimator" and len(positional) < 2 and _takes_any_arguments(parameters):
        positional = [_Parameter(name, _Parameter.POSITIONAL_ONLY) for name in ("y", "k")]
        parameters = positional + [p for p in parameters if p.kind > _Parameter.VAR_POSITIONAL]
    per_trial = role == "metric" and _takes_a_trial(positional)
    leading = ("trial",) if per_trial else leading
    if len(positional) < len(leading):
        raise InputError(f"the {role} {spec.name} must take ({', '.join(leading)}, ...).")
    takes_any = any(p.kind == _Parameter.VAR_KEYWORD for p in parameters)
    variadic = (_Parameter.VAR_POSITIONAL, _Parameter.VAR_KEYWORD)
    rest = {p.name: p for p in parameters[len(leading) :] if p.kind not in variadic}
    taken = [
        rest.pop(name) for name in reserved if name in rest and not _is_option(rest[name], spec)
    ]
    for name in set(declaration.facts.get("ranges", ())) - {*leading, *(p.name for p in taken)}:
        raise InputError(f"{spec.name} declares a range for '{name}', and has no such parameter.")
    k = _order_parameter(positional, rest) if role == "estimator" else None
    if k:
        del rest[k.name]
    options = _check_options(spec, role, rest, takes_any)
    needs_k = k is not None and k.default is _Parameter.empty
    chooses = k is not None and k.default is None and options.get("order") is not None
    if declaration.withheld:
        known = {name: p.default for name, p in rest.items()} | options
        known["known_order"] = known_order
        wanted = {name: known[name] for name in inspect.signature(declaration.withheld).parameters}
        withheld = set(declaration.withheld(**wanted)).difference(insisted)
        taken = [parameter for parameter in taken if parameter.name not in withheld]
        chooses |= "k" in withheld
    return Interface(
        role=role,
        batched=declaration.batched,
        options=options,
        handed=tuple(p.name for p in taken),
        optional=tuple(p.name for p in taken if p.default is not _Parameter.empty),
        k=k.name if k else None,
        k_is_second=k is not None and positional[1:2] == [k],
        needs_k=needs_k or (k is not None and k.default is not None),
        told_k=k is not None and known_order and not chooses,
        order_is_known=known_order,
        per_trial=per_trial,
        criterion=declaration.criterion,
    )


def _is_option(parameter: _Parameter, spec: Spec) -> bool:
    has_a_value = parameter.default is not None and parameter.default is not _Parameter.empty
    written = parameter.name in map(str.lower, spec.options)
    return parameter.name in OF_THE_MODEL and (has_a_value or written)


def _takes_a_trial(positional: list[_Parameter]) -> bool:
    """As opposed to the errors and the weights, for which it needs two parameters."""
    return len(positional) == 1 or (len(positional) > 1 and positional[0].name == "trial")


def _takes_any_arguments(parameters: list[_Parameter]) -> bool:
    """As a decorator's wrapper does, which then stands for f(y, k)."""
    names = {parameter.name.lower() for parameter in parameters}
    return "k" not in names and any(p.kind == _Parameter.VAR_POSITIONAL for p in parameters)


def _order_parameter(
    positional: list[_Parameter], rest: dict[str, _Parameter]
) -> _Parameter | None:
    """The parameter called k, or else a required second one under any name."""
    if named := rest.get("k") or rest.get("K"):
        return named
    second = rest.get(positional[1].name) if len(positional) > 1 else None
    return second if second and second.default is _Parameter.empty else None


def _check_options(
    spec: Spec, role: Role, known: dict[str, _Parameter], takes_any: bool
) -> dict[str, Any]:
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


def _convert(value: Any, annotation: Any, where: str) -> Any:
    """Check a value against an annotation made of int, float, bool, None and Literal."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if is_union else (annotation,)
    words = [w for m in members if typing.get_origin(m) is Literal for w in typing.get_args(m)]
    kinds = [m for m in members if typing.get_origin(m) is not Literal]
    names = {int: "a whole number", float: "a number", bool: "true or false", type(None): "none"}
    if any(kind not in names for kind in kinds) or type(value) in kinds:
        return value
    if type(value) is int and float in kinds:
        return float(value)
    if type(value) is float and int in kinds and value.is_integer():
        return int(value)
    for word in words:
        if str(word).lower() == str(value).lower():
            return word
    expected = " or ".join([*map(str, words), *(names[kind] for kind in kinds)])
    raise InputError(f"{where} must be {expected}, not {value!r}.")
