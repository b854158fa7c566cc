"""Calling a MATLAB function without one input but with a later one, which nargin cannot express.

A copy of the function is called instead. In it, the statements that deal with a skipped input see
the nargin of a call that ends before that input. All others see the true one.
"""

import re
from collections.abc import Iterator, Sequence

_COMMENT = r"(?ms:^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$)|\.\.\..*\n|[%#].*"
# After a name, a bracket or a dot, a single quote is a transpose.
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\\\n]|\\.)*\""""
_OPENING = r"if|for|parfor|while|switch|try|do|unwind_protect|arguments(?=[ \t]*\n)"
_CLOSING = r"end(?:if|for|parfor|while|switch|function|_try_catch|_unwind_protect)?|until"
_TOKEN = re.compile(
    rf"(?<![\w.])(?:(?P<opening>{_OPENING})|(?P<closing>{_CLOSING})|(?P<next>function))\b"
    r"|(?P<left>[(\[{])|(?P<right>[)\]}])|(?P<separator>[;,\n]|\Z)"
)
_NARGIN = re.compile(r"(?<![\w.])nargin\b(?:\s*\(\s*\))?(?!\s*\()")
_INDICES = r"(?:\.\w+|\([^()=]*\)|\{[^{}=]*\})*"

Edit = tuple[int, int, str]  # the start and the end of some text, and what replaces it


def blanked(text: str, *, strings: bool = False) -> str:
    """The text with spaces in place of its comments, and of its strings too if asked."""

    def blank(found: re.Match[str]) -> str:
        is_kept = found["string"] is not None and not strings
        return found[0] if is_kept else " " * len(found[0])

    return re.sub(f"(?P<string>{_STRING})|{_COMMENT}", blank, text)


def with_skipped(text: str, body_start: int, inputs: Sequence[str], given: Sequence[bool]) -> str:
    """The file's text for a call with these inputs. Its lines keep their numbers."""
    code = blanked(text, strings=True)
    skipped = [name for name, is_given in zip(inputs, given, strict=False) if not is_given]
    # The skipped inputs that must not exist: those that it asks about, or gives a default to.
    unset = {
        name for name in skipped if re.search(rf"exist\s*\(\s*['\"]{name}['\"]", blanked(text))
    }
    edits: list[Edit] = []
    for start, stop in _statements(code, body_start):
        statement = code[start:stop]
        if not _NARGIN.search(statement):
            continue
        for name in skipped:
            place = inputs.index(name)
            later = [each for each in inputs[place : len(given)] if each not in skipped]
            if _is_about(statement, name, later):
                edits += _as_if_call_ended(statement, start, place, later)
                unset.update(each for each in skipped if _targets(statement, each))
                break
    if unset:
        edits.append((body_start, body_start, f", clear {' '.join(sorted(unset))};"))
    for start, stop, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[stop:]
    return text


def _as_if_call_ended(statement: str, offset: int, count: int, later: list[str]) -> list[Edit]:
    """Make a statement see `count` inputs, yet leave the `later` ones as they were given."""
    spans = [(found.span(), str(count)) for found in _NARGIN.finditer(statement)]
    spans += [(span, "lsearena_unused") for name in later for span in _targets(statement, name)]
    return [(offset + start, offset + stop, new) for (start, stop), new in spans]


def _statements(code: str, start: int) -> Iterator[tuple[int, int]]:
    """The spans of the first function's statements, with each block counted as one."""
    brackets = 0
    blocks = 0
    for token in _TOKEN.finditer(code, start):
        kind = token.lastgroup
        brackets += (kind == "left") - (kind == "right")
        if brackets:
            continue
        blocks += (kind == "opening") - (kind == "closing")
        if blocks < 0 or kind == "next":
            return
        if kind == "separator" and not blocks:
            yield start, token.end()
            start = token.end()


def _is_about(statement: str, name: str, later: list[str]) -> bool:
    """Whether it sets this input, or reads it and none of the later ones."""
    words = set(re.findall(r"(?<![\w.])\w+", statement))
    return bool(_targets(statement, name)) or (name in words and words.isdisjoint(later))


def _targets(statement: str, name: str) -> list[tuple[int, int]]:
    """Where the name is assigned to: alone, by an index or a field, or in a list of outputs."""
    assigned = rf"(?<![\w.]){re.escape(name)}\b(?={_INDICES}\s*=(?!=)|[\w~, \t]*\]\s*=(?!=))"
    return [found.span() for found in re.finditer(assigned, statement)]
