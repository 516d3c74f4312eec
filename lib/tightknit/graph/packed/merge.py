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

from tightknit.graph.packed.rows import Batches, Layout, OverfullError, Packed, cell_count, cells_of, shuffled
from tightknit.graph.packed.sources import Source, read_chunks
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


def merge(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], weigh: Weigh, others: Sequence[str] = ()
) -> Merged | None:
    """Store the graph that `weigh` makes of some edge `tables`, or return None if that is for the plain path.

    `given` has what each table was made of, where it has the same rows. `others` names the columns beside `weight`.
    """
    sources = [source for pair in zip(given, tables, strict=True) if (source := Source.of(*pair))]
    rows = sum(source.rows for source in sources)
    if len(sources) < len(tables) or rows < LEAST_ROWS or len(tables) > _MOST_SNAPSHOTS:
        return None
    kind = to_arrow_type(tables[0].schema["src"].dataType)
    raw = Layout.of(src=kind, dst=kind, weight=pa.float64(), snapshot=pa.int16())
    layout = Layout.of(src=kind, dst=kind, **dict.fromkeys(("weight", *others), pa.float64()))
    parts = [
        raw.made_by(source.table, partial(_scatter, raw, source.columns, snapshot, cell_count(rows)))
        for snapshot, source in enumerate(sources)
    ]
    gathered = shuffled(reduce(DataFrame.union, parts), rows)
    edges, notes = Packed.store(work, layout, layout.made_by(gathered, partial(_gather, raw, layout, weigh)))
    if None in notes:
        return None
    tally = reduce(_Tally.merged, sorted(notes), _Tally())
    work.log.counts.update(edges=tally.edges, self_loops_dropped=tally.loops)
    work.log.round("Packed merge", edges=tally.edges)
    return Merged(edges, tally.edges, tally._asdict())


def pack_graph(work: Workspace, edges: DataFrame) -> Merged:
    """Store a table (src, dst, weight) that has each edge once, with src < dst."""
    kind = to_arrow_type(edges.schema["src"].dataType)
    layout = Layout.of(src=kind, dst=kind, weight=pa.float64())

    def pack(batches: Batches) -> Batches:
        return _tallied(layout, ((chunk, 0) for chunk in read_chunks(batches)))

    packed, notes = Packed.store(work, layout, layout.made_by(edges, pack))
    tally = reduce(_Tally.merged, sorted(notes), _Tally())
    return Merged(packed, tally.edges, tally._asdict())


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


def _scatter(raw: Layout, columns: tuple[str, ...], snapshot: int, cells: int, batches: Batches) -> Batches:
    try:
        for chunk in read_chunks(batches, columns, cells * _ROWS_PER_CELL):
            if any(column.null_count for column in chunk.columns):
                raise UnfitError
            ends = {end: chunk[end].cast(raw.schema.field(end).type).combine_chunks() for end in ("src", "dst")}
            weight, tag = chunk["weight"].cast(pa.float64(), safe=False), np.full(len(chunk), snapshot, np.int16)
            yield from raw.pack(pa.table({**ends, "weight": weight, "snapshot": tag}), cells_of(cells, *ends.values()))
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
    kept = np.flatnonzero(np.any([finite(column) != 0 for column in columns.values()], axis=0) & ~is_loop)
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
