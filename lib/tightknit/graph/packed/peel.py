"""The rounds of a peel on packed edges."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame

from tightknit.graph import ids as id_limits
from tightknit.graph.packed.rows import Batches, Layout, Packed, edges_with
from tightknit.graph.packed.sums import Floats, maxima, number, values_in
from tightknit.graph.packed.vertices import Vertices, read_vertices, send_to_vertices
from tightknit.graph.peel import BUCKET_OFFSET, BUCKETS_PER_OCTAVE, Bucket, PeeledGraph
from tightknit.graph.workspace import Workspace
from tightknit.solvers.places import LOWEST

_FILTERED_BYTES = 64_000_000  # At a time. Each chunk builds the set of ids anew.


def _total(vertices: Vertices) -> Floats:
    return vertices.total


@dataclass(frozen=True, kw_only=True)
class PackedGraph(PeeledGraph):
    """A `PeeledGraph` whose rounds stay packed. Its `edges` and `strengths` are views, for the steps that are not.

    `strength_of` is `strength` on arrays.
    """

    packed: Packed
    strength_of: Callable[[Vertices], Floats] = field(default=_total)

    @classmethod
    def of(cls, work: Workspace, packed: Packed, rows: int, strength: Column) -> PackedGraph:
        return cls(work, packed.unpacked(), rows, strength, packed=packed)

    @cached_property
    def strengths(self) -> DataFrame:
        return self._vertices[0].unpacked()

    @cached_property
    def histogram(self) -> list[Bucket]:
        parts = np.concatenate([np.zeros((0, 5)), *self._vertices[1]])
        return [
            Bucket(low, high, int(count), int(ends)) for _, low, high, count, ends in _merge_buckets(parts).tolist()
        ]

    def positive(self, strength: Column, strength_of: Callable[[Vertices], Floats], rows: int) -> PackedGraph:
        layout = self.packed.layout

        def keep(batches: Batches) -> Batches:
            for chunk in layout.chunks(batches, _FILTERED_BYTES):
                yield from layout.pack(chunk.filter(values_in(chunk, "weight") > 0))

        packed = Packed.store(self.work, layout, layout.made_by(self.packed.table, keep))[0]
        return replace(PackedGraph.of(self.work, packed, rows, strength), strength_of=strength_of)

    def to_ship(self) -> tuple[DataFrame, Callable[[pa.Table], pa.Table]]:
        layout = self.packed.layout
        return self.packed.table, lambda rows: layout.unpack(rows.to_batches())

    def without_ids(self, ids: Sequence[Any]) -> PeeledGraph:
        return replace(self._filtered(pa.array(ids, self._id_type), keep=False), parent=None)

    def restart_on(self, edges: DataFrame, rows: int) -> PeeledGraph:
        return PeeledGraph(self.work, edges, rows, self.strength, self.dropped)

    def among_strong(self, threshold: float, vertices: int, but: Sequence[Any] = ()) -> PeeledGraph:
        if not vertices or vertices > id_limits.BROADCAST_VERTICES:
            return super().among_strong(threshold, vertices, but)
        strong = self._vertices[0].fetch(int(_buckets_of(np.array([threshold]))[0]))
        ids = strong["id"].filter(pc.greater_equal(strong["strength"], threshold)).combine_chunks()
        return self._filtered(ids.filter(pc.invert(pc.is_in(ids, pa.array(but, ids.type)))), keep=True)

    @property
    def _id_type(self) -> pa.DataType:
        return self.packed.layout.schema.field("src").type

    @cached_property
    def _vertices(self) -> tuple[Packed, list[Floats]]:
        """The strengths, and each task's buckets."""
        sent, table = send_to_vertices(self.packed, self.rows)
        layout = Layout.of(id=self._id_type, strength=pa.float64(), degree=pa.int64())
        return Packed.store(self.work, layout, layout.made_by(table, partial(_weigh, sent, layout, self.strength_of)))

    def _filtered(self, ids: pa.Array, *, keep: bool) -> PackedGraph:
        layout = self.packed.layout
        table = layout.made_by(self.packed.table, partial(_filter, layout, ids, keep))
        packed, counts = Packed.store(self.work, layout, table)
        return replace(self, edges=packed.unpacked(), rows=sum(counts), packed=packed)


def _filter(layout: Layout, ids: pa.Array, keep: bool, batches: Batches) -> Batches:
    """The edges with both ends among `ids`, or with neither."""
    rows = 0
    for chunk in layout.chunks(batches, _FILTERED_BYTES):
        left = edges_with(chunk, ids, keep=keep)
        rows += len(left)
        yield from layout.pack(left)
    yield layout.note(rows)


def _weigh(sent: Layout, layout: Layout, strength_of: Callable[[Vertices], Floats], batches: Batches) -> Batches:
    buckets = np.zeros((0, 5))
    for vertices in read_vertices(sent, batches):
        strength = strength_of(vertices)
        bucket = _buckets_of(strength)
        yield from layout.pack(pa.table({"id": vertices.ids, "strength": strength, "degree": vertices.degree}), bucket)
        each = np.column_stack([bucket, strength, strength, np.ones(len(bucket)), vertices.degree])
        buckets = _merge_buckets(np.concatenate([buckets, each]))
    yield layout.note(buckets)


def _buckets_of(strength: Floats) -> NDArray[np.int64]:
    """Counted from that of the smallest double. They are the cells of the stored strengths."""
    octaves = np.log2(np.clip(strength, 2.0**LOWEST, sys.float_info.max))
    return np.asarray(np.floor(octaves * BUCKETS_PER_OCTAVE + BUCKET_OFFSET), np.int64) - LOWEST * BUCKETS_PER_OCTAVE


def _merge_buckets(parts: Floats) -> Floats:
    """Rows of a bucket's number, lowest and highest strength, vertices and ends: one for each bucket, in order."""
    if not len(parts):
        return parts
    which, numbers = number(pa.array(parts[:, 0]))
    count = len(numbers)
    lowest, highest = -maxima(which, -parts[:, 1], count), maxima(which, parts[:, 2], count)
    merged = np.column_stack([numbers, lowest, highest, *(np.bincount(which, parts[:, i]) for i in (3, 4))])
    return merged[np.argsort(merged[:, 0])]
