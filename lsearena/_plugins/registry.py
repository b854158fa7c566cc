"""The pluggy hooks, and the plugins that installed packages register through them."""

import difflib
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

import pluggy

from .._errors import InputError, one_line, suggest
from .._specs import Options, name_of
from .declare import ROLES, Role, plural

hookimpl = pluggy.HookimplMarker("lsearena")
_hookspec = pluggy.HookspecMarker("lsearena")
Function = Callable[..., Any]
Functions = list[Function]
Reader = Callable[[Path], Any]
Loader = Callable[[Path, Options], Function]
_MISSPELT = 0.75  # a name that is this similar to a registered one is taken for a slip


class Hooks(Protocol):
    """What a package's module may define."""

    @_hookspec
    def lsearena_estimators(self) -> Functions:
        """Return a list of estimators."""

    @_hookspec
    def lsearena_bounds(self) -> Functions:
        """Return a list of bounds."""

    @_hookspec
    def lsearena_metrics(self) -> Functions:
        """Return a list of metrics."""

    @_hookspec
    def lsearena_noises(self) -> Functions:
        """Return a list of noise models."""

    @_hookspec
    def lsearena_signals(self) -> Functions:
        """Return a list of signals."""

    @_hookspec
    def lsearena_positions(self) -> Functions:
        """Return a list of functions that place the samples."""

    @_hookspec
    def lsearena_frequencies(self) -> Functions:
        """Return a list of laws of the frequencies."""

    @_hookspec
    def lsearena_amplitudes(self) -> Functions:
        """Return a list of laws of the amplitudes."""

    @_hookspec
    def lsearena_sensors(self) -> Functions:
        """Return a list of sensors."""

    @_hookspec
    def lsearena_formats(self) -> dict[str, Reader]:
        """Return a dictionary from a file's suffix to a function that reads such a recording."""

    @_hookspec
    def lsearena_loaders(self) -> dict[str, Loader]:
        """Return a dictionary from a file's suffix to a function that loads such an estimator."""


@dataclass(frozen=True)
class Provider:
    """An installed package's module, and what it registers.

    Attributes:
        name: the module's and the package's, as in "module (package)".
        functions: its plugins, by role.
        formats, loaders: its functions for files, by suffix.
        yielding: those of its functions that come from a hook marked `trylast`. They give way to
            another package's of the same name, so a new bundled plugin breaks no such package.
    """

    name: str
    version: str
    functions: dict[Role, Functions] = field(default_factory=dict)
    formats: dict[str, Reader] = field(default_factory=dict)
    loaders: dict[str, Loader] = field(default_factory=dict)
    yielding: Functions = field(default_factory=list)


Match = tuple[Function, Provider]


@dataclass
class Registry:
    """All that is installed. `broken` says why each provider that did not load failed."""

    providers: list[Provider] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)

    def _all(self, role: Role) -> list[Match]:
        return [(f, each) for each in self.providers for f in each.functions.get(role, ())]

    def names(self, role: Role) -> list[str]:
        return sorted({name_of(function) for function, _ in self._all(role)})

    def matches(self, role: Role, name: str) -> list[Match]:
        """The plugins that claim this name. More than one is a clash."""
        named = [match for match in self._all(role) if name_of(match[0]).lower() == name.lower()]
        return _prevailing(named)

    def find(self, role: Role, name: str) -> Match:
        matches = self.matches(role, name)
        if len(matches) > 1:
            raise InputError(self.clash(role, matches))
        if not matches:
            message = f"unknown {role} '{name}'. {suggest(name, self.names(role))}"
            if not difflib.get_close_matches(name.lower(), self.names(role), cutoff=_MISSPELT):
                message += self.note_on_broken()
            raise InputError(message)
        return matches[0]

    def reader_for(self, suffix: str) -> Reader | None:
        matches = [(p.formats[suffix], p) for p in self.providers if suffix in p.formats]
        return _only(matches, f"the format {suffix}")

    def loader_for(self, suffix: str) -> Loader | None:
        matches = [(p.loaders[suffix], p) for p in self.providers if suffix in p.loaders]
        return _only(matches, f"a loader for {suffix}")

    def note_on_broken(self) -> str:
        """Sentences to append to a message about something that was not found."""
        return "".join(
            f" The plugin {provider} is unavailable ({reason})."
            for provider, reason in self.broken.items()
        )

    @staticmethod
    def clash(role: Role, matches: list[Match]) -> str:
        providers = " and ".join(provider.name for _, provider in matches)
        return (
            f"the {role} '{name_of(matches[0][0])}' is registered by both {providers}. "
            "Rename or uninstall one."
        )


