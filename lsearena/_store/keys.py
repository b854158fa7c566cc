"""What identifies the numbers of a piece of work."""

import hashlib

import numpy as np

from .._model.case import Case
from .._plugins.installed import software_version
from .._plugins.plugin import Plugin
from .._plugins.sources import hash_bytes, library_versions


def influences(
    case: Case, fingerprint: str, plugin: Plugin, others: list[Plugin], layout: np.dtype
) -> dict[str, str] | None:
    """Digests of all that a plugin's work on a case depends on, under what a change is called.

    `others` are the metrics and the model's parts, packed like the plugin. It is None if the code
    of one of them has no digest.
    """
    own = plugin.code and plugin.code.digest
    rest = [each.code and each.code.digest for each in others]
    if not (own and all(rest)):
        return None
    described = {
        "lsearena or a numerical library changed": (software_version(), library_versions()),
        "its code changed, or a package that it imports": own,
        "its options changed": plugin.interface,
        "the scenario changed": (case, fingerprint, layout),
        "a metric or a part of the model changed": (rest, [each.interface for each in others]),
    }
    return {change: hash_bytes(repr(value).encode()) for change, value in described.items()}


def stem_of(digests: dict[str, str]) -> str:
    """One digest for all influences. With an SNR and a block, it finds a stored outcome."""
    return hash_bytes(repr(digests).encode())


def key_of(*parts: object) -> bytes:
    """A record's key, from values that have a stable repr."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()
