"""Where the tuned path gets its rows: from Parquet files if it knows them, and else from Spark."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from tightknit.graph.edges import edges_among_ids
from tightknit.graph.inputs import as_number
from tightknit.graph.packed.rows import Batches
from tightknit.platform.spark import estimated_bytes, task_slots
from tightknit.platform.text import open_in_task

# A task that opens a file itself passes by Hadoop's checksums, so it must be able to check Parquet's.
CAN_OPEN_FILES = int(pa.__version__.split(".")[0]) >= 15

_CHUNK_BYTES = 48_000_000
_READ_ROWS = 125_000
_BYTES_PER_ROW = 8  # Few, since too many cells cost less than too few.
_PIECE_BYTES = 32_000_000
_TASK_BYTES = 256_000_000

_sources: WeakKeyDictionary[DataFrame, Source] = WeakKeyDictionary()

Decode = Callable[[Batches], Batches]
Ids = Sequence[Any] | None


@dataclass(frozen=True)
class Source:
    """About so many `rows` of an edge table, which are listed only when they are needed.

    `open` gives a table, and what makes (src, dst, weight) of its partitions, but for a cast. If it is given ids, it
    may leave out the rows with an end that is not among them.
    """

    open: Callable[[Ids], tuple[DataFrame, Decode]]
    rows: int

    @classmethod
    def of(cls, given: Any, checked: DataFrame) -> Source | None:
        """For the `checked` edge table that was made of the one `given`. None if its size is not known."""
        if isinstance(given, DataFrame) and given in _sources:
            return _sources[given]
        if (size := estimated_bytes(checked)) is None:
            return None

        def as_rows(ids: Ids) -> tuple[DataFrame, Decode]:
            rows = checked if ids is None else edges_among_ids(checked, ids)
            return rows.select("src", "dst", as_number("weight").alias("weight")), iter

        return cls(as_rows, size // _BYTES_PER_ROW)

    @classmethod
    def of_contents(cls, contents: Callable[[], DataFrame], columns: Sequence[str], rows: int) -> Source:
        """For Parquet files that Spark reads as a row of bytes each. `columns` are src, dst and perhaps weight."""
        return cls(lambda _: (contents(), partial(_from_contents, columns)), rows)

    @classmethod
    def of_paths(cls, spark: SparkSession, sizes: dict[str, int], columns: Sequence[str], rows: int) -> Source:
        """As `of_contents`, for files that the tasks can open, with their `sizes` by path."""

        def as_pieces(_: Ids) -> tuple[DataFrame, Decode]:
            counts = {path: -(-size // _PIECE_BYTES) for path, size in sizes.items()}
            pieces = [_Piece(path, place, count) for path, count in counts.items() for place in range(count)]
            slots = task_slots(spark)
            tasks = min(len(pieces), slots * -(-sum(sizes.values()) // (_TASK_BYTES * slots)))
            return spark.range(0, len(pieces), 1, tasks), partial(_from_pieces, columns, pieces)

        return cls(as_pieces, rows)


def note_source(table: DataFrame, source: Source) -> None:
    """Remember what this very DataFrame reads. One that is derived from it is not covered."""
    _sources[table] = source


def in_chunks(batches: Iterable[pa.RecordBatch], length: int = _READ_ROWS) -> Iterator[pa.Table]:
    """A stream in tables of about some `length`."""
    pending, rows, size = [], 0, 0
    for batch in batches:
        pending.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= length or size >= _CHUNK_BYTES:
            yield pa.Table.from_batches(pending)
            pending, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(pending)


class _Piece(NamedTuple):
    """One of so many even `shares` of a file's row groups."""

    path: str
    place: int
    shares: int


def _from_contents(columns: Sequence[str], batches: Batches) -> Batches:
    for batch in batches:
        for content in batch["content"]:
            yield from _edges_in(pq.ParquetFile(pa.BufferReader(content.as_buffer())), columns)


def _from_pieces(columns: Sequence[str], pieces: Sequence[_Piece], batches: Batches) -> Batches:
    for batch in batches:
        for path, place, shares in (pieces[number] for number in batch["id"].to_pylist()):
            with open_in_task(path) as stream:
                file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
                if groups := list(range(place, file.num_row_groups, shares)):
                    yield from _edges_in(file, columns, groups)


def _edges_in(file: pq.ParquetFile, columns: Sequence[str], groups: list[int] | None = None) -> Batches:
    for rows in file.iter_batches(_READ_ROWS, groups, list(columns), use_threads=False):
        weight = [] if len(columns) == 3 else [pa.repeat(1.0, len(rows))]
        yield pa.record_batch([*map(rows.column, columns), *weight], ["src", "dst", "weight"])
