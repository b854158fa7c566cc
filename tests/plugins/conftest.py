import sys
from importlib import metadata

import pytest

from lsearena._plugins.registry import registry


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    """Puts a distribution with an entry point on the path."""
    names = []

    def install(name, source):
        names.append(name)
        write(f"site/{name}.py", source)
        write(f"site/{name}-1.0.dist-info/METADATA", f"Name: {name}\nVersion: 1.0\n")
        write(f"site/{name}-1.0.dist-info/entry_points.txt", f"[lsearena]\n{name} = {name}\n")
        monkeypatch.syspath_prepend(tmp_path / "site")
        metadata.MetadataPathFinder().invalidate_caches()
        registry.cache_clear()

    yield install
    registry.cache_clear()
    for name in names:
        sys.modules.pop(name, None)
