"""Bounded samples of a result's tables. A table in Arrow needs no Spark job, and a DataFrame is never collected whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from tightknit.tables.result import Result, Table, held

Row = dict[str, Any]
Order = Sequence[tuple[str, str]]

_KEYS = ("date", "query", "subgraph")
_UP, _DOWN = "ascending", "descending"
_SIZE = "size of "


@dataclass
class Group:
    """A row of `subgraphs`, with its leading members and edges."""

    row: Row
    members: list[Row] = field(default_factory=list)
    edges: list[Row] = field(default_factory=list)


def columns_of(table: Table) -> list[str]:
    return list(table.columns if isinstance(table, DataFrame) else table.column_names)


def keys_of(result: Result) -> list[str]:
    """The columns that tell one group from another."""
    columns = columns_of(held(result, "subgraphs"))
    return [key for key in _KEYS if key in columns]


def leading_groups(result: Result, limit: int) -> tuple[list[Group], int]:
    """The first `limit` groups, from the latest date back, and how many there are in all."""
    table = held(result, "subgraphs")
    order = [(key, _DOWN if key == "date" else _UP) for key in keys_of(result)]
    if isinstance(table, DataFrame):
        rows = table.orderBy(*_spark_order(order)).limit(limit).toArrow().to_pylist()
        total = len(rows) if len(rows) < limit else table.count()
    else:
        rows, total = table.sort_by(order).slice(0, limit).to_pylist(), table.num_rows
    return [Group(row) for row in rows], total


def add_members(result: Result, groups: list[Group], each: int) -> None:
    """Give each group its `each` most telling members."""
    table = held(result, "members")
    for group, rows in zip(groups, first_rows(result, table, groups, member_order(result), each), strict=True):
        group.members = rows


def member_order(result: Result) -> Order:
    """Members that account for most of the finding come first."""
    low = result.run.get("options", {}).get("tail") == "low"
    change = _SIZE + "change" if result.run.get("job") == "coherent" else "change"
    order = [("weight", _DOWN), (change, _DOWN), ("value", _UP if low else _DOWN)]
    order += [("side", _DOWN), ("id", _UP), ("snapshot", _UP)]
    columns = columns_of(held(result, "members"))
    return [(name, way) for name, way in order if name.removeprefix(_SIZE) in columns]


def first_rows(result: Result, table: Table, groups: list[Group], order: Order, each: int) -> list[list[Row]]:
    """For each group, the first `each` rows of `table` in `order`."""
    if not groups:
        return []
    keys = keys_of(result)
    wanted = [tuple(group.row[key] for key in keys) for group in groups]
    if isinstance(table, DataFrame):
        for position, key in enumerate(keys):
            table = table.where(F.col(key).isin(list({values[position] for values in wanted})))
        place = F.row_number().over(Window.partitionBy(*keys).orderBy(*_spark_order(order)))
        table = table.withColumn("_place", place).where(F.col("_place") <= each).drop("_place").toArrow()
    found = []
    for values in wanted:
        rows = table
        for key, value in zip(keys, values, strict=True):
            rows = rows.filter(pc.equal(rows[key], pa.scalar(value, rows[key].type)))
        found.append(rows.take(_arrow_order(rows, order)[:each]).drop_columns(keys).to_pylist())
    return found


def _spark_order(order: Order) -> list[Any]:
    def column(name: str) -> Any:
        return F.abs(name.removeprefix(_SIZE)) if name.startswith(_SIZE) else F.col(name)

    return [column(name).asc_nulls_last() if way == _UP else column(name).desc_nulls_last() for name, way in order]


def _arrow_order(table: pa.Table, order: Order) -> pa.Array:
    sortable = {
        name: pc.abs(table[name.removeprefix(_SIZE)]) if name.startswith(_SIZE) else table[name] for name, _ in order
    }
    return pc.sort_indices(pa.table(sortable), list(order))
