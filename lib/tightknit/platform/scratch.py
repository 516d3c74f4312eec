"""Where a call stores its rounds: in a folder, or over Spark Connect without one, in tables of the catalog."""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession

from tightknit.errors import InputError, printable
from tightknit.platform.faults import FILE_ERRORS, reason
from tightknit.platform.files import Location, PathLike
from tightknit.platform.locate import locate
from tightknit.platform.server_files import ServerLocation
from tightknit.platform.spark import setting, write_observed
from tightknit.platform.versions import is_connect
from tightknit.spelling import argument

_PARQUET = {
    "parquet.enable.dictionary": "false",  # It costs more than it saves on ids, which are mostly distinct in a page.
    "parquet.block.size": "8000000",  # A task holds a whole row group while it writes or reads.
}

_kept: dict[SparkSession, list[Scratch]] = {}


class Scratch(ABC):
    """Tables by name, which belong to one call. `unique_name` is in each of their addresses, and in no other."""

    def __init__(self, spark: SparkSession, unique_name: str) -> None:
        self.spark = spark
        self.unique_name = unique_name

    @abstractmethod
    def address(self, name: str) -> str:
        """The path or the catalog name of a table."""

    def write(self, name: str, table: DataFrame, **metrics: Column) -> tuple[DataFrame, dict[str, Any]]:
        """Store `table`. Returns it as read back, and the value of each aggregate in `metrics`."""
        written, values = self._write(name, table, metrics)
        if missed := [column.alias(key) for key, column in metrics.items() if key not in values]:
            values |= written.agg(*missed).collect()[0].asDict()
        return written, values

    @abstractmethod
    def delete(self, name: str) -> None: ...

    @abstractmethod
    def delete_all(self) -> None: ...

    def delete_at_exit(self) -> None:
        """Delete all when the Connect session is stopped, or else when the program ends."""
        _delete_with_session(self)

    @abstractmethod
    def _write(self, name: str, table: DataFrame, metrics: dict[str, Column]) -> tuple[DataFrame, dict[str, Any]]:
        """As `write`, with only those `metrics` that need no second pass."""


def open_scratch(spark: SparkSession, scratch_dir: PathLike | None, prefix: str) -> Scratch:
    """New scratch space, under a name that starts with `prefix`."""
    name = f"{prefix}-{uuid.uuid4().hex}"
    root = scratch_dir or _default_folder(spark)
    try:
        if root is None:
            return _Tables(spark, name.replace("-", "_"))
        return _ServerFolder(spark, root, name) if is_connect(spark) else _DriverFolder(spark, root, name)
    except FILE_ERRORS as error:
        cause = printable(reason(error), 200)
        if root is None:
            raise InputError(
                f"Cannot store rounds as tables in the session's current schema ({cause}). Use a schema in which you "
                f"may create tables, or pass {argument('scratch_dir')}, a folder that every executor can reach."
            ) from error
        raise InputError(
            f"Cannot write to the scratch folder {printable(root)} ({cause}). Choose another {argument('scratch_dir')}."
        ) from error


def _delete_with_session(scratch: Scratch) -> None:
    session: Any = scratch.spark
    if session not in _kept:
        stop = session.stop

        def delete_kept() -> None:
            for each in _kept.pop(session, ()):
                with suppress(Exception):  # The server may have gone.
                    each.delete_all()

        def delete_and_stop() -> None:
            delete_kept()
            stop()

        # Connect has no hook for the end of a session, and once it is stopped nothing can be deleted through it.
        session.stop = delete_and_stop
        atexit.register(delete_kept)
    _kept.setdefault(session, []).append(scratch)


def _default_folder(spark: SparkSession) -> str | None:
    if is_connect(spark):
        return setting(spark, "spark.checkpoint.dir")
    context = spark.sparkContext
    if folder := context.getCheckpointDir() or setting(spark, "spark.checkpoint.dir"):
        return folder
    if str(context.master).split("[")[0] != "local":
        raise InputError(
            "On a cluster, tightknit needs a folder that every executor can reach. "
            f"Pass {argument('scratch_dir')}, or set spark.checkpoint.dir."
        )
    return f"file:{Path(tempfile.gettempdir()).as_posix()}"


class _Folder(Scratch):
    _folder: Location

    def address(self, name: str) -> str:
        return str(self._folder / name)

    def _write(self, name: str, table: DataFrame, metrics: dict[str, Column]) -> tuple[DataFrame, dict[str, Any]]:
        def write(rows: DataFrame) -> None:
            rows.write.options(**_PARQUET).parquet(self.address(name))

        values = write_observed(table, write, **metrics)
        return self.spark.read.schema(table.schema).parquet((self._folder / name).literal), values


class _DriverFolder(_Folder):
    """A folder that the driver's JVM reaches."""

    def __init__(self, spark: SparkSession, root: PathLike, name: str) -> None:
        super().__init__(spark, name)
        self._folder = locate(spark, root) / name
        self._folder.make_folder()

    def delete(self, name: str) -> None:
        (self._folder / name).delete()

    def delete_all(self) -> None:
        self._folder.delete()

    def delete_at_exit(self) -> None:
        self._folder.delete_on_exit()


class _ServerFolder(_Folder):
    """A folder of a Connect server, which the client may not see. Spark can empty a folder, but not remove it."""

    def __init__(self, spark: SparkSession, root: PathLike, name: str) -> None:
        super().__init__(spark, name)
        self._folder = ServerLocation(spark, os.fspath(root)) / name
        self._empty(str(self._folder))

    def delete(self, name: str) -> None:
        self._empty(self.address(name))

    def delete_all(self) -> None:
        shutil.rmtree(self._folder.path, ignore_errors=True)  # Where the client sees it. No other folder has its name.
        if self._folder.exists():
            self._empty(str(self._folder))

    def _empty(self, path: str) -> None:
        # With partitions, a table without rows has no data file.
        nothing = self.spark.range(0).selectExpr("id", "id AS part")
        nothing.write.partitionBy("part").option("partitionOverwriteMode", "static").parquet(path, mode="overwrite")


class _Tables(Scratch):
    """Tables in the session's current schema, which a client can drop without reaching any file."""

    def __init__(self, spark: SparkSession, prefix: str) -> None:
        super().__init__(spark, prefix)
        schema = spark.sql("SELECT current_catalog(), current_database()").collect()[0]
        self._prefix = ".".join([*(f"`{part.replace('`', '``')}`" for part in schema), prefix])
        self._names: set[str] = set()
        # A trial tells a refusal to create tables from a fault in the user's data, which the first round would mix.
        self.write("0", spark.range(0))
        self.delete("0")

    def address(self, name: str) -> str:
        return f"{self._prefix}_{name}"

    def delete(self, name: str) -> None:
        statement = f"DROP TABLE IF EXISTS {self.address(name)}"
        try:
            self.spark.sql(f"{statement} PURGE")  # Without it, some catalogs keep the files.
        except PySparkException:
            self.spark.sql(statement)
        self._names.discard(name)

    def delete_all(self) -> None:
        for name in sorted(self._names):
            self.delete(name)

    def _write(self, name: str, table: DataFrame, metrics: dict[str, Column]) -> tuple[DataFrame, dict[str, Any]]:
        self._names.add(name)
        table.write.saveAsTable(self.address(name))
        return self.spark.table(self.address(name)), {}
