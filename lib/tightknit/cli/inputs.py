"""The reader's flags, and the files that one command reads."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import click

from tightknit.cli.session import start_session

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def reader_flags(function: Callable[..., Any]) -> Callable[..., Any]:
    function = click.option("--time-zone", metavar="ZONE", default="UTC", help="The zone of times.")(function)
    return click.option("--columns", metavar="NAMES", help="The columns of the edge files.")(function)


class Inputs:
    """Reads a command's files with the reader's flags, and remembers them for run.json."""

    def __init__(self, verbose: bool, columns: str | None, time_zone: str) -> None:
        self.time_zone = time_zone
        self._verbose = verbose
        self._columns = columns

    @classmethod
    def take(cls, options: dict[str, Any]) -> Inputs:
        """Remove `verbose` and the reader's flags from `options`."""
        return cls(options.pop("verbose"), options.pop("columns"), options.pop("time_zone"))

    @cached_property
    def spark(self) -> SparkSession:
        return start_session(verbose=self._verbose)

    def edges(self, path: str, *, weighted: bool = True) -> DataFrame:
        """src, dst, weight, and time, label or snapshot if the file has them."""
        from tightknit.tables.read import read_edges

        return read_edges(self.spark, path, columns=self._columns, weighted=weighted, time_zone=self.time_zone)

    def snapshots(
        self, before: str | None, after: str | None, edges: str | None, split: str | None
    ) -> tuple[DataFrame, DataFrame]:
        """Two snapshots, from two files or from one log."""
        if edges and split:
            from pyspark.sql import functions as F

            log = self.edges(edges)
            cut = F.timestamp_seconds(F.lit(int(split))) if split.isdigit() else F.lit(split).cast("timestamp")
            return log.where(F.col("time") < cut), log.where(F.col("time") >= cut)
        if not (before and after):
            raise click.UsageError("Pass --before and --after, or --edges and --split.")
        return self.edges(before), self.edges(after)

    def table(self, path: str, kind: str) -> DataFrame:
        """One of the other tables: values, blocks, seeds, penalties, pairs or names."""
        from tightknit.tables.read import read_table

        return read_table(self.spark, path, kind)

    def describe_in(self, run: dict[str, Any]) -> None:
        """Add what was read, and the reader's warnings, to the record of a run."""
