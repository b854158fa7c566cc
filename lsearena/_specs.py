"""Specs: the text that names a plugin and its options. Nothing here runs any code."""

import ast
import functools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ._errors import InputError

# What names a plugin: text such as "music(window=8)", or the function itself.
PluginSpec = str | Callable[..., Any]

FILE_SUFFIXES = (".py", ".m")
_WORDS = {"true": True, "false": False, "none": None}
_SPEC = re.compile(
    r"(?P<target>.+?)(?P<options>\(\s*(?:[A-Za-z_]\w*\s*=.*|[^()/\\]*)\))?", re.DOTALL
)


@dataclass(frozen=True)
class Spec:
    """`name(options)`, alone for a registered plugin or after `path:` or `module:`."""

    name: str
    path: Path | None = None
    module: str | None = None
    written_options: str = ""
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.name + self.written_options

    def __str__(self) -> str:
        if self.path is None:
            return f"{self.module}:{self.label}" if self.module else self.label
        if self.path.suffix == ".m":
            return self.path.as_posix() + self.written_options
        return f"{self.path.as_posix()}:{self.label}"


def parse(text: Any) -> Spec:
    match = _SPEC.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise InputError(f'{text!r} is not a spec. Write one such as "music" or "my_file.py:f".')
    target, written = match["target"].strip(), match["options"] or ""
    spec = Spec(target, written_options=written, options=_options(written, text))
    if target.lower().endswith(FILE_SUFFIXES):
        path = Path(target).expanduser()
        return replace(spec, name=path.stem, path=path)
    source, _, name = target.rpartition(":")
    if source.lower().endswith(".py"):
        return replace(spec, name=name.strip(), path=Path(source).expanduser())
    if "(" in target:
        raise InputError(f"the spec '{text}' has unbalanced brackets. Write name(option=value).")
    return replace(spec, name=name.strip(), module=source or None)


def _options(written: str, spec: str) -> dict[str, Any]:
    fix = "Write name(option=value, ...), with numbers, quoted text or bare words as values."
    try:
        call = ast.parse("f" + (written or "()"), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        options = {str(word.arg): _literal(word.value) for word in call.keywords if word.arg}
        if len(options) != len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(f"cannot read the options of '{spec}'. {fix}") from None
    return options


def _literal(node: ast.expr) -> Any:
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


def label_of(spec: Any, *reserved: str) -> str:
    """A part's label, without loading it. No function of the user's gets a `reserved` one."""
    if callable(spec):
        label = name_of(spec)
    elif (parsed := parse(spec)).path or parsed.module:
        label = parsed.label
    else:
        return parsed.name.lower() + (parsed.written_options if parsed.options else "")
    return f"your own {label}" if label in reserved else label


def with_option(spec: Any, name: str, value: Any) -> Any:
    """A spec or a callable with one more option, or with another value for it."""
    if callable(spec):
        return functools.partial(spec, **{name: value})
    parsed = parse(spec)
    options = ", ".join(f"{key}={v!r}" for key, v in {**parsed.options, name: value}.items())
    return str(replace(parsed, written_options=f"({options})"))


def anchored(spec: Any, folder: Path) -> Any:
    """A file spec made absolute, by looking in `folder` first and the working folder second."""
    if callable(spec) or (parsed := parse(spec)).path is None:
        return spec
    beside = folder / parsed.path
    path = parsed.path if parsed.path.exists() and not beside.exists() else beside
    return str(replace(parsed, path=Path(os.path.abspath(path))))


def portable(spec: Spec) -> str:
    """The spec as results store it: a file is named from the root of its repository.

    Outside a repository it is named from the working folder.
    """
    if spec.path is None:
        return str(spec)
    path = Path(os.path.abspath(spec.path))
    root = next((folder for folder in path.parents if (folder / ".git").exists()), Path.cwd())
    if path.anchor == root.anchor:
        path = Path(os.path.relpath(path, root))
    return str(replace(spec, path=path))
