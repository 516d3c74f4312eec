"""Vertices that the user names, such as seeds: their type, and whether the graph has them."""

from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import DataType, StringType

from tightknit.errors import InputError, quoted
from tightknit.graph.edges import joinable
from tightknit.graph.ship import as_frame

Id = int | str


def id_list(name: str, ids: Any) -> list[Id]:
    """An option that holds one id or several, as a list of plain integers and strings."""
    if ids is None:
        return []
    listed = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    for one in listed:
        if isinstance(one, bool) or not isinstance(one, Integral | str):
            raise InputError(f"{name} must hold ids, which are integers or strings, not {quoted(one)}.")
    return [str(one) if isinstance(one, str) else int(one) for one in listed]


def as_id(given: Id, kind: DataType) -> Id | None:
    """The id of type `kind` that is spelt exactly as `given`, if there is one: "7" is 7, and "007" is not."""
    text = str(given)
    if isinstance(kind, StringType):
        return text
    try:
        number = int(text)
    except ValueError:
        return None
    limit = 2 ** (to_arrow_type(kind).bit_width - 1)
    return number if str(number) == text and -limit <= number < limit else None


def absent(ids: Collection[Id], *tables: DataFrame) -> set[Id]:
    """Which of `ids` are in none of the `tables`, whose one column is `id`. Reading stops once all are found."""
    missing = set(ids)
    for table in tables:
        if not missing:
            break
        kind = to_arrow_type(table.schema["id"].dataType)
        wanted = as_frame(table.sparkSession, pa.table({"id": pa.array(missing, kind)}))
        missing -= {row.id for row in table.join(joinable(wanted, len(missing)), "id", "semi").distinct().collect()}
    return missing


def listing(ids: Collection[object], shown: int = 5) -> str:
    """The first few of `ids`, for a message."""
    more = f" and {len(ids) - shown:,} more" if len(ids) > shown else ""
    return ", ".join(map(quoted, list(ids)[:shown])) + more
