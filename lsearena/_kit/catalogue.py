"""`lsearena.plugins`: what the installed packages register."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._errors import InputError, suggest
from .._plugins.declare import ROLES, Role, declaration_of
from .._plugins.registry import registry
from .._plugins.signature import RESERVED

# These take nothing but reserved names and options, so an option of theirs needs no default.
_WITH_REQUIRED_OPTIONS = ("positions", "sensor")


@dataclass(frozen=True, kw_only=True)
class PluginInfo:
    """An installed plugin, as `plugins` lists it.

    Attributes:
        name: what a spec calls it.
        role: its kind, such as "estimator", "bound" or "noise".
        options: the default of each option that a spec may set, by name. An option that must be
            set has `inspect.Parameter.empty`.
        citation: where the method was published, or an empty text.
        description: the function's docstring, whose first line is a summary.
        provider: the module that registers it, with its package in brackets.
        function: the function itself.
    """

    name: str
    role: Role
    options: dict[str, object] = field(hash=False)
    citation: str = field(repr=False)
    description: str = field(repr=False)
    provider: str
    function: Callable[..., Any] = field(repr=False)


def plugins(role: Role | None = None) -> list[PluginInfo]:
    """List the installed plugins, as `lsearena list` does.

    Args:
        role: only those of this kind: "estimator", "bound", "metric", "signal", "positions",
            "frequencies", "amplitudes", "noise" or "sensor".

    Returns:
        A `PluginInfo` for each, in that order of the roles and then by name. A name that two
        packages register appears twice, and a package that fails to import adds nothing.

    >>> music = next(each for each in plugins("estimator") if each.name == "music")
    >>> "window" in music.options
    True
    """
    if role is not None and role not in ROLES:
        raise InputError(f"unknown role {role!r}. {suggest(str(role), ROLES)}")
    installed = registry()
    return [
        PluginInfo(
            name=name,
            role=each_role,
            options=_options_of(function, each_role),
            citation=declaration_of(function, each_role).citation,
            description=inspect.getdoc(function) or "",
            provider=provider.name,
            function=function,
        )
        for each_role in (ROLES if role is None else [role])
        for name in installed.names(each_role)
        for function, provider in installed.matches(each_role, name)
    ]


def _options_of(function: Callable[..., Any], role: Role) -> dict[str, object]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function may have no signature
        return {}
    handed = ("k", *RESERVED.get(role, ()))
    return {
        name: parameter.default
        for name, parameter in parameters.items()
        if name not in handed
        and (parameter.default is not parameter.empty or role in _WITH_REQUIRED_OPTIONS)
    }
