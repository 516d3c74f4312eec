"""What share of an alert's rise over its baseline `remains` in a later snapshot, and among how many `vertices`.

No edge counts for more than the alert's median rise, so that one heavy edge can neither end nor keep a group. Small
groups are measured on the driver, which takes fewer Spark jobs. The edges of large ones never leave Spark.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.edges import edges_within, ends, merge_repeats, ordered_ends
from tightknit.graph.ids import ENDS, broadcast_if_small
from tightknit.graph.inputs import edge_table
from tightknit.graph.ship import as_frame
from tightknit.graph.sides import mark_id, mark_sides
from tightknit.graph.sums import reproducible_sum
from tightknit.platform.spark import to_arrow
from tightknit.report import anywhere as tables
from tightknit.report.contents import Table
from tightknit.results.build import fits_driver

Vertex = tuple[str, str | None]  # The id as text, and the side.
Edge = frozenset[Vertex]
Row = dict[str, Any]


@dataclass
class Alert:
    date: date
    subgraph: int
    score: float
    members: set[Vertex] = field(default_factory=set)


def rows_of(alerts: Sequence[Alert], table: Table) -> Table:
    """The rows of `alerts` in one of the tables of a job's dates."""
    dated = tables.where_in(table, "date", {alert.date for alert in alerts})
    keys = [f"{alert.date}:{alert.subgraph}" for alert in alerts]
    return tables.where_in(tables.with_flag(dated, "wanted", ["date", "subgraph"], keys), "wanted", [True])


def measure_alerts(
    alerts: Sequence[Alert], edges: Table, snapshot: DataFrame, duplicates: str, limit: int
) -> list[Row]:
    """The figures of each alert in `snapshot`. `edges` is that table of the job's dates, whose tasks held `limit`."""
    members = set().union(*(alert.members for alert in alerts))
    sided = any(side for _, side in members)
    now, then = _edges_among(snapshot, members, duplicates, sided=sided), rows_of(alerts, edges)
    if fits_driver(math.comb(len(members), 2), limit):
        return _measure_on_driver(alerts, to_arrow(then), to_arrow(now), sided=sided)
    return _measure_in_spark(alerts, as_frame(snapshot.sparkSession, then), now, sided=sided)


def measure_rise(before: Mapping[Edge, float], after: Mapping[Edge, float], now: Mapping[Edge, float]) -> Row:
    """The figures of one group, from the absolute weights inside it."""
    rises = [rise for edge, weight in after.items() if (rise := weight - before[edge]) > 0] or [1.0]
    cap = statistics.median(rises)
    changes = (now.get(edge, 0.0) - before.get(edge, 0.0) for edge in now.keys() | before.keys())
    kept = math.fsum(max(-cap, min(cap, change)) for change in changes)
    remains = max(0.0, kept / math.fsum(min(cap, rise) for rise in rises))
    return {"remains": remains, "vertices": len(set().union(*now))}


def _edges_among(snapshot: DataFrame, members: set[Vertex], duplicates: str, *, sided: bool) -> DataFrame:
    """Each edge between two of `members`, and maybe a few more. The ids are text, and marked if `sided`."""
    ids = sorted({vertex for vertex, _ in members})
    edges = _with_text_ids(edge_table(snapshot))
    edges = edges_within(edges, as_frame(edges.sparkSession, pa.table({"id": ids})), len(ids))
    return merge_repeats(mark_sides(edges) if sided else edges, duplicates).where("src != dst AND weight != 0")


def _with_text_ids(edges: DataFrame) -> DataFrame:
    return edges.withColumns({end: F.col(end).cast("string") for end in ENDS})


def _measure_on_driver(alerts: Sequence[Alert], then: pa.Table, now: pa.Table, *, sided: bool) -> list[Row]:
    def edge(row: Row, mark_length: int = 0) -> Edge:
        return frozenset((str(row[end])[mark_length:], end if sided else None) for end in ENDS)

    weights = {edge(row, int(sided)): abs(row["weight"]) for row in now.to_pylist()}
    figures = []
    for alert in alerts:
        own = to_arrow(rows_of([alert], then.drop_columns("wanted"))).to_pylist()
        before, after = ({edge(row): abs(row[column]) for row in own} for column in ("before", "after"))
        figures.append(measure_rise(before, after, {e: weight for e, weight in weights.items() if e <= alert.members}))
    return figures


def _measure_in_spark(alerts: Sequence[Alert], then: DataFrame, now: DataFrame, *, sided: bool) -> list[Row]:
    keys = ["date", "subgraph"]
    listed = [
        {"date": alert.date, "subgraph": alert.subgraph, "id": mark_id(vertex, side) if side else vertex}
        for alert in alerts
        for vertex, side in alert.members
    ]
    members = broadcast_if_small(as_frame(now.sparkSession, pa.Table.from_pylist(listed)), len(listed))
    now = now.join(members.toDF(*keys, "src"), "src").join(members.toDF(*keys, "dst"), [*keys, "dst"], "semi")
    rise = F.abs("after") - F.abs("before")
    then = (mark_sides(then) if sided else _with_text_ids(then)).select(
        *keys, *ordered_ends(), F.abs("before").alias("before"), F.when(rise > 0, rise).alias("rise")
    )
    caps = F.broadcast(then.groupBy(*keys).agg(F.median("rise").alias("cap")))
    paired = then.join(now, [*keys, *ENDS], "full").join(caps, keys, "left").fillna(1.0, "cap")
    capped = paired.withColumns(
        {
            "kept": F.expr("greatest(-cap, least(cap, coalesce(abs(weight), 0D) - coalesce(before, 0D)))"),
            "whole": F.expr("least(cap, coalesce(rise, 0D))"),
        }
    )
    present = F.count_distinct(F.when(F.col("weight").isNotNull(), F.col("id")))
    # Each edge is there twice, once for each end.
    sums = (
        ends(capped, *keys, "weight", "kept", "whole")
        .groupBy(*keys)
        .agg(reproducible_sum("kept") / 2, reproducible_sum("whole") / 2, present)
    )
    found = {
        (day, subgraph): {"remains": max(0.0, kept / (whole or 1.0)), "vertices": vertices}
        for day, subgraph, kept, whole, vertices in sums.collect()
    }
    return [found.get((alert.date, alert.subgraph), {"remains": 0.0, "vertices": 0}) for alert in alerts]
