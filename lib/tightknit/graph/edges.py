"""Normal forms of edge tables: undirected, paired, and the difference of two snapshots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.errors import InputError
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.inputs import as_number, check_rows, not_finite
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Stored, Workspace
from tightknit.platform.spark import from_arrow

_LISTED_IDS = 300  # Up to so many go into the plan as a list, which saves the job that a broadcast takes.

ROUNDING = 1e-9  # A difference below this share of its operands is zero.
_WEIGHTS = ("weight", "before", "after")


def ordered_ends() -> tuple[Column, Column]:
    """The smaller end as `src` and the larger as `dst`. Unlike `least` and `greatest`, it keeps a null."""
    src, dst = F.col("src"), F.col("dst")
    return F.when(src > dst, dst).otherwise(src).alias("src"), F.when(src > dst, src).otherwise(dst).alias("dst")


def distinct_edges(edges: DataFrame) -> DataFrame:
    """Each undirected edge once for each value of the other columns, for jobs that ignore weights."""
    return edges.select(*ordered_ends(), *edges.drop("src", "dst").columns).distinct()


def merge_repeats(edges: DataFrame, duplicates: str = "sum", *, by: Sequence[str] = ()) -> DataFrame:
    """One row per undirected edge of an `edge_table`, as (*by, src, dst, weight). Loops and bad rows stay in it."""
    rows = edges.select(*by, *ordered_ends(), as_number("weight").alias("weight"))
    keys = [*by, "src", "dst"]
    return _sums(rows, keys) if duplicates == "sum" else rows.groupBy(*keys).agg(_largest("weight").alias("weight"))


def pair_snapshots(before: DataFrame, after: DataFrame, duplicates: str = "sum") -> DataFrame:
    """As `merge_repeats`, for two snapshots: (src, dst, before, after), with 0 where a snapshot lacks the edge."""
    weight, absent = as_number("weight"), F.lit(None).cast("double")
    rows = before.select(*ordered_ends(), weight.alias("before"), absent.alias("after")).union(
        after.select(*ordered_ends(), absent.alias("before"), weight.alias("after"))
    )
    combine = reproducible_sum if duplicates == "sum" else _largest
    return rows.groupBy("src", "dst").agg(
        *(F.coalesce(combine(side), F.lit(0.0)).alias(side) for side in ("before", "after"))
    )


def subtract_snapshots(plus: DataFrame, minus: DataFrame, alpha: float, duplicates: str = "sum") -> DataFrame:
    """As `merge_repeats`, for `plus` − alpha·`minus`. An unchanged edge has the weight 0."""
    if duplicates == "max":
        return pair_snapshots(minus, plus, "max").select(
            "src", "dst", weight_change(F.col("after"), alpha * F.col("before")).alias("weight")
        )
    weight = as_number("weight")
    rows = plus.select(*ordered_ends(), weight.alias("weight")).union(minus.select(*ordered_ends(), weight * -alpha))
    return _sums(rows, ["src", "dst"])


def weight_change(plus: Column, minus: Column) -> Column:
    """`plus` − `minus`, or 0 where only rounding tells them apart."""
    return _unless_rounding(plus - minus, F.greatest(F.abs(plus), F.abs(minus)) * ROUNDING)


def store_edges(
    work: Workspace,
    edges: DataFrame,
    inputs: Mapping[str, DataFrame],
    *,
    keep_loops: bool = False,
    keep_zeros: bool = False,
    **metrics: Column,
) -> Stored:
    """Store a table that has one row per edge, without the edges whose weights are all 0, and without its loops.

    The same pass counts the loops and spots bad rows, and only then are the `inputs`, by name, read again for the
    message. `metrics` see the dropped loops too, with weights of 0.
    """
    loop = F.col("src") == F.col("dst")
    dropped = F.lit(False) if keep_loops else loop
    bad = loop.isNull()
    if weights := [column for column in edges.columns if column in _WEIGHTS]:
        size = F.greatest(F.lit(0.0), *map(F.abs, weights))
        bad |= not_finite(size)
        cleared = {column: F.when(dropped & ~bad, 0.0).otherwise(F.col(column)) for column in weights}
        edges = edges.where((size != 0) | dropped | bad | F.lit(keep_zeros)).withColumns(cleared)
    stored = work.store(edges, bad=F.count_if(bad), loops=F.count_if(dropped), **metrics)
    if stored.metrics["bad"]:
        for name, table in inputs.items():
            check_rows(table, name)
        raise InputError(
            f"The weights of an edge in {' and '.join(inputs)} add up to more than a double holds. Scale them down."
        )
    loops = stored.metrics["loops"]
    work.log.counts.update(edges=stored.rows - loops, self_loops_dropped=loops)
    return replace(stored, table=stored.table.where(~loop), rows=stored.rows - loops) if loops else stored


def ends(edges: DataFrame, *columns: str) -> DataFrame:
    """Two rows per edge, one for each end, as (id, *columns)."""
    return edges.select(F.explode(F.array("src", "dst")).alias("id"), *columns)


def arcs(edges: DataFrame) -> DataFrame:
    """Each edge from both its ends, as (id, neighbour) and its other columns."""
    turns = (F.struct(F.col(a).alias("id"), F.col(b).alias("neighbour")) for a, b in (("src", "dst"), ("dst", "src")))
    return edges.select(F.inline(F.array(*turns)), "*").drop("src", "dst")


def join_at_ends(edges: DataFrame, vertices: DataFrame, name: str, how: str = "inner") -> DataFrame:
    """Add src_`name` and dst_`name` from `vertices`, whose two columns are an id and its value."""
    for end in ("src", "dst"):
        edges = edges.join(vertices.toDF(end, f"{end}_{name}"), end, how)
    return edges


def edges_among_ids(edges: DataFrame, ids: Sequence[Any]) -> DataFrame:
    """As `edges_within`, for ids on the driver."""
    if len(ids) <= _LISTED_IDS:
        listed = list(map(F.lit, ids))
        return edges.where(F.col("src").isin(listed) & F.col("dst").isin(listed))
    table = pa.table({"id": pa.array(ids, to_arrow_type(edges.schema["src"].dataType))})
    return edges_within(edges, from_arrow(edges.sparkSession, table), len(ids))


def edges_within(edges: DataFrame, vertices: DataFrame, count: int) -> DataFrame:
    """The edges with both ends among `vertices`, which has an `id` column and about `count` rows."""
    ids = broadcast_if_small(vertices.select(F.col("id").alias("_id")), count)
    return edges.join(ids, F.col("src") == F.col("_id"), "semi").join(ids, F.col("dst") == F.col("_id"), "semi")


def _sums(rows: DataFrame, keys: Sequence[str]) -> DataFrame:
    # Where the rows nearly cancel, each side is half of their absolute sum.
    noise = F.sum(F.abs("weight") * (ROUNDING / 2))
    totals = rows.groupBy(*keys).agg(reproducible_sum("weight").alias("weight"), noise.alias("_noise"))
    return totals.select(*keys, _unless_rounding(F.col("weight"), F.col("_noise")).alias("weight"))


def _unless_rounding(total: Column, noise: Column) -> Column:
    return F.when(F.abs(total) < noise, 0.0).otherwise(total)


def _largest(column: str) -> Column:
    """The maximum, which is NaN if any row is not finite."""
    return F.max(F.when(not_finite(F.col(column)), float("nan")).otherwise(F.col(column)))
