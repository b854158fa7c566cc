"""Everything that a user's program may name, as one flat table."""

import dataclasses
import importlib
import inspect

import typer

import lsearena
from lsearena._cli import build_app
from lsearena._leaderboard.suite import SUITES
from lsearena._model.scenario_file import bundled_names
from lsearena._plugins.declare import ROLES
from lsearena._plugins.registry import Hooks, registry


def today():
    """By name: a function's parameters, or an empty list for anything else."""
    found = {}
    for module in map(importlib.import_module, ["lsearena", "lsearena.numerics"]):
        for name in module.__all__:
            found |= _described(f"{module.__name__}.{name}", getattr(module, name))
    for name, value in vars(importlib.import_module("lsearena.testing")).items():
        if not name.startswith("_") and getattr(value, "__module__", "") == "lsearena.testing":
            found |= _described(f"lsearena.testing.{name}", value)
    found |= {f"hook {name}": [] for name in dir(Hooks) if name.startswith("lsearena_")}
    found |= {f"key {name}": [] for name in lsearena.Scenario.model_fields}
    found |= {f"scenario {name}": [] for name in bundled_names()}
    found |= {f"suite {name}": [] for name in bundled_names(SUITES)}
    for role in ROLES:
        for name in registry().names(role):
            found[f"{role} {name}"] = _parameters(registry().find(role, name)[0])
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                found[f"command {name} {flag}"] = []
    return dict(sorted(found.items()))


def _described(name, value):
    if inspect.isfunction(value):
        return {name: _parameters(value)}
    found = {name: []}
    if not inspect.isclass(value):
        return found
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
        found |= {f"{name}.{field}": [] for field in fields if not field.startswith("_")}
    for member, content in vars(value).items():
        if not member.startswith(("_", "model_")):
            found[f"{name}.{member}"] = _parameters(content) if inspect.isfunction(content) else []
    return found


def _parameters(function):
    """A star marks one that must be named, and = one that has a default."""
    texts = []
    for each in inspect.signature(function).parameters.values():
        star = "*" if each.kind == each.KEYWORD_ONLY else ""
        is_optional = each.default is not each.empty or each.kind == each.VAR_KEYWORD
        texts.append(star + each.name + ("=" if is_optional else ""))
    return texts


def accepts_the_calls_of(parameters, older):
    """Whether every call that fitted the `older` parameters fits these."""
    positional = [each.rstrip("=") for each in parameters if not each.startswith("*")]
    older_positional = [each.rstrip("=") for each in older if not each.startswith("*")]
    required = {each.strip("*") for each in parameters if not each.endswith("=")}
    return (
        positional[: len(older_positional)] == older_positional
        and {each.strip("*=") for each in older} <= {each.strip("*=") for each in parameters}
        and required <= {each.strip("*") for each in older}
    )
