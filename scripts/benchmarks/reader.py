"""`read_edges` on CSV files of 10 million rows, against Spark's own reader with a given schema."""

from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

import tightknit as tk
from benchmarks.harness import Bench, timed

ROWS = 10_000_000


def run(bench: Bench) -> None:
    with bench.session() as spark:
        for name, ids in ("integer ids", "long"), ("quoted text ids", "string"):
            path = _csv(bench, ids)
            times = [_both_times(spark, str(path), ids) for _ in range(bench.repeats + 1)][1:]  # The first warms up.
            ours, sparks = map(median, zip(*times, strict=True))
            bench.ratio(f"CSV with {name} / Spark's reader with a schema", ours, sparks, at_most=1.5)


def _both_times(spark: SparkSession, path: str, ids: str) -> tuple[float, float]:
    """Ours includes the sample, the check of every row, and the parse."""
    schema = f"src {ids}, dst {ids}, weight double"
    ours, _ = timed(lambda: _drain(tk.read_edges(spark, path)))
    sparks, _ = timed(lambda: _drain(spark.read.csv(path, schema, header=True)))
    return ours, sparks


def _drain(table: DataFrame) -> None:
    """Compute every cell, which a count would not."""
    table.write.format("noop").mode("overwrite").save()


def _csv(bench: Bench, ids: str) -> Path:
    path = bench.folder / f"edges-{ROWS}-{ids}.csv"
    if not path.exists():
        table = pq.read_table(bench.scale_pair(ROWS) / "before")
        ends = {end: table[end] for end in ("src", "dst")}
        if ids == "string":
            ends = {end: pc.binary_join_element_wise("user", ends[end].cast(pa.string()), "-") for end in ends}
        weights = np.random.default_rng(0).integers(1, 1000, len(table)) / 10
        csv.write_csv(pa.table({**ends, "weight": weights}), path.with_suffix(".part"))
        path.with_suffix(".part").rename(path)
    return path
