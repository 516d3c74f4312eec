"""Tables whose Spark rows each hold hundreds of ours, column by column, as bytes.

Spark pays per row, so it moves such a table many times faster. Packing and unpacking only cut and join Arrow's buffers.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from tightknit.graph.workspace import Workspace
from tightknit.platform.resident import forget_archives
from tightknit.platform.spark import task_slots, to_arrow

Batches = Iterator[pa.RecordBatch]

MOST_CELL_BYTES = 200_000_000

_ROW_BYTES = 16_000  # Spark sizes its buffers in rows, ten thousand at a time.
_FEWEST_CELLS = 256
_CELL_ROWS = 250_000
_CELLS_PER_TASK = 32


@dataclass(frozen=True)
class Layout:
    """How rows of a `schema` of numbers and strings, without nulls, are packed.

    A packed row has a `cell`, by which it is shuffled, and the `count` of our rows in it. A number that they all share
    is there once. Or it has only a `note`, which a task leaves for the driver.
    """

    schema: pa.Schema

    @classmethod
    def of(cls, **types: pa.DataType) -> Layout:
        return cls(pa.schema(types.items()))

    @property
    def packed(self) -> pa.Schema:
        names = [name for field in self.schema for name in _parts(field)]
        binary = ((name, pa.binary()) for name in ("note", *names))
        return pa.schema([("cell", pa.int32()), ("count", pa.int32()), *binary])

    def pack(self, table: pa.Table, cells: NDArray[Any] | None = None) -> Batches:
        """The rows of `table`, each in its one of `cells`, or else all in cell 0."""
        if not len(table):
            return
        table = table.select(self.schema.names).cast(self.schema)
        counts = np.array([len(table)]) if cells is None else np.bincount(cells)
        order = None if cells is None else np.argsort(cells.astype(np.min_scalar_type(len(counts))), kind="stable")
        ends = np.cumsum(counts)
        length = max(_ROW_BYTES * len(table) // table.nbytes, 1)
        cuts = np.union1d(ends, np.arange(0, len(table), length))
        cell = np.searchsorted(ends, cuts[:-1], "right")
        columns = [pa.array(cell, pa.int32()), pa.array(np.diff(cuts), pa.int32()), pa.nulls(len(cell), pa.binary())]
        for column in map(whole, table.columns):
            if pa.types.is_string(column.type):
                offsets, text = string_buffers(column if order is None else column.take(order))
                columns += [_cut(np.diff(offsets), cuts), _cut(text, offsets[cuts])]
            elif ((values := column.to_numpy()) == values[0]).all():
                columns.append(_cut(values[: len(cell)], np.arange(len(cuts))))
            else:
                columns.append(_cut(values if order is None else values.take(order), cuts))
        yield pa.record_batch(columns, schema=self.packed)

    def note(self, content: object) -> pa.RecordBatch:
        return pa.RecordBatch.from_pylist([{"cell": -1, "note": pickle.dumps(content)}], self.packed)

    def unpack(self, batches: Iterable[pa.RecordBatch]) -> pa.Table:
        """The rows in some packed ones. Most of their bytes stay where they are."""
        return pa.Table.from_batches([self._unpack(batch) for batch in batches if len(batch)], self.schema)

    def chunks(self, batches: Iterable[pa.RecordBatch], size: int, *, by_cell: bool = False) -> Iterator[pa.Table]:
        """A stream in tables of about `size` bytes. If it is sorted `by_cell`, no cell is cut."""
        pending: list[pa.RecordBatch] = []
        held, last = 0, None
        for batch in filter(len, batches):
            cells = batch["cell"].to_numpy() if by_cell else None
            sizes = self._unpacked_bytes(batch)
            starts = np.arange(len(batch)) if cells is None else np.flatnonzero(np.diff(cells, prepend=cells[0] - 1))
            first = 0
            for start, more in zip(starts.tolist(), np.add.reduceat(sizes, starts).tolist(), strict=True):
                if held >= size and (cells is None or cells[start] != last):
                    yield self.unpack([*pending, batch[first:start]])
                    pending, held, first = [], 0, start
                held, last = held + more, None if cells is None else cells[start]
                if by_cell and held > MOST_CELL_BYTES:
                    raise OverfullError
            pending.append(batch[first:])
        if held:
            yield self.unpack(pending)

    def made_by(self, table: DataFrame, function: Callable[[Batches], Batches]) -> DataFrame:
        """The packed rows that `function` makes of each partition of `table`."""
        return map_batches(table, function, self.packed)

    def _unpacked_bytes(self, batch: pa.RecordBatch) -> NDArray[np.int64]:
        strings = [field.name for field in self.schema if pa.types.is_string(field.type)]
        width = sum(4 if field.name in strings else field.type.bit_width // 8 for field in self.schema)
        return sum((_lengths(batch[name]) for name in strings), batch["count"].to_numpy().astype(np.int64) * width)

    def _unpack(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        columns = []
        for field in self.schema:
            *lengths, content = (_joined(batch[name]) for name in _parts(field))
            if lengths:
                offsets = np.zeros(len(lengths[0]) // 4 + 1, np.int32)
                np.cumsum(lengths[0].view(np.int32), out=offsets[1:])
                columns.append(pa.StringArray.from_buffers(len(offsets) - 1, *map(pa.py_buffer, (offsets, content))))
            else:
                values, counts = content.view(field.type.to_pandas_dtype()), batch["count"].to_numpy()
                if len(values) < counts.sum():
                    stored = _lengths(batch[field.name]) // values.itemsize
                    values = np.repeat(values, np.repeat(counts // stored, stored))
                columns.append(pa.array(values))
        return pa.record_batch(columns, schema=self.schema)


class OverfullError(Exception):
    """So many rows fell into one cell that a task should not hold them."""


@dataclass(frozen=True)
class Packed:
    """A packed table in scratch space."""

    layout: Layout
    table: DataFrame

    @classmethod
    def store(cls, work: Workspace, layout: Layout, table: DataFrame) -> tuple[Packed, list[Any]]:
        """Compute `table` once. Returns it, and the notes of its tasks."""
        stored = work.store(table, notes=F.collect_list("note"))
        return cls(layout, stored.table.where(F.col("cell") >= 0)), list(map(pickle.loads, stored.metrics["notes"]))

    def unpacked(self) -> DataFrame:
        """As a table of ordinary rows."""
        layout = self.layout

        def unpack(batches: Batches) -> Batches:
            for batch in batches:
                yield from layout.unpack([batch]).to_batches(100_000)

        return map_batches(self.table, unpack, layout.schema)

    def fetch(self, first_cell: int) -> pa.Table:
        """The few rows from some cell on, on the driver."""
        return self.layout.unpack(to_arrow(self.table.where(F.col("cell") >= first_cell)).to_batches())


def map_batches(table: DataFrame, function: Callable[[Batches], Batches], schema: pa.Schema) -> DataFrame:
    def run(batches: Iterable[pa.RecordBatch]) -> Batches:
        forget_archives()
        return function(iter(batches))

    return table.mapInArrow(run, from_arrow_schema(schema))


def edges_with(edges: pa.Table, ids: pa.Array, *, keep: bool = True) -> pa.Table:
    """The `edges` with both ends among `ids`, or unless those are to `keep`, with neither."""
    for end in ("src", "dst"):
        listed = pc.is_in(edges[end], ids)
        edges = edges.filter(listed if keep else pc.invert(listed))
    return edges


def cell_count(rows: int) -> int:
    return max(_FEWEST_CELLS, rows // _CELL_ROWS)


def shuffled(packed: DataFrame, rows: int) -> DataFrame:
    """Bring the rows of each cell together, for a table of about so many `rows`."""
    slots = task_slots(packed.sparkSession)
    waves = -(-rows // (_CELL_ROWS * _CELLS_PER_TASK * slots))
    return packed.repartition(max(waves, 1) * slots, "cell").sortWithinPartitions("cell")


def cells_of(count: int, *ids: pa.ChunkedArray | pa.Array) -> NDArray[np.int64]:
    """One of `count` cells for each row of some columns of `ids`, whatever the order of the columns."""
    total = np.zeros(len(ids[0]), np.uint64)
    for column in map(whole, ids):
        if pa.types.is_string(column.type):
            from tightknit.solvers.hashing import hash_strings  # Numba takes a while to load.

            offsets, text = string_buffers(column)
            mixed = hash_strings(np.require(offsets, np.int32, "W"), np.require(text, np.uint8, "W"))
        else:
            mixed = column.to_numpy().astype(np.uint64)
        for factor in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9:
            mixed ^= mixed >> np.uint64(31)
            mixed *= np.uint64(factor)
        total += mixed
    return ((total >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)).view(np.int64)


def whole(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def string_buffers(column: pa.Array) -> tuple[NDArray[Any], NDArray[np.uint8]]:
    """The offsets and the bytes of a column of strings or of binary values."""
    _, offsets, content = column.buffers()
    width = np.int64 if column.type in (pa.large_binary(), pa.large_string()) else np.int32
    starts = np.frombuffer(offsets, width, column.offset + len(column) + 1)[column.offset :]
    return starts, np.frombuffer(content or b"", np.uint8)


def _parts(field: pa.Field) -> list[str]:
    return [f"{field.name}_lengths", field.name] if pa.types.is_string(field.type) else [field.name]


def _cut(values: NDArray[Any], cuts: NDArray[Any]) -> pa.Array:
    offsets = pa.array(cuts.astype(np.int64) * values.itemsize).cast(pa.int32()).buffers()[1]
    return pa.Array.from_buffers(pa.binary(), len(cuts) - 1, [None, offsets, pa.py_buffer(values)])


def _lengths(column: pa.Array) -> NDArray[Any]:
    return np.diff(string_buffers(column)[0])


def _joined(column: pa.Array) -> NDArray[np.uint8]:
    offsets, content = string_buffers(column)
    return content[offsets[0] : offsets[-1]]
