from pathlib import Path
from typing import Annotated

import typer

from ..._errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder, or its store.")],
) -> None:
    """Shrink a store, keeping only the work of each estimator's latest run."""
    from ..._store.log import Store

    store = folder / "store" if (folder / "store").is_dir() else folder
    # Other programs write .log files too, and pruning deletes them.
    is_store = (store / ".gitignore").is_file() and any(store.glob("*.log"))
    if not is_store:
        raise InputError(f"{folder} holds no stored work. Give the folder that a run wrote to.")
    try:
        before, after = Store(store, fresh=False).prune()
    except OSError as error:
        raise InputError(
            f"cannot prune {store}: {error.strerror}. Check its permissions."
        ) from None
    if after < before:
        print(f"{store} went from {before / 1e6:,.2f} MB to {after / 1e6:,.2f} MB.")
    else:
        print(f"{store} holds nothing to delete.")
