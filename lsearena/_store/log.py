"""Finished work on disk, so that no run repeats it.

Each run appends to a log file of its own, so runs need no lock and cannot harm each other. A
record is a header (magic, key, length, checksum), a line of JSON and the raw trial records.
A record that is cut short or damaged is ignored, and its work is done again.
"""

import contextlib
import json
import os
import struct
import time
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .._files import replacing
from .._scoring.records import Failure, Outcome
from .keys import key_of, stem_of

_HEADER = struct.Struct("<4s16sII")
_MAGIC = b"LSE2"
Influences = list[dict[str, str]]  # of one plugin, for each case


class Content(NamedTuple):
    """What a record holds: its line of JSON, and the raw trial records."""

    about: dict[str, Any]
    records: bytes


class Place(NamedTuple):
    """Where a record's content lies, and what its header says."""

    log: Path
    key: bytes
    offset: int
    length: int
    checksum: int

    def read(self) -> Content | None:
        """None if the record is gone or damaged."""
        try:
            with self.log.open("rb") as file:
                file.seek(self.offset)
                payload = file.read(self.length)
        except OSError:
            return None
        if zlib.crc32(self.key + payload) != self.checksum:
            return None
        line, _, records = payload.partition(b"\n")
        return Content(json.loads(line), records)


def _places(log: Path) -> Iterator[Place]:
    """A log's records, up to the first that is cut short."""
    with contextlib.suppress(OSError), log.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            magic, key, length, checksum = _HEADER.unpack(header)
            if magic != _MAGIC or file.tell() + length > size:
                return
            yield Place(log, key, file.tell(), length, checksum)
            file.seek(length, os.SEEK_CUR)


def _encoded(key: bytes, about: dict[str, Any], records: bytes) -> bytes:
    payload = json.dumps(about).encode() + b"\n" + records
    return _HEADER.pack(_MAGIC, key, len(payload), zlib.crc32(key + payload)) + payload


class Store:
    """The logs in one folder. With `fresh`, nothing is read from them.

    Attributes:
        problem: why writing stopped, if it did.
        damaged: how often a record was there, but could not be read.
    """

    def __init__(self, folder: Path, *, fresh: bool) -> None:
        self._folder = folder
        self._log: BinaryIO | None = None
        self._index: dict[bytes, list[Place]] = defaultdict(list)
        self.problem: str | None = None
        self.damaged = 0
        logs = [] if fresh else sorted(folder.glob("*.log"))  # their names begin with the time
        for log in logs:
            for place in _places(log):
                self._index[place.key].append(place)

    def _newest(self, key: bytes) -> tuple[Place, Content] | None:
        """The newest record under this key that is intact."""
        for place in reversed(self._index.get(key, ())):
            content = place.read()
            if content:
                return place, content
        return None

    def get(
        self, stem: str, snr_db: float, start: int, layout: np.dtype
    ) -> tuple[Outcome, Path] | None:
        """The newest outcome that is intact, and the log of the run that made it."""
        key = key_of(stem, snr_db, start)
        found = self._newest(key)
        if found is None:
            if key in self._index:
                self.damaged += 1
            return None
        place, (about, records) = found
        failure = about["failure"] and Failure(*about["failure"])
        outcome = Outcome(
            records=np.frombuffer(records, layout),
            failure=failure,
            hint=about["hint"],
            reusable=about["reusable"],
        )
        return outcome, place.log

    def put(self, stem: str, snr_db: float, start: int, outcome: Outcome) -> None:
        """Of an outcome that cannot be reused, only that fact is kept."""
        about = {
            "stem": stem,
            "failure": outcome.failure,
            "hint": outcome.hint,
            "reusable": outcome.reusable,
        }
        records = outcome.records.tobytes() if outcome.reusable else b""
        self._append(key_of(stem, snr_db, start), about, records)

    def last_influences(self, scenario: str, label: str) -> Influences:
        """What a plugin's work depended on in its latest run of this scenario."""
        found = self._newest(key_of(scenario, label))
        if found is None:
            return []
        _, content = found
        return content.about["influences"]

    def put_influences(self, scenario: str, label: str, influences: Influences) -> None:
        if influences != self.last_influences(scenario, label):
            self._append(key_of(scenario, label), {"influences": influences}, b"")

    def _append(self, key: bytes, about: dict[str, Any], records: bytes) -> None:
        if self.problem:
            return
        try:
            if self._log is None:
                self._folder.mkdir(parents=True, exist_ok=True)
                (self._folder / ".gitignore").write_text("*\n")
                name = f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}.log"
                self._log = (self._folder / name).open("xb")
            self._log.write(_encoded(key, about, records))
            self._log.flush()
        except OSError as error:
            self.problem = f"{self._folder}: {error.strerror}"

    def close(self) -> None:
        if self._log is not None:
            with contextlib.suppress(OSError):
                self._log.close()

    def prune(self) -> tuple[int, int]:
        """Keep only the work of each plugin's latest run. Returns the bytes before and after."""
        current = self._current_places()
        before = 0
        after = 0
        for log in self._folder.glob("[0-9]*-*.log"):
            before += log.stat().st_size
            kept = [place for place in _places(log) if place in current]
            if kept:
                _rewrite(log, kept)
                after += log.stat().st_size
            else:
                log.unlink()
        return before, after

    def _current_places(self) -> set[Place]:
        """The newest records of influences, and those of the outcomes that they lead to."""
        found = filter(None, map(self._newest, self._index))
        newest = {place: content.about for place, content in found}
        stems = {stem_of(each) for about in newest.values() for each in about.get("influences", ())}
        return {
            place
            for place, about in newest.items()
            if "stem" not in about or about["stem"] in stems
        }


def _rewrite(log: Path, kept: list[Place]) -> None:
    with replacing(log) as draft, draft.open("wb") as file:
        for place in kept:
            content = place.read()
            if content:
                file.write(_encoded(place.key, *content))
