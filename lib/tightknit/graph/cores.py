"""Core numbers of a graph that does not fit a task.

Each vertex starts from its degree, and a round lowers it to the largest h such that h neighbours have at least h. The
numbers only fall, and come to rest at the core numbers (Montresor, De Pellegrini and Miorandi, 2013).

A round carries a fall over one edge, so a chain would take a round for each link. Where the rounds crawl like that, a
cascade follows the falls to their end among the vertices that have the same number.
"""

from typing import Any

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from tightknit.graph.arrays import index_edges
from tightknit.graph.edges import arcs, edges_within, ends, join_at_ends
from tightknit.graph.frames import components_by_joins
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.ship import Tables, solve_each
from tightknit.graph.workspace import Stored, Workspace
from tightknit.solvers.peel import peel_below

_CRAWL = 0.9  # The rounds crawl if one lowers the numbers by this share of what the one before did, or by more.
_ROUNDS_PER_CASCADE = 4  # About what a cascade costs.


def core_numbers(work: Workspace, edges: DataFrame, limit: int) -> DataFrame:
    """(id, core) for each end of `edges`, which lists every edge once and has no loops. A task holds `limit` edges."""
    edges = edges.select("src", "dst")
    with work.log.step("Finding core numbers"):
        cores = _store_cores(work, ends(edges).groupBy("id").agg(F.count("*").alias("core")))
        last_fall, rounds, pause = 0, 0, 2
        while True:
            cores, fall = _replace_cores(work, cores, _lower_once(edges, cores))
            if not fall:
                return cores.table
            rounds += 1
            if rounds >= pause and fall >= _CRAWL * last_fall:
                cores, gain = _cascade(work, edges, cores, limit)
                # A cascade that did not pay doubles the wait for the next, so that few are wasted.
                rounds, pause = 0, 2 if gain >= _ROUNDS_PER_CASCADE * fall else 2 * pause
            last_fall = fall


def _store_cores(work: Workspace, cores: DataFrame) -> Stored:
    return work.store(cores.select("id", F.col("core").cast("int")), total=F.coalesce(F.sum("core"), F.lit(0)))


def _replace_cores(work: Workspace, cores: Stored, lowered: DataFrame) -> tuple[Stored, int]:
    """Store `lowered` in place of `cores`. Also returns how far the numbers fell in all."""
    stored = _store_cores(work, lowered)
    work.discard(cores)
    return stored, cores.metrics["total"] - stored.metrics["total"]


def _lower_once(edges: DataFrame, cores: Stored) -> DataFrame:
    around = arcs(edges).join(broadcast_if_small(cores.table.toDF("neighbour", "core"), cores.rows), "neighbour")
    at_least = F.sum("count").over(Window.partitionBy("id").orderBy(F.desc("core")))
    support = around.groupBy("id", "core").count().select("id", F.least("core", at_least).alias("core"))
    return support.groupBy("id").agg(F.max("core").alias("core"))


def _cascade(work: Workspace, edges: DataFrame, cores: Stored, limit: int) -> tuple[Stored, int]:
    """Lower by 1 the vertices that cannot keep their number, and those that their fall takes along.

    A vertex with the number k needs k neighbours that have at least k. Its `spare` is how many more it has.
    """
    numbered = join_at_ends(edges, broadcast_if_small(cores.table, cores.rows), "core")
    at_ends = (F.struct(F.col(end).alias("id"), F.col(f"{end}_core").alias("core")) for end in ("src", "dst"))
    supports = numbered.select(F.inline(F.array(*at_ends)), F.least("src_core", "dst_core").alias("lower"))
    spare = F.count_if(F.col("lower") == F.col("core")) - F.col("core")
    vertices = work.store(supports.groupBy("id", "core").agg(spare.alias("spare")))

    unsettled = F.broadcast(vertices.table.where(F.col("spare") < 0).select(F.col("core").alias("src_core")))
    level = numbered.where(F.col("src_core") == F.col("dst_core")).join(unsettled.distinct(), "src_core", "semi")
    links = work.store(level.select("src", "dst"))
    fallen = _fallen(work, links, vertices, limit).withColumn("fall", F.lit(1))
    lowered = cores.table.join(fallen, "id", "left").select("id", F.expr("core - coalesce(fall, 0) AS core"))
    outcome = _replace_cores(work, cores, lowered)
    work.discard(links)
    work.discard(vertices)
    return outcome


def _fallen(work: Workspace, links: Stored, vertices: Stored, limit: int) -> DataFrame:
    """The `id`s that fall in a cascade over `links`, which join vertices with the same number."""
    if links.rows > limit:
        # Without a neighbour to spare, a vertex falls with any one of them. So a component of those falls as a whole.
        links = work.store(edges_within(links.table, vertices.table.where(F.col("spare") <= 0), vertices.rows))
    if links.rows > limit:
        labels = components_by_joins(work, links.table, limit)
        falling = labels.join(vertices.table.where(F.col("spare") < 0), "id", "semi").select("component")
        return labels.join(falling.distinct(), "component", "semi").select("id")
    spares = join_at_ends(links.table, broadcast_if_small(vertices.table.drop("core"), vertices.rows), "spare")
    return solve_each({"edges": spares}, _fallen_in_task, vertices.table.select("id").schema)


def _fallen_in_task(_: None, tables: Tables) -> dict[str, Any]:
    task = index_edges(tables["edges"])
    graph = task.graph
    degree = graph.degrees()
    need = degree.copy()
    for end, vertex in (("src", graph.src), ("dst", graph.dst)):
        need[vertex] = degree[vertex] - task.edges[f"{end}_spare"].to_numpy()
    return {"id": task.ids.filter(~peel_below(graph, need))}
