"""The pytest plugin. pytest loads it for everyone, so it imports nothing until it is used."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ._model.scenario_file import ScenarioSource
    from ._specs import PluginSpec


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("lsearena").addoption(
        "--lsearena-update", action="store_true", help="accept today's results as the baselines"
    )


@pytest.fixture
def lsearena_check(request: pytest.FixtureRequest) -> Callable[..., None]:
    """`lsearena.testing.assert_no_regression`, with paths relative to the test's file."""
    from .testing import assert_no_regression

    def check(
        baseline: str | Path,
        *estimators: PluginSpec,
        scenario: ScenarioSource | None = None,
        **options: Any,
    ) -> None:
        __tracebackhide__ = True
        folder = request.path.parent
        if isinstance(scenario, str) and (folder / scenario).is_file():
            scenario = folder / scenario
        options.setdefault("update", request.config.getoption("--lsearena-update"))
        assert_no_regression(folder / baseline, *estimators, scenario=scenario, **options)

    return check
