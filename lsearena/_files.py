"""Writing files so that a failure never harms what was there."""

import contextlib
import errno
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from ._errors import InputError

_NEARLY_FULL = 2**20  # free bytes; with fewer, a failed write is put down to a full disk


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which then replaces `path` in one step. Its folder is created."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise _cannot_write(target, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_atomically(path: str | os.PathLike[str], content: bytes | memoryview | str) -> None:
    """Replace a file's content in one step. Text is written as UTF-8."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def ensure_folder(folder: Path) -> None:
    """Create an output folder now, so that a bad one is refused before the work starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{uuid.uuid4().hex}.tmp"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _cannot_write(folder, error) from None


def _cannot_write(path: Path, error: OSError) -> InputError:
    cause = error.strerror
    with contextlib.suppress(OSError):  # the netCDF library calls a full disk other things
        if shutil.disk_usage(path.parent).free < _NEARLY_FULL and os.access(path.parent, os.W_OK):
            cause = os.strerror(errno.ENOSPC)
    is_full = cause in (os.strerror(errno.ENOSPC), os.strerror(errno.EFBIG))
    fix = "Free some space or choose another place" if is_full else "Choose another place"
    return InputError(f"cannot write {path}: {cause}. {fix}.")


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until files that belong together are written. A second one gets through."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield
        return

    def let_the_next_through(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, let_the_next_through)
    try:
        yield
    finally:
        last_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    was_pressed = last_handler is not let_the_next_through
    if was_pressed:
        raise KeyboardInterrupt
