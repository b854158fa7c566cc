"""The error and the warning that users see, and help in wording them."""

import difflib
from collections.abc import Iterable

_NEAR = 0.5  # the least similarity, on difflib's scale, at which a name is suggested


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


class RunWarning(UserWarning):
    """A run finished, but something in it went wrong and the numbers show it."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that names the nearest valid name, or all of them when none is near."""
    choices = sorted(valid)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=_NEAR)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def one_line(error: BaseException) -> str:
    """An exception's type and message on a single line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
