"""Read users' tables: Parquet and delimited text."""

import gzip
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tightknit.errors import InputError, printable
from tightknit.storage import Location, PathLike

KINDS = {
    "edges": ("src", "dst", "weight"),
    "values": ("id", "value"),
    "blocks": ("id", "block"),
    "seeds": ("query", "id"),
    "penalties": ("id", "penalty"),
    "pairs": ("src1", "dst1", "src2", "dst2", "similarity"),
    "names": ("id", "name"),
}
_ALIASES = {"source": "src", "target": "dst", "from": "src", "to": "dst", "layer": "label", "timestamp": "time"}
_IDS = ("src", "dst", "id", "src1", "dst1", "src2", "dst2", "label", "snapshot", "block", "query")


def read_edges(
    spark: SparkSession,
    path: PathLike,
    *,
    columns: str | Sequence[str] | None = None,
    weighted: bool = True,
    time_zone: str = "UTC",
    bad_rows: str = "stop",
) -> DataFrame:
    """Read an edge table, as (src, dst, weight) and the file's other columns."""
    table = read_table(spark, path, "edges", columns)
    if not weighted or "weight" not in table.columns:
        table = table.withColumn("weight", F.lit(1.0))
    if "time" in table.columns:
        time = F.col("time").cast("string")
        table = table.withColumn(
            "time", F.coalesce(F.timestamp_seconds(time.try_cast("double")), time.try_cast("timestamp"))
        )
    return table.select("src", "dst", "weight", *(c for c in table.columns if c not in KINDS["edges"]))


def read_table(spark: SparkSession, path: PathLike, kind: str, columns: str | Sequence[str] | None = None) -> DataFrame:
    """Read a table of one of the `KINDS`."""
    location = Location(spark, path)
    if not location.exists():
        raise InputError(f"{printable(path)} does not exist.")
    names = columns.split(",") if isinstance(columns, str) else columns
    if location.is_folder() or location.read_bytes(4) == b"PAR1":
        table = spark.read.parquet(location.literal)
    else:
        data = location.read_bytes()
        lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode().splitlines()
        first = next(line for line in lines if not line.startswith("#"))
        separator = next((mark for mark in "\t,; " if mark in first), ",")
        cells = first.lower().split(separator)
        header = any(_ALIASES.get(cell, cell) in KINDS[kind] for cell in cells)
        table = spark.read.csv(location.literal, sep=separator, header=header, comment="#", inferSchema=True)
        if not header:
            table = table.toDF(*(names or KINDS[kind][: len(cells)]))
    table = table.toDF(*(_ALIASES.get(name.lower(), name.lower()) for name in table.columns))
    return table.withColumns({c: F.col(c).cast("long") for c, t in table.dtypes if c in _IDS and t == "int"})
