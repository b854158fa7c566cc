"""What `lsearena list` prints."""

import inspect
import textwrap

from .._errors import InputError, suggest
from .._kit.catalogue import PluginInfo
from .._leaderboard.suite import SUITES
from .._model.scenario_file import bundled_names
from .._plugins.declare import ROLES, Declaration, declaration_of, plural
from .._plugins.registry import registry
from .._plugins.signature import SIDE_INFORMATION
from .._report.tables import Table

_PAGE_WIDTH = 100
_NOTATION = {
    "estimator": "It takes Y (M, T) and returns frequencies (K,) in rad/sample.",
    "bound": "Y (M, T) = A (M, K) X (K, T) + N, D = ∂A/∂ω, P⊥ projects off A, and ζ is the "
    "support's width.",
}


def print_overview(installed: list[PluginInfo]) -> None:
    """A table for each role, the bundled scenarios and suites, and what is wrong with a package."""
    clashes = []
    for role in ROLES:
        table = Table(plural(role).capitalize(), ["name", "options", "about"])
        of_role = [plugin for plugin in installed if plugin.role == role]
        for name in dict.fromkeys(plugin.name for plugin in of_role):
            first, *others = (plugin for plugin in of_role if plugin.name == name)
            table.rows.append([name, ", ".join(first.options), _summary(first)])
            if others:
                clashes.append(registry().clash(role, registry().matches(role, name)))
        table.show()
    print("Scenarios:", ", ".join(bundled_names()))
    print("Suites:", ", ".join(bundled_names(SUITES)))
    for provider, reason in registry().broken.items():
        print(f"unavailable: {provider}: {reason}")
    for clash in clashes:
        print(f"error: {clash}")


def _summary(plugin: PluginInfo) -> str:
    if plugin.role == "bound":
        declared = declaration_of(plugin.function, plugin.role)
        return f"{declared.quantity}; {declared.kind}; for {_holds_for(declared)}"
    return plugin.citation or plugin.description.partition("\n")[0]


def _holds_for(declared: Declaration) -> str:
    return declared.holds_for or "unstated cases"


def print_pages(installed: list[PluginInfo], name: str) -> None:
    """A full description of every plugin of this name, whatever its role."""
    pages = [_page(plugin) for plugin in installed if plugin.name.lower() == name.lower()]
    if not pages:
        names = {plugin.name for plugin in installed}
        raise InputError(f"no plugin is named '{name}'. {suggest(name, names)}")
    print("\n\n".join(dict.fromkeys(pages)))


def _page(plugin: PluginInfo) -> str:
    heading = f"{plugin.role} {plugin.name}"
    if plugin.options:
        options = (_as_in_a_spec(name, default) for name, default in plugin.options.items())
        heading += f"({', '.join(options)})"
    facts = "\n".join(
        textwrap.fill(f"{key}: {text}", _PAGE_WIDTH, subsequent_indent="  ", break_long_words=False)
        for key, text in _facts(plugin).items()
        if text
    )
    return "\n\n".join(part for part in (heading, plugin.description, facts) if part)


def _as_in_a_spec(option: str, default: object) -> str:
    return option if default is inspect.Parameter.empty else f"{option}={str(default).lower()}"


def _facts(plugin: PluginInfo) -> dict[str, str]:
    declared = declaration_of(plugin.function, plugin.role)
    facts = {"Shapes": _NOTATION.get(plugin.role, "")}
    if plugin.role == "bound":
        facts["Kind"] = f"{declared.kind}, for {_holds_for(declared)}"
    if plugin.role == "estimator":
        parameters = inspect.signature(plugin.function).parameters
        taken = [name for name in SIDE_INFORMATION if name in parameters]
        facts["Side information"] = ", ".join(taken)
    facts["Further models"] = ", ".join(sorted(declared.handles))
    facts["Source"] = plugin.citation
    facts["File"] = getattr(inspect.getmodule(plugin.function), "__file__", "")
    return facts
