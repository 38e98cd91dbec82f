"""One job on two hosts. It needs root and iproute2, so only `make test-hosts` runs it.

A host is a set of namespaces: its own network, name, shared memory and scratch disk. The bridge
between the two is in a third, so the machine's own network is neither changed nor reachable.
"""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from shared_specs import METHODS, TORUS, tight

from pfdgen import load_result

ADDRESSES = {"north": "10.0.0.1", "south": "10.0.0.2"}
# Stands in for ssh. Only north sees the real scratch folder.
ENTER = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1; shift
exec ip netns exec {prefix}-$host unshare --uts --ipc --mount sh -ec "
    hostname $host
    mount --bind {folder}/hosts /etc/hosts
    mount -t tmpfs none /dev/shm
    [ $host = north ] || mount -t tmpfs none {folder}/scratch
    exec env $*"
"""
LAUNCHERS = {
    "mpich": "env FI_PROVIDER=tcp FI_TCP_IFACE=eth0 MPIR_CVAR_CH4_NETMOD=ofi {bin}/mpiexec "
    "-launcher ssh -launcher-exec {enter} -hosts north:{each},south:{each}",
    "openmpi": "env MPI4PY_MPIABI=openmpi mpirun.openmpi --allow-run-as-root --bind-to none "
    "--mca plm_rsh_agent {enter} --mca btl self,vader,tcp --mca mpi_yield_when_idle 1 "
    "--host north:{each},south:{each}",
}


def ip(words):
    return subprocess.check_output(["ip", *words.split()], text=True)


class Cluster:
    def __init__(self, prefix, folder, library):
        self.prefix, self.library = prefix, library
        self.enter, self.scratch = folder / "enter", folder / "scratch"

    def start(self, solver, ranks, *options):
        """The launcher, on north, with half of the ranks on each host."""
        launcher = LAUNCHERS[self.library].format(
            bin=Path(sys.executable).parent, enter=self.enter, each=ranks // 2
        )
        solve = [sys.executable, solver / "solve.py", "--threads=1", "--json", *options]
        command = [self.enter, "north", launcher, f"-n {ranks}", shlex.join(map(str, solve))]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **pipes)

    def solve(self, *arguments):
        job = self.start(*arguments)
        output, errors = job.communicate(timeout=300)
        assert job.returncode == 0, errors
        return json.loads(output)

    def bytes_from_south(self):
        (link,) = json.loads(ip(f"-n {self.prefix}-south -json -stats link show eth0"))
        return link["stats64"]["tx"]["bytes"]

    def processes(self, host):
        return [int(pid) for pid in ip(f"netns pids {self.prefix}-{host}").split()]

    def ranks(self, host):
        lines = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in self.processes(host)}
        return [pid for pid, line in lines.items() if line.startswith(sys.executable)]

    def kill_leftovers(self):
        for pid in (pid for host in ADDRESSES for pid in self.processes(host)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


@pytest.fixture(params=LAUNCHERS)
def cluster(request, tmp_path):
    if request.param == "openmpi" and not shutil.which("mpirun.openmpi"):
        pytest.skip("Debian's Open MPI is not installed")
    prefix = f"pfdgen-{os.getpid()}"
    cluster, switch = Cluster(prefix, tmp_path, request.param), f"{prefix}-switch"
    names = {"localhost": "127.0.0.1", **ADDRESSES}
    (tmp_path / "hosts").write_text("".join(f"{at} {name}\n" for name, at in names.items()))
    cluster.enter.write_text(ENTER.format(prefix=prefix, folder=tmp_path))
    cluster.enter.chmod(0o755)
    cluster.scratch.mkdir()
    with contextlib.ExitStack() as stack:
        for name in ("switch", *ADDRESSES):
            ip(f"netns add {prefix}-{name}")
            stack.callback(ip, f"netns delete {prefix}-{name}")
        stack.callback(cluster.kill_leftovers)
        ip(f"-n {switch} link add name hub up type bridge")
        for host, address in ADDRESSES.items():
            space = f"{prefix}-{host}"
            ip(f"-n {switch} link add name {host} type veth peer name eth0 netns {space}")
            ip(f"-n {switch} link set dev {host} master hub up")
            ip(f"-n {space} address add {address}/24 dev eth0")
            ip(f"-n {space} link set dev eth0 up")
            ip(f"-n {space} link set dev lo up")
        yield cluster


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_the_answer_of_one_process(cluster, built, solve, method):
    path, settings = cluster.scratch / "u.npz", {"grid": "12x10", **tight(method)}
    options = [f"--{name}={value}" for name, value in settings.items()]
    assert cluster.solve(built(TORUS).folder, 2, *options, f"--output={path}")["ranks"] == 2
    np.testing.assert_allclose(load_result(path).u, solve(TORUS, **settings).u, atol=1e-9)


def test_results_cross_the_network_to_the_first_hosts_disk_and_back(cluster, built, solve):
    path, folder = cluster.scratch / "u.npz", built("variant08").folder
    cluster.solve(folder, 4, "--grid=600", f"--output={path}")
    result = load_result(path)
    assert cluster.bytes_from_south() > 0.49 * result.u.nbytes
    np.testing.assert_allclose(result.u, solve("variant08", grid=600).u, rtol=1e-8)
    assert cluster.solve(folder, 2, "--grid=600", f"--start={path}")["iterations"] == 0


def test_memory_is_counted_for_each_host(cluster, built):
    job = cluster.start(built("variant08").folder, 4, "--grid=1000000")
    assert "for 2 ranks of one node" in job.communicate(timeout=300)[1]
    assert job.returncode == 2


@pytest.mark.parametrize(
    ("target", "number", "stop"),
    [
        ("launcher", signal.SIGUSR1, "interrupted"),
        ("south", signal.SIGUSR2, "interrupted"),
        ("south", signal.SIGKILL, "checkpoint"),
    ],
)
def test_a_signal_leaves_the_iterate_and_no_process(cluster, built, target, number, stop):
    path = cluster.scratch / "u.npz"
    endless = ["--grid=300", "--method=mr", "--tol=1e-30", "--checkpoint=0.05", f"--output={path}"]
    job = cluster.start(built("variant08").folder, 2, *endless)
    wait_for(lambda: path.exists() or job.poll() is not None)
    (far,) = cluster.ranks("south")
    os.kill(job.pid if target == "launcher" else far, number)
    job.communicate(timeout=120)
    wait_for(lambda: not any(map(cluster.processes, ADDRESSES)))
    result = load_result(path)
    assert job.returncode != 0
    assert (result.stop, result.ranks, result.u.shape) == (stop, 2, (301, 301))
