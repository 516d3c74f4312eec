"""Cutting a graph down to parts that fit a task, and accounting for what was cut.

Each part is an induced subgraph, so a level has the same edges in it as in the whole graph.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.errors import InputError
from tightknit.graph.edges import edges_within, ends, join_at_ends
from tightknit.graph.hops import one_hop
from tightknit.graph.ids import ENDS, broadcast_if_small
from tightknit.graph.peel import PeeledGraph, peel_to_fit, strongest_part
from tightknit.graph.ship import as_frame
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.hierarchy.query import Vertex
from tightknit.mining.hierarchy.solver.bounds import Histogram, bound_by_degrees
from tightknit.mining.hierarchy.solver.goal import Goal
from tightknit.mining.hierarchy.solver.plain import PeeledVertices
from tightknit.options import Id
from tightknit.spelling import argument

_SHRINK = 0.55  # Gentle rounds end near the smallest k-core that fits, and give the peeled vertices light loads.
_LOCKED = 1e18  # The strength of a vertex that is never peeled.
_HOP_SHARES = (1 / 2, 1 / 4, 1 / 8, 1 / 8)


@dataclass(frozen=True)
class Reduction:
    """`parts` has (part, src, dst). A plain graph's one part comes with `peeled`, a bipartite graph's with `bound`.

    `peeled` may overstate the loads. Then `recount` gives the exact ones, at the cost of a pass over the graph.
    """

    parts: DataFrame
    peeled: PeeledVertices | None = None
    bound: float | None = None
    recount: Callable[[], PeeledVertices] | None = None


def reduce_graph(
    work: Workspace, graph: Stored, bipartite: bool, query: list[Vertex], goal: Goal, limit: int
) -> Reduction:
    if graph.rows <= limit:
        return Reduction(_number_parts([graph.table]))
    if not bipartite:
        whole = PeeledGraph(work, graph.table, graph.rows, F.count("*").cast("double"))
        return _reduce_plain(whole, [vertex.id for vertex in query], limit)

    # Peeling needs one id space, so each id gets its side in front.
    tagged = graph.table.select(*(F.concat(F.lit(side), F.col(side).cast("string")).alias(side) for side in ENDS))
    whole = PeeledGraph(work, tagged.withColumn("weight", F.lit(1.0)), graph.rows, F.count("*").cast("double"))
    asked: list[Id] = [f"{side}{one}" for side, one in query]
    near = _vertices_near(whole, asked, limit)
    tallies = whole.strengths.groupBy(F.left("id", F.lit(3)).alias("side"), "degree").count().collect()
    degrees = {side: _histogram([row[1:] for row in tallies if row.side == side]) for side in ENDS}
    # The best set may be a few hubs with many leaves, which a core loses. So each side's hubs are a part too.
    sides = (_hubs_of_side(whole, side, degrees[side], near, asked, limit) for side in ENDS)
    parts = _number_parts([_peel_to_core(whole, list(near), limit)[0], *(part for part in sides if part is not None)])
    kind = graph.table.schema["src"].dataType
    untagged = parts.select("part", *(F.substr(side, F.lit(4)).cast(kind).alias(side) for side in ENDS))
    return Reduction(untagged, bound=bound_by_degrees(degrees["src"], degrees["dst"], goal))


def _reduce_plain(whole: PeeledGraph, query: list[Id], limit: int) -> Reduction:
    core, rounds, dropped = _peel_to_core(whole, list(_vertices_near(whole, query, limit)), limit)

    def exact() -> PeeledVertices:
        return PeeledVertices(_peeled_loads(core, rounds), dropped)

    if dropped == math.inf:
        return Reduction(_number_parts([core]), exact())
    at_most = _histogram([(dropped, rounds[0].vertices)])
    return Reduction(_number_parts([core]), PeeledVertices(at_most, dropped), recount=exact)


def _peel_to_core(whole: PeeledGraph, locked: list[Id], limit: int) -> tuple[DataFrame, list[PeeledGraph], float]:
    """The edges that survive peeling, the graph before each round, and the most edges that a peeled vertex had."""
    if locked:
        strength = F.when(F.col("id").isin(locked), _LOCKED).otherwise(whole.strength)
        whole = PeeledGraph(whole.work, whole.edges, whole.rows, strength)
    last = peel_to_fit(whole, limit, _SHRINK)
    rounds: list[PeeledGraph] = []
    earlier = last.parent
    while earlier:
        rounds.insert(0, earlier)
        earlier = earlier.parent
    if last.rows >= limit / 4:
        return last.edges, rounds, last.dropped
    # Where degrees are alike, one round takes nearly everything.
    return strongest_part(rounds[-1], limit), rounds, math.inf


def _peeled_loads(core: DataFrame, rounds: list[PeeledGraph]) -> Histogram:
    """An edge is a load on the end that was peeled first, or half on each if they went together."""
    stages = [graph.strengths.select("id") for graph in rounds] + [ends(core)]
    staged = reduce(lambda a, b: a.union(b), (ids.withColumn("stage", F.lit(i)) for i, ids in enumerate(stages)))
    last_stage = broadcast_if_small(staged.groupBy("id").agg(F.max("stage")), rounds[0].vertices)
    edges = join_at_ends(rounds[0].edges, last_stage, "stage")

    def share(end: str, other: str) -> Column:
        load = (1 + F.signum(F.col(f"{other}_stage") - F.col(f"{end}_stage"))) / 2
        return F.struct(F.col(end).alias("id"), load.alias("load"))

    outside = edges.where(F.least("src_stage", "dst_stage") < len(rounds))
    shares = outside.select(F.inline(F.array(share("src", "dst"), share("dst", "src")))).where(F.col("load") > 0)
    return _histogram(shares.groupBy("id").agg(F.sum("load").alias("load")).groupBy("load").count().collect())


def _vertices_near(whole: PeeledGraph, query: list[Id], limit: int) -> dict[Id, int]:
    """The vertices to keep for the query's sake, nearest first, with their degrees. Their own edges always fit.

    Each hop keeps the neighbours of highest degree, which lead to the core.
    """
    if not query:
        return {}
    spark, kind = whole.work.spark, to_arrow_type(whole.edges.schema["src"].dataType)

    def table(**columns: list[Id]) -> DataFrame:
        return F.broadcast(as_frame(spark, pa.table({name: pa.array(ids, kind) for name, ids in columns.items()})))

    if (
        math.comb(len(query), 2) > limit
        and (own := edges_within(whole.edges, table(id=query), len(query)).count()) > limit
    ):
        raise InputError(
            f"The query vertices have {own:,} edges among them. Raise {argument('max_task_edges')} above that."
        )
    degrees = whole.strengths.select("id", "degree")
    near = dict.fromkeys(query, 0) | {row.id: row.degree for row in degrees.join(table(id=query), "id").collect()}
    room = math.isqrt(limit) - len(query)
    origins = {one: one for one in query}
    for share in _HOP_SHARES:
        if room < 1 or not origins:
            break
        frontier = table(id=list(origins), origin=list(origins.values()))
        steps = one_hop(whole.edges, frontier, len(origins)).select("origin", "id")
        new = steps.distinct().join(table(id=list(near)), "id", "anti").join(degrees, "id")
        # The query vertices take turns, so that a hub among them does not crowd out the others' neighbours.
        turn = F.row_number().over(Window.partitionBy("origin").orderBy(F.desc("degree"), "id"))
        most = max(1, int(room * share))
        # Spark applies this filter before the shuffle too, so no task gets all of a hub's neighbours.
        firsts = new.withColumn("turn", turn).where(F.col("turn") <= most)
        rows = firsts.orderBy("turn", "id", "origin").limit(most).collect()
        rows = rows[: math.isqrt(limit) - len(near)]
        origins = {row.id: row.origin for row in rows}
        near |= {row.id: row.degree for row in rows}
    return near


def _hubs_of_side(
    whole: PeeledGraph, side: str, degrees: Histogram, near: dict[Id, int], query: list[Id], limit: int
) -> DataFrame | None:
    """All the edges of the vertices of highest degree on one side, and of those near the query, if the query's fit."""
    room, locked = limit, []
    for one, degree in near.items():
        if not str(one).startswith(side):
            continue
        if room - degree >= limit // 2:
            locked.append(one)
            room -= degree
        elif one in query:
            return None
    values, counts = degrees.descending()
    values, counts = values[values <= room], counts[values <= room]
    fitting = int(np.searchsorted(np.cumsum(values * counts), room, side="right"))
    if not fitting:
        return None
    strong = F.col("id").startswith(side) & F.col("degree").between(float(values[fitting - 1]), room)
    hubs = whole.strengths.where(strong | F.col("id").isin(locked)).select(F.col("id").alias(side))
    return whole.edges.join(broadcast_if_small(hubs, int(counts[:fitting].sum()) + len(locked)), side, "semi")


def _number_parts(parts: list[DataFrame]) -> DataFrame:
    return reduce(lambda a, b: a.union(b), (part.select(F.lit(i).alias("part"), *ENDS) for i, part in enumerate(parts)))


def _histogram(rows: list) -> Histogram:
    return Histogram(np.array([row[0] for row in rows], np.float64), np.array([row[1] for row in rows], np.int64))
