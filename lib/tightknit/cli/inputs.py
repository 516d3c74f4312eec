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
    return click.option("--columns", metavar="NAMES", help="The columns of the edge files, such as src,dst,time.")(
        function
    )


class Inputs:
    """Reads a command's files with the reader's flags, and remembers them for run.json."""

    def __init__(self, verbose: bool, columns: str | None) -> None:
        self._verbose = verbose
        self._columns = columns

    @classmethod
    def take(cls, options: dict[str, Any]) -> Inputs:
        """Remove `verbose` and the reader's flags from `options`."""
        return cls(options.pop("verbose"), options.pop("columns"))

    @cached_property
    def spark(self) -> SparkSession:
        return start_session(verbose=self._verbose)

    def edges(self, path: str, *, weighted: bool = True) -> DataFrame:
        """src, dst, weight, and time, label or snapshot if the file has them."""
        return self.spark.read.parquet(path)

    def snapshots(
        self, before: str | None, after: str | None, edges: str | None, split: str | None
    ) -> tuple[DataFrame, DataFrame]:
        """Two snapshots, from two files or from one log."""
        assert before and after
        return self.edges(before), self.edges(after)

    def table(self, path: str, kind: str) -> DataFrame:
        """One of the other tables: values, blocks, seeds, penalties, pairs or names."""
        return self.spark.read.parquet(path)

    def describe_in(self, run: dict[str, Any]) -> None:
        """Add what was read, and the reader's warnings, to the record of a run."""
