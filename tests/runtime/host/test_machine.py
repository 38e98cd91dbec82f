"""Cores, memory and launchers: on described machines, and under the real mpiruns."""

import os
import shutil
import subprocess
import sys

import pytest

from pfdgen.runtime.errors import InputError, SetupError
from pfdgen.runtime.host import binaries, cores, linux, memory, mpi
from pfdgen.toolchain.launch import _matching_mpirun, solver_command

GIB = 2**30
OPEN_MPI = shutil.which("mpirun.openmpi")
needs_open_mpi = pytest.mark.skipif(not OPEN_MPI, reason="Debian's Open MPI is not installed")
RANKS = """
import sys
from pfdgen.runtime import errors
from pfdgen.runtime.host import cores, memory, mpi
try:
    comm = mpi.connect()
except errors.SetupError as error:
    sys.exit(str(error))
rank, size = (comm.rank, comm.size) if comm else (0, 1)
threads, _ = cores.choose_threads(comm, None)
try:
    memory.require_memory(comm, 2**50 if rank == size - 1 else 0, "it")
except errors.InputError as error:
    sys.stdout.write(f"{rank} of {size}, {threads} threads, {str(error)[:16]}\\n")
"""


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in (
        "OMP_NUM_THREADS",
        "OMP_THREAD_LIMIT",
        "OMP_WAIT_POLICY",
        "OMP_PROC_BIND",
        "OMP_PLACES",
    ):
        monkeypatch.setenv(name, "")  # so that it is restored even if it was not set
        monkeypatch.delenv(name)


@pytest.fixture
def describe(tmp_path, monkeypatch):
    """Stand in for a node of 8 cores, with the given system files and bindings of its ranks."""

    def install(files=None, bindings=(range(8),)):
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        cpus = [frozenset(binding) for binding in bindings]
        monkeypatch.setattr(linux, "ROOT", f"{tmp_path}")
        monkeypatch.setattr(cores, "allowed_cpus", lambda: cpus[0])
        monkeypatch.setattr(os, "cpu_count", lambda: 8)
        monkeypatch.setattr(cores, "gather_on_node", lambda *_: cpus)
        monkeypatch.setattr(memory, "gather_on_node", lambda _, value: [value] * len(cpus))

    return install


@pytest.mark.parametrize(
    ("bindings", "requested", "threads", "warning"),
    [
        ([range(8)], None, 8, None),
        ([range(8)] * 3, None, 2, None),
        ([range(4), range(4), range(4, 8), range(4, 8)], None, 2, None),
        ([[0], [1]], None, 1, None),
        ([range(8)] * 2, 4, 4, None),
        ([[0], [1]], 4, 4, "binding leaves 1 core for 4 threads"),
        ([[0], [0]], None, 1, "binding leaves 1 core for 2 threads"),
        ([range(8)] * 4, 4, 4, "4 ranks of 4 threads on 8 cores"),
        ([range(8)] * 16, None, 1, "16 ranks of 1 thread on 8 cores"),
    ],
)
def test_threads_fit_the_cores(describe, bindings, requested, threads, warning):
    describe(bindings=bindings)
    chosen, warnings = cores.choose_threads(None, requested)
    assert chosen == threads
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("variable", "value", "requested", "threads", "warned"),
    [
        ("OMP_NUM_THREADS", "3", None, 3, False),
        ("OMP_NUM_THREADS", "3,2", None, 3, False),
        ("OMP_NUM_THREADS", "3", 5, 5, False),
        ("OMP_NUM_THREADS", "many", None, 8, True),
        ("OMP_NUM_THREADS", "0", None, 8, True),
        ("OMP_THREAD_LIMIT", "2", 4, 2, True),
    ],
)
def test_openmp_variables(describe, monkeypatch, variable, value, requested, threads, warned):
    describe()
    monkeypatch.setenv(variable, value)
    chosen, warnings = cores.choose_threads(None, requested)
    assert (chosen, any(variable in text for text in warnings)) == (threads, warned)


