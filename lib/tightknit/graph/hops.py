"""Breadth-first search in Spark, for many queries at once."""

from collections.abc import Iterator, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.edges import arcs
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.workspace import Stored, Workspace


def one_hop(edges: DataFrame, frontier: DataFrame, rows: int) -> DataFrame:
    """The `rows` rows of `frontier`, each with its `id` moved to each neighbour, and with that edge's columns."""
    return arcs(edges).join(broadcast_if_small(frontier, rows), "id").drop("id").withColumnRenamed("neighbour", "id")


def search_by_hops(
    work: Workspace, edges: DataFrame, sources: DataFrame, rows: int, weights: Sequence[str], radius: int
) -> Iterator[Stored]:
    """The (query, id) that `rows` `sources` have reached after each hop, up to `radius` or to a hop that adds none.

    A path uses only edges that are positive in one and the same of the columns `weights`. The reached vertices have
    those columns too, with the number of hops by such a path, or null. The metric `vertices` estimates the ids.
    Each hop's table takes the place of the one before, which can no longer be read.
    """
    usable = edges.select("src", "dst", *((F.col(name) > 0).alias(f"has_{name}") for name in weights))
    reached = sources.select("query", "id", *(F.lit(0).alias(name) for name in weights))
    latest = F.array_max(F.array(*weights))
    previous = None
    for hop in range(1, radius + 1):
        arrivals = (F.when((F.col(name) == hop - 1) & F.col(f"has_{name}"), hop).alias(name) for name in weights)
        moved = one_hop(usable, reached.where(latest == hop - 1), rows).select("query", "id", *arrivals)
        earliest = (F.min(name).alias(name) for name in weights)
        stored = work.store(
            reached.union(moved.where(latest.isNotNull())).groupBy("query", "id").agg(*earliest),
            frontier=F.count_if(latest == hop),
            vertices=F.approx_count_distinct("id"),
        )
        work.log.round("Search", hop=hop, vertices=stored.rows)
        if previous:
            work.discard(previous)
        yield stored
        previous, reached, rows = stored, stored.table, stored.metrics["frontier"]
        if not rows:
            return
