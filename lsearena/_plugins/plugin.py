"""From a spec to a plugin that is loaded, checked and ready to send to a worker."""

import functools
import inspect
import os
import traceback
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from .. import _specs as specs
from .._errors import InputError, one_line, suggest
from .._model.cases import expand
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._specs import Options, PluginSpec, name_of
from .code import Code, Namespace, from_file, from_function, from_loader, from_module
from .declare import Declaration, Role, declaration_of, plural
from .registry import registry
from .signature import Interface, read_interface


def _not_loaded(*_: object, **__: object) -> None:
    raise RuntimeError("this plugin is packed, and must be loaded first")


@dataclass(frozen=True, kw_only=True, eq=False)
class Plugin:
    """A resolved spec.

    Attributes:
        spec: its portable text, which is empty for a Python callable.
        provider, version: those of the package that registers it, if one does.
        strict: whether it runs only on the models that it handles, as an installed one does.
        file: the file that its spec names.
        code: what a worker loads it from.
        context: it is called inside this, where its own modules can be imported.
        identity: tells a worker whether it has loaded this plugin already.
    """

    label: str
    spec: str
    function: Callable[..., Any]
    interface: Interface
    provider: str = ""
    version: str = ""
    strict: bool = False
    file: Path | None = None
    code: Code | None = None
    context: Callable[[], AbstractContextManager[object]] = nullcontext
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @functools.cached_property
    def declaration(self) -> Declaration:
        return declaration_of(self.function, self.interface.role)

    @functools.cached_property
    def packed(self) -> "Plugin":
        """A copy that can be pickled, with `code` in place of the function."""
        try:
            code = self.code or self._code_of_function()
        except Exception as error:
            raise InputError(
                f"{self.label} cannot be sent to a worker process ({one_line(error)}). Create "
                "that object inside the function, or pass debug=True."
            ) from None
        return replace(self, function=_not_loaded, code=code, context=nullcontext)

    def _code_of_function(self) -> Code:
        if self.file:  # a Python file comes with its code, so a loader made this function
            return from_loader(self.function, self.file)
        return from_function(self.function, registered=bool(self.spec))

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        """Call the function in this process, with its options."""
        with self.context():
            return self.function(*arguments, **keywords, **self.interface.options)

    @property
    def is_installed(self) -> bool:
        return bool(self.provider)

    @property
    def package(self) -> str:
        """The installed package that registers it, or empty text."""
        return self.provider.rpartition("(")[2].removesuffix(")")

    @property
    def is_bundled(self) -> bool:
        return self.package == "lsearena"

    @property
    def option_names(self) -> list[str]:
        return [
            name for name in self._defaults | self.interface.options if name != self.interface.k
        ]

    def configured(self, options: Options, *, known_order: bool) -> "Plugin":
        """The same plugin under the same label, with these further options."""
        spec = specs.Spec(self.label, options=self.interface.options | options)
        interface = read_interface(self.function, spec, self.declaration, known_order=known_order)
        if interface == self.interface:
            return self
        return replace(self, interface=interface, identity=uuid.uuid4().hex)

    def without(self, name: str) -> "Plugin":
        """The same plugin, which is not handed this parameter."""
        handed = tuple(each for each in self.interface.handed if each != name)
        return replace(self, interface=replace(self.interface, handed=handed))

    @property
    def facts(self) -> Mapping[str, Any]:
        """What the decorator of a part of the model declared."""
        return self.declaration.facts

    def takes(self, name: str) -> bool:
        """Whether it is handed this reserved parameter."""
        return name in self.interface.handed

    def needs(self, name: str) -> bool:
        """Whether it takes this reserved parameter, and has no default for it."""
        return self.takes(name) and name not in self.interface.optional

    @contextmanager
    def running(self) -> Iterator[Callable[..., Any]]:
        """Its function with its options. Whatever that raises becomes an `InputError`."""
        try:
            with self.context():
                yield functools.partial(self.function, **self.interface.options)
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            role = self.interface.role
            raise InputError(f"the {role} {self.label} raised {one_line(error)}") from None

    def make(self, *arguments: object, **offered: object) -> Any:
        """Call it once, with those of `offered` that it takes and that are not None."""
        wanted = {k: value for k, value in offered.items() if self.takes(k) and value is not None}
        with self.running() as function:
            return function(*arguments, **wanted)

    def ask(self, fact: object, *arguments: object, **offered: object) -> Any:
        """A declared value, or a declared function's result for the options that it takes."""
        if not callable(fact):
            return fact
        with self.running():
            return fact(*arguments, **self.arguments_for(fact, len(arguments), offered))

    def arguments_for(
        self, function: Callable[..., Any], leading: int, offered: Mapping[str, object]
    ) -> Options:
        """What a declared function takes of the plugin's options, and else of what is offered."""
        values = {**offered, **self._defaults, **self.interface.options}
        wanted = list(inspect.signature(function).parameters)[leading:]
        return {name: values[name] for name in wanted if name in values}

    @functools.cached_property
    def _defaults(self) -> Options:
        """The options that have a default."""
        parameters = inspect.signature(self.function).parameters.values()
        return {
            p.name: p.default
            for p in parameters
            if p.default is not p.empty and not self.takes(p.name)
        }


class _Origin(TypedDict, total=False):
    """The fields of a `Plugin` that depend on where it was found."""

    provider: str
    version: str
    strict: bool
    file: Path
    code: Code
    context: Callable[[], AbstractContextManager[object]]


class _Found(NamedTuple):
    """A function, its label, and its spec with the options that it is to be called with."""

    function: Callable[..., Any]
    label: str
    spec: specs.Spec
    origin: _Origin


