"""Whether work spreads over a cluster: `contrast` on two executors of one core each, against one."""

import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks._cluster import Cluster, package, standalone
from benchmarks.harness import Bench

ROWS = 30_000_000
FLOOR = Path(__file__).with_name("_floor.py")


def run(bench: Bench) -> None:
    before, after = (bench.scale_pair(ROWS) / side for side in ("before", "after"))
    jobs: dict[str, list[object]] = {
        "the floor": [FLOOR, "sum", before, after],  # It shows how much a second core can give on this machine.
        "contrast": ["jobs/contrast.py", "--before", before, "--after", after],
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        dist = package(folder / "dist")
        # Otherwise a lone executor would borrow the idle core, for its compiler, its collector and its Python.
        with standalone(folder / "cluster", memory="4g", pinned=True) as cluster:
            for name, job in jobs.items():
                (one, _), (two, busy) = (_measure(cluster, dist, job, executors) for executors in (1, 2))
                bench.ratio(f"{name}, 30 million rows: one executor / two", one, two)
                bench.figure(f"{name}: executors at work, on average", busy.total() / two)
                bench.figure(f"{name}: the busier one's share of the work", max(busy.values()) / busy.total())


def _measure(cluster: Cluster, dist: Path, job: Sequence[object], executors: int) -> tuple[float, Counter[str]]:
    """The seconds from the start of the first task to the end of the last, and each executor's seconds in tasks."""
    events = Path(tempfile.mkdtemp(dir=cluster.folder))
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
    if cluster.submit("job", ["--properties-file", "conf/standalone.conf", *job], cwd=dist, settings=settings).wait():
        raise RuntimeError(f"a job failed on the cluster:\n{cluster.log('job')[-3000:]}")

    log = map(json.loads, next(events.glob("app-*")).read_text().splitlines())
    tasks = [event["Task Info"] for event in log if event["Event"] == "SparkListenerTaskEnd"]
    busy: Counter[str] = Counter()
    for task in tasks:
        busy[task["Executor ID"]] += (task["Finish Time"] - task["Launch Time"]) / 1000
    return (max(task["Finish Time"] for task in tasks) - min(task["Launch Time"] for task in tasks)) / 1000, busy
