"""A user can name every type that a public function takes or returns."""

import ast
import inspect
import sys
import typing

import pytest

import lsearena

MODULES = (lsearena, lsearena.testing, lsearena.numerics)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


def names_seen_by_a_type_checker(module):
    names = dict(vars(module))
    for statement in ast.parse(inspect.getsource(module)).body:
        if isinstance(statement, ast.If) and "TYPE_CHECKING" in ast.unparse(statement.test):
            exec(ast.unparse(ast.Module(statement.body, [])), names)
    return names


def classes_in(annotation):
    if isinstance(annotation, list):  # the parameters of a Callable
        parts = annotation
    elif typing.get_origin(annotation):
        parts = [typing.get_origin(annotation), *typing.get_args(annotation)]
    else:
        return {annotation} if inspect.isclass(annotation) else set()
    return {found for part in parts for found in classes_in(part)}


def private_classes_of(function):
    function = inspect.unwrap(function)
    names = names_seen_by_a_type_checker(sys.modules[function.__module__])
    used = classes_in(list(typing.get_type_hints(function, names).values()))
    ours = {each for each in used if each.__module__.startswith("lsearena")}
    return ours - {value for value in PUBLIC.values() if inspect.isclass(value)}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_annotations_name_only_public_types(name):
    assert private_classes_of(PUBLIC[name]) == set()


def test_a_private_type_is_noticed_inside_another():
    from lsearena._plugins.plugin import Plugin, resolve_all

    assert private_classes_of(resolve_all) == {Plugin}
