"""The packaged files on a real standalone cluster, whose Python has none of our packages."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tightknit as tk
from benchmarks._cluster import package, standalone
from packager import rehearsal
from stored import answer
from tightknit.pipeline.config import FUNCTIONS, load


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    # Kernels for this CPU can be taken from the checkout, where other tests have compiled them.
    return package(tmp_path_factory.mktemp("dist"), "--cpu", "host")


@pytest.fixture(scope="module")
def cluster(dist, tmp_path_factory):
    with standalone(tmp_path_factory.mktemp("cluster"), memory="1g") as running:
        assert subprocess.run(
            ["python3", "-c", "import numpy"], env=running.environment, capture_output=True
        ).returncode
        yield running


def submit(cluster, dist, name, *arguments):
    quick = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.checkpoint.dir": str(cluster.folder / "scratch"),
        "spark.executor.memory": "1g",
        "spark.driver.extraJavaOptions": quick,
        "spark.executor.extraJavaOptions": quick,
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": "2",
    }
    return cluster.submit(name, ["--properties-file", "conf/standalone.conf", *arguments], cwd=dist, settings=settings)


def compiled(folder):
    return {file.name for file in folder.rglob("*.nbc")}


def test_every_job_gives_the_local_answer(spark, dist, cluster, tmp_path):
    rehearsal.write_lake(tmp_path)
    conf = tmp_path / rehearsal.PIPELINE.name
    conf.write_text(re.sub(r'= "(edges|values|groups)"', rf'= "{tmp_path}/\1"', conf.read_text()))
    jobs = load(str(conf)).jobs
    assert {job.command for job in jobs.values()} == set(FUNCTIONS)

    assert submit(cluster, dist, "run", "jobs/run.py", conf, "--date", rehearsal.DATE).wait(600) == 0, cluster.log(
        "run"
    )
    [local] = (Path(rehearsal.__file__).parents[2] / "build" / "package" / "own-host").glob("*/rehearsal/groups")
    for name in jobs:
        expected = answer(tk.read_result(spark, local / name))
        assert expected[0]
        assert answer(tk.read_result(spark, tmp_path / "groups" / name)) == expected
    assert compiled(cluster.folder) == compiled(dist) != set()  # No executor had to compile.


def test_losing_a_worker_during_the_rounds_changes_nothing(spark, dist, cluster, tmp_path):
    ends = (3000 * np.random.default_rng(0).random((20_000, 2)) ** 2.5).astype(np.int64)
    ends = np.concatenate([ends, 5000 + np.column_stack(np.triu_indices(60, 1))])
    pq.write_table(pa.table({"src": ends[:, 0], "dst": ends[:, 1]}), tmp_path / "edges.parquet")
    flags = ["--edges", tmp_path / "edges.parquet", "--max-task-edges", "5000", "--out", tmp_path / "out", "--verbose"]

    driver = submit(cluster, dist, "densest", "jobs/densest.py", *flags)
    # The executor that has just written shuffle files for a round, which are lost with it.
    task = r"(?s)\] Peeling.*?Finished task \S+ in stage \S+ \(TID \d+\) in \d+ ms on \S+ \(executor (\d+)\) \(1/2\)"
    busy = cluster.wait_for(lambda: re.search(task, cluster.log("densest")))[1]
    app = re.search(r"app ID (\S+)", cluster.log("densest"))[1]
    [victim] = [
        worker for n, worker in enumerate(cluster.workers) if (cluster.folder / f"worker-{n}/{app}/{busy}").exists()
    ]
    cluster.kill(victim)

    assert driver.wait(600) == 0, cluster.log("densest")[-5000:]
    assert re.search(rf"(?s)Lost executor {busy}.*\] Solving", cluster.log("densest"))
    survived = tk.read_result(spark, tmp_path / "out")
    assert survived.run["rounds"]
    assert answer(survived) == answer(tk.densest(tk.read_edges(spark, tmp_path / "edges.parquet"), max_task_edges=5000))
    assert not list((cluster.folder / "scratch").rglob("tightknit-*"))
