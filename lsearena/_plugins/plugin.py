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
from typing import Any

from .. import _specs as specs
from .._errors import InputError, one_line, suggest
from .._model.cases import expand
from .._model.scenario import Scenario
from .._model.simulator import Simulator
from .._specs import name_of
from .code import Code, Namespace, from_file, from_function, from_module
from .declare import Declaration, Role, declaration_of, plural
from .octave import OctaveFunction
from .registry import registry
from .signature import Interface, read_interface


def _not_loaded(*_: Any, **__: Any) -> None:
    raise RuntimeError("this plugin is packed, and must be loaded first")


@dataclass(frozen=True, kw_only=True, eq=False)
class Plugin:
    """A resolved spec.

    Attributes:
        spec: its portable text, which is empty for a Python callable.
        strict: whether it runs only on the models that it handles, as an installed one does.
        code: what a worker loads it from.
        context: it is called inside this, where its own modules can be imported.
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
    context: Callable[[], AbstractContextManager[Any]] = nullcontext
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @functools.cached_property
    def declaration(self) -> Declaration:
        return declaration_of(self.function, self.interface.role)

    @functools.cached_property
    def packed(self) -> "Plugin":
        """A copy that can be pickled, with `code` in place of the function."""
        try:
            code = self.code or from_function(self.function, registered=bool(self.spec))
        except Exception as error:
            raise InputError(
                f"{self.label} cannot be sent to a worker process ({one_line(error)}). Create "
                "that object inside the function, or pass debug=True."
            ) from None
        return replace(self, function=_not_loaded, code=code, context=nullcontext)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function in this process, with its options."""
        with self.context():
            return self.function(*arguments, **keywords, **self.interface.options)

    @property
    def is_installed(self) -> bool:
        return bool(self.provider)

    @property
    def is_bundled(self) -> bool:
        return self.provider.endswith("(lsearena)")

    @property
    def option_names(self) -> list[str]:
        return [
            name for name in self._defaults | self.interface.options if name != self.interface.k
        ]

    def configured(self, options: dict[str, Any], *, known_order: bool) -> "Plugin":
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
        return self.declaration.facts

    def takes(self, name: str) -> bool:
        return name in self.interface.handed

    def needs(self, name: str) -> bool:
        return self.takes(name) and name not in self.interface.optional

    @contextmanager
    def running(self) -> Iterator[Callable[..., Any]]:
        try:
            with self.context():
                yield functools.partial(self.function, **self.interface.options)
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            role = self.interface.role
            raise InputError(f"the {role} {self.label} raised {one_line(error)}") from None

    def make(self, *arguments: Any, **offered: Any) -> Any:
        wanted = {k: value for k, value in offered.items() if self.takes(k) and value is not None}
        with self.running() as function:
            return function(*arguments, **wanted)

    def ask(self, fact: Any, *arguments: Any, **offered: Any) -> Any:
        if not callable(fact):
            return fact
        with self.running():
            return fact(*arguments, **self.arguments_for(fact, len(arguments), offered))

    def arguments_for(
        self, function: Callable[..., Any], leading: int, offered: dict[str, Any]
    ) -> dict[str, Any]:
        """What a declared function takes of the plugin's options, and else of what is offered."""
        values = {**offered, **self._defaults, **self.interface.options}
        wanted = list(inspect.signature(function).parameters)[leading:]
        return {name: values[name] for name in wanted if name in values}

    @functools.cached_property
    def _defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.function).parameters.values()
        return {
            p.name: p.default
            for p in parameters
            if p.default is not p.empty and not self.takes(p.name)
        }


def resolve(
    spec: Any, role: Role, *, known_order: bool = True, insisted: Collection[str] = ()
) -> Plugin:
    """Load the plugin that a spec or a callable names, and check its options."""
    if isinstance(spec, Plugin):
        return spec
    found: dict[str, Any] = {}
    options = None
    if callable(spec):
        function, parsed = spec, specs.Spec(name_of(spec))
    elif (parsed := specs.parse(spec)).path and parsed.path.suffix == ".m":
        function = OctaveFunction(_existing(parsed.path), parsed.options)
        found, options = {"code": function.code()}, function.options
    elif parsed.path or parsed.module:
        code = _code_of(parsed)
        namespace = Namespace(code)
        function = _load(namespace, parsed, code)
        label = (declaration_of(function, role).name or parsed.name) + parsed.written_options
        found = {"code": namespace.code_as_loaded(), "context": namespace.active, "label": label}
    else:
        function, provider = registry().find(role, parsed.name)
        parsed = replace(parsed, name=name_of(function))
        found = {"provider": provider.name, "version": provider.version, "strict": True}
    declaration = declaration_of(function, role)
    if declaration.role != role:
        raise InputError(
            f"{parsed.name} is listed with the {plural(role)} but is a {declaration.role}."
        )
    return Plugin(
        spec="" if callable(spec) else specs.portable(parsed),
        file=parsed.path and _existing(parsed.path),
        function=function,
        interface=read_interface(
            function,
            parsed if options is None else replace(parsed, options=options),
            declaration,
            known_order=known_order,
            insisted=insisted,
        ),
        **{"label": parsed.label, **found},
    )


def part_loader() -> Callable[[Any, Role], Plugin]:
    """`resolve` for the parts of a model, which loads each of them once."""
    loaded: dict[tuple[Any, Role], Plugin] = {}

    def load(spec: Any, role: Role) -> Plugin:
        key = (spec if isinstance(spec, str) else id(spec), role)
        if key not in loaded:
            loaded[key] = resolve(spec, role)
        return loaded[key]

    return load


def simulators(scenario: Scenario) -> list[Simulator]:
    """The scenario's cases, with their parts loaded."""
    return expand(scenario, part_loader())


def resolve_all(listed: Iterable[Any], role: Role, *, known_order: bool = True) -> list[Plugin]:
    """Resolve a list. A spec given twice counts once; two plugins cannot share a label."""
    plugins: dict[str, Plugin] = {}
    for spec in listed:
        plugin = resolve(spec, role, known_order=known_order)
        first = plugins.setdefault(plugin.label, plugin)
        if first.function is not plugin.function and not (first.spec == plugin.spec != ""):
            names = " and ".join(p.spec or repr(p.function) for p in (first, plugin))
            raise InputError(f"two {role}s are labelled '{plugin.label}': {names}. Rename one.")
    return list(plugins.values())


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    return Path(os.path.abspath(path))


def _code_of(spec: specs.Spec) -> Code:
    if spec.path is None:
        return from_module(spec.module or "", spec.name)
    return from_file(_existing(spec.path), spec.name)


def _load(namespace: Namespace, spec: specs.Spec, source: Code) -> Callable[..., Any]:
    where = spec.path or spec.module
    try:
        function = namespace.load()
    except (Exception, SystemExit) as error:
        owner = getattr(error, "obj", None)
        if inspect.ismodule(owner) and owner.__name__ == source.module:
            names = [
                name
                for name, value in vars(owner).items()
                if callable(value) and getattr(value, "__module__", None) == source.module
            ]
            raise InputError(
                f"{where} has no function '{spec.name}'. {suggest(spec.name, names)} "
                f"Write {where}:NAME."
            ) from None
        own = {each.path for each in source.sources.values()}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in own]
        line = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
        raise InputError(f"cannot import {where}: {one_line(error)}{line}.") from None
    if not callable(function):
        raise InputError(f"'{spec.name}' in {where} is not a function. Name one that is.")
    return function
