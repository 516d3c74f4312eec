"""Connected components as tasks."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.frames import components
from tightknit.graph.hops import search_by_hops
from tightknit.graph.workspace import Workspace

_HOPS = 4
_NEARLY_ALL = 0.99


def is_plainly_connected(work: Workspace, edges: DataFrame, vertices: DataFrame, count: int) -> bool:
    """Whether a few positive edges lead from the strongest of `count` `vertices` (id, strength) to nearly all.

    A dense core is usually one such piece, and this costs a fraction of finding its components.
    """
    strongest = vertices.orderBy(F.desc("strength"), "id").limit(1).select(F.lit(0).alias("query"), "id")
    search = search_by_hops(work, edges, strongest, 1, ["weight"], _HOPS)
    return any(reached.rows >= _NEARLY_ALL * count for reached in search)


def split_by_component(work: Workspace, edges: DataFrame, rows: int, limit: int) -> tuple[DataFrame, DataFrame, int]:
    """Split the edges inside each component of the positive edges by whether that component has at most `limit`.

    Returns those that fit, with a `task` column, then the others and their count. Tiny components share tasks.
    """
    labels = components(work, edges.where(F.col("weight") > 0))
    inside = edges.join(labels.withColumnRenamed("id", "src"), "src").join(
        labels.withColumnRenamed("id", "dst"), ["dst", "component"], "semi"
    )
    # A component's smallest id, unlike its label, is the same in every run.
    sizes = inside.groupBy("component").agg(F.count("*").alias("size"), F.xxhash64(F.min("src")).alias("key"))
    shared_task = F.pmod("key", F.lit(4 * rows // limit + 1))
    task = F.when(F.col("size") <= limit // 100, shared_task).when(F.col("size") <= limit, F.col("key"))
    tasks = inside.join(sizes.select("component", task.alias("task")), "component").select(
        "src", "dst", "weight", "task"
    )
    oversized = F.col("task").isNull()
    stored = work.store(tasks, oversized=F.count_if(oversized))
    work.log.round("Split into components", edges=stored.rows, edges_in_oversized=stored.metrics["oversized"])
    return stored.table.where(~oversized), stored.table.where(oversized).drop("task"), stored.metrics["oversized"]
