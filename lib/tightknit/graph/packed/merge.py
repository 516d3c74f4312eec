"""One graph from the rows of several snapshots, in one shuffle. Any fault leaves the work to the plain path."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.graph.packed.rows import (
    Batches,
    Layout,
    OverfullError,
    Packed,
    cell_count,
    cells_of,
    edges_with,
    map_batches,
    shuffled,
)
from tightknit.graph.packed.sources import Decode, Ids, Source, in_chunks
from tightknit.graph.packed.sums import Floats, Numbers, maxima, net_sums, number_edges, values_in
from tightknit.graph.workspace import Workspace

LEAST_ROWS = 1_000_000  # With fewer, Python's workers take longer to start than they save.

_MERGED_BYTES = 2_000_000  # At a time, so that the hash tables stay in the processor's cache.
_ROWS_PER_CELL = 900  # Scattered at a time. More would leave the cache, and fewer would give Spark more rows.
_MOST_SNAPSHOTS = 2**15


@dataclass(frozen=True)
class Rows:
    """All the rows of `count` undirected edges, each row with the number of its `edge` and its `snapshot`."""

    edge: Numbers
    weight: Floats
    snapshot: Numbers
    count: int
    is_loop: Any  # By edge.

    def of(self, snapshots: range) -> tuple[Numbers, Floats]:
        """The edges and weights of the rows of some snapshots."""
        chosen = np.flatnonzero((self.snapshot >= snapshots.start) & (self.snapshot < snapshots.stop))
        return self.edge[chosen], self.weight[chosen]

    def merged(self, snapshot: int, duplicates: str) -> Floats:
        """As `merge_repeats`, by edge, with 0 where the snapshot has none."""
        return (net_sums if duplicates == "sum" else maxima)(*self.of(range(snapshot, snapshot + 1)), self.count)


class UnfitError(Exception):
    """The tuned path cannot serve these rows. The plain one will, or will say what is wrong with them."""


# The columns of each edge, `weight` among them. An edge is left out if all are 0.
Weigh = Callable[[Rows], dict[str, Floats]]


class Merged(NamedTuple):
    """Edges with src < dst. `metrics` has how many are `positive`, their `total`, and the `heaviest`."""

    edges: Packed
    rows: int
    metrics: dict[str, Any]

    @property
    def table(self) -> DataFrame:
        return self.edges.unpacked()


@dataclass(frozen=True)
class Inputs:
    """The snapshots of a merge, whose ids are of one `kind`."""

    sources: Sequence[Source]
    kind: pa.DataType

    @classmethod
    def of(cls, given: Sequence[Any], tables: Sequence[DataFrame]) -> Inputs | None:
        """For some edge `tables`, or None if they are for the plain path.

        `given` has what each table was made of, where it has the same rows.
        """
        sources = [source for pair in zip(given, tables, strict=True) if (source := Source.of(*pair))]
        inputs = cls(sources, to_arrow_type(tables[0].schema["src"].dataType))
        return inputs if len(sources) == len(tables) <= _MOST_SNAPSHOTS and inputs._rows >= LEAST_ROWS else None

    def merge(self, work: Workspace, weigh: Weigh, *others: str) -> Merged | None:
        """Store the graph that `weigh` makes, or return None if that is for the plain path.

        `others` names the columns beside `weight`.
        """
        layout = _edge_layout(self.kind, others)
        gather = partial(_gather, self._raw, layout, weigh)
        with work.log.step("Reading the edges"):
            edges, notes = Packed.store(work, layout, layout.made_by(self._by_cell(_scatter_or_note), gather))
        if None in notes:
            return None
        merged = _with_tally(edges, notes)
        work.log.counts.update(edges=merged.rows, self_loops_dropped=merged.metrics["loops"])
        work.log.round("Packed merge", edges=merged.rows)
        return merged

    def among(self, ids: Sequence[Any], weigh: Weigh, *others: str) -> DataFrame:
        """What `weigh` makes of the edges with both ends among `ids`, as ordinary rows. `merge` must have succeeded."""
        raw, schema = self._raw, _edge_layout(self.kind, others).schema

        def gather(batches: Iterable[pa.RecordBatch]) -> Batches:
            for chunk in raw.chunks(batches, _MERGED_BYTES, by_cell=True):
                yield from _merge_chunk(chunk, weigh)[0].select(schema.names).cast(schema).to_batches()

        return map_batches(self._by_cell(partial(_scatter, ids=pa.array(ids, self.kind)), ids), gather, schema)

    @property
    def _rows(self) -> int:
        return sum(source.rows for source in self.sources)

    @property
    def _raw(self) -> Layout:
        return Layout.of(src=self.kind, dst=self.kind, weight=pa.float64(), snapshot=pa.int16())

    def _by_cell(self, scatter: Callable[..., Batches], ids: Ids = None) -> DataFrame:
        """The rows that `scatter` packs of all, or of those among `ids`, with those of each cell together."""
        raw, cells = self._raw, cell_count(self._rows)
        parts = [
            raw.made_by(table, partial(scatter, raw, decode, snapshot, cells))
            for snapshot, (table, decode) in enumerate(source.open(ids) for source in self.sources)
        ]
        rows = self._rows if ids is None else min(self._rows, len(ids) ** 2 * len(parts))
        return shuffled(reduce(DataFrame.union, parts), rows)


def pack_graph(work: Workspace, edges: DataFrame) -> Merged:
    """Store a table (src, dst, weight) that has each edge once, with src < dst."""
    layout = _edge_layout(to_arrow_type(edges.schema["src"].dataType))

    def pack(batches: Batches) -> Batches:
        return _tallied(layout, ((chunk, 0) for chunk in in_chunks(batches)))

    return _with_tally(*Packed.store(work, layout, layout.made_by(edges, pack)))


def _edge_layout(kind: pa.DataType, others: Sequence[str] = ()) -> Layout:
    return Layout.of(src=kind, dst=kind, **dict.fromkeys(("weight", *others), pa.float64()))


def _with_tally(edges: Packed, notes: list[_Tally]) -> Merged:
    tally = reduce(_Tally.merged, sorted(notes), _Tally())
    return Merged(edges, tally.edges, tally._asdict())


class _Tally(NamedTuple):
    edges: int = 0
    loops: int = 0
    positive: int = 0
    total: float = 0.0
    heaviest: float = 0.0

    def merged(self, other: _Tally) -> _Tally:
        return _Tally(*map(add, self[:-1], other[:-1]))._replace(heaviest=max(self.heaviest, other.heaviest))


def _tallied(layout: Layout, parts: Iterable[tuple[pa.Table, int]]) -> Batches:
    """Pack tables of edges, each with the count of the loops that it had, and note what they come to."""
    tally = _Tally()
    for edges, loops in parts:
        weight = values_in(edges, "weight")
        rises = weight[weight > 0]
        with np.errstate(over="ignore"):
            tally = tally.merged(_Tally(len(edges), loops, len(rises), float(rises.sum()), float(rises.max(initial=0))))
        yield from layout.pack(edges)
    yield layout.note(tally)


def _scatter(
    raw: Layout, decode: Decode, snapshot: int, cells: int, batches: Batches, ids: pa.Array | None = None
) -> Batches:
    kind = raw.schema.field("src").type
    for chunk in in_chunks(decode(batches), max(cells * _ROWS_PER_CELL, 0 if ids is None else 20 * len(ids))):
        if any(column.null_count for column in chunk.columns):
            raise UnfitError
        ends = {end: chunk[end].cast(kind) for end in ("src", "dst")}
        rows = pa.table(ends | {"weight": chunk["weight"].cast(pa.float64(), safe=False)})
        rows = (rows if ids is None else edges_with(rows, ids)).combine_chunks()
        if len(rows):
            tagged = rows.append_column("snapshot", pa.array(np.full(len(rows), snapshot, np.int16)))
            yield from raw.pack(tagged, cells_of(cells, rows["src"], rows["dst"]))


def _scatter_or_note(raw: Layout, decode: Decode, snapshot: int, cells: int, batches: Batches) -> Batches:
    try:
        yield from _scatter(raw, decode, snapshot, cells, batches)
    except (UnfitError, pa.ArrowException, OSError, KeyError):
        yield raw.note(None)
        _drain(batches)


def _gather(raw: Layout, layout: Layout, weigh: Weigh, batches: Batches) -> Batches:
    def without_faults() -> Batches:
        for batch in batches:
            if batch["note"].null_count < len(batch):
                raise UnfitError
            yield batch

    try:
        chunks = raw.chunks(without_faults(), _MERGED_BYTES, by_cell=True)
        yield from _tallied(layout, (_merge_chunk(chunk, weigh) for chunk in chunks))
    except (UnfitError, OverfullError):
        yield layout.note(None)
        _drain(batches)


@np.errstate(over="ignore", invalid="ignore")
def _merge_chunk(chunk: pa.Table, weigh: Weigh) -> tuple[pa.Table, int]:
    """The edges of some cells, and how many loops they had."""
    edge, first, is_loop = number_edges(chunk["src"], chunk["dst"])
    columns = weigh(Rows(edge, finite(values_in(chunk, "weight")), values_in(chunk, "snapshot"), len(first), is_loop))
    kept = np.flatnonzero(np.any([column != 0 for column in columns.values()], axis=0) & ~is_loop)
    one, other = (chunk[end].take(first[kept]) for end in ("src", "dst"))
    turned = pc.greater(one, other)
    ordered = {"src": pc.if_else(turned, other, one), "dst": pc.if_else(turned, one, other)}
    return pa.table(ordered | {name: column[kept] for name, column in columns.items()}), int(is_loop.sum())


def finite(values: Floats) -> Floats:
    """Pass `values` on, if the tuned path can serve them."""
    if not np.isfinite(values).all():
        raise UnfitError
    return values


def _drain(batches: Batches) -> None:
    for _ in batches:  # Spark would not use again a worker that left some of its input unread.
        pass
