"""The contrast command on two small files, and at 10 and 50 million rows per snapshot, against bare Spark."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks._process import Run, run_module, side_by_side
from benchmarks.harness import SHARED, Bench

ROWS = 10_000_000


def run(bench: Bench) -> None:
    for part in bench.chosen(small=_small, planted=_planted, larger=_larger, hub=_hub):
        part(bench)


def _small(bench: Bench) -> None:
    books = [SHARED / "data" / "snapshots" / f"asoiaf-book{number}-edges.csv" for number in (1, 2)]
    small = ("tightknit", "contrast", "--before", books[0], "--after", books[1], "--quiet")
    run_module(*small)  # The first run compiles.
    run_module(*small, "--measure", "affinity")
    ours, bare = side_by_side(bench.repeats, small, ("benchmarks._floor", "count", *books))
    bench.ratio("two book files / a session that counts them", ours.seconds, bare.seconds, at_most=2)


def _planted(bench: Bench) -> None:
    pair = bench.scale_pair(ROWS)
    for name, folder, most in (
        ("integer ids", pair, 1.0),
        ("string ids", _variant(pair, "strings", _with_string_ids), 1.2),
    ):
        peer = "benchmarks._duckdb", folder / "before", folder / "after"
        floor, ours, duck = side_by_side(bench.repeats, floor_of(folder), contrast_of(folder), peer)
        bench.ratio(f"{name}: contrast / floor", ours.seconds, floor.seconds, at_most=most)
        bench.ratio(f"{name}: DuckDB's bare difference / floor", duck.seconds, floor.seconds)
        bench.figure(f"{name}: overlap with the planted group", overlap(ours, pair), at_least=1)


def _larger(bench: Bench) -> None:
    pair = bench.scale_pair(5 * ROWS)
    floor, ours = side_by_side(bench.repeats, floor_of(pair), contrast_of(pair))
    bench.ratio("five times the rows: contrast / floor", ours.seconds, floor.seconds, at_most=1)
    bench.figure("five times the rows: overlap with the planted group", overlap(ours, pair), at_least=1)


def _hub(bench: Bench) -> None:
    pair = bench.scale_pair(ROWS)
    usual, hub = side_by_side(bench.repeats, contrast_of(pair), contrast_of(_variant(pair, "hub", _with_hub)))
    bench.ratio("one hub on a fifth of all rows / no hub", hub.seconds, usual.seconds, at_most=1.5)


def floor_of(pair: Path) -> tuple[object, ...]:
    return "benchmarks._floor", "sum", pair / "before", pair / "after"


def contrast_of(pair: Path, *flags: object) -> tuple[object, ...]:
    return "tightknit", "contrast", "--before", pair / "before", "--after", pair / "after", "--json", "--quiet", *flags


def overlap(run: Run, pair: Path) -> float:
    """The Jaccard index of the first group and the planted one."""
    found = {member.removeprefix("u") for member in run.members}
    planted = set(map(str, json.loads((pair / "planted.json").read_text())))
    return len(found & planted) / len(found | planted)


def _variant(pair: Path, name: str, change: Callable[[pa.Table], pa.Table]) -> Path:
    folder = pair.with_name(f"{pair.name}-{name}")
    for file in pair.glob("*/*.parquet"):
        if not (copy := folder / file.relative_to(pair)).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            pq.write_table(change(pq.read_table(file)), copy)
    return folder


def _with_string_ids(table: pa.Table) -> pa.Table:
    ends = {end: pc.binary_join_element_wise("u", table[end].cast(pa.string()), "") for end in ("src", "dst")}
    return pa.table({**ends, "weight": table["weight"]})


def _with_hub(table: pa.Table) -> pa.Table:
    return table.set_column(0, "src", pc.if_else(np.arange(len(table)) % 5 == 0, 1, table["src"]))
