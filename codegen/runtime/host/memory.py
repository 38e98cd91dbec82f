"""The memory that a job may use."""

import os
import resource
from collections.abc import Iterator

from ..errors import GridLimit
from .linux import control_groups, positive, read
from .mpi import Ranks, gather_on_node, least

# A control group's limits, usage and prefix in memory.stat, in version 2 and in version 1.
# Beyond `high` a job is not killed, but is throttled almost to a halt.
_MEMORY_FILES = (
    (("max", "high"), "current", ""),
    (("limit_in_bytes",), "usage_in_bytes", "total_"),
)
_PROCESS_LIMITS = ((resource.RLIMIT_AS, "VmSize:", "v"), (resource.RLIMIT_DATA, "VmData:", "d"))


def require_memory(comm: Ranks, bytes_on_this_rank: int, what: str) -> None:
    """Raise GridLimit on every rank if some node cannot hold `what`. Collective."""
    rooms = dict(_memory_rooms())
    neighbours = gather_on_node(comm, (bytes_on_this_rank, set(rooms)))
    shortfall, message = 0, ""
    for (sharers, limit), room in rooms.items():
        needs = [size for size, theirs in neighbours if (sharers, limit) in theirs]
        if sum(needs) - room > shortfall:
            shortfall = sum(needs) - room
            whose = f" for {len(needs)} ranks of one node" if len(needs) > 1 else ""
            message = (
                f"{what} needs {_size(sum(needs))} of memory{whose}, and {_size(max(room, 0))} is "
                f"available {limit}. Use a coarser grid, or spread it over more nodes."
            )
    if message := least(comm, (-shortfall, message))[1]:
        raise GridLimit(message)


def _memory_rooms() -> Iterator[tuple[tuple[str, str], int]]:
    """Each limit on this process, as (who shares it, its description) and the bytes left."""
    free = _numbers("/proc/meminfo").get("MemAvailable:")
    physical = os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()
    yield ("node", "on this machine"), physical if free is None else 1024 * free

    for group in control_groups("memory"):
        for caps, use, prefix in _MEMORY_FILES:
            limit = min(positive(read(f"{group}/memory.{cap}")) or physical for cap in caps)
            if limit < physical:
                # Cached files count as used, but give way.
                stat = _numbers(f"{group}/memory.stat")
                files = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                used = (positive(read(f"{group}/memory.{use}")) or 0) - files
                yield (group, "within the job's or container's limit"), limit - max(used, 0)

    for kind, field, flag in _PROCESS_LIMITS:
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            used = 1024 * _numbers("/proc/self/status").get(field, 0)
            yield (str(os.getpid()), f"under `ulimit -{flag}`"), limit - used


def _numbers(path: str) -> dict[str, int]:
    rows = (line.split() for line in read(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _size(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, 6)
    unit = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")[power]
    tenths = (10 * size + 1024**power // 2) // 1024**power
    return f"{tenths // 10}.{tenths % 10} {unit}"
