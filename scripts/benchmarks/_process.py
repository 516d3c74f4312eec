"""Whole commands, start-up included: their time, output and peak memory."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil


@dataclass(frozen=True)
class Run:
    seconds: float
    output: str
    driver_megabytes: float
    task_megabytes: float

    @property
    def groups(self) -> list[dict[str, Any]]:
        """Those of a command that ran with --json."""
        return list(json.loads(self.output)["subgraphs"])

    @property
    def members(self) -> list[str]:
        """Those of the first group."""
        return sorted(str(member["id"]) for member in self.groups[0]["members"])


def run_module(*arguments: object) -> Run:
    """Run `python -m ARGUMENTS`. A task's memory is that of its Python worker."""
    driver = task = 0.0
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = psutil.Popen([sys.executable, "-m", *map(str, arguments)], stdout=output)
        while True:
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                status = process.wait(0.25)
                break
            with suppress(psutil.Error, OSError):
                driver = max(driver, _peak_megabytes(process))
                workers = (child for child in process.children(recursive=True) if "python" in child.name())
                task = max([task, *map(_peak_megabytes, workers)])
        seconds = time.perf_counter() - start
        if status:
            raise RuntimeError(f"{arguments} ended with status {status}")
        output.seek(0)
        return Run(seconds, output.read(), driver, task)


def side_by_side(repeats: int, *commands: tuple[object, ...]) -> list[Run]:
    """The median run of each command. They take turns, so that a slow spell of the machine falls on all."""
    turns = [[run_module(*command) for command in commands] for _ in range(repeats)]
    return [sorted(runs, key=lambda run: run.seconds)[repeats // 2] for runs in zip(*turns, strict=True)]


def _peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status")
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        return int(text.split("VmHWM:")[1].split()[0]) / 1024
    return float(process.memory_info().rss) / 2**20
