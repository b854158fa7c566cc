import doctest
import importlib
import re
import runpy
import shutil
from pathlib import Path

import pytest
import tutorials
from helpers import long

import lsearena
from lsearena._plugins.registry import registry
from lsearena._specs import name_of

ROOT = Path(__file__).parents[1]


def modules_with_examples():
    for folder, top in [(ROOT / "lsearena", ROOT), (ROOT / "plugins", ROOT / "plugins")]:
        for file in sorted(folder.rglob("*.py")):
            if ">>>" in file.read_text("utf-8"):
                yield ".".join(file.relative_to(top).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted > outcome.failed == 0


def test_the_readmes_estimator_and_script(cli, write):
    readme = (ROOT / "README.md").read_text("utf-8")
    estimator, script = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    write("my_file.py", estimator)
    assert cli("verify", "my_file.py:my_estimator").status == 0
    exec(script, namespace := {})
    assert namespace["results"]["outlier_rate"].max() == 0


def test_the_manual_names_every_bundled_plugin():
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))
    ours = [each for each in registry().providers if each.name.endswith("(lsearena)")]
    names = [name_of(f) for each in ours for listed in each.functions.values() for f in listed]
    assert [name for name in names if not re.search(rf"[`\"]{name}\b", manual)] == []


def test_the_references_are_those_of_the_code():
    pages = runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]()
    outdated = [file.name for file, text in pages.items() if file.read_text("utf-8") != text]
    assert outdated == [], "Run `make docs`."


def test_the_citation_has_this_version():
    assert f"\nversion: {lsearena.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", ["figure", long("leaderboard"), long("gate")])
def test_a_tutorial_works_as_printed(name, tmp_path, request):
    file = ROOT / "docs" / "tutorials" / f"{name}.md"
    page = file.read_text("utf-8")
    now = tutorials.followed(page, tmp_path)
    if request.config.getoption("--lsearena-update"):
        file.write_text(page := now, "utf-8")
        for figure in tmp_path.glob("results/two_sources/frequency_mse.png"):
            shutil.copy(figure, file.with_name("two_sources.png"))
    assert tutorials.words(now) == tutorials.words(page)
