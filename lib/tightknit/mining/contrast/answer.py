"""From groups to an answer: their edges, and what each member adds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import DataType

from tightknit.graph.edges import edges_among_ids, ends
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.ship import as_frame
from tightknit.graph.sides import unmark_edges, unmark_members
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.solver.group import Group
from tightknit.platform.spark import to_arrow
from tightknit.report.contents import Table
from tightknit.results.build import arrow_table, fits_driver

_FEW_EDGES = 3


class Outline(NamedTuple):
    """The little that the driver needs of an answer. `usual` is the graph's mean positive weight."""

    rows: list[dict[str, Any]]
    groups: list[Group]  # Without their members.
    graph_edges: int
    usual: float | None
    rests_on_few: bool  # A few edges, far above the usual weight, make half of the first group's score.


class Answer(NamedTuple):
    """The members come from a task, so they fit the driver. Many `edges` stay in Spark, until their workspace ends."""

    outline: Outline
    members: pa.Table
    edges: Table


class _Inside(NamedTuple):
    """What the edges inside the groups come to."""

    edges: Table
    changes: list[np.ndarray]  # For each group, by member.
    counts: list[dict[str, int]]  # For each group.
    heaviest: np.ndarray  # The few heaviest positive weights of the first group, in rising order.
    rise: float  # The sum of all its positive weights.


def ids_of(spark: SparkSession, groups: list[Group], kind: DataType) -> DataFrame:
    return as_frame(spark, arrow_table([{"id": member} for group in groups for member in group.members], ("id", kind)))


def members_of(groups: list[Group]) -> list[Any]:
    return sorted({member for group in groups for member in group.members})


def edges_among(edges: DataFrame, groups: list[Group]) -> DataFrame:
    """The edges with both ends in `groups`."""
    return edges_among_ids(edges, members_of(groups))


