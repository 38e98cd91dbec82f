"""Start MPI with the library that suits the launcher, or find that there is no need to."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from ..errors import SetupError

if TYPE_CHECKING:
    from mpi4py import MPI

HOW_TO_INSTALL = (
    "Install MPICH with `pip install mpich`, or your system's MPI "
    "(`apt install openmpi-bin`, or `module load` it on a cluster)."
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
# A variable that only one family's mpirun sets, and that family's library.
_LIBRARIES = {"OMPI_COMM_WORLD_SIZE": "libmpi.so.40", "MPI_LOCALNRANKS": "libmpi.so.12"}


def connect() -> MPI.Intracomm | None:
    """COMM_WORLD, or None for a single process on a machine without an MPI library."""
    variable, launched = _launched_size()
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


def _launched_size() -> tuple[str, int]:
    for variable in _SIZE_VARIABLES:
        value = os.environ.get(variable, "")
        # A shell from `srun --pty` has the step's size, but what is typed into it runs once.
        interactive = variable.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if value.isdecimal() and not interactive:
            return variable, int(value)
    return "", 1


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
