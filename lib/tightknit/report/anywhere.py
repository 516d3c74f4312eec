"""A few operations on a table wherever it is held: in Arrow, which needs no Spark job, or in a DataFrame."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from tightknit.graph.ship import as_frame
from tightknit.platform.spark import stream_arrow, to_arrow
from tightknit.report.contents import Table

UP, DOWN, LARGEST = "up", "down", "largest"  # The last is downwards, whatever the sign.

Order = Sequence[tuple[str, str]]

_BATCH_ROWS = 10_000


def columns_of(table: Table) -> list[str]:
    return list(table.columns if isinstance(table, DataFrame) else table.column_names)


def row_count(table: Table) -> int:
    return table.count() if isinstance(table, DataFrame) else table.num_rows


def fetch_if_small(table: Table, rows: int) -> Table:
    """The table in Arrow if it has at most `rows` rows, which saves the jobs of every later step."""
    if not isinstance(table, DataFrame):
        return table
    # A `limit` would send that many rows from each partition to one task.
    return to_arrow(table) if table.count() <= rows else table


def where_in(table: Table, column: str, values: Collection[Any]) -> Table:
    if isinstance(table, DataFrame):
        return table.where(F.col(column).isin(list(values)))
    return table.filter(pc.is_in(table[column], pa.array(list(values), table[column].type)))


def where_unequal(table: Table, left: str, right: str) -> Table:
    if isinstance(table, DataFrame):
        return table.where(F.col(left) != F.col(right))
    return table.filter(pc.not_equal(table[left], table[right]))


def select(table: Table, columns: Mapping[str, str], **constants: str) -> Table:
    """The `columns`, given as new name to old name, and a column for each constant."""
    if isinstance(table, DataFrame):
        fixed = [F.lit(value).alias(name) for name, value in constants.items()]
        return table.select(*(F.col(old).alias(new) for new, old in columns.items()), *fixed)
    repeated = {name: pa.repeat(value, table.num_rows) for name, value in constants.items()}
    return pa.table({new: table[old] for new, old in columns.items()} | repeated)


def stack(top: Table, bottom: Table) -> Table:
    return top.unionByName(bottom) if isinstance(top, DataFrame) else pa.concat_tables([top, bottom])


def with_flag(table: Table, name: str, columns: Sequence[str], texts: Sequence[str]) -> Table:
    """Add a column that says whether `columns`, as text with colons between them, are one of `texts`."""
    if isinstance(table, DataFrame):
        return table.withColumn(name, F.concat_ws(":", *columns).isin(list(texts)))
    spelt = pc.binary_join_element_wise(*(table[column].cast(pa.string()) for column in columns), ":")
    return table.append_column(name, pc.is_in(spelt, pa.array(texts, pa.string())))


def with_greater(table: Table, name: str, left: str, right: str) -> Table:
    """Add a column that is 1 where `left` is greater than `right`, and else 0."""
    if isinstance(table, DataFrame):
        return table.withColumn(name, (F.col(left) > F.col(right)).cast("long"))
    return table.append_column(name, pc.greater(table[left], table[right]).cast(pa.int64()))


def with_zero(table: Table, name: str, column: str) -> Table:
    """Add a column that is 1 where `column` is 0, and else 0."""
    if isinstance(table, DataFrame):
        return table.withColumn(name, (F.col(column) == 0).cast("int"))
    return table.append_column(name, pc.equal(table[column], 0).cast(pa.int32()))


def with_larger(table: Table, name: str, left: str, right: str) -> Table:
    if isinstance(table, DataFrame):
        return table.withColumn(name, F.greatest(left, right))
    return table.append_column(name, pc.max_element_wise(table[left], table[right]))


def explode(table: Table, column: str) -> Table:
    """A row for each item, if `column` holds lists."""
    if isinstance(table, DataFrame):
        listed = dict(table.dtypes)[column].startswith("array")
        return table.withColumn(column, F.explode(column)) if listed else table
    if not (pa.types.is_list(table[column].type) or pa.types.is_large_list(table[column].type)):
        return table
    lists = table[column].combine_chunks()
    return table.drop_columns(column).take(pc.list_parent_indices(lists)).append_column(column, lists.flatten())


def tally(table: Table, by: Sequence[str], **figures: tuple[str, str]) -> Table:
    """A row for each value of `by`. A figure is a column and one of count, count_distinct, sum, mean, min and max."""
    if isinstance(table, DataFrame):
        return table.groupBy(*by).agg(*(getattr(F, how)(column).alias(name) for name, (column, how) in figures.items()))
    found = table.group_by(by, use_threads=False).aggregate(list(figures.values()))
    return select(found, {key: key for key in by} | {name: "_".join(figure) for name, figure in figures.items()})


def join(left: Table, right: Table, on: Sequence[str], *, keep_all: bool = False) -> Table:
    """The rows of `left` that have a match, or all of them, with the other columns of `right`."""
    if isinstance(left, DataFrame) or isinstance(right, DataFrame):
        spark = (left if isinstance(left, DataFrame) else right).sparkSession
        left, right = (as_frame(spark, side) for side in (left, right))
        return left.join(right, list(on), "left" if keep_all else "inner")
    # Arrow's join cannot carry lists, so only the keys and the row numbers go through it.
    keys = pa.table({key: left[key].cast(right[key].type) for key in on} | {"_row": np.arange(left.num_rows)})
    matches = keys.join(right, list(on), join_type="left outer" if keep_all else "inner", use_threads=False)
    rows = left.take(matches["_row"])
    for name in right.column_names:
        if name not in on:
            rows = rows.append_column(name, matches[name])
    return rows


def first_rows(table: Table, by: Sequence[str], order: Order, each: int) -> pa.Table:
    """For each value of `by`, the first `each` rows in `order`: on the driver, and sorted by both."""
    if isinstance(table, DataFrame):
        ordering = [_spark_key(*key) for key in order]
        if by:
            place = F.row_number().over(Window.partitionBy(*by).orderBy(*ordering))
            table = to_arrow(table.withColumn("_place", place).where(F.col("_place") <= each).drop("_place"))
        else:
            table = to_arrow(table.orderBy(*ordering).limit(each))
    positions = _sorted_positions(table, [*((key, UP) for key in by), *order])
    starts = np.zeros(len(positions), dtype=bool)
    for key in by:
        codes = pc.index_in(table[key], table[key].unique()).to_numpy()[positions]
        starts[1:] |= codes[1:] != codes[:-1]
    places = np.arange(len(positions))
    places -= np.maximum.accumulate(np.where(starts, places, 0))
    return table.take(positions[places < each])


def sort_rows(table: pa.Table, order: Order) -> pa.Table:
    return table.take(_sorted_positions(table, order))


def stream_rows(table: Table, order: Order) -> Iterator[dict[str, Any]]:
    """All rows in `order`. Those of a DataFrame are sorted by Spark, and are never all on the driver."""
    if isinstance(table, DataFrame):
        parts = stream_arrow(table.orderBy(*(_spark_key(*key) for key in order)))
    else:
        parts = iter([sort_rows(table, order)])
    for part in parts:
        for batch in part.to_batches(_BATCH_ROWS):
            yield from batch.to_pylist()


def _sorted_positions(table: pa.Table, order: Order) -> np.ndarray:
    keys = {name: pc.abs(table[name]) if way == LARGEST else table[name] for name, way in order}
    ways = [(name, "ascending" if way == UP else "descending") for name, way in order]
    return pc.sort_indices(pa.table(keys), ways).to_numpy()


def _spark_key(name: str, way: str) -> Column:
    column = F.abs(name) if way == LARGEST else F.col(name)
    return column.asc_nulls_last() if way == UP else column.desc_nulls_last()
