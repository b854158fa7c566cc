"""Specs: the text that names a plugin and its options. Nothing here runs any code."""

import ast
import functools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ._errors import InputError

# What names a plugin: text such as "music(window=8)", or the function itself.
PluginSpec = str | Callable[..., Any]
_Given = TypeVar("_Given", bound=PluginSpec)
# An option's value is whatever literal the user wrote.
Options = dict[str, Any]

_PYTHON = ".py"
_WORDS = {"true": True, "false": False, "none": None}
_SPEC = re.compile(
    r"(?P<target>.+?)(?P<options>\(\s*(?:[A-Za-z_]\w*\s*=.*|[^()/\\]*)\))?", re.DOTALL
)
# A path that ends in a suffix. A colon after its last folder would make it `module:Class.method`.
_FILE = re.compile(r"(.*[/\\])?[^:/\\]+\.[A-Za-z]\w*", re.DOTALL)


@dataclass(frozen=True)
class Spec:
    """`name(options)`, alone for a registered plugin or after `path:` or `module:`.

    A file that is not Python holds one plugin, and is written as `path(options)`.
    """

    name: str
    path: Path | None = None
    module: str | None = None
    written_options: str = ""
    options: Options = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name + self.written_options

    @property
    def needs_loader(self) -> bool:
        """Whether it names a file that is not Python."""
        return self.path is not None and self.path.suffix.lower() != _PYTHON

    @property
    def as_registered(self) -> "Spec | None":
        """The other reading of text such as `acme.method`, as a registered name with a dot."""
        if self.path and self.needs_loader and len(self.path.parts) == 1:
            return replace(self, name=self.path.name, path=None)
        return None

    def __str__(self) -> str:
        if self.path is None:
            return f"{self.module}:{self.label}" if self.module else self.label
        if self.needs_loader:
            return self.path.as_posix() + self.written_options
        return f"{self.path.as_posix()}:{self.label}"


def parse(text: object) -> Spec:
    """Read a spec by its form alone, without looking at any file or installed package."""
    match = _SPEC.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise InputError(f'{text!r} is not a spec. Write a name, or one such as "my_file.py:f".')
    target = match["target"].strip()
    written = match["options"] or ""
    spec = Spec(target, written_options=written, options=_options(written, str(text)))
    if target.lower().endswith(_PYTHON) or _is_another_file(target):
        path = Path(target).expanduser()
        return replace(spec, name=path.stem, path=path)
    source, _, name = target.rpartition(":")
    if source.lower().endswith(_PYTHON):
        return replace(spec, name=name.strip(), path=Path(source).expanduser())
    if "(" in target:
        raise InputError(f"the spec '{text}' has unbalanced brackets. Write name(option=value).")
    return replace(spec, name=name.strip(), module=source or None)


def _is_another_file(target: str) -> bool:
    """An unclosed bracket in the last part, as in `f(output=a.b`, is a slip and not a file."""
    name = Path(target).name
    return bool(_FILE.fullmatch(target)) and name.count("(") == name.count(")")


def _options(written: str, spec: str) -> Options:
    try:
        call = ast.parse("f" + (written or "()"), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        options = {str(word.arg): _literal(word.value) for word in call.keywords if word.arg}
        if len(options) != len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the options of '{spec}'. Write name(option=value, ...), with numbers, "
            "quoted text or bare words as values."
        ) from None
    return options


def _literal(node: ast.expr) -> object:
    """A Python literal's value. A bare word, with dots or without, stands for its own text."""
    if isinstance(node, ast.Name):
        return _WORDS.get(node.id.lower(), node.id)
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name | ast.Attribute):
        return f"{_literal(node.value)}.{node.attr}"
    if isinstance(node, ast.List):
        return list(map(_literal, node.elts))
    return ast.literal_eval(node)


def name_of(function: Callable[..., Any]) -> str:
    """The name that a decorator gave a function (or the one inside a partial), or its own."""
    inner = getattr(function, "func", function)
    declaration = getattr(function, "_lsearena", None) or getattr(inner, "_lsearena", None)
    own = getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__))
    return getattr(declaration, "name", None) or own


def label_of(spec: PluginSpec, *reserved: str) -> str:
    """A part's label, without loading it. No function of the user's gets a `reserved` one."""
    if callable(spec):
        label = name_of(spec)
    else:
        parsed = parse(spec)
        parsed = parsed.as_registered or parsed  # no part comes from a loader
        if not (parsed.path or parsed.module):
            return parsed.name.lower() + (parsed.written_options if parsed.options else "")
        label = parsed.label
    return f"your own {label}" if label in reserved else label


def with_option(spec: PluginSpec, name: str, value: object) -> PluginSpec:
    """A spec or a callable with one more option, or with another value for it."""
    if callable(spec):
        return functools.partial(spec, **{name: value})
    parsed = parse(spec)
    options = parsed.options | {name: value}
    written = ", ".join(f"{key}={each!r}" for key, each in options.items())
    return str(replace(parsed, written_options=f"({written})"))


def anchored(spec: _Given, folder: Path) -> _Given | str:
    """A file spec made absolute, by looking in `folder` first and the working folder second."""
    if callable(spec):
        return spec
    parsed = parse(spec)
    if parsed.path is None:
        return spec
    found = [path for path in (folder / parsed.path, parsed.path) if path.exists()]
    if not found and parsed.as_registered:
        return spec
    path = found[0] if found else folder / parsed.path
    return str(replace(parsed, path=Path(os.path.abspath(path))))


def portable(spec: Spec) -> str:
    """The spec as results store it: a file is named from the root of its repository.

    Outside a repository it is named from the working folder.
    """
    if spec.path is None or (spec.as_registered and not spec.path.exists()):
        return str(spec)
    path = Path(os.path.abspath(spec.path))
    root = next((folder for folder in path.parents if (folder / ".git").exists()), Path.cwd())
    if path.anchor == root.anchor:
        path = Path(os.path.relpath(path, root))
    return str(replace(spec, path=path))
