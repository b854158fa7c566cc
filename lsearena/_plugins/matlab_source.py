"""Reading a .m file: its header, what it is to be handed, and the files that it calls."""

import codecs
import difflib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError, suggest
from .._model.model import TRAITS
from .._text import read_text
from .matlab_defaults import blanked, with_skipped

_MAX_BYTES = 2**24
_MOST_FOLDERS, _DEEPEST = 500, 4
_HEADER = re.compile(
    r"^\s*function\s*(?P<outputs>\[[^\]]+\]|\s\w+)\s*=\s*\w+\s*\((?P<inputs>[^)]*)\)", re.MULTILINE
)
_HANDLES = re.compile(r"^\s*[%#]+\s*handles\s*:(.*)", re.MULTILINE | re.IGNORECASE)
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


class MatlabSource:
    """`code` is the file's text with blanks in place of its comments."""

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
        self.inputs, self.outputs = (
            re.findall(r"[\w~]+", header[g]) for g in ("inputs", "outputs")
        )
        self._text = text
        self._body_start = header.end()
        self._body = re.split(r"(?m)^\s*function\b", self.code[header.end() :])[0]
        declared = re.findall(r"\w+", " ".join(_HANDLES.findall(text)))
        self.handles = [word for word in declared if word in TRAITS]

    def arguments(self, listed: Any, options: dict[str, Any]) -> list[Any]:
        """What each input gets: a `Word`, an `Option` or a value. `listed` is the spec's."""
        if listed is not None:
            return self._as_listed(listed if isinstance(listed, list | tuple) else [listed])
        names = [name for name in self.inputs[1:] if name != "varargin"]
        arguments: list[Any] = [Word(name) if name in HANDED else Option(name) for name in names]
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
        return re.search(r"\b(nargin|exist)\b", self.code) is not None

    def text_for(self, given: Sequence[bool]) -> str | None:
        """For a call with only these inputs, or None if the file as it is will do."""
        text = with_skipped(self._text, self._body_start, self.inputs, given)
        if text == self._text:
            return None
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

    def _as_listed(self, listed: Any) -> list[Any]:
        if len(listed) > len(self.inputs) and "varargin" not in self.inputs:
            raise InputError(
                f"inputs lists {len(listed)} values, and {self.path.name} takes "
                f"{', '.join(self.inputs)}. Remove some."
            )
        words = {word.lower(): word for word in WORDS}
        arguments = [
            Word(words[each.lower()]) if isinstance(each, str) and each.lower() in words else each
            for each in listed
        ]
        for each in arguments:
            if isinstance(each, str) and difflib.get_close_matches(each, WORDS, cutoff=0.8):
                raise InputError(f"inputs has the unknown word '{each}'. {suggest(each, WORDS)}")
        if not {Word("Y"), Word("covariance")} & {a for a in arguments if isinstance(a, Word)}:
            raise InputError("inputs must hold the data, as Y or as covariance. Add one.")
        return arguments + [Option(n) for n in self.inputs[len(listed) :] if n != "varargin"]

    def frequency_output(self, written: Any) -> tuple[int, str]:
        """Its place among the outputs, and the field of that output, if it is a struct."""
        first, _, field = str(1 if written is None else written).partition(".")
        if first in self.outputs:
            return self.outputs.index(first), field
        if first.isdecimal() and (
            0 < int(first) <= len(self.outputs) or "varargout" in self.outputs
        ):
            return int(first) - 1, field
        if re.fullmatch(r"[A-Za-z][\w.]*", str(written)):
            return 0, str(written)
        raise InputError(
            f"{self.path.name} has no output {written}. {suggest(first, self.outputs)}"
        )


def called_files(path: Path) -> dict[str, bytes]:
    """The file and, by their names, those beside it or in a subfolder that it may call."""
    folder = path.parent
    patterns = ("*.m", "*.oct", "*.mex*", "private/*", "+*/**/*.m", "@*/**/*.m")
    others: set[Path] = set()
    for place in _folders(folder):  # as on a path, the first of each name counts
        taken = {file.stem for file in others}
        found = (file for pattern in patterns for file in place.glob(pattern))
        others |= {file for file in found if file.is_file() and file.stem not in taken}
    files, pending = {}, [path]
    while pending:
        file = pending.pop()
        text = file.read_bytes()
        if file.suffix == ".m" and text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = text.decode("utf-16", errors="replace").encode()  # Octave then runs a copy
        files[file.relative_to(folder).as_posix()] = text
        words = {word.decode() for word in re.findall(rb"\w+", text)}
        called = {f for f in others - {file} if f.stem in words or f.parent.name[1:] in words}
        others -= {file, *called}
        pending += called
    return files


def code_on_added_paths(files: dict[str, bytes], folder: Path) -> list[bytes]:
    """The .m files in the folders that these files name to addpath, which may lie elsewhere."""
    calls = (call for text in files.values() for call in re.findall(rb"addpath\b.*", text))
    named = (re.findall(r"['\"]([^'\"]+)['\"]", call.decode(errors="replace")) for call in calls)
    places = {base.joinpath(*parts) for parts in named if parts for base in (folder, Path.cwd())}
    inner = (each for place in places if os.path.isdir(place) for each in _folders(place))
    return sorted(
        file.read_bytes() for each in inner for file in each.glob("*.m") if file.is_file()
    )


def folders_of(files: dict[str, bytes]) -> list[str]:
    """The subfolders that must be on the path for these files to be found."""
    return sorted(
        {re.split(r"(?:^|/)(?:private/|[+@])", os.path.dirname(f) + "/")[0] for f in files}
        - {"", "/"}
    )


def _folders(top: Path) -> Iterator[Path]:
    """Nearest first, and not too many, as a file may lie in a home folder."""
    queue = [top]
    for folder in queue:
        yield folder
        if len(folder.parts) - len(top.parts) < _DEEPEST and len(queue) < _MOST_FOLDERS:
            inner = (each for each in folder.glob("[!.+@]*/") if each.name != "private")
            queue += sorted(inner)[: _MOST_FOLDERS - len(queue)]