def compute_edges(work: Workspace, edges: DataFrame, groups: list[Group], limit: int) -> Table:
    """The `edges` among `groups`: on the driver if they are few, and else stored.

    They can be far more than the task that found the groups held, since it got no edge of weight 0.
    """
    vertices = len(members_of(groups))
    if fits_driver(vertices * (vertices - 1) // 2, limit):
        return to_arrow(edges)
    stored = work.store(edges)
    return to_arrow(stored.table) if fits_driver(stored.rows, limit) else stored.table


def describe(
    groups: list[Group], edges: Table, graph_edges: int, usual: float | None, sided: pa.DataType | None
) -> Answer:
    """`edges` has src, dst and weight for at least every edge inside a group.

    If the ids are marked with their sides, `sided` is their type without the mark.
    """
    if isinstance(edges, DataFrame):
        members = _list_members(groups, to_arrow_type(edges.schema["src"].dataType))
        inside = _inside_in_spark(members, edges)
    else:
        members = _list_members(groups, edges["src"].type)
        inside = _inside_in_arrow(groups, edges)
    members = members.append_column("change", pa.array(np.concatenate([np.zeros(0), *inside.changes])))
    rows = [
        {"subgraph": rank, "score": group.score, "upper_bound": group.upper_bound, "optimal": group.optimal}
        | {"vertices": len(group.members), **counts}
        for rank, (group, counts) in enumerate(zip(groups, inside.counts, strict=True), 1)
    ]
    few = inside.heaviest
    rests_on_few = bool(len(few) and usual and few[-1] >= 5 * usual and few.sum() >= inside.rise / 2)
    outline = Outline(
        rows, [replace(group, members=(), shares=None) for group in groups], graph_edges, usual, rests_on_few
    )
    if sided is None:
        return Answer(outline, members, inside.edges)
    return Answer(outline, unmark_members(members, sided), unmark_edges(inside.edges, sided))


def _list_members(groups: list[Group], kind: pa.DataType) -> pa.Table:
    parts = [arrow_table([], ("subgraph", pa.int32()), ("id", kind), ("weight", pa.float64()))]
    for rank, group in enumerate(groups, 1):
        ids = pa.array(group.members, kind)
        shares = pa.nulls(len(ids), pa.float64()) if group.shares is None else group.shares
        parts.append(_with_subgraph(pa.table({"id": ids, "weight": shares}), rank))
    return pa.concat_tables(parts)


def _inside_in_arrow(groups: list[Group], edges: pa.Table) -> _Inside:
    parts, changes, counts = [_with_subgraph(edges.slice(0, 0), 0)], [], []
    for rank, group in enumerate(groups, 1):
        ids = pa.array(group.members, edges["src"].type)
        inside = edges.filter(pc.and_(pc.is_in(edges["src"], ids), pc.is_in(edges["dst"], ids)))
        inside = inside.sort_by([("src", "ascending"), ("dst", "ascending")])  # Sums then ignore Spark's row order.
        parts.append(_with_subgraph(inside, rank))
        changes.append(
            np.add(*(np.bincount(pc.index_in(inside[end], ids), inside["weight"], len(ids)) for end in ("src", "dst")))
        )
        counts.append({"edges": len(inside)})
        if "after" in inside.column_names:
            counts[-1]["current_edges"] = int(np.count_nonzero(inside["after"].to_numpy()))
    weights = parts[1]["weight"].to_numpy() if groups else np.zeros(0)
    rises = np.sort(weights[weights > 0])
    return _Inside(pa.concat_tables(parts), changes, counts, rises[-_FEW_EDGES:], rises.sum())


def _inside_in_spark(members: pa.Table, edges: DataFrame) -> _Inside:
    listed = broadcast_if_small(as_frame(edges.sparkSession, members.select(["subgraph", "id"])), len(members))
    inside = edges.join(listed.toDF("subgraph", "src"), "src")
    inside = inside.join(listed.toDF("subgraph", "dst"), ["subgraph", "dst"], "semi").select("subgraph", *edges.columns)

    counted = {"edges": F.count("*")}
    if "after" in edges.columns:
        counted["current_edges"] = F.count_if(F.col("after") != 0)
    change = _sum_in_order("src", "dst") + _sum_in_order("dst", "src")
    figures = {"change": change, "rise": reproducible_sum("greatest(weight, 0D)"), **counted}
    by_member = ends(inside, *inside.columns).groupBy("subgraph", "id")
    sums = to_arrow(by_member.agg(*(figure.alias(name) for name, figure in figures.items())))
    # To reach a least size, a group may have a member without an edge.
    sums = (
        members.select(["subgraph", "id"])
        .append_column("place", pa.array(np.arange(len(members))))
        .join(sums, ["subgraph", "id"], join_type="left outer")
    )
    sums = sums.sort_by("place")
    starts = np.flatnonzero(np.diff(members["subgraph"].to_numpy())) + 1
    of_groups = {name: np.split(sums[name].fill_null(0).to_numpy(), starts) for name in figures}

    rises = inside.where((F.col("subgraph") == 1) & (F.col("weight") > 0)).select("weight")
    heaviest = np.sort(to_arrow(rises.orderBy(F.desc("weight")).limit(_FEW_EDGES))["weight"].to_numpy())
    counts = [{name: int(of_groups[name][i].sum()) // 2 for name in counted} for i in range(len(starts) + 1)]
    return _Inside(inside, of_groups["change"], counts, heaviest, of_groups["rise"][0].sum() / 2)


def _sum_in_order(own: str, other: str) -> Column:
    """The weights of the edges whose end `own` is the member, added as `_inside_in_arrow` adds them, to the last bit.

    A member has fewer edges than its group has members, so their list fits a task.
    """
    listed = F.collect_list(F.when(F.col(own) == F.col("id"), F.struct(other, "weight")))
    return F.aggregate(F.sort_array(listed), F.lit(0.0), lambda total, edge: total + edge["weight"])


def _with_subgraph(table: pa.Table, rank: int) -> pa.Table:
    return table.add_column(0, "subgraph", pa.repeat(pa.scalar(rank, pa.int32()), len(table)))
