"""Prints pip constraints that hold each dependency at the lowest release series it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    print(requirement.replace(">=", "==") + ".*")
