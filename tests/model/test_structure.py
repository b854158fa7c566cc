"""The model's folder keeps its private fields to itself, and its modules form no cycle."""

import ast
import dataclasses
import graphlib
from pathlib import Path

import lsearena

ROOT = Path(__file__).resolve().parents[2]
MODEL = ROOT / "lsearena" / "_model"
MEMBERS = {*vars(lsearena.Model), *(field.name for field in dataclasses.fields(lsearena.Model))}
PRIVATE = {name for name in MEMBERS if name.startswith("_") and not name.startswith("__")}


def private_uses(source):
    """Where a private name of the model is read, or is set through a keyword."""
    uses = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr in PRIVATE:
            if ast.unparse(node.value) != "self":  # another class may have its own of that name
                uses.append(node.attr)
        elif isinstance(node, ast.keyword) and node.arg in PRIVATE:
            uses.append(node.arg)
    return uses


def test_private_uses_are_recognised():
    assert private_uses("len(trial.model._signal.parameters)") == ["_signal"]
    assert private_uses("self._model._trend_columns()") == ["_trend_columns"]
    assert private_uses("replace(model, _damping=0.1)") == ["_damping"]
    assert not private_uses("self._points = model.positions")


def test_no_other_folder_uses_a_private_name_of_the_model():
    paths = [*(ROOT / "lsearena").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    outside = [path for path in paths if MODEL not in path.parents]
    uses = {path: private_uses(path.read_text("utf-8")) for path in outside}
    assert {path: names for path, names in uses.items() if names} == {}


def siblings_imported_by(path):
    """Also those that are imported in a function, or only for type checking."""
    siblings = set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            siblings |= {node.module} if node.module else {alias.name for alias in node.names}
    return siblings


def test_the_modules_of_the_model_import_each_other_in_no_cycle():
    imports = {path.stem: siblings_imported_by(path) for path in MODEL.glob("*.py")}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("sweeps") < order.index("cases") < order.index("scenario")