def resolve(
    spec: PluginSpec | Plugin,
    role: Role,
    *,
    known_order: bool = True,
    insisted: Collection[str] = (),
) -> Plugin:
    """Load the plugin that a spec or a callable names, and check its options."""
    if isinstance(spec, Plugin):
        return spec
    if callable(spec):
        found = _Found(spec, name_of(spec), specs.Spec(name_of(spec)), {})
    else:
        found = _find(specs.parse(spec), role)
    declaration = declaration_of(found.function, role)
    if declaration.role != role:
        raise InputError(
            f"{found.spec.name} is listed with the {plural(role)} but is a {declaration.role}."
        )
    interface = read_interface(
        found.function, found.spec, declaration, known_order=known_order, insisted=insisted
    )
    return Plugin(
        label=found.label,
        spec="" if callable(spec) else specs.portable(found.spec),
        function=found.function,
        interface=interface,
        **found.origin,
    )


def _find(spec: specs.Spec, role: Role) -> _Found:
    if spec.path and spec.needs_loader:
        dotted = spec.as_registered()
        if spec.may_be_registered and registry().matches(role, dotted.name):
            return _from_registry(dotted, role)
        return _from_loader(spec, spec.path, role)
    if spec.path or spec.module:
        return _from_python(spec, role)
    return _from_registry(spec, role)


def _from_registry(spec: specs.Spec, role: Role) -> _Found:
    function, provider = registry().find(role, spec.name)
    spec = replace(spec, name=name_of(function))  # spelt as it was registered
    origin = _Origin(provider=provider.name, version=provider.version, strict=True)
    return _Found(function, spec.label, spec, origin)


def _from_python(spec: specs.Spec, role: Role) -> _Found:
    origin = _Origin()
    if spec.path:
        origin["file"] = _existing(spec.path)
        code = from_file(origin["file"], spec.name)
    else:
        code = from_module(spec.module or "", spec.name)
    namespace = Namespace(code)
    function = _import(namespace, spec, code)
    origin["code"] = namespace.code_as_loaded()
    origin["context"] = namespace.active
    name = declaration_of(function, role).name or spec.name
    return _Found(function, name + spec.written_options, spec, origin)


def _from_loader(spec: specs.Spec, path: Path, role: Role) -> _Found:
    """The loader removes the options that it uses itself, and the function gets the rest."""
    suffix = path.suffix.lower()
    loader = registry().loader_for(suffix)
    if loader is None and spec.may_be_registered and not path.exists():
        return _from_registry(spec.as_registered(), role)  # which says that the name is unknown
    if loader is None:
        raise InputError(
            f"no installed package loads {suffix} files, such as {path}. Install one, or name a "
            f"Python function as in my_file.py:f.{registry().note_on_broken()}"
        )
    if role != "estimator":
        raise InputError(f"{path} is listed with the {plural(role)} but can only be an estimator.")
    file = _existing(path)
    options = dict(spec.options)
    try:
        function = loader(file, options)
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path}: {one_line(error)}.") from None
    if not callable(function):
        raise InputError(f"the loader for {suffix} returned no function for {path}. Correct it.")
    return _Found(function, spec.label, replace(spec, options=options), _Origin(file=file))


def part_loader() -> Callable[[PluginSpec, Role], Plugin]:
    """`resolve` for the parts of a model, which loads each of them once."""
    loaded: dict[tuple[str | int, Role], Plugin] = {}

    def load(spec: PluginSpec, role: Role) -> Plugin:
        key = (spec if isinstance(spec, str) else id(spec), role)
        if key not in loaded:
            loaded[key] = resolve(spec, role)
        return loaded[key]

    return load


def simulators(scenario: Scenario) -> list[Simulator]:
    """The scenario's cases, with their parts loaded."""
    return expand(scenario, part_loader())


def resolve_all(
    listed: Iterable[PluginSpec | Plugin], role: Role, *, known_order: bool = True
) -> list[Plugin]:
    """Resolve a list. A spec given twice counts once; two plugins cannot share a label."""
    plugins: dict[str, Plugin] = {}
    for spec in listed:
        plugin = resolve(spec, role, known_order=known_order)
        first = plugins.setdefault(plugin.label, plugin)
        has_same_spec = bool(plugin.spec) and plugin.spec == first.spec
        if first.function is not plugin.function and not has_same_spec:
            names = " and ".join(p.spec or repr(p.function) for p in (first, plugin))
            raise InputError(f"two {role}s are labelled '{plugin.label}': {names}. Rename one.")
    return list(plugins.values())


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    return Path(os.path.abspath(path))


def _import(namespace: Namespace, spec: specs.Spec, code: Code) -> Callable[..., Any]:
    where = spec.path or spec.module
    try:
        function = namespace.load()
    except (Exception, SystemExit) as error:
        raise InputError(_why_not_imported(error, spec, code)) from None
    if not callable(function):
        raise InputError(f"'{spec.name}' in {where} is not a function. Name one that is.")
    return function


def _why_not_imported(error: BaseException, spec: specs.Spec, code: Code) -> str:
    where = spec.path or spec.module
    owner = getattr(error, "obj", None)  # of a missing attribute
    if inspect.ismodule(owner) and owner.__name__ == code.module:
        names = [
            name
            for name, value in vars(owner).items()
            if callable(value) and getattr(value, "__module__", None) == code.module
        ]
        return (
            f"{where} has no function '{spec.name}'. {suggest(spec.name, names)} "
            f"Write {where}:NAME."
        )
    own_files = {each.path for each in code.sources.values()}
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in own_files]
    line = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
    return f"cannot import {where}: {one_line(error)}{line}."
