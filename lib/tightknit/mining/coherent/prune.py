"""The best sets inside many regions of a graph that does not fit a task.

A vertex's *level* is its score inside any superset of the answer, over its penalty. A free vertex whose level is below
the best ratio is in no best set. So a task gets the vertices of highest level that fit, and its answer is proven if the
ratio is above every level that was left out. Where it is not, that ratio is a floor to peel by, and we try again.

Regions overlap at hubs, so joining a region to all the edges of its members would repeat each hub's edges for every
query. Here each edge is listed only at its weaker end, and a hub's list is short.
"""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from tightknit.graph.arrays import index_edges
from tightknit.graph.edges import edges_within, ends, join_at_ends
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.peel import PeeledGraph, peel_below
from tightknit.graph.prefix import narrow_to_first
from tightknit.graph.ship import Tables, as_frame, gather_each
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.coherent.answers import Best
from tightknit.mining.coherent.solver import best_additions

_MARGIN = 1e-6
_MOST_TRIES = 3
_LEAST_CEILING = sys.float_info.min  # Below it, doubles are too coarse for the margin.


def best_in_regions(
    work: Workspace, edges: DataFrame, region: Stored | None, penalties: Stored | None, top: int, limit: int
) -> dict[int, Best]:
    """For each query, the `top` best sets that hold its region's sources. With no region, query 0 has every vertex."""
    if region is not None:
        edges = work.store(edges_within(edges, region.table.select("id").distinct(), region.metrics["vertices"])).table
    vertices = work.store(ends(edges, "weight").groupBy("id").agg(reproducible_sum("weight").alias("strength")))
    lists = work.store(_arc_lists(edges, vertices)).table

    rows = vertices.table.select(F.lit(0).alias("query"), "id", F.lit(False).alias("source"))
    rows = (rows if region is None else region.table).join(
        broadcast_if_small(vertices.table, vertices.rows), "id", "left"
    )
    if penalties is None:
        rows = rows.withColumn("penalty", F.lit(1.0))
    else:
        rows = rows.join(broadcast_if_small(penalties.table, penalties.rows), "id", "left").fillna(1.0, "penalty")
    candidates = rows.where(F.col("source") | F.col("strength").isNotNull())

    found = _solve_strongest(candidates, lists, ["id"], vertices.rows, top, limit)
    floors: dict[int, float] = {}
    for _ in range(_MOST_TRIES):
        doubtful = {query: best.ratios[-1] * (1 - _MARGIN) for query, best in found.items() if not best.proven()}
        changed = {query: floor for query, floor in doubtful.items() if floor != floors.get(query)}
        if not changed:
            break
        floors |= changed
        peeled = _peel_regions(work, candidates, lists, changed, limit)
        for query, best in _solve_strongest(*peeled, ["query", "id"], vertices.rows, top, limit).items():
            again = replace(best, ceiling=max(best.ceiling, floors[query] * (1 + _MARGIN / 2), _LEAST_CEILING))
            found[query] = max(again, found[query], key=_merit)
    return found


def _merit(best: Best) -> tuple[int, list[float]]:
    return sum(map(best.proven, range(len(best.ratios)))), best.ratios


def _arc_lists(edges: DataFrame, vertices: Stored) -> DataFrame:
    """Each edge at its weaker end, as (id, arcs, size)."""
    edges = join_at_ends(edges, broadcast_if_small(vertices.table, vertices.rows), "strength")
    src, dst, turned = F.col("src"), F.col("dst"), F.col("src_strength") >= F.col("dst_strength")
    arcs = edges.select(
        F.when(turned, dst).otherwise(src).alias("id"), F.when(turned, src).otherwise(dst).alias("other"), "weight"
    )
    return _group_arcs(arcs, ["id"])


def _group_arcs(arcs: DataFrame, keys: list[str]) -> DataFrame:
    return arcs.groupBy(*keys).agg(
        F.collect_list(F.struct("other", "weight")).alias("arcs"), F.count("*").alias("size")
    )


