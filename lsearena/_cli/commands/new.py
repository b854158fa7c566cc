from pathlib import Path
from typing import Annotated

import typer

from ..._shell import quoted


def command(
    name: Annotated[Path, typer.Argument(help="The new folder, and the estimator's name.")],
) -> None:
    """Write an installable plugin package, with a test and a baseline."""
    from ..._kit.new import write_package

    estimator = write_package(name)
    # pip would take a bare name for a package to download.
    folder = quoted(name.as_posix() if name.is_absolute() else f"./{name.as_posix()}")
    print(f"Wrote {name}. Put your method in {name / 'src' / estimator / '__init__.py'}, then:")
    print(f"  pip install -e {folder}")
    print(f"  lsearena verify {estimator}")
    print("  lsearena leaderboard --trials 50")