def _prevailing(matches: list[Match]) -> list[Match]:
    """Without those that give way, unless all of them do."""
    return [(f, provider) for f, provider in matches if f not in provider.yielding] or matches


def _only(matches: list[Match], subject: str) -> Function | None:
    """The one function for a suffix, if there is any."""
    matches = _prevailing(matches)
    if len(matches) > 1:
        names = " and ".join(provider.name for _, provider in matches)
        raise InputError(f"{subject} is registered by both {names}. Uninstall one.")
    return matches[0][0] if matches else None


def discover(points: Iterable[metadata.EntryPoint]) -> Registry:
    """Load entry points one by one, so that a broken one stops nothing else."""
    found = Registry()
    for point in sorted(points, key=lambda each: each.value):
        package = point.dist.name if point.dist else point.name
        provider = Provider(f"{point.value} ({package})", point.dist.version if point.dist else "")
        try:
            _fill(provider, _hooks_of(point))
        except (Exception, SystemExit) as error:
            found.broken[provider.name] = one_line(error)
        else:
            found.providers.append(provider)
    return found


def _hooks_of(point: metadata.EntryPoint) -> pluggy.HookRelay:
    manager = pluggy.PluginManager("lsearena")
    manager.add_hookspecs(Hooks)
    module = point.load()
    manager.register(module, name=point.value)
    manager.check_pending()
    if not manager.get_hookcallers(module):
        raise TypeError("it has no hook. Mark lsearena_estimators() with @lsearena.hookimpl")
    return manager.hook


def _fill(provider: Provider, hooks: pluggy.HookRelay) -> None:
    for role in ROLES:
        provider.functions[role] = _listed(getattr(hooks, f"lsearena_{plural(role)}"), provider)
    provider.formats.update(_by_suffix(hooks.lsearena_formats, provider))
    provider.loaders.update(_by_suffix(hooks.lsearena_loaders, provider))


def _listed(hook: pluggy.HookCaller, provider: Provider) -> Functions:
    """Call a hook that returns a list, and note in `provider` what gives way."""
    functions: Functions = []
    for implementation in hook.get_hookimpls():
        result = implementation.function()
        if result is None:
            continue
        if not isinstance(result, list | tuple) or not all(map(callable, result)):
            raise TypeError(f"{hook.name}() must return a list of functions")
        functions += result
        if implementation.trylast:
            provider.yielding.extend(result)
    return functions


def _by_suffix(hook: pluggy.HookCaller, provider: Provider) -> dict[str, Function]:
    """The same for a hook that returns a dictionary. Its keys get the form ".abc"."""
    functions: dict[str, Function] = {}
    for implementation in hook.get_hookimpls():
        result = implementation.function()
        if result is None:
            continue
        if not isinstance(result, dict) or not all(map(callable, result.values())):
            raise TypeError(f"{hook.name}() must return a dictionary of functions")
        functions |= {f".{suffix.lower().lstrip('.')}": each for suffix, each in result.items()}
        if implementation.trylast:
            provider.yielding.extend(result.values())
    return functions


@functools.cache
def registry() -> Registry:
    return discover(metadata.entry_points(group="lsearena"))
