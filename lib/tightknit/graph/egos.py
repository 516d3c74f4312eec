"""Ego nets of positive edges, and what they bound: the affinity of any clique through a vertex."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.cores import core_numbers
from tightknit.graph.edges import arcs, ends, join_at_ends
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Workspace


def ego_bounds(work: Workspace, edges: DataFrame, limit: int) -> DataFrame:
    """(id, core, ego_weight, affinity_bound), as Theorem 6 of Yang et al. (2018) defines them."""
    ego_weights = _arcs_with_heaviest(edges).groupBy("id").agg(F.max("heaviest").alias("ego_weight"))
    bound = F.col("ego_weight") * (F.col("core") / (F.col("core") + 1))
    return (
        core_numbers(work, edges, limit)
        .join(ego_weights, "id")
        .select("id", "core", "ego_weight", bound.alias("affinity_bound"))
    )


def with_enough_shares(edges: DataFrame, score: float) -> DataFrame:
    """The `id` of each vertex that may be in a local optimum of `score` or more.

    There a vertex whose heaviest edge is m has x ≤ 1 − score/m, and x adds up to 1 over it and its neighbours.
    """
    own, other = (F.greatest(1 - score / heaviest, F.lit(0.0)) for heaviest in (F.max("weight"), F.col("heaviest")))
    around = _arcs_with_heaviest(edges).withColumn("other", other)
    shares = around.groupBy("id").agg(own.alias("own"), reproducible_sum("other").alias("others"))
    return shares.where((F.col("own") > 0) & (F.col("own") + F.col("others") >= 1)).select("id")


def towards_higher_degree(edges: DataFrame) -> DataFrame:
    """Each edge as (low, high, weight), from its end of lower degree. No vertex is `low` in more than √(2m) rows."""
    edges = join_at_ends(edges, ends(edges).groupBy("id").count(), "degree")
    forward = F.col("src_degree") <= F.col("dst_degree")
    low, high = (F.when(forward, F.col(a)).otherwise(F.col(b)) for a, b in (("src", "dst"), ("dst", "src")))
    return edges.select(low.alias("low"), high.alias("high"), "weight")


def ego_nets(directed: DataFrame, centres: DataFrame) -> DataFrame:
    """(centre, src, dst, weight): the edges among each of `centres` and the vertices that its `directed` edges reach.

    So a clique lies whole in the ego net of its member of lowest degree, and in that of no other member.
    """
    spokes = directed.join(centres.select(F.col("id").alias("low")), "low", "semi").withColumnRenamed("low", "centre")
    reached = spokes.select("centre", "high")
    rims = reached.withColumnRenamed("high", "low").join(directed, "low").join(reached, ["centre", "high"], "semi")
    nets = rims.unionByName(spokes.withColumn("low", F.col("centre")))
    return nets.select("centre", F.least("low", "high").alias("src"), F.greatest("low", "high").alias("dst"), "weight")


def _arcs_with_heaviest(edges: DataFrame) -> DataFrame:
    """`arcs`, with the `heaviest` edge at each neighbour."""
    heaviest = ends(edges, "weight").groupBy(F.col("id").alias("neighbour")).agg(F.max("weight").alias("heaviest"))
    return arcs(edges).join(heaviest, "neighbour")