def test_openmp_binding_of_unbound_ranks_is_warned_of(describe, monkeypatch):
    monkeypatch.setenv("OMP_PLACES", "cores")
    describe(bindings=[range(4), range(4, 8)])
    assert cores.choose_threads(None, None) == (4, [])
    describe(bindings=[range(8)] * 2)
    assert "2 ranks to the same cores" in cores.choose_threads(None, None)[1][0]


VERSION_1 = {
    "proc/self/cgroup": "4:memory:/job/step\n2:cpu,cpuacct:/job/step\n",
    "sys/fs/cgroup/cpu/job/step/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": "250000\n",
    "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": f"{GIB}\n",
    "sys/fs/cgroup/memory/job/memory.usage_in_bytes": f"{GIB * 3 // 4}\n",
    "sys/fs/cgroup/memory/job/memory.stat": f"total_inactive_file {GIB // 4}\n",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
    "sys/fs/cgroup/job/step/memory.max": "max\n",
    "sys/fs/cgroup/job/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/job/memory.max": f"{GIB}\n",
    "sys/fs/cgroup/job/memory.current": f"{GIB * 3 // 4}\n",
    "sys/fs/cgroup/job/memory.stat": f"inactive_file {GIB // 4}\n",
}
THROTTLED = VERSION_2 | {
    "sys/fs/cgroup/job/memory.max": f"{2 * GIB}\n",
    "sys/fs/cgroup/job/memory.high": f"{GIB}\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2, THROTTLED])
def test_control_groups_limit_cores_and_memory(describe, files):
    describe(files, bindings=[range(8)] * 2)
    assert cores.available_cores() == 2
    assert cores.choose_threads(None, None) == (1, [])
    memory.require_memory(None, GIB // 4, "the grid")
    with pytest.raises(InputError, match=r"the grid needs 1\.0 GiB .* 2 ranks .* 512\.0 MiB is"):
        memory.require_memory(None, GIB // 2, "the grid")


def test_hyper_threads_count_once_but_may_be_asked_for(describe):
    siblings = "sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    describe({siblings.format(cpu): f"{cpu % 4},{cpu % 4 + 4}\n" for cpu in range(8)})
    assert cores.available_cores() == 4
    assert [cores.choose_threads(None, asked) for asked in (None, 8)] == [(4, []), (8, [])]
    describe(bindings=[[0, 1, 4, 5], [2, 3, 6, 7]])
    assert cores.choose_threads(None, None) == (2, [])


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "8"}, 3),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "4"}, 2),
        ({"LSB_MCPU_HOSTS": f"elsewhere 8 {os.uname().nodename}.cluster 2 "}, 1),
        ({"LSB_MCPU_HOSTS": "elsewhere 2"}, 4),
    ],
)
def test_the_allocation_counts_where_nothing_binds(describe, monkeypatch, variables, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    describe(bindings=[range(8)] * 2)
    assert cores.choose_threads(None, None) == (threads, [])
    describe(bindings=[range(4), range(4, 8)])
    assert cores.choose_threads(None, None) == (4, [])


def test_power_runs_the_code_of_earlier_generations(describe):
    describe({"proc/cpuinfo": "processor\t: 0\ncpu\t\t: POWER9 (architected), altivec supported\n"})
    binaries._check_cpu("POWER8NVL (raw), altivec supported", ["power7", "power8"])
    with pytest.raises(SetupError, match="lacks power10"):
        binaries._check_cpu("POWER10 (raw)", ["power8", "power9", "power10"])


def test_the_address_space_limit_counts():
    script = (
        "import resource; from pfdgen.runtime.host.memory import require_memory\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))\n"
        "require_memory(None, 2**30, 'the grid')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "is available under `ulimit -v`" in run.stderr


def launch(tmp_path, ranks, launcher=None, **environment):
    """Run RANKS as a solver, from a new process, since the choice of mpirun is made once."""
    (tmp_path / "solve.py").write_text(RANKS)
    script = (
        "import os, pathlib; from pfdgen.toolchain.launch import solver_command\n"
        f"argv = solver_command(pathlib.Path(), {ranks}, [], {launcher!r})\n"
        "os.execv(argv[0], argv)"
    )
    return subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )


def assert_one_job(run, ranks):
    threads = max(cores.available_cores() // ranks, 1)
    expected = {f"{rank} of {ranks}, {threads} threads, it needs 1.0 PiB" for rank in range(ranks)}
    assert set(run.stdout.splitlines()) == expected, run.stderr


@pytest.mark.parametrize("ranks", [1, 2, 5])
@pytest.mark.slow
def test_ranks_agree_on_threads_and_on_a_lack_of_memory(tmp_path, ranks):
    assert_one_job(launch(tmp_path, ranks), ranks)


@needs_open_mpi
@pytest.mark.parametrize("ranks", [2, 5])
@pytest.mark.slow
def test_open_mpis_library_gets_its_own_launcher(tmp_path, ranks):
    assert_one_job(launch(tmp_path, ranks, MPI4PY_MPIABI="openmpi"), ranks)


@needs_open_mpi
@pytest.mark.slow
def test_open_mpis_launcher_gets_its_own_library(tmp_path):
    launcher = f"{OPEN_MPI} --allow-run-as-root --oversubscribe --bind-to none -n {{ranks}}"
    assert_one_job(launch(tmp_path, 2, launcher), 2)


@needs_open_mpi
@pytest.mark.slow
def test_a_forced_mismatch_is_refused(tmp_path):
    run = launch(tmp_path, 2, "mpiexec.hydra -n {ranks}", MPI4PY_MPIABI="openmpi")
    assert (run.returncode, run.stdout) == (1, "")
    assert "each would solve alone" in run.stderr


def test_copies_that_srun_did_not_connect_are_refused(tmp_path):
    run = launch(tmp_path, 1, SLURM_STEP_NUM_TASKS="4")
    assert (run.returncode, run.stdout) == (1, "")
    assert "started 4 processes" in run.stderr
    assert_one_job(launch(tmp_path, 1, SLURM_STEP_NUM_TASKS="4", SLURM_PTY_PORT="1"), 1)


PTY = {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "4", "PMI_RANK": "0"}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "inherited",
    [PTY | {"PMI_FD": "1"}, {"PMI_SIZE": "1", "PMI_FD": "1"}, {"PMI_SIZE": "4", "PMI_FD": "99"}],
)
@pytest.mark.slow
def test_the_launch_of_a_shell_is_not_taken_for_ours(tmp_path, ranks, inherited):
    assert_one_job(launch(tmp_path, ranks, **inherited), ranks)


def test_srun_from_an_interactive_shell_is_a_launch(monkeypatch):
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    ends = os.openpty()
    for stdin, typed in ((ends[1], True), (subprocess.PIPE, False)):
        with subprocess.Popen(["cat"], stdin=stdin) as task:
            monkeypatch.setenv("SLURM_TASK_PID", str(task.pid))
            inherited = mpi._inherited_variables()
            task.kill()
        assert ("PMI_SIZE" in inherited) == typed
    for end in ends:
        os.close(end)


def test_without_an_mpi_library_only_one_process_runs(tmp_path):
    absent = {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so")}
    assert_one_job(launch(tmp_path, 1, **absent), 1)
    for launcher in (None, "mpiexec.hydra -n {ranks}"):
        run = launch(tmp_path, 2, launcher, **absent)
        assert (run.returncode, run.stdout) == (1, "")
        assert "pip install mpich" in run.stderr


def test_a_library_with_no_mpirun_is_not_told_to_install_another(monkeypatch):
    monkeypatch.setattr("pfdgen.toolchain.launch._launchers", lambda _: [])
    with pytest.raises(SetupError, match=r"not on PATH.*--launcher") as refusal:
        _matching_mpirun.__wrapped__()
    assert "pip install" not in str(refusal.value)


def test_a_launcher_is_split_into_words(tmp_path):
    command = solver_command(tmp_path, 1, ["--json"], "env 'A=b c' N={ranks}x{threads}", 3)
    assert command[1:] == ["A=b c", "N=1x3", sys.executable, str(tmp_path / "solve.py"), "--json"]


@pytest.mark.parametrize(
    "launcher",
    ["", "env -n 4", "env '{ranks}", "no-such-launcher {ranks}", "env {ranks} {threads}"],
)
def test_a_bad_launcher_is_refused(tmp_path, launcher):
    with pytest.raises(InputError, match="launcher"):
        solver_command(tmp_path, 2, [], launcher)
