"""Whether work spreads over a cluster: `contrast` on two executors of one core each, against one."""

import json
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks._cluster import Cluster, package, standalone
from benchmarks.harness import Bench

ROWS = 30_000_000


def run(bench: Bench) -> None:
    pair = bench.scale_pair(ROWS)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        dist = package(folder / "dist")
        # Otherwise a lone executor would borrow the idle core, for its compiler, its collector and its Python.
        with standalone(folder / "cluster", memory="4g", pinned=True) as cluster:
            (one, _), (two, busy) = (_contrast(cluster, dist, pair, executors) for executors in (1, 2))
    bench.ratio("contrast, 30 million rows: one executor / two", one, two)
    bench.figure("the busier executor's share of the time in tasks", max(busy.values()) / busy.total())


def _contrast(cluster: Cluster, dist: Path, pair: Path, executors: int) -> tuple[float, Counter[str]]:
    """The seconds of the call inside spark-submit, and each executor's time in tasks."""
    name = f"contrast-{executors}"
    out, events = cluster.folder / name, cluster.folder / f"events-{executors}"
    events.mkdir()
    settings = {
        "spark.checkpoint.dir": str(cluster.folder / "scratch"),
        "spark.cores.max": str(executors),
        "spark.sql.shuffle.partitions": "32",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": events.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }
    job = ["jobs/contrast.py", "--before", pair / "before", "--after", pair / "after", "--out", out]
    if cluster.submit(name, ["--properties-file", "conf/standalone.conf", *job], cwd=dist, settings=settings).wait():
        raise RuntimeError(f"contrast failed on the cluster:\n{cluster.log(name)[-3000:]}")

    busy: Counter[str] = Counter()
    for event in map(json.loads, next(events.glob("app-*")).read_text().splitlines()):
        if event["Event"] == "SparkListenerTaskEnd" and "Task Metrics" in event:
            busy[event["Task Info"]["Executor ID"]] += event["Task Metrics"]["Executor Run Time"]
    return json.loads((out / "run.json").read_text())["timings"]["total"], busy
