"""Writing a command that can be pasted into a POSIX shell and into cmd.exe alike."""

import re
import shlex
import sys
from collections.abc import Iterable

_NEEDS_NO_QUOTES = re.compile(r"[\w@+=:,./-]+")
# Within double quotes, a POSIX shell expands $, ` and !, and cmd.exe expands %NAME%. A backslash
# is special before another or before a quote. An inner quote exposes cmd.exe's operators.
_DIFFERS_BETWEEN_SHELLS = re.compile(r'[$`!\n]|%.*%|\\(\\|"|$)|".*[&|<>^]')


def quoted(argument: str) -> str:
    """One argument. Where no spelling suits both shells, it gets that of this system's."""
    if _NEEDS_NO_QUOTES.fullmatch(argument):
        return argument
    if not _DIFFERS_BETWEEN_SHELLS.search(argument):
        return _in_double_quotes(argument)
    if sys.platform == "win32":
        return re.sub(r'["%!&|<>^()]', r"^\g<0>", _in_double_quotes(argument))
    return shlex.quote(argument)


def command_line(arguments: Iterable[str]) -> str:
    return " ".join(map(quoted, arguments))


def _in_double_quotes(argument: str) -> str:
    """By the rules of Microsoft's C runtime, which doubles only the backslashes before a quote."""
    doubled = re.sub(r'\\+(?="|$)', r"\g<0>\g<0>", argument)
    return '"' + doubled.replace('"', r"\"") + '"'
