"""The pytest plugin. pytest loads it for everyone, so it imports nothing until it is used."""

import os
from typing import TYPE_CHECKING, Protocol, TypedDict, Unpack

import pytest

if TYPE_CHECKING:
    from ._model.scenario_file import ScenarioSource
    from ._specs import PluginSpec


class _Options(TypedDict, total=False):
    tolerance: float
    update: bool
    workers: int | None


class _Check(Protocol):
    def __call__(
        self,
        baseline: str | os.PathLike[str],
        *estimators: "PluginSpec",
        scenario: "ScenarioSource | None" = None,
        **options: Unpack[_Options],
    ) -> None: ...


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("lsearena").addoption(
        "--lsearena-update", action="store_true", help="accept today's results as the baselines"
    )


@pytest.fixture
def lsearena_check(request: pytest.FixtureRequest) -> _Check:
    """`lsearena.testing.assert_no_regression`, with paths relative to the test's file."""
    from .testing import assert_no_regression

    def check(
        baseline: str | os.PathLike[str],
        *estimators: "PluginSpec",
        scenario: "ScenarioSource | None" = None,
        **options: Unpack[_Options],
    ) -> None:
        __tracebackhide__ = True
        folder = request.path.parent
        if isinstance(scenario, str) and (folder / scenario).is_file():
            scenario = folder / scenario
        options.setdefault("update", request.config.getoption("--lsearena-update"))
        assert_no_regression(folder / baseline, *estimators, scenario=scenario, **options)

    return check
