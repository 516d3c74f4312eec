"""The one way in which a job makes its Result."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import DataType

from tightknit.graph.workspace import Workspace
from tightknit.platform.spark import to_arrow
from tightknit.report.anywhere import where_in
from tightknit.report.contents import Table
from tightknit.results.result import Result, table_of

DRIVER_ROWS = 1_000_000  # A longer table of a result stays in Spark.
_FEW_ROWS = 10_000  # So many are fetched however small a task is, since Spark's jobs on them would cost far more.

SUBGRAPH_FIELDS = (
    ("subgraph", pa.int32()),
    ("score", pa.float64()),
    ("upper_bound", pa.float64()),
    ("optimal", pa.bool_()),
    ("vertices", pa.int64()),
    ("edges", pa.int64()),
)
_ORDER = ("date", "query", "subgraph", "snapshot", "id", "side", "src", "dst")


def build_result(
    work: Workspace,
    groups: Sequence[Mapping[str, Any]],
    members: Table,
    edges: Table,
    *,
    figures: Sequence[str] = (),
    fields: Sequence[tuple[str, pa.DataType]] = (),
    query_type: pa.DataType | None = None,
    dated: bool = False,
    limit: int = DRIVER_ROWS,
) -> Result:
    """The result for `groups`, with the log's record so far.

    A group has the `SUBGRAPH_FIELDS`, the job's own `figures` and other `fields`, with a `query_type` a `query`, and
    if `dated` a `date`. Its `subgraph` is by default its place, from 1. `members` and `edges` may be DataFrames that
    are not yet computed. One stays in Spark unless it `fits_driver` with `limit`, the most edges of a task.
    """
    query = [] if query_type is None else [("query", query_type)]
    rows = [{"subgraph": place, **group} for place, group in enumerate(groups, 1)]
    own = [*((name, pa.float64()) for name in figures), *fields, *([("date", pa.date32())] if dated else [])]
    subgraphs = arrow_table(rows, *query, *SUBGRAPH_FIELDS, *own)
    with work.log.step("Listing the members and edges"):
        members = _compute(work, members, sum(row["vertices"] for row in rows), limit)
        edges = _compute(work, edges, sum(row["edges"] for row in rows), limit)
    return Result(work.spark, subgraphs, members, edges, work.log.record())


def split_by_date(result: Result, runs: Mapping[date, dict[str, Any]]) -> dict[date, Result]:
    """A result for each date of `runs`, with that record, and without the column `date`."""

    def part(name: str, day: date) -> Table:
        table = where_in(table_of(result, name), "date", [day])
        return table.drop_columns("date") if isinstance(table, pa.Table) else table.drop("date")

    return {
        day: Result(result._spark, part("subgraphs", day), part("members", day), part("edges", day), run)
        for day, run in runs.items()
    }


def fits_driver(rows: int, limit: int = DRIVER_ROWS) -> bool:
    """Whether a result's table of so many rows is held on the driver, where a task holds `limit` edges.

    Up to 10,000 rows always are, and more than a million never.
    """
    return rows <= min(DRIVER_ROWS, max(limit, _FEW_ROWS))


def arrow_table(rows: list[dict[str, Any]], *fields: tuple[str, pa.DataType | DataType]) -> pa.Table:
    """A table of `rows`, which has its types even when it is empty. A type is Arrow's or Spark's."""
    schema = pa.schema((name, to_arrow_type(kind) if isinstance(kind, DataType) else kind) for name, kind in fields)
    return pa.Table.from_pylist(rows, schema)


def _compute(work: Workspace, table: Table, rows: int, limit: int) -> Table:
    if not isinstance(table, pa.Table) and not fits_driver(rows, limit):
        return work.keep(table)
    fetched = to_arrow(table)
    return fetched.sort_by([(key, "ascending") for key in _ORDER if key in fetched.column_names])
