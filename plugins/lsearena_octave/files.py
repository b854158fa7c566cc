"""Finding the files that a MATLAB function may call."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path

# Their content, by their paths from the function's folder.
Files = dict[str, bytes]

_CALLABLE = ("*.m", "*.oct", "*.mex*", "private/*", "+*/**/*.m", "@*/**/*.m")
# The search is bounded, as a function may lie in a home folder.
_MOST_FOLDERS = 500
_DEEPEST = 4


def called_files(path: Path) -> Files:
    """The file and, by their names, those beside it or in a subfolder that it may call."""
    candidates = _callable_files(path.parent) - {path}
    files = {}
    pending = [path]
    while pending:
        file = pending.pop()
        text = _content(file)
        files[file.relative_to(path.parent).as_posix()] = text
        words = {word.decode() for word in re.findall(rb"\w+", text)}
        # A package or a class is called by its folder's name, without the + or the @.
        called = {each for each in candidates if {each.stem, each.parent.name[1:]} & words}
        candidates -= called
        pending += sorted(called)
    return files


def _callable_files(top: Path) -> set[Path]:
    """As on a search path, the nearest folder that has a name hides it in the others."""
    files: set[Path] = set()
    for folder in _folders(top):
        taken = {file.stem for file in files}
        found = (file for pattern in _CALLABLE for file in folder.glob(pattern))
        files |= {file for file in found if file.is_file() and file.stem not in taken}
    return files


def _content(file: Path) -> bytes:
    """Octave cannot read UTF-16. Such a file is converted, so that Octave runs a copy."""
    text = file.read_bytes()
    if file.suffix == ".m" and text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return text.decode("utf-16", errors="replace").encode()
    return text


def code_on_added_paths(files: Files, folder: Path) -> list[bytes]:
    """The .m files in the folders that these files name to addpath, which may lie elsewhere."""
    added = set()
    for text in files.values():
        for call in re.findall(rb"addpath\b.*", text):
            parts = re.findall(r"['\"]([^'\"]+)['\"]", call.decode(errors="replace"))
            if parts:
                added |= {folder.joinpath(*parts), Path.cwd().joinpath(*parts)}
    folders = (each for top in added if os.path.isdir(top) for each in _folders(top))
    return sorted(
        file.read_bytes() for each in folders for file in each.glob("*.m") if file.is_file()
    )


def folders_of(files: Files) -> list[str]:
    """The subfolders that must be on the path for these files to be found.

    Octave finds a private folder, a package or a class through the folder above it.
    """
    folders = (os.path.dirname(name) + "/" for name in files)
    on_the_path = {re.split(r"(?:^|/)(?:private/|[+@])", folder)[0] for folder in folders}
    return sorted(on_the_path - {"", "/"})


def write_files(folder: Path, files: Files) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text)


def _folders(top: Path) -> Iterator[Path]:
    """A folder and the ordinary ones within it, the nearest first."""
    queue = [top]
    for folder in queue:
        yield folder
        if len(folder.parts) - len(top.parts) < _DEEPEST and len(queue) < _MOST_FOLDERS:
            inner = (each for each in folder.glob("[!.+@]*/") if each.name != "private")
            queue += sorted(inner)[: _MOST_FOLDERS - len(queue)]
