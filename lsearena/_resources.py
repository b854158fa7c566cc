"""The cores and the memory that this job may use, which can be far less than the machine's."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_cores() -> int:
    """The fewest that the affinity mask, Slurm and the cgroups allow."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [own, _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE") or own]
    for folder in _folders("cpu"):
        # A quota of processor time and its period, in the files of version 2 or of version 1.
        share = _numbers(folder, "cpu.max")
        share = share or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(share) == 2 and min(share) > 0:
            limits.append(math.ceil(share[0] / share[1]))
    return min(limits)


def available_memory() -> int:
    """The bytes that this process and its workers may still take together."""
    limits = [psutil.virtual_memory().available]
    job_mib = _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * available_cores()
    if job_mib:
        limits.append(job_mib * 2**20 - psutil.Process().memory_info().rss)
    for folder in _folders("memory"):
        limit = _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
        if limit:
            limits.append(limit[0] - _in_use(folder))
    return max(min(limits), 0)


def address_space_left() -> float:
    """The bytes that `ulimit -v` leaves this process."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - psutil.Process().memory_info().vms


def memory_for_this_process() -> int:
    return int(min(available_memory(), address_space_left()))


def _variable(name: str) -> int:
    """An environment variable's whole number, or 0 if it has none."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files, or none if one of them says "max" or is missing."""
    words = [word for name in names for word in _text(folder / name).split() or ["missing"]]
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _in_use(folder: Path) -> int:
    """The bytes that a cgroup uses, without cached files, which the system gives up when asked."""
    lines = dict(line.split()[:2] for line in _text(folder / "memory.stat").splitlines())
    return int(lines.get("anon") or lines.get("total_rss") or 0)


def _folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in version 2 or version 1."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, place = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            inner = Path(place.lstrip("/"))
            yield from (_CGROUPS / controllers / each for each in (inner, *inner.parents))
