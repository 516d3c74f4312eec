"""What the solvers find for a query, and the result tables that say it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.graph.edges import ROUNDING, ends, join_at_ends, weight_change
from tightknit.graph.ids import broadcast_if_small, quoted_ids
from tightknit.graph.ship import as_frame
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.coherent.queries import Queries
from tightknit.platform.spark import to_arrow
from tightknit.report.contents import Table
from tightknit.results.build import arrow_table, build_result, fits_driver
from tightknit.results.result import Result
from tightknit.runlog import RunLog
from tightknit.spelling import argument


@dataclass(frozen=True)
class Best:
    """The ids that each best set adds to the forced ones, and its ratio, as `best_additions` lists them.

    No best set with a ratio above `ceiling` can hold a vertex that was left out of the task. It is 0 if none was.
    """

    added: list[pa.Array]
    ratios: list[float]
    ceiling: float = 0.0

    def proven(self, place: int = -1) -> bool:
        return self.ceiling == 0 or self.ratios[place] > self.ceiling


class Answer(NamedTuple):
    query: int
    core: pa.Array
    coherent: Best
    contrasting: Best


def describe_answers(work: Workspace, scores: DataFrame, queries: Queries, answers: list[Answer], limit: int) -> Result:
    """The three tables. Until the end, a subgraph is known by its `group`, which is its row of `subgraphs`."""
    rows, members = _groups(answers, to_arrow_type(scores.schema["src"].dataType))
    with work.log.step("Describing the groups"):
        edges = work.store(_inner_edges(work, scores, members))
        sums = to_arrow(_member_sums(edges.table))
    members = members.join(sums, ["group", "id"])
    members = members.set_column(members.column_names.index("change"), "change", members["change"].fill_null(0.0))
    counts = np.bincount(sums["group"].to_numpy(), sums["degree"].to_numpy(), len(rows)) // 2
    rows = [row | {"edges": int(count)} for row, count in zip(rows, counts, strict=True)]

    keys, query_type = arrow_table(rows, ("subgraph", pa.int32())), None
    if queries.names is not None:
        names, query_type = queries.names.to_pylist(), queries.names.type
        rows = [row | {"query": names[row["query"]]} for row in rows]
        keys = arrow_table(rows, ("query", query_type), ("subgraph", pa.int32()))
    _add_remarks(work.log, queries, answers)
    members = _with_keys(members.select(["group", "id", "in_core", "change"]), keys)
    inner = _edges_with_keys(work, edges, keys, limit)
    return build_result(work, rows, members, inner, figures=["coherence"], query_type=query_type, limit=limit)


def _member_sums(edges: DataFrame) -> DataFrame:
    """(group, id, change, degree) for each member that has an edge."""
    changes = ends(edges.withColumn("change", weight_change(F.col("after"), F.col("before"))), "group", "change")
    # Sorted, so that the rounding of a sum does not depend on the order of the rows.
    total = F.aggregate(F.sort_array(F.collect_list("change")), F.lit(0.0), lambda a, b: a + b)
    net = F.when(F.abs(total) < ROUNDING * F.max(F.abs("change")), 0.0).otherwise(total)
    return changes.groupBy("group", "id").agg(net.alias("change"), F.count("*").alias("degree"))


def _groups(answers: list[Answer], kind: pa.DataType) -> tuple[list[dict[str, Any]], pa.Table]:
    """The subgraphs, without their edge counts, and their members as (group, id, in_core)."""
    rows: list[dict[str, Any]] = []
    parts = []
    for query, core, coherent, contrasting in answers:
        for place, (added, score) in enumerate(zip(contrasting.added, contrasting.ratios, strict=True)):
            if place and not len(added):
                break
            parts += [core, added]
            rows.append(
                {
                    "query": query,
                    "subgraph": place + 1,
                    "score": score,
                    "upper_bound": max(score, contrasting.ceiling),
                    "optimal": coherent.proven() and contrasting.proven(place),
                    "vertices": len(core) + len(added),
                    "coherence": coherent.ratios[0],
                }
            )
    part = np.repeat(np.arange(len(parts), dtype=np.int32), [len(ids) for ids in parts])
    members = pa.table({"group": part // 2, "id": pa.chunked_array(parts, kind), "in_core": part % 2 == 0})
    return rows, members


def _inner_edges(work: Workspace, scores: DataFrame, members: pa.Table) -> DataFrame:
    """Each group's edges. A hub's edges are read once, however many groups it is in."""
    each = members.group_by("id").aggregate([("group", "list")]).rename_columns(["id", "groups"])
    scores = join_at_ends(scores, broadcast_if_small(as_frame(work.spark, each), len(members)), "groups")
    group = F.explode(F.array_intersect("src_groups", "dst_groups")).alias("group")
    return scores.select(group, "src", "dst", F.col("contrast").alias("weight"), "before", "after")


def _edges_with_keys(work: Workspace, edges: Stored, keys: pa.Table, limit: int) -> Table:
    if fits_driver(edges.rows, limit):  # Where the join takes no Spark job.
        return _with_keys(to_arrow(edges.table), keys)
    numbered = as_frame(work.spark, keys.append_column("group", pa.array(np.arange(len(keys), dtype=np.int32))))
    keyed = edges.table.join(broadcast_if_small(numbered, len(keys)), "group")
    return keyed.select(*keys.column_names, *edges.table.columns[1:])


def _with_keys(table: pa.Table, keys: pa.Table) -> pa.Table:
    """Put each group's row of `keys` in place of the column `group`."""
    left, right = keys.take(table["group"]), table.drop_columns("group")
    return pa.table([*left.columns, *right.columns], [*left.column_names, *right.column_names])


def _add_remarks(log: RunLog, queries: Queries, answers: list[Answer]) -> None:
    unproven = [answer.query for answer in answers if not (answer.coherent.proven() and answer.contrasting.proven())]
    if unproven:
        which = (
            ""
            if queries.names is None
            else f" for the queries {quoted_ids(pc.take(queries.names, unproven).to_pylist())}"
        )
        log.warn(
            f"The region to search was too large for one task{which}, so its weakest vertices were left out and a "
            f"better answer may exist. Raise {argument('max_task_edges')}, or lower the radii."
        )
    if queries.names is not None:
        return
    if not answers:
        log.note(
            f"No core was found: no edge has a coherence above 0. "
            f"Pass {argument('seeds')} to look around some vertices."
        )
    elif answers[0].coherent.ratios[0] == 0 and answers[0].coherent.proven():
        log.note("No edge near the seeds has a coherence above 0, so the core is the seeds alone.")
    if answers and answers[0].contrasting.ratios[0] == 0 and answers[0].contrasting.proven():
        log.note("No edge near the core has a contrast above 0, so the subgraph is the core alone.")
