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
    r"""
    (?P<target> .+? )               # a name, perhaps after a path or a module
    (?P<options>
        \( \s*
        (?: [A-Za-z_]\w* \s* = .*   # an option's name and =, after which anything may follow
          | [^()/\\]*               # or plain text, so that a folder's brackets are not options
        )
        \)
    )?
    """,
    re.DOTALL | re.VERBOSE,
)
# A path that ends in a suffix, such as `methods/mine.m`.
_FILE = re.compile(
    r"""
    ( .* [/\\] )?     # the folders
    [^:/\\]+          # the stem, where a colon would make it `module:Class.method`
    \. [A-Za-z]\w*    # the suffix
    """,
    re.DOTALL | re.VERBOSE,
)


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
    def may_be_registered(self) -> bool:
        """Whether its file's name, such as `acme.method`, could be a registered name with a dot."""
        return self.path is not None and self.needs_loader and len(self.path.parts) == 1

    def as_registered(self) -> "Spec":
        """The spec with such a file's name read as a registered name. Any other is unchanged."""
        if self.path and self.may_be_registered:
            return replace(self, name=self.path.name, path=None)
        return self

    def __str__(self) -> str:
        if self.path is None:
            return f"{self.module}:{self.label}" if self.module else self.label
        if self.needs_loader:
            return self.path.as_posix() + self.written_options
        return f"{self.path.as_posix()}:{self.label}"


def parse(text: object) -> Spec:
    """Read a spec by its form alone, without looking at any file or installed package.

    >>> spec = parse("music(window=8, order=mdl)")
    >>> spec.name, spec.options
    ('music', {'window': 8, 'order': 'mdl'})
    >>> spec = parse("old (2)/mine.py:fit")
    >>> spec.path.as_posix(), spec.name, spec.options
    ('old (2)/mine.py', 'fit', {})
    >>> spec = parse("methods/mine.m(steps=3)")
    >>> spec.path.as_posix(), spec.name, spec.options
    ('methods/mine.m', 'mine', {'steps': 3})
    >>> spec = parse("acme.tools:Fitter.fit")
    >>> spec.module, spec.name
    ('acme.tools', 'Fitter.fit')
    """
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
    """Whether it is the path of a file with any suffix.

    Text with an unclosed bracket in its last part, such as `f(output=a.b`, is a slip and no path.
    """
    name = Path(target).name
    return bool(_FILE.fullmatch(target)) and name.count("(") == name.count(")")


def _options(written: str, spec: str) -> Options:
    """The values in text such as `(window=8)`, which may be empty."""
    try:
        # With any name before it the text is a call, which Python's parser reads and does not run.
        return _keywords(ast.parse("f" + (written or "()"), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the options of '{spec}'. Write name(option=value, ...), with numbers, "
            "quoted text or bare words as values."
        ) from None


def _keywords(call: ast.expr) -> Options:
    """The arguments of a call that has only the form `f(name=literal, ...)`."""
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError("something follows the closing bracket")
    if call.args:
        raise ValueError("a value has no name")
    options = {word.arg: _literal(word.value) for word in call.keywords if word.arg}
    if len(options) != len(call.keywords):
        raise ValueError("a name is repeated, or options are unpacked with **")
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
    """The label of a part of the model, without loading it.

    The `reserved` labels are those by which other code recognises a bundled part, so a user's
    function of the same name gets another.

    >>> label_of("White", "white")
    'white'
    >>> label_of("mine.py:white", "white")
    'your own white'
    """
    if callable(spec):
        label = name_of(spec)
    else:
        parsed = parse(spec).as_registered()  # no part comes from a file that is not Python
        if not (parsed.path or parsed.module):
            # The registry ignores case, so every spelling of a name must give the same label.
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
    if not found and parsed.may_be_registered:
        return spec
    path = found[0] if found else folder / parsed.path
    return str(replace(parsed, path=Path(os.path.abspath(path))))


def portable(spec: Spec) -> str:
    """The spec as results store it: a file is named from the root of its repository.

    Outside a repository it is named from the working folder.
    """
    if spec.path is None or (spec.may_be_registered and not spec.path.exists()):
        return str(spec)
    path = Path(os.path.abspath(spec.path))
    root = next((folder for folder in path.parents if (folder / ".git").exists()), Path.cwd())
    if path.anchor == root.anchor:  # on Windows, no relative path leads to another drive
        path = Path(os.path.relpath(path, root))
    return str(replace(spec, path=path))
