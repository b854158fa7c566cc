from typing import Annotated

import typer


def command(
    name: Annotated[str | None, typer.Argument(help="Describe this plugin in full.")] = None,
) -> None:
    """List the estimators, bounds, metrics, parts of the model, scenarios and suites."""
    from ..._kit.catalogue import plugins
    from ..listing import print_overview, print_pages

    if name:
        print_pages(plugins(), name)
    else:
        print_overview(plugins())