def _solve_strongest(
    candidates: DataFrame, lists: DataFrame, keys: list[str], vertices: int, top: int, limit: int
) -> dict[int, Best]:
    """Ship each query's sources, the strongest others whose lists fit `limit`, and the first that does not fit.

    Beside its sources, a query has at most so many `vertices`.
    """
    size = F.when(F.col("source"), 0).otherwise(F.coalesce("size", F.lit(1)))
    level = (F.col("strength") / F.col("penalty")).alias("level")
    sized = candidates.join(lists.drop("arcs"), keys, "left").select(
        "query", "id", "source", "penalty", level, size.alias("size")
    )
    place = F.struct((~F.col("source")).alias("free"), (-F.col("level")).alias("weakness"), "id")
    order = Window.partitionBy("query").orderBy(place)
    first = narrow_to_first(sized, "query", place, vertices, limit)
    ranked = first.withColumn("total", F.sum("size").over(order.rowsBetween(Window.unboundedPreceding, 0)))
    ceiling = F.when(F.col("total") > limit, F.greatest("level", F.lit(_LEAST_CEILING)))
    shipped = ranked.where(F.col("total") - F.col("size") <= limit).select(
        "query", "id", "source", "penalty", ceiling.alias("ceiling")
    )
    tables = {"vertices": shipped.join(lists.drop("size"), keys, "left")}
    return dict(gather_each(tables, partial(_solve_region, top=top), by="query"))


def _solve_region(query: Any, tables: Tables, top: int) -> tuple[int, Best]:
    ceiling = pc.max(tables["vertices"]["ceiling"]).as_py() or 0.0
    vertices = tables["vertices"].filter(tables["vertices"]["ceiling"].is_null()).sort_by("id")
    ids, arcs = vertices["id"].combine_chunks(), vertices["arcs"].combine_chunks()
    other, weight = arcs.flatten().flatten()
    edges = pa.table({"src": ids.take(pc.list_parent_indices(arcs)), "dst": other, "weight": weight})
    part = index_edges(edges.filter(pc.is_in(other, ids)), ids)
    found = best_additions(part.graph, vertices["source"].to_numpy(), np.array(vertices["penalty"]), top)
    return query, Best([ids.take(added) for added, _ in found], [ratio for _, ratio in found], ceiling * (1 + _MARGIN))


def _peel_regions(
    work: Workspace, candidates: DataFrame, lists: DataFrame, floors: dict[int, float], limit: int
) -> tuple[DataFrame, DataFrame]:
    """For the queries of `floors`, the candidates and arc lists that are left once those below the floor are peeled."""
    table = pa.table({"query": pa.array(floors, pa.int32()), "floor": list(floors.values())})
    need = F.when(F.col("source"), 0.0).otherwise(F.col("floor") * F.col("penalty"))
    strong = F.col("source") | (F.col("strength") >= need)
    kept = work.store(candidates.join(F.broadcast(as_frame(work.spark, table)), "query").where(strong))

    # The regions are peeled side by side as one graph, whose vertices carry their query and the strength they need.
    vertices = kept.table.select("query", "id", F.struct("query", "id", need.alias("need")).alias("vertex"))
    arcs = vertices.join(lists, "id").select("query", F.col("vertex").alias("src"), F.inline("arcs"))
    others = broadcast_if_small(vertices.toDF("query", "other", "dst"), kept.rows)
    regions = work.store(arcs.join(others, ["query", "other"]).select("src", "dst", "weight"))
    work.log.round("Peel", queries=len(floors), vertices=kept.rows, edges=regions.rows)
    share_of_need = F.least(
        F.try_divide(reproducible_sum("weight"), F.col("id.need")), F.lit(1.0)
    )  # It is 1 if the need is 0.
    # Beside its edges, a task is charged 1 for each vertex that lists none, so half the limit is sure to fit.
    left = peel_below(PeeledGraph(work, regions.table, regions.rows, share_of_need), 1.0, limit // 2).edges

    strengths = ends(left, "weight").groupBy("id.query", "id.id").agg(reproducible_sum("weight").alias("strength"))
    survivors = kept.table.drop("strength").join(strengths, ["query", "id"], "left").where(strong)
    return survivors, _group_arcs(left.selectExpr("src.query", "src.id", "dst.id AS other", "weight"), ["query", "id"])
