"""The packaged files on a real standalone cluster and on YARN, whose Python has none of our packages."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tightknit as tk
from benchmarks._cluster import package, standalone
from hadoop_cluster import Hadoop
from packager import rehearsal
from stored import answer, mark_of, write
from tightknit import cli
from tightknit.graph.packed import merge
from tightknit.pipeline.config import load, schedulable_jobs
from tightknit.platform.locate import locate

pytestmark = pytest.mark.slow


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
    assert {job.command for job in jobs.values()} == set(schedulable_jobs())

    assert submit(cluster, dist, "run", "jobs/run.py", conf, "--date", rehearsal.DATE).wait(600) == 0, cluster.log(
        "run"
    )
    [local] = (Path(rehearsal.__file__).parents[2] / "build" / "package" / "own-host").glob("*/rehearsal/groups")
    for name in jobs:
        expected = answer(tk.read_result(spark, local / name))
        assert expected[0]
        assert answer(tk.read_result(spark, tmp_path / "groups" / name)) == expected
    assert compiled(cluster.folder) == compiled(dist) != set()  # No executor had to compile.


@pytest.mark.parametrize(("path", "step", "repeats"), [("plain", "Peeling", 1), ("tuned", "Reading the edges", 50)])
def test_losing_a_worker_changes_nothing(spark, dist, cluster, tmp_path, monkeypatch, path, step, repeats):
    ends = (3000 * np.random.default_rng(0).random((20_000, 2)) ** 2.5).astype(np.int64)
    ends = np.concatenate([ends, 5000 + np.column_stack(np.triu_indices(60, 1))])
    (tmp_path / "edges").mkdir()
    for number, (src, dst) in enumerate(np.array_split(np.tile(ends, (repeats, 1)).T, 2, axis=1)):
        pq.write_table(pa.table({"src": src, "dst": dst}), tmp_path / "edges" / f"{number}.parquet")
    flags = ["--edges", tmp_path / "edges", "--max-task-edges", "5000", "--out", tmp_path / "out", "--verbose"]

    cluster.wait_for_workers()
    driver = submit(cluster, dist, path, "jobs/densest.py", *flags)
    # The executor that has just written shuffle files, which are lost with it.
    task = rf"(?s)\] {step}.*?Finished task \S+ in stage \S+ \(TID \d+\) in \d+ ms on \S+ \(executor (\d+)\) \(1/2\)"
    busy = cluster.wait_for(lambda: re.search(task, cluster.log(path)))[1]
    app = re.search(r"app ID (\S+)", cluster.log(path))[1]
    [victim] = [
        worker for n, worker in enumerate(cluster.workers) if (cluster.folder / f"worker-{n}/{app}/{busy}").exists()
    ]
    cluster.kill(victim)

    assert driver.wait(600) == 0, cluster.log(path)[-5000:]
    cluster.add_worker("1g")
    assert re.search(rf"(?s)Lost executor {busy}.*\] Solving", cluster.log(path))
    survived = tk.read_result(spark, tmp_path / "out")
    assert survived.run["rounds"][0]["step"] == {"plain": "Peel", "tuned": "Packed merge"}[path]
    monkeypatch.setattr(merge, "LEAST_ROWS", 10**9)
    assert answer(survived) == answer(tk.densest(tk.read_edges(spark, tmp_path / "edges"), max_task_edges=5000))
    assert not list((cluster.folder / "scratch").rglob("tightknit-*"))
    assert compiled(cluster.folder) == compiled(dist)


def test_a_packaged_job_runs_on_yarn_with_hdfs(spark, dist, tmp_path):
    with Hadoop(tmp_path) as hadoop:
        lake = locate(spark, f"{hadoop.url}/lake")
        (lake / "log.csv").write_bytes(
            b"src,dst,time\n1,2,2026-01-01\n1,2,2026-01-02\n2,3,2026-01-02\n3,4,2026-01-02\n"
        )
        jobs = b'snapshots = "/lake/edges"\nresults = "/lake/groups"\n[jobs.up]\ncommand = "contrast"'
        (lake / "conf.toml").write_bytes(jobs)
        assert cli.run(["ingest", "--edges", f"{lake}/log.csv", "--period", "day", "--out", f"{lake}/edges"]) == 0
        for day in "2026-01-01", "2026-01-02":  # Enough rows for the tuned path. They cancel.
            folder = f"{lake}/edges/date={day}"
            spark.range(600_000).crossJoin(spark.read.parquet(folder).where("src = 1")).drop("id").write.parquet(
                folder, mode="append"
            )

        dates = ["--from", "2026-01-01", "--to", "2026-01-03"]
        done = hadoop.submit(
            dist, "--properties-file", "conf/yarn.conf", "jobs/run.py", "hdfs:///lake/conf.toml", *dates
        )
        assert (done.returncode, "1 done, 1 skipped, 1 not ready" in done.stdout) == (75, True), done.stderr[-5000:]
        assert "multiple times" not in done.stderr
        assert len(list(tmp_path.rglob("filecache/*/environment.tar.gz"))) == 1
        result = tk.read_result(spark, f"{lake}/groups/up")
        assert sorted(row.id for row in result.members.collect()) == [2, 3, 4]
        assert result.run["rounds"][0]["step"] == "Packed merge"

        for mark in (1, 2):
            write(spark, f"{lake}/twice", mark)
        assert mark_of(tk.read_result(spark, f"{lake}/twice")) == 2
        assert lake.names() == ["conf.toml", "edges", "groups", "log.csv", "twice"]
