"""Bipartite graphs, in which src 7 is not dst 7: each id gets a mark for its side, and loses it again in the answer."""

from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type

Edges = TypeVar("Edges", pa.Table, DataFrame)

_MARKS = {"src": "a", "dst": "b"}  # In rising order, so that ordering an edge's ends keeps each on its side.


def mark_sides(edges: DataFrame) -> DataFrame:
    """An edge table whose two sides share no id."""
    return edges.withColumns({end: F.concat(F.lit(mark), F.col(end).cast("string")) for end, mark in _MARKS.items()})


def mark_id(vertex: str, side: str) -> str:
    """As `mark_sides`, for one id on the driver."""
    return _MARKS[side] + vertex


def unmark_members(members: pa.Table, kind: pa.DataType) -> pa.Table:
    """The table with its ids of type `kind` back, and with each one's `side`."""
    side = pc.if_else(pc.starts_with(members["id"], _MARKS["src"]), "src", "dst")
    return _unmark(members, "id", kind).append_column("side", side)


def unmark_edges(edges: Edges, kind: pa.DataType) -> Edges:
    """The table with its ids of type `kind` back."""
    if isinstance(edges, DataFrame):
        return edges.withColumns({end: F.expr(f"substring({end}, 2)").cast(from_arrow_type(kind)) for end in _MARKS})
    return _unmark(_unmark(edges, "src", kind), "dst", kind)


def _unmark(table: pa.Table, column: str, kind: pa.DataType) -> pa.Table:
    ids: Any = pc.utf8_replace_slice(table[column], 0, 1, "")
    return table.set_column(table.column_names.index(column), column, ids.cast(kind))
