"""The command line."""

import importlib
import io
import sys
import warnings
from importlib import metadata
from typing import Annotated

import typer

from .. import __version__
from .._errors import InputError, RunWarning, one_line

_BAD_INPUT = 2
_INTERRUPTED = 130  # as a shell reports Ctrl-C
# The modules in commands/, in the order of the help.
_COMMANDS = [
    "run",
    "report",
    "list",
    "leaderboard",
    "check",
    "replay",
    "new",
    "verify",
    "export",
    "score",
    "prune",
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"lsearena {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Line spectral estimators against each other and against the bounds.

    Exit status: 0 done, 1 a check or verification failed, 2 bad input, 130 interrupted.
    """


def build_app() -> typer.Typer:
    """The core's commands, and those of the entry-point group `lsearena.commands`.

    Every call of the program imports each command's module, so a command imports NumPy and
    anything else that is slow inside its function.
    """
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in _COMMANDS:
        module = importlib.import_module(f".commands.{name}", __name__)
        app.command(name)(module.command)
    for point in metadata.entry_points(group="lsearena.commands"):
        try:
            app.command(point.name)(point.load())
        except Exception as error:
            _say(f"warning: the command '{point.name}' is unavailable: {one_line(error)}")
    return app


def _say(message: str) -> None:
    """Print an error or a warning on one line."""
    print(" ".join(message.splitlines()), file=sys.stderr)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")


def _allow_any_character() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page that has no σ.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    _allow_any_character()
    if "" not in sys.path:  # so that `package.module:function` finds the working folder
        sys.path.append("")
    with warnings.catch_warnings():
        warnings.simplefilter("always", RunWarning)
        warnings.showwarning = _show_warning
        try:
            build_app()(arguments, prog_name="lsearena")
        except InputError as error:
            _say(f"error: {error}")
            sys.exit(_BAD_INPUT)
        except MemoryError:
            _say("error: out of memory. Use fewer trials or SNR points, or a shorter record.")
            sys.exit(_BAD_INPUT)
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED)
