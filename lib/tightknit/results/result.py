"""What every mining function returns."""

import datetime
import os
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tightknit.errors import InputError, printable, quoted
from tightknit.graph.ship import as_frame
from tightknit.platform.faults import explaining
from tightknit.platform.files import PathLike
from tightknit.platform.versions import check_session
from tightknit.readers.catalog import TABLE_NAME, is_path
from tightknit.report.anywhere import columns_of
from tightknit.report.contents import TABLES, Contents, Table
from tightknit.report.summary import summary, summary_html
from tightknit.results.store import read_folder, write_folder
from tightknit.results.tables import UNDATED, CatalogTables


class Result:
    """The groups that a job found, as three DataFrames, and in `run` the record of how it went.

    Printing it gives its summary, and a notebook also draws its first groups.

    Example:
        >>> result = tk.densest(tk.read_example(spark, "april"))
        >>> result.members.select("subgraph", "id").orderBy("id").show(2)
        +--------+--------------+
        |subgraph|            id|
        +--------+--------------+
        |       1|harbour-bakery|
        |       1|  harbour-cafe|
        +--------+--------------+
        only showing top 2 rows
    """

    def __init__(
        self, spark: SparkSession, subgraphs: Table, members: Table, edges: Table, run: dict[str, Any]
    ) -> None:
        self._spark = spark
        # An answer that is on the driver stays in Arrow until someone asks for a DataFrame, so a summary needs no job.
        self._tables = {"subgraphs": subgraphs, "members": members, "edges": edges}
        self.run = run

    @cached_property
    def subgraphs(self) -> DataFrame:
        """A row per group: its score, a bound on what any method could have found, and its size."""
        return self._frame("subgraphs")

    @cached_property
    def members(self) -> DataFrame:
        """A row per vertex of each group."""
        return self._frame("members")

    @cached_property
    def edges(self) -> DataFrame:
        """A row per edge inside each group."""
        return self._frame("edges")

    def write(self, path: PathLike) -> None:
        """Store the tables, report.html and run.json in the folder `path`, in place of an earlier result.

        `path` may be on any file system that Spark knows, such as "s3a://bucket/groups".
        """
        from tightknit.report.page import render_page  # Only here, since it loads Jinja.

        write_folder(self._spark, contents_of(self), path, render_page(contents_of(self)))

    def write_tables(self, name: str, *, job: str | None = None, date: datetime.date | str | None = None) -> None:
        """Store the result in the catalog as `name`_subgraphs, `name`_members and `name`_edges.

        Each row also has `job` and `date`, and the result replaces only the rows with the same two. By default the job
        is the function's name and the date is null. A result of a scheduled run keeps its own job and dates.
        """
        tables, schedule = CatalogTables(self._spark, name), self.run.get("schedule", {})
        job = schedule.get("job", self.run.get("job")) if job is None else job
        if "dates" not in self.run:
            if date is not None and "date" in columns_of(self._tables["subgraphs"]):
                raise InputError("This result's tables have dates of their own, so it takes no date.")
            day = schedule.get("date") if date is None else date
            tables.write(job, UNDATED if day is None else _iso_date(day), self._tables, self.run)
            return
        if date is not None:
            raise InputError("This result holds the dates of a scheduled job, so it takes no date.")
        for day, run in self.run["dates"].items():
            parts = {part: self._frame(part).where(F.col("date") == day).drop("date") for part in TABLES}
            tables.write(job, _iso_date(day), parts, run)

    def __repr__(self) -> str:
        return summary(contents_of(self))

    def _repr_html_(self) -> str:
        return summary_html(contents_of(self))

    def _frame(self, name: str) -> DataFrame:
        return as_frame(self._spark, self._tables[name])


def read_result(spark: SparkSession, path: PathLike, *, job: str | None = None) -> Result:
    """Open a stored result: the folder that `Result.write` or `--out` wrote, or the name that `write_tables` got.

    The dates of a scheduled job are read as one result, whose tables end with a `date` column. Its `run` is that of
    the latest date, with every date's own under `dates`. `job` picks one of several jobs that share `path`.

    Example:
        >>> tk.densest(tk.read_example(spark, "april")).write("core")
        >>> tk.read_result(spark, "core").run["job"]
        'densest'
    """
    check_session(spark)
    with explaining(f"Cannot read {printable(path)}"):
        is_name = isinstance(path, str) and TABLE_NAME.fullmatch(path) and not is_path(spark, path)
        if is_name and (tables := CatalogTables(spark, str(path))).exist():
            contents = tables.read(job)
        else:
            contents = read_folder(spark, path if job is None else f"{os.fspath(path)}/{job}")
    return Result(
        spark, contents.tables["subgraphs"], contents.tables["members"], contents.tables["edges"], contents.run
    )


def _iso_date(day: object) -> str:
    try:
        return datetime.date.fromisoformat(str(day.date() if isinstance(day, datetime.datetime) else day)).isoformat()
    except ValueError:
        raise InputError(f"date must be a date such as 2026-01-31, not {quoted(day)}.") from None


def contents_of(result: Result) -> Contents:
    return Contents(result._tables, result.run)


def table_of(result: Result, name: str) -> Table:
    """One of `TABLES` as the result holds it: in Arrow on the driver, or as a DataFrame, which may be large."""
    return result._tables[name]
