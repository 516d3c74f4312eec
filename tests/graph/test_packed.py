"""Packed rows and their sums, on arrays."""

import numpy as np
import pyarrow as pa
import pytest

from tightknit.graph.packed import rows
from tightknit.graph.packed.rows import Layout, OverfullError, cells_of
from tightknit.graph.packed.sums import number_edges, sums
from tightknit.graph.sums import reproducible_sum
from tightknit.platform.spark import from_arrow


def table_of(count):
    rng = np.random.default_rng(0)
    names = ["", "a", "ünï", "x" * 40_000, *map(str, range(5000))]
    text = [names[i] for i in [0, 1, 2, 3, *rng.integers(4, len(names), count - 4)]]
    small = np.where(np.arange(count) < 7_000, 5, rng.integers(-99, 99, count)).astype(np.int8)
    return pa.table({"text": text, "small": small, "row": np.arange(count)})


def test_packing_loses_nothing_and_cuts_no_cell():
    table = table_of(20_000)
    layout = Layout(table.schema)
    parts = table[:7_000], table[7_000:]
    packed = pa.Table.from_batches(b for part in parts for b in layout.pack(part, cells_of(9, part["text"])))
    chunks = list(layout.chunks(packed.sort_by("cell").to_batches(3), 50_000, by_cell=True))
    assert pa.concat_tables(chunks).sort_by("row") == table
    cells = [cell for chunk in chunks for cell in set(cells_of(9, chunk["text"]))]
    assert len(chunks) > 2
    assert sorted(cells) == list(range(9))


def test_a_task_refuses_a_cell_that_is_too_large(monkeypatch):
    table = table_of(1000)
    layout = Layout(table.schema)
    monkeypatch.setattr(rows, "MOST_CELL_BYTES", table.nbytes // 2)
    with pytest.raises(OverfullError):
        list(layout.chunks(layout.pack(table), 100, by_cell=True))


@pytest.mark.parametrize("ids", [pa.array(np.arange(20_000) << 32), pa.array(f"a{i}@x.org" for i in range(20_000))])
def test_cells_are_even_and_ignore_direction(ids):
    hub = pa.repeat(ids[0], len(ids))
    cells = cells_of(20, hub, ids)
    assert (cells == cells_of(20, ids, hub)).all()
    assert np.bincount(cells) == pytest.approx(np.full(20, 1000), rel=0.15)


@pytest.mark.parametrize("kind", [pa.int64(), pa.string()])
def test_rows_get_one_number_if_and_only_if_they_are_one_edge(kind):
    ends = np.random.default_rng(0).choice([-(2**63), 2**63 - 1, *range(-20, 20), *(np.arange(1, 20) << 32)], (2, 5000))
    edge, first, is_loop = number_edges(*(pa.chunked_array([end]).cast(kind) for end in ends))
    pairs = np.sort(ends, axis=0).T
    assert (pairs[first][edge] == pairs).all()
    assert len(first) == len(np.unique(pairs, axis=0))
    assert (is_loop[edge] == (ends[0] == ends[1])).all()


def test_sums_have_the_same_bits_as_those_of_spark(spark):
    rng = np.random.default_rng(0)
    group = rng.integers(0, 600, 6000).astype(np.int32)
    centre = np.where(np.arange(600) % 2, rng.integers(-1070, 960, 600), rng.integers(-70, 70, 600))
    value = np.ldexp(rng.normal(size=6000), centre[group] + rng.integers(-40, 40, 6000))
    totals = from_arrow(spark, pa.table({"g": group, "v": value})).groupBy("g").agg(reproducible_sum("v")).collect()
    ours = sums(group, value, 600)
    assert {g: ours[g] for g in set(group)} == dict(map(tuple, totals))
