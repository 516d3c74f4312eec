"""A standalone Spark cluster on loopback, from the pyspark package. The cluster tests use it too."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import pyspark

T = TypeVar("T")

SPARK_HOME = Path(pyspark.__file__).parent
LOOPBACK = "127.0.0.1"

_SETTINGS = {
    "spark.master.rest.enabled": "false",
    "spark.ui.enabled": "false",
    "spark.driver.host": LOOPBACK,
    "spark.driver.bindAddress": LOOPBACK,
}


class Cluster:
    """A master and workers of one core each. Their Python has only the standard library."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.url = ""
        self.workers: list[subprocess.Popen[bytes]] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        venv.create(folder / "python", symlinks=True)
        self.environment = {
            "PATH": f"{folder / 'python' / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_LOCAL_IP": LOOPBACK,  # The web pages of the master and workers cannot be turned off, but bind here.
            "SPARK_LOCAL_HOSTNAME": LOOPBACK,
            "SPARK_LOCAL_DIRS": str(folder / "local"),
            "SPARK_DAEMON_JAVA_OPTS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            **{name: os.environ[name] for name in ("JAVA_HOME", "OPENBLAS_CORETYPE") if name in os.environ},
        }
        (folder / "daemons.conf").write_text("".join(f"{key} {value}\n" for key, value in _SETTINGS.items()))

    def start(self, workers: int, memory: str, pinned: bool) -> None:
        self._daemon("master", "master.Master")
        self.url = self.wait_for(lambda: re.search(r"Starting Spark master at (\S+)\n", self.log("master")))[1]
        for _ in range(workers):
            self.add_worker(memory, pinned)
        self.wait_for_workers()

    def add_worker(self, memory: str, pinned: bool = False) -> None:
        name = f"worker-{len(self.workers)}"
        resources = ("--cores", "1", "--memory", memory, "--work-dir", str(self.folder / name))
        pin = ("taskset", "--cpu-list", sorted(os.sched_getaffinity(0))[len(self.workers)]) if pinned else ()
        self.workers.append(self._daemon(name, "worker.Worker", *resources, self.url, prefix=pin))

    def wait_for_workers(self) -> None:
        self.wait_for(lambda: self.log("master").count("Registering worker") >= len(self.workers))

    def submit(
        self, name: str, arguments: Sequence[object], *, cwd: Path, settings: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        """Start spark-submit. Its output is `log(name)`."""
        confs = (word for item in {**_SETTINGS, **settings}.items() for word in ("--conf", "=".join(item)))
        return self._start(name, [SPARK_HOME / "bin" / "spark-submit", "--master", self.url, *confs, *arguments], cwd)

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def wait_for(self, found: Callable[[], T | None], seconds: float = 300) -> T:
        deadline = time.monotonic() + seconds
        while not (value := found()):
            if time.monotonic() > deadline or self._processes[0].poll() is not None:
                raise RuntimeError(f"the cluster did not get there:\n{self.log('master')[-3000:]}")
            time.sleep(0.05)
        return value

    def kill(self, process: subprocess.Popen[bytes]) -> None:
        """End a process with its children, such as a worker with its executors, as a power cut would."""
        if process in self._processes:
            self._processes.remove(process)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def stop(self) -> None:
        for process in self._processes[::-1]:
            self.kill(process)

    def _daemon(self, name: str, role: str, *arguments: str, prefix: Sequence[object] = ()) -> subprocess.Popen[bytes]:
        address = ("--host", LOOPBACK, "--port", "0", "--webui-port", "0", "--properties-file", "daemons.conf")
        program = (SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{role}")
        return self._start(name, [*prefix, *program, *address, *arguments], self.folder)

    def _start(self, name: str, command: Sequence[object], cwd: Path) -> subprocess.Popen[bytes]:
        with (self.folder / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=cwd,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._processes.append(process)
        return process


@contextmanager
def standalone(folder: Path, *, workers: int = 2, memory: str = "2g", pinned: bool = False) -> Iterator[Cluster]:
    """Run a cluster whose logs and work folders are in `folder`. A `pinned` worker is held to one CPU, on Linux."""
    cluster = Cluster(folder)
    try:
        cluster.start(workers, memory, pinned)
        yield cluster
    finally:
        cluster.stop()


def package(out: Path, *flags: str) -> Path:
    """Build the cluster's files in `out`, as scripts/package does."""
    scripts = Path(__file__).resolve().parents[1]
    subprocess.run([sys.executable, "-m", "packager", "--out", out.resolve(), *flags], cwd=scripts, check=True)
    return out
