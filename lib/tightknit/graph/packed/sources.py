"""Where the tuned path gets its rows: from the bytes of Parquet files if it knows them, and else from Spark."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame

from tightknit.graph.inputs import as_number
from tightknit.graph.packed.rows import Batches
from tightknit.platform.spark import estimated_bytes

_CHUNK_BYTES = 48_000_000
_READ_ROWS = 125_000
_BYTES_PER_ROW = 8  # Few, since too many cells cost less than too few.

_files: WeakKeyDictionary[DataFrame, Files] = WeakKeyDictionary()


@dataclass(frozen=True)
class Files:
    """Parquet files whose `columns` are an edge table's src, dst and weight, if it has one, but for a cast."""

    contents: Callable[[], DataFrame]  # A row of bytes for each file.
    columns: tuple[str, ...]
    rows: int  # An estimate.


def note_files(table: DataFrame, files: Files) -> None:
    """Remember what this very DataFrame reads. One that is derived from it is not covered."""
    _files[table] = files


@dataclass(frozen=True)
class Source:
    """About so many `rows` of an edge table. `table` has Parquet files with these `columns`, or else the rows."""

    table: DataFrame
    rows: int
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any, checked: DataFrame) -> Source | None:
        """For the `checked` edge table that was made of the one `given`. None if its size is not known."""
        if isinstance(given, DataFrame) and (files := _files.get(given)):
            return cls(files.contents(), files.rows, files.columns)
        size = estimated_bytes(checked)
        rows = checked.select("src", "dst", as_number("weight").alias("weight"))
        return None if size is None else cls(rows, size // _BYTES_PER_ROW)


def read_chunks(batches: Batches, columns: tuple[str, ...] = (), length: int = _READ_ROWS) -> Iterator[pa.Table]:
    """On an executor: a partition of a `Source` with these `columns`, in tables of about some `length`."""
    pending, rows, size = [], 0, 0
    for batch in _decode(batches, columns) if columns else batches:
        pending.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= length or size >= _CHUNK_BYTES:
            yield pa.Table.from_batches(pending)
            pending, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(pending)


def _decode(batches: Batches, columns: tuple[str, ...]) -> Batches:
    for batch in batches:
        for content in batch["content"]:
            file = pq.ParquetFile(pa.BufferReader(content.as_buffer()))
            for rows in file.iter_batches(_READ_ROWS, columns=list(columns), use_threads=False):
                weight = [] if len(columns) == 3 else [pa.repeat(1.0, len(rows))]
                yield pa.record_batch([*map(rows.column, columns), *weight], ["src", "dst", "weight"])
