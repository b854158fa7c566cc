"""The plugins that a model is made of, as the model sees them."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol, TypeGuard, get_args

from .._specs import PluginSpec
from .case import NO_NOISE

PartRole = Literal["signal", "positions", "frequencies", "amplitudes", "noise", "sensor"]
PART_ROLES: tuple[PartRole, ...] = get_args(PartRole)


class Part(Protocol):
    """A loaded plugin for one role. What it takes and returns depends on that role."""

    @property
    def label(self) -> str:
        """Its name with its options, as results and messages show it."""

    @property
    def facts(self) -> Mapping[str, Any]:
        """What its decorator declared."""

    @property
    def is_installed(self) -> bool:
        """Whether a package registers it, so that its label is a spec that loads it."""

    def takes(self, name: str) -> bool:
        """Whether it declares this reserved parameter."""

    def needs(self, name: str) -> bool:
        """Whether that parameter has no default."""

    def running(self) -> AbstractContextManager[Callable[..., Any]]:
        """Its function with its options. Whatever that raises becomes an `InputError`."""

    def make(self, *arguments: object, **offered: object) -> Any:
        """Call it once, with those of `offered` that it takes and that are not None."""

    def ask(self, fact: object, *arguments: object, **offered: object) -> Any:
        """A declared value, or a declared function's result for the options that it takes."""


Parts = Mapping[PartRole, Part]
LoadPart = Callable[[PluginSpec, PartRole], Part]


def is_spec(value: object) -> TypeGuard[PluginSpec]:
    """Whether a scenario's value names a plugin, as opposed to being absent or a list."""
    return isinstance(value, str) or callable(value)


def names_part(value: object) -> TypeGuard[PluginSpec]:
    """Whether it names one that there is code for, as there is not for the noise "none"."""
    return is_spec(value) and value != NO_NOISE
