"""Every mining job on a tiny lake. It shows that the wheel works, and leaves the solvers' kernels compiled."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

PIPELINE = Path(__file__).with_name("rehearsal.toml")
DATE = "2026-01-02"

_VERTICES = 80
_PLANTED = 10
# Only large inputs reach these kernels.
_TUNED_PATH = """
import numpy, pyarrow
from tightknit.graph.packed import rows, sums
sums.sums(numpy.zeros(1, numpy.int32), numpy.array([0.5]), 1)
sums.number_edges(*[pyarrow.chunked_array([[1]])] * 2)
rows.cells_of(1, pyarrow.array(["a"]))
"""


def write_lake(folder: Path) -> None:
    """Two snapshots of a sparse graph with labels. In the second, a few vertices grow close and have high values."""
    rng = np.random.default_rng(0)
    pairs = np.column_stack(np.triu_indices(_VERTICES, 1))
    ids = np.arange(_VERTICES)
    for day, inside in (("2026-01-01", 0.2), (DATE, 0.8)):
        chance = np.where(pairs[:, 1] < _PLANTED, inside, 0.08)
        src, dst = pairs[(rng.random(len(pairs)) < chance) | (pairs[:, 1] == pairs[:, 0] + 1)].T
        edges = {"src": src, "dst": dst, "weight": rng.integers(1, 4, len(src)), "label": rng.integers(0, 3, len(src))}
        values = {"id": ids, "value": rng.normal(size=_VERTICES) + 4 * (ids < _PLANTED)}
        for name, columns in (("edges", edges), ("values", values)):
            (folder / name / f"date={day}").mkdir(parents=True)
            pq.write_table(pa.table(columns), folder / name / f"date={day}" / "rows.parquet")
    shutil.copy(PIPELINE, folder)


def run(site: Path, folder: Path, cpu: str) -> None:
    """Run the jobs with the package in `site`, on this machine. Their results stay in `folder`."""
    write_lake(folder)
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "PYSPARK_"))}
    settings |= {"PYTHONPATH": str(site), **({} if cpu == "host" else {"NUMBA_CPU_NAME": cpu})}
    for arguments in ["-m", "tightknit", "run", PIPELINE.name, "--date", DATE, "--quiet"], ["-c", _TUNED_PATH]:
        done = subprocess.run([sys.executable, *arguments], cwd=folder, env=settings, capture_output=True, text=True)
        if done.returncode:
            raise click.ClickException(f"The packaged jobs failed on a small graph:\n{done.stdout}{done.stderr}")
