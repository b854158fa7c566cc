"""The pluggy hooks, and the plugins that installed packages register through them."""

import difflib
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy

from .._errors import InputError, one_line, suggest
from .._specs import name_of
from .declare import ROLES, Role, plural

hookimpl = pluggy.HookimplMarker("lsearena")
_hookspec = pluggy.HookspecMarker("lsearena")
Functions = list[Callable[..., Any]]
Reader = Callable[[Path], Any]


class Hooks:
    @_hookspec
    def lsearena_estimators(self) -> Any:
        """Return a list of estimators."""

    @_hookspec
    def lsearena_bounds(self) -> Any:
        """Return a list of bounds."""

    @_hookspec
    def lsearena_metrics(self) -> Any:
        """Return a list of metrics."""

    @_hookspec
    def lsearena_noises(self) -> Any:
        """Return a list of noise models."""

    @_hookspec
    def lsearena_signals(self) -> Any:
        """Return a list of signals."""

    @_hookspec
    def lsearena_positions(self) -> Any:
        """Return a list of functions that place the samples."""

    @_hookspec
    def lsearena_frequencies(self) -> Any:
        """Return a list of laws of the frequencies."""

    @_hookspec
    def lsearena_amplitudes(self) -> Any:
        """Return a list of laws of the amplitudes."""

    @_hookspec
    def lsearena_sensors(self) -> Any:
        """Return a list of sensors."""

    @_hookspec
    def lsearena_formats(self) -> Any:
        """Return a dictionary from a file's suffix to a function that reads such a recording."""


@dataclass(frozen=True)
class Provider:
    """An installed package's module, and the functions that it registers.

    Those that `yield_name` come from a hook marked `trylast`, and give way to another package's
    of the same name. So a new bundled plugin breaks no package that had its name first.
    """

    name: str
    version: str
    functions: dict[Role, Functions]
    yield_name: Functions
    formats: dict[str, Reader]


Match = tuple[Callable[..., Any], Provider]


@dataclass
class Registry:
    providers: list[Provider] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)  # the reason, by provider

    def _all(self, role: Role) -> list[Match]:
        return [(f, each) for each in self.providers for f in each.functions.get(role, ())]

    def names(self, role: Role) -> list[str]:
        return sorted({name_of(function) for function, _ in self._all(role)})

    def matches(self, role: Role, name: str) -> list[Match]:
        named = [match for match in self._all(role) if name_of(match[0]).lower() == name.lower()]
        return [(f, provider) for f, provider in named if f not in provider.yield_name] or named

    def find(self, role: Role, name: str) -> Match:
        matches = self.matches(role, name)
        if len(matches) > 1:
            raise InputError(self.clash(role, matches))
        if not matches:
            message = f"unknown {role} '{name}'. {suggest(name, self.names(role))}"
            if not difflib.get_close_matches(name.lower(), self.names(role), cutoff=0.75):
                for provider, reason in self.broken.items():
                    message += f" The plugin {provider} is unavailable ({reason})."
            raise InputError(message)
        return matches[0]

    def reader_for(self, suffix: str) -> Reader | None:
        providers = [each for each in self.providers if suffix in each.formats]
        if len(providers) > 1:
            names = " and ".join(provider.name for provider in providers)
            raise InputError(f"the format {suffix} is registered by both {names}. Uninstall one.")
        return providers[0].formats[suffix] if providers else None

    @staticmethod
    def clash(role: Role, matches: list[Match]) -> str:
        providers = " and ".join(provider.name for _, provider in matches)
        return (
            f"the {role} '{name_of(matches[0][0])}' is registered by both {providers}. "
            "Rename or uninstall one."
        )


def discover(points: Iterable[metadata.EntryPoint]) -> Registry:
    """Load entry points one by one, so that a broken one stops nothing else."""
    found = Registry()
    for point in sorted(points, key=lambda each: each.value):
        package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
        provider = f"{point.value} ({package})"
        try:
            found.providers.append(Provider(provider, version, *_call_hooks(point)))
        except (Exception, SystemExit) as error:
            found.broken[provider] = one_line(error)
    return found


def _call_hooks(
    point: metadata.EntryPoint,
) -> tuple[dict[Role, Functions], Functions, dict[str, Reader]]:
    manager = pluggy.PluginManager("lsearena")
    manager.add_hookspecs(Hooks)
    plugin = point.load()
    manager.register(plugin, name=point.value)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise TypeError("it has no hook. Mark lsearena_estimators() with @lsearena.hookimpl")
    functions: dict[Role, Functions] = {role: [] for role in ROLES}
    yielding: Functions = []
    for role in ROLES:
        for hook in getattr(manager.hook, f"lsearena_{plural(role)}").get_hookimpls():
            if (result := hook.function()) is None:
                continue
            if not isinstance(result, list | tuple) or not all(map(callable, result)):
                raise TypeError(f"lsearena_{plural(role)}() must return a list of functions")
            functions[role] += result
            yielding += result if hook.trylast else []
    formats: dict[str, Reader] = {}
    for result in manager.hook.lsearena_formats():
        if not isinstance(result, dict) or not all(map(callable, result.values())):
            raise TypeError("lsearena_formats() must return a dictionary of functions")
        formats |= {f".{suffix.lower().lstrip('.')}": read for suffix, read in result.items()}
    return functions, yielding, formats


@functools.cache
def registry() -> Registry:
    return discover(metadata.entry_points(group="lsearena"))
