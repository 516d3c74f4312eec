"""What the positive weights at each vertex of a packed graph come to."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from tightknit.graph.packed.rows import Batches, Layout, Packed, cell_count, cells_of, shuffled
from tightknit.graph.packed.sums import Floats, digits_of, maxima, number, values_in
from tightknit.graph.workspace import Workspace

_EDGE_BYTES = 64_000_000  # Summed by vertex before the shuffle, so that a hub comes to few rows.
_VERTEX_BYTES = 4_000_000
_TOTALS = ("first", "second", "third")


class Vertices(NamedTuple):
    ids: pa.Array
    degree: np.ndarray
    heaviest: Floats
    total: Floats


def send_to_vertices(edges: Packed, rows: int, column: str = "weight") -> tuple[Layout, DataFrame]:
    """Partial sums of a `column` of so many edges, with all those of a vertex in one cell, for `read_vertices`."""
    doubles = dict.fromkeys(("heaviest", *_TOTALS), pa.float64())
    layout = Layout.of(id=edges.layout.schema.field("src").type, degree=pa.int32(), **doubles)
    send = partial(_send, edges.layout, layout, column, cell_count(rows))
    return layout, shuffled(layout.made_by(edges.table, send), rows)


def read_vertices(layout: Layout, batches: Batches) -> Iterator[Vertices]:
    """On an executor: a partition of what `send_to_vertices` gave."""
    from tightknit.solvers.digits import join_digits  # Numba takes a while to load.

    for chunk in layout.chunks(batches, _VERTEX_BYTES, by_cell=True):
        vertex, ids = number(chunk["id"])
        degree, *totals = (np.bincount(vertex, values_in(chunk, name)) for name in ("degree", *_TOTALS))
        heaviest = maxima(vertex, values_in(chunk, "heaviest"), len(ids))
        yield Vertices(ids, degree.astype(np.int64), heaviest, join_digits(heaviest, np.array(totals)))


def vertex_totals(work: Workspace, edges: Packed, rows: int, column: str) -> tuple[DataFrame, int]:
    """(id, total) for each vertex at which a `column` of so many edges is positive, and how many those are."""
    sent, table = send_to_vertices(edges, rows, column)
    layout = Layout.of(id=sent.schema.field("id").type, total=pa.float64())

    def add_up(batches: Batches) -> Batches:
        count = 0
        for vertices in read_vertices(sent, batches):
            count += len(vertices.ids)
            yield from layout.pack(pa.table({"id": vertices.ids, "total": vertices.total}))
        yield layout.note(count)

    totals, counts = Packed.store(work, layout, layout.made_by(table, add_up))
    return totals.unpacked(), sum(counts)


def _send(edges: Layout, layout: Layout, column: str, cells: int, batches: Batches) -> Batches:
    for chunk in edges.chunks(batches, _EDGE_BYTES):
        chunk = chunk.filter(values_in(chunk, column) > 0)
        if len(chunk):
            vertex, ids = number(chunk["src"], chunk["dst"])
            heaviest, totals = digits_of(vertex, np.tile(values_in(chunk, column), 2), len(ids))
            sums = {"id": ids, "degree": np.bincount(vertex), "heaviest": heaviest}
            yield from layout.pack(pa.table(sums | dict(zip(_TOTALS, totals, strict=True))), cells_of(cells, ids))
