"""Readable names for ids."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.report.anywhere import columns_of
from tightknit.tables.result import Result, Table, held, session_of


def with_names(result: Result, table: DataFrame) -> Result:
    """The result with a `name` for each member, from a table of (id, name). It is null where the table has none.

    Ids match as text, so `007` is not 7. An id with several names gets the first in sorted order.
    """
    names = table.select(F.col("id").cast("string").alias("_text"), F.col("name").cast("string").alias("name"))
    names = names.where(F.trim("name") != "")
    members = _named(held(result, "members"), names)
    return Result(session_of(result), held(result, "subgraphs"), members, held(result, "edges"), result.run)


def _named(members: Table, names: DataFrame) -> Table:
    columns = [column for column in columns_of(members) if column != "name"]
    if isinstance(members, DataFrame):
        one_each = names.groupBy("_text").agg(F.min("name").alias("name"))
        keyed = members.select(*columns, F.col("id").cast("string").alias("_text"))
        return keyed.join(one_each, "_text", "left").select(*columns, "name")

    texts = members["id"].cast(pa.string())
    wanted = names.sparkSession.createDataFrame(pa.table({"_text": texts.unique()}))
    found = names.join(F.broadcast(wanted), "_text", "semi").toArrow().sort_by([("name", "descending")])
    name_of = dict(zip(found["_text"].to_pylist(), found["name"].to_pylist(), strict=True))
    return members.select(columns).append_column("name", pa.array(map(name_of.get, texts.to_pylist()), pa.string()))
