"""Whether work spreads over a cluster: `contrast` on two executors of one core each, against one."""

import json
import tempfile
from pathlib import Path

from benchmarks._cluster import Cluster, package, standalone
from benchmarks.harness import Bench, timed

ROWS = 10_000_000


def run(bench: Bench) -> None:
    pair = bench.scale_pair(ROWS)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        dist = package(folder / "dist")
        with standalone(folder / "cluster", memory="3g") as cluster:
            (whole_1, mining_1), (whole_2, mining_2) = (_contrast(cluster, dist, pair, cores) for cores in (1, 2))
    bench.ratio("contrast, 10M rows: one executor over two, the call", mining_1, mining_2)
    bench.ratio("contrast, 10M rows: one executor over two, all of spark-submit", whole_1, whole_2)


def _contrast(cluster: Cluster, dist: Path, pair: Path, executors: int) -> tuple[float, float]:
    """The seconds of the whole of spark-submit, and of the call inside it."""
    name = f"contrast-{executors}"
    out = cluster.folder / name
    settings = {
        "spark.checkpoint.dir": str(cluster.folder / "scratch"),
        "spark.cores.max": str(executors),
        "spark.executor.memory": "3g",
        "spark.executor.extraJavaOptions": "-XX:ActiveProcessorCount=1",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
    }
    job = ["jobs/contrast.py", "--before", pair / "before", "--after", pair / "after", "--out", out]
    arguments = ["--properties-file", "conf/standalone.conf", *job]
    seconds, status = timed(lambda: cluster.submit(name, arguments, cwd=dist, settings=settings).wait())
    if status:
        raise RuntimeError(f"contrast failed on the cluster:\n{cluster.log(name)[-3000:]}")
    return seconds, json.loads((out / "run.json").read_text())["timings"]["total"]
