"""Connected components: by GraphFrames where the session has it, and else by joins."""

from itertools import count
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.arrays import index_edges
from tightknit.graph.edges import arcs, ends
from tightknit.graph.ship import Tables, solve_each
from tightknit.graph.workspace import Workspace
from tightknit.platform.graphframes import graphframes_package, run_graphframes, uncache_all_from
from tightknit.runlog import logger


def components(work: Workspace, edges: DataFrame) -> DataFrame:
    """(id, component) for each end of `edges`. The labels may differ from run to run."""
    edges = edges.select("src", "dst")
    with work.log.step("Finding connected components"):
        found = _by_graphframes(work, edges)
        return components_by_joins(work, edges) if found is None else found.select("id", "component")


def _by_graphframes(work: Workspace, edges: DataFrame) -> DataFrame | None:
    def algorithm(graph: Any) -> DataFrame:
        # A threshold of −1 leaves skew to adaptive execution, which GraphFrames would otherwise switch off.
        return graph.connectedComponents(broadcastThreshold=-1)

    try:
        found = run_graphframes(ends(edges).distinct(), edges, work.scratch.address("checkpoints"), algorithm)
        if found is not None:
            try:
                return work.store(found).table
            finally:
                found.unpersist(blocking=True)
    finally:
        uncache_all_from(work.spark, work.scratch.unique_name)
    if package := graphframes_package(work.spark):
        logger.info("Using joins in place of GraphFrames. To add its jar, start Spark with --packages %s", package)
    return None


def components_by_joins(work: Workspace, edges: DataFrame, limit: int = 0) -> DataFrame:
    """Merge each vertex into the first among it and its neighbours, in a fresh random order, round by round.

    A round removes a constant share of the vertices on average (Bögeholz, Brand and Todor, 2020). Once at most `limit`
    edges are left, one task ends the work.
    """
    rounds = []
    for seed in count():
        own, other = (F.struct(F.xxhash64(F.lit(seed), end), F.col(end).alias("to")) for end in ("id", "neighbour"))
        firsts = arcs(edges).groupBy("id").agg(F.min(F.least(own, other))["to"].alias("to"))
        merges = work.store(firsts).table
        rounds.append(merges)
        for end in ("src", "dst"):
            edges = edges.join(merges.withColumnRenamed("id", end), end).drop(end).withColumnRenamed("to", end)
        between = edges.where(F.col("src") != F.col("dst"))
        left = work.store(
            between.select(F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")).distinct()
        )
        edges = left.table
        if left.rows <= limit:
            break
    if left.rows:
        rounds.append(solve_each({"edges": edges}, _merge_in_task, merges.schema))
    # From the last round back, so that only one join is as large as the graph.
    labels = rounds.pop().toDF("id", "component")
    for merges in reversed(rounds):
        moved = merges.join(labels.toDF("to", "component"), "to", "left")
        labels = moved.select("id", F.coalesce("component", "to").alias("component"))
    return work.store(labels).table


def _merge_in_task(_: None, tables: Tables) -> dict[str, Any]:
    task = index_edges(tables["edges"])
    return {"id": task.ids, "to": task.ids.take(task.graph.components())}
