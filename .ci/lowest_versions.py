"""Prints pip constraints that hold each dependency at the lowest release series it allows."""

import tomllib
from pathlib import Path

# The tests need doa_py, which takes no lower versions of these.
FOR_THE_TESTS = {
    "numpy>=2.0": "numpy>=2.1",
    "scipy>=1.13": "scipy>=1.14",
    "typing_extensions>=4.6.1": "typing_extensions>=4.15",
}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    print(FOR_THE_TESTS.get(requirement, requirement).replace(">=", "==") + ".*")
