"""Real PostgreSQL, Dask and Slurm, on loopback, for the length of a test."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import pytest

import adapters
from tests.lab import wait_for

LOOPBACK_ONLY = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Postgres:
    PASSWORD = "tops3cret"

    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
        if found[-1] is None:
            pytest.skip("PostgreSQL's server is not installed")
        self._programs = Path(found[-1]).parent
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self._folder = Path(tempfile.mkdtemp(prefix="emuloop-pg-"))
        self.port = free_port()
        (self._folder / "password").write_text(self.PASSWORD)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        self._call(
            "initdb", "-NU", "lab", "-A", "scram-sha-256", "--pwfile=password", "--no-locale"
        )
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k ''"
        self._call("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def crash(self):
        self._call("pg_ctl", "stop", "-w", "-m", "immediate")

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def new_database(self, encoding="UTF8"):
        import psycopg

        server, name = f"lab:{self.PASSWORD}@127.0.0.1:{self.port}", f"db{uuid.uuid4().hex}"
        with psycopg.connect(f"postgresql://{server}/postgres", autocommit=True) as db:
            db.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return f"postgresql+psycopg://{server}/{name}"

    def _call(self, program, *arguments):
        command = [self._programs / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, capture_output=True)


class Dask:
    """A scheduler and workers as their own processes, which end with the lab."""

    def __init__(self, lab, tls=None):
        self._lab = lab
        self._port = free_port()
        self._tls = []
        if tls:
            files = ["--tls-ca-file", tls["ca"], "--tls-cert", tls["cert"], "--tls-key", tls["key"]]
            self._tls = [*files, "--protocol", "tls"]
        self.address = f"{'tls' if tls else 'tcp'}://127.0.0.1:{self._port}"
        self.start_scheduler()

    def start_scheduler(self):
        self.scheduler = self._start("scheduler", "--port", self._port)
        wait_for(lambda: is_listening(self._port))

    def worker(self, threads=2, nanny=False, inside=()):
        options = ["--nthreads", threads, "--nanny" if nanny else "--no-nanny"]
        scratch = ["--local-directory", self._lab.folder / "scratch"]
        return self._start("worker", self.address, *options, *scratch, inside=inside)

    def unfit_worker(self, how="missing"):
        """One that has no emuloop, or another."""
        site = self._lab.folder / how
        if how == "missing":
            (site / "orchestrator").mkdir(parents=True, exist_ok=True)
            (site / "orchestrator/__init__.py").touch()
        else:
            shutil.copytree(Path(adapters.__file__).parent, site / "adapters")
            (site / "adapters/newer.py").write_text("pass")
        return self.worker(inside=["env", f"PYTHONPATH={site}"])

    def wait_for_workers(self, count):
        wait_for(
            lambda: (self._lab.folder / "dask.log").read_text().count("Registered to") >= count
        )

    def _start(self, *arguments, inside=()):
        command = [*inside, sys.executable, "-m", "dask", *arguments, *LOOPBACK_ONLY, *self._tls]
        with open(self._lab.folder / "dask.log", "a") as log:
            return self._lab.start(*command, stdout=log, stderr=log, cwd=self._lab.folder)


def start_slurm(lab):
    """One node. Its daemons listen everywhere, so call this only in a network of its own."""
    host, folder = socket.gethostname().partition(".")[0], lab.folder / "slurm"
    folder.mkdir()
    subprocess.run("ip link set lo up && ip addr add 127.0.0.2/8 dev lo", shell=True, check=True)
    (folder / "key").write_bytes(os.urandom(256))
    (folder / "key").chmod(0o600)
    settings = {
        "ClusterName": "lab",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "StateSaveLocation": folder / "state",
        "SlurmdSpoolDir": folder / "spool",
        "SlurmctldPidFile": folder / "slurmctld.pid",
        "SlurmdPidFile": folder / "slurmd.pid",
        "MailProg": "/bin/true",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000",
        "PartitionName": f"main Nodes={host} Default=YES State=UP",
    }
    (folder / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    lab.environment["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/{name}" for name in ("key", "pid", "seed")]
    with open(folder / "log", "a") as log:
        lab.start("munged", "-Ff", f"--socket={folder}/munge", *files, stdout=log, stderr=log)
        wait_for((folder / "munge").exists)
        for daemon in ("slurmctld", "slurmd"):
            lab.start(daemon, "-D", stdout=log, stderr=log)

    def slurm(*command):
        done = subprocess.run(command, env=lab.environment, capture_output=True, text=True)
        return done.stdout.split()

    wait_for(lambda: slurm("sinfo", "-ho", "%t") == ["idle"])
    return slurm


def require_namespaces():
    if not shutil.which("unshare") or subprocess.run(["unshare", "-mn", "true"]).returncode:
        pytest.skip("needs to be root on Linux, to make mount and network namespaces")


def moved_to_namespace(request):
    """Run this test again with mounts and a network of its own. False once it is in there."""
    if os.environ.get("IN_NAMESPACE"):
        return False
    require_namespaces()
    again = [sys.executable, "-m", "pytest", "-qp", "no:cacheprovider", request.node.nodeid]
    with tempfile.TemporaryDirectory() as scratch:
        inner = subprocess.run(
            ["unshare", "-mn", *again, f"--basetemp={scratch}/t"],
            env=os.environ | {"IN_NAMESPACE": "1"},
            cwd=request.config.rootpath,
            capture_output=True,
            text=True,
        )
    assert inner.returncode == 0, inner.stdout + inner.stderr
    return True
