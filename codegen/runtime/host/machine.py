"""What this machine offers a job: its processor, cores and memory."""

from __future__ import annotations

import functools
import os
import resource
from typing import TYPE_CHECKING, TypeVar

from ..errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from mpi4py import MPI

_T = TypeVar("_T")
_PROC = "/proc"
_CGROUPS = "/sys/fs/cgroup"
# A control group's limit, usage and prefix in memory.stat, in version 2 and in version 1.
_MEMORY_FILES = (("max", "current", ""), ("limit_in_bytes", "usage_in_bytes", "total_"))
_PROCESS_LIMITS = ((resource.RLIMIT_AS, "VmSize:", "v"), (resource.RLIMIT_DATA, "VmData:", "d"))


def describe_cpu() -> str:
    """The processor's name."""
    fields = _cpu_fields()
    return fields.get("model name") or fields.get("cpu") or os.uname().machine


def cpu_features() -> frozenset[str]:
    """Linux's names for the processor's instruction sets. Empty where they are not listed."""
    fields = _cpu_fields()
    return frozenset((fields.get("flags") or fields.get("Features") or "").split())


@functools.cache
def allowed_cpus() -> frozenset[int]:
    """The CPUs that this process could run on when it first asked."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def available_cores() -> int:
    """How many cores this process can keep busy, given its affinity and its container's quota."""
    return min([len(allowed_cpus()), *_cpu_quotas()])


def choose_threads(comm: MPI.Intracomm | None, requested: int | None) -> tuple[int, list[str]]:
    """The threads per rank, and warnings about them. Collective: all ranks get the same answer.

    Call it before loading kernels, so that threads which must share cores sleep when idle.
    """
    mine = allowed_cpus()
    neighbours = _gather_on_node(comm, mine)
    cores = min([len(mine.union(*neighbours)), *_cpu_quotas()])
    rivals = sum(1 for theirs in neighbours if theirs & mine)
    share = min(len(mine) // rivals, cores // len(neighbours))

    warnings = []
    setting = os.environ.get("OMP_NUM_THREADS", "").strip()
    if requested is None and setting:
        requested = _positive(setting.partition(",")[0])
        if requested is None:
            warnings.append(f"OMP_NUM_THREADS={setting} is not a number of threads: ignored")
    threads = requested or max(share, 1)
    limit = _positive(os.environ.get("OMP_THREAD_LIMIT", ""))
    if limit and limit < threads:
        threads = limit
        if requested:
            warnings.append(f"OMP_THREAD_LIMIT allows only {limit} of the {requested} threads")
    threads = _least(comm, threads)

    if threads > share:
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")
        busy = len(neighbours) * threads
        if len(mine) < min(threads * rivals, os.cpu_count() or 1):
            warnings.append(
                f"binding leaves {_count(len(mine), 'core')} for {threads * rivals} threads, which "
                "will take turns. Use fewer, or give each rank more cores: `mpirun --bind-to none` "
                f"or `srun --cpus-per-task={threads}`"
            )
        elif busy > cores:
            warnings.append(
                f"{_count(len(neighbours), 'rank')} of {_count(threads, 'thread')} on "
                f"{_count(cores, 'core')} will take turns, which is slow"
            )
    elif rivals > 1 and _openmp_binds():
        warnings.append(
            f"OMP_PROC_BIND or OMP_PLACES pins the threads of {rivals} ranks to the same cores. "
            "Unset them, or have the launcher give each rank cores of its own"
        )
    return threads, _least(comm, (-len(warnings), warnings))[1]


def require_memory(comm: MPI.Intracomm | None, bytes_on_this_rank: int, what: str) -> None:
    """Raise InputError on every rank if some node cannot hold `what`. Collective."""
    rooms = dict(_memory_rooms())
    neighbours = _gather_on_node(comm, (bytes_on_this_rank, set(rooms)))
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
    if message := _least(comm, (-shortfall, message))[1]:
        raise InputError(message)


def _gather_on_node(comm: MPI.Intracomm | None, value: _T) -> list[_T]:
    if comm is None or comm.size == 1:
        return [value]
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    values = node.allgather(value)
    node.Free()
    return values


def _least(comm: MPI.Intracomm | None, value: _T) -> _T:
    if comm is None or comm.size == 1:
        return value
    from mpi4py import MPI

    least: _T = comm.allreduce(value, MPI.MIN)
    return least


def _openmp_binds() -> bool:
    default = "true" if os.environ.get("OMP_PLACES") else "false"
    return (os.environ.get("OMP_PROC_BIND") or default).strip().lower() != "false"


def _cpu_quotas() -> Iterator[int]:
    for group in _control_groups("cpu"):
        words = _read(f"{group}/cpu.max").split() or [
            _read(f"{group}/cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        quota, period = map(_positive, words)
        if quota and period:
            yield max(quota // period, 1)


def _memory_rooms() -> Iterator[tuple[tuple[str, str], int]]:
    """Each limit on this process, as (who shares it, its description) and the bytes left."""
    free = _numbers(f"{_PROC}/meminfo").get("MemAvailable:")
    physical = os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()
    yield ("node", "on this machine"), physical if free is None else 1024 * free

    for group in _control_groups("memory"):
        for cap, use, prefix in _MEMORY_FILES:
            limit = _positive(_read(f"{group}/memory.{cap}"))
            if limit and limit < physical:
                # Cached files count as used, but give way.
                stat = _numbers(f"{group}/memory.stat")
                files = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                used = (_positive(_read(f"{group}/memory.{use}")) or 0) - files
                yield (group, "within the job's or container's limit"), limit - max(used, 0)

    for kind, field, flag in _PROCESS_LIMITS:
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            used = 1024 * _numbers(f"{_PROC}/self/status").get(field, 0)
            yield (str(os.getpid()), f"under `ulimit -{flag}`"), limit - used


def _control_groups(controller: str) -> Iterator[str]:
    """The folders of this process's control group and its ancestors, in versions 1 and 2."""
    for line in _read(f"{_PROC}/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = f"{_CGROUPS}/{controller}" if controllers else _CGROUPS
            names = path.rstrip("/").split("/")
            for depth in range(len(names), 0, -1):
                yield root + "/".join(names[:depth])


@functools.cache
def _cpu_fields() -> dict[str, str]:
    first_cpu = _read(f"{_PROC}/cpuinfo").partition("\n\n")[0]
    pairs = (line.partition(":") for line in first_cpu.splitlines())
    return {name.strip(): value.strip() for name, _, value in pairs}


def _read(path: str) -> str:
    """The start of a system file, or nothing. All of cpuinfo takes long on a large node."""
    try:
        with open(path, "rb") as stream:
            return stream.read(8192).decode(errors="replace")
    except OSError:
        return ""


def _numbers(path: str) -> dict[str, int]:
    rows = (line.split() for line in _read(path).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _positive(text: str) -> int | None:
    return (int(text) or None) if text.strip().isdecimal() else None


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _size(size: int) -> str:
    power = min(max(size.bit_length() - 1, 0) // 10, 6)
    unit = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")[power]
    tenths = (10 * size + 1024**power // 2) // 1024**power
    return f"{tenths // 10}.{tenths % 10} {unit}"
