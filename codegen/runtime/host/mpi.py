"""Start MPI with the library that suits the launcher, if there is any need to."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

from ..errors import SetupError

if TYPE_CHECKING:
    from mpi4py import MPI

Ranks: TypeAlias = "MPI.Intracomm | None"  # None is one process, with no MPI
_T = TypeVar("_T")

HOW_TO_INSTALL = (
    "On a cluster, `module load` its MPI (on a Cray, cray-mpich-abi). Elsewhere, install one "
    "with `pip install mpich` or `apt install openmpi-bin`."
)

# Where launchers announce the size of the job. The innermost comes first: mpirun may itself
# have been started by Slurm.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "JSM_NAMESPACE_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
# Other launchers only tell each process who it is.
_RANK_VARIABLES = {"PMI_RANK", "PMI_ID", "PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE", "MPIRUN_RANK"}
# A variable that only one family's mpirun sets, and that family's library.
_LIBRARIES = {"OMPI_COMM_WORLD_SIZE": "libmpi.so.40", "MPI_LOCALNRANKS": "libmpi.so.12"}


def connect() -> Ranks:
    """COMM_WORLD, or None for a single process."""
    inherited = _inherited_variables()
    ours = {name: value for name, value in os.environ.items() if name not in inherited}
    variable = next((name for name in _SIZE_VARIABLES if ours.get(name, "").isdecimal()), "")
    launched = int(ours[variable]) if variable else 1
    if launched == 1 and (variable or _RANK_VARIABLES.isdisjoint(ours)):
        return None
    try:
        if "mpi4py.MPI" not in sys.modules:
            import mpi4py

            mpi4py.rc.thread_level = "funneled"
            _prefer_launchers_library()
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launched == 1:
            return None
        reason = str(error).partition("\n")[0]
        raise SetupError(
            f"{launched} ranks were started, but mpi4py has no MPI library ({reason}). "
            + HOW_TO_INSTALL
        ) from error
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise SetupError(
            f"the launcher started {launched} processes ({variable}={launched}), but it does not "
            f"match mpi4py's library, {MPI.get_vendor()[0]}, so each would solve alone. Use that "
            "library's own mpirun, as `pfdgen run -n` does, or with srun try --mpi=pmi2 or "
            "--mpi=pmix."
        )
    return MPI.COMM_WORLD


def gather_on_node(comm: Ranks, value: _T) -> list[_T]:
    if comm is None or comm.size == 1:
        return [value]
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    values = node.allgather(value)
    node.Free()
    return values


def least(comm: Ranks, value: _T) -> _T:
    return value if comm is None else cast(_T, comm.allreduce(value, min))


def _inherited_variables() -> set[str]:
    """Those that describe the launch of an ancestor, such as the shell of `srun --pty`."""
    task, channel = os.environ.get("SLURM_TASK_PID"), os.environ.get("PMI_FD")
    # A further srun from that shell keeps SLURM_PTY_PORT, but its tasks do not read a terminal.
    terminal = not task or os.path.realpath(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    typed = "SLURM_PTY_PORT" in os.environ and terminal and task != str(os.getpid())
    cut_off = channel and not os.path.exists(f"/dev/fd/{channel}")
    if cut_off or (typed and "MPI_LOCALNRANKS" not in os.environ):
        return {"PMI_SIZE", "SLURM_STEP_NUM_TASKS", *_RANK_VARIABLES}
    return set()


def _prefer_launchers_library() -> None:
    """Tell mpi4py's wheel, which would take the first MPI that it finds, which one to load."""
    library = next((name for mark, name in _LIBRARIES.items() if mark in os.environ), None)
    if library is None or "MPI4PY_MPIABI" in os.environ or "MPI4PY_LIBMPI" in os.environ:
        return
    import ctypes

    for path in (os.path.join(sys.prefix, "lib", library), library):
        try:
            ctypes.CDLL(path, os.RTLD_LAZY)
        except OSError:
            continue
        os.environ["MPI4PY_MPIABI"] = "openmpi" if library.endswith(".40") else "mpich"
        return
