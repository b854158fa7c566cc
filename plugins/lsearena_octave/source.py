"""Reading a .m file's header: what each input is to get, and which output holds the frequencies."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from lsearena import InputError
from lsearena._errors import suggest
from lsearena._model.model import TRAITS
from lsearena._text import read_text

from .skipped_inputs import blanked, with_skipped

_MAX_BYTES = 2**24
_MISSPELT = 0.8  # text that is this similar to one of WORDS is taken for a slip
_HEADER = re.compile(
    r"^\s*function\s*(?P<outputs>\[[^\]]+\]|\s\w+)\s*=\s*\w+\s*\((?P<inputs>[^)]*)\)", re.MULTILINE
)
_HANDLES = re.compile(r"^\s*[%#]+\s*handles\s*:(.*)", re.MULTILINE | re.IGNORECASE)
# What lsearena hands to an input of that name, and all that the option `inputs` may name.
HANDED = ("support", "noise_variance", "positions", "shape", "sensing_matrix")
WORDS = ("Y", "K", "M", "T", "covariance", "noise_std", *HANDED)
# Names that nobody gives to a number of tones.
_OTHER_THINGS = re.compile(
    r"fs|f_s|ts|dt|time\w*|sigma\w*|noise\w*|snr\w*|tau|lambda|tol\w*|eps\w*|thresh\w*|omega|phi"
    r"|grid\w*|opts?|options|params?|n_?fft|max_?it\w*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Word:
    """An input that is one of `WORDS`."""

    name: str


@dataclass(frozen=True)
class Option:
    """An input that the spec may set by its name."""

    name: str


@dataclass(frozen=True)
class Constant:
    """An input whose value the spec lists."""

    value: object


Argument = Word | Option | Constant


class MatlabSource:
    """A function file.

    Attributes:
        code: its text, with blanks in place of the comments.
        inputs, outputs: the names in its header.
        handles: the models that a comment such as `% handles: real` declares.
    """

    def __init__(self, path: Path) -> None:
        text = read_text(path, limit=_MAX_BYTES)
        self.path = path
        self.code = blanked(text)
        header = _HEADER.search(self.code)
        is_named_well = re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII)
        if not (header and header["inputs"].strip() and is_named_well):
            raise InputError(
                f"{path} is not a function file. Name it like a function, as in my_method.m, and "
                "start it with: function w = my_method(Y, K)"
            )
        self.inputs: list[str] = re.findall(r"[\w~]+", header["inputs"])
        self.outputs: list[str] = re.findall(r"[\w~]+", header["outputs"])
        self._text = text
        self._body_start = header.end()
        self._body = re.split(r"(?m)^\s*function\b", self.code[header.end() :])[0]
        declared = re.findall(r"\w+", " ".join(_HANDLES.findall(text)))
        self.handles = [word for word in declared if word in TRAITS]

    def arguments(self, listed: object, options: Collection[str]) -> list[Argument]:
        """What each input gets. `listed` is the spec's option `inputs`, if it has that."""
        if listed is not None:
            return self._as_listed(listed if isinstance(listed, list | tuple) else [listed])
        names = [name for name in self.inputs[1:] if name != "varargin"]
        arguments: list[Argument] = [Word(n) if n in HANDED else Option(n) for n in names]
        named_k = [index for index, name in enumerate(names) if name.lower() == "k"]
        if named_k:
            arguments[named_k[0]] = Word("K")
        elif not names and "varargin" in self.inputs and "inputParser" not in self._body:
            arguments = [Word("K")]
        elif names and names[0] not in (*HANDED, *options):
            self._check_can_be_k(names[0])
            arguments[0] = Word("K")
        return [Word("Y"), *arguments]

    @property
    def counts_inputs(self) -> bool:
        """Whether it tests which inputs it was given."""
        return re.search(r"\b(nargin|exist)\b", self.code) is not None

    def text_for(self, given: Sequence[bool]) -> str | None:
        """The text for a call with only these inputs, or None if the file as it is will do."""
        text = with_skipped(self._text, self._body_start, self.inputs, given)
        if text == self._text:
            return None
        # The copy lies elsewhere, but must still find what lies beside the original.
        own_path = str(self.path.with_suffix("")).replace("'", "''")
        return re.sub(r"""mfilename\(\s*['"]fullpath['"]\s*\)""", lambda _: f"'{own_path}'", text)

    def _check_can_be_k(self, name: str) -> None:
        as_array = rf"(?<![\w.]){name}\s*[({{]|\b(size|length|numel)\s*\(\s*{name}\s*[,)]"
        as_struct = rf"(?<![\w.]){name}\.[A-Za-z]"
        if _OTHER_THINGS.fullmatch(name) or re.search(f"{as_array}|{as_struct}", self._body):
            raise InputError(
                f"the second input of {self.path.name}, {name}, does not look like the number of "
                f"tones. Say what ({', '.join(self.inputs)}) are, as in "
                f"{self.path.name}(inputs=[Y, ...]), with numbers or these words: "
                f"{', '.join(WORDS)}."
            )

    def _as_listed(self, listed: Sequence[object]) -> list[Argument]:
        if len(listed) > len(self.inputs) and "varargin" not in self.inputs:
            raise InputError(
                f"inputs lists {len(listed)} values, and {self.path.name} takes "
                f"{', '.join(self.inputs)}. Remove some."
            )
        arguments = list(map(_listed_argument, listed))
        if Word("Y") not in arguments and Word("covariance") not in arguments:
            raise InputError("inputs must hold the data, as Y or as covariance. Add one.")
        return arguments + [Option(n) for n in self.inputs[len(listed) :] if n != "varargin"]

    def frequency_output(self, written: object) -> tuple[int, str]:
        """The place of the output that holds the frequencies, and its field if it is a struct.

        `written` is the spec's option `output`, if it has that.
        """
        first, _, field = str(1 if written is None else written).partition(".")
        if first in self.outputs:
            return self.outputs.index(first), field
        has_any_number = "varargout" in self.outputs
        if first.isdecimal() and (0 < int(first) <= len(self.outputs) or has_any_number):
            return int(first) - 1, field
        if re.fullmatch(r"[A-Za-z][\w.]*", str(written)):
            return 0, str(written)
        raise InputError(
            f"{self.path.name} has no output {written}. {suggest(first, self.outputs)}"
        )


def _listed_argument(listed: object) -> Argument:
    if not isinstance(listed, str):
        return Constant(listed)
    for word in WORDS:
        if word.lower() == listed.lower():
            return Word(word)
    if difflib.get_close_matches(listed, WORDS, cutoff=_MISSPELT):
        raise InputError(f"inputs has the unknown word '{listed}'. {suggest(listed, WORDS)}")
    return Constant(listed)
