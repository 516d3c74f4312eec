"""Neighbourhoods in two snapshots, for many queries at once."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.edges import arcs, ends, joinable
from tightknit.graph.workspace import Stored, Workspace

_SNAPSHOTS = ("before", "after")


def regions(work: Workspace, pair: DataFrame, sources: DataFrame, count: int, radius: int | None) -> Stored:
    """The vertices of a `paired` table at most `radius` hops from `count` rows of (query, id), as (query, id, source).

    A path uses the edges of one snapshot only. With a radius of None, no path is needed. The metric `vertices`
    estimates how many distinct ids there are.
    """
    if radius is None:
        anywhere = ends(pair).distinct().crossJoin(F.broadcast(sources.select("query").distinct()))
        reached = sources.withColumn("source", F.lit(True)).unionByName(anywhere.withColumn("source", F.lit(False)))
    else:
        reached = _reached(work, pair, sources, count, radius)
    region = reached.groupBy("query", "id").agg(F.max("source").alias("source"))
    return work.store(region, vertices=F.approx_count_distinct("id"))


def _reached(work: Workspace, pair: DataFrame, sources: DataFrame, count: int, radius: int) -> DataFrame:
    """Both searches at once: a vertex has, for each snapshot, the hop that first came to it, or null."""
    ways = arcs(pair.select("src", "dst", *((F.col(side) > 0).alias(f"in_{side}") for side in _SNAPSHOTS)))
    reached = sources.select("query", "id", *(F.lit(0).alias(side) for side in _SNAPSHOTS))
    for hop in range(1, radius + 1):
        frontier = reached.where(F.greatest(*_SNAPSHOTS) == hop - 1)
        arrivals = (F.when((F.col(side) == hop - 1) & F.col(f"in_{side}"), hop).alias(side) for side in _SNAPSHOTS)
        steps = ways.join(joinable(frontier, count), "id").select("query", F.col("neighbour").alias("id"), *arrivals)
        reached = reached.union(steps.where(F.coalesce(*_SNAPSHOTS).isNotNull()))
        if hop == radius:
            break
        firsts = reached.groupBy("query", "id").agg(*(F.min(side).alias(side) for side in _SNAPSHOTS))
        stored = work.store(firsts, frontier=F.count_if(F.greatest(*_SNAPSHOTS) == hop))
        work.log.round("Search", hop=hop, vertices=stored.rows)
        reached, count = stored.table, stored.metrics["frontier"]
        if not count:
            break
    return reached.select("query", "id", F.col("before").eqNullSafe(0).alias("source"))
