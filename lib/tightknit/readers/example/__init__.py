"""The made-up data on which the manual's examples run, as DataFrames or as CSV files."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from tightknit.errors import InputError, printable
from tightknit.options import one_of
from tightknit.readers.example.town import Table, example_tables

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_PIPELINE = b"""\
snapshots = "lake/months"   # holds date=2026-04-01/ folders
results = "lake/groups"     # gets JOB/date=2026-04-01/

[jobs.emerging]
command = "contrast"
top = 2
baseline = 2                # compare with the mean of the 2 snapshots before
"""


def read_example(spark: SparkSession, name: str) -> DataFrame:
    """One table of the example: three months of payments among the 100 shops of a made-up town.

    A seeded generator makes the same rows on every call. Seven shops form a ring on 14 April 2026, five old partners
    surge on 25 April, and a co-operative of six stops trading on 1 April. `tightknit example` writes the same tables
    as CSV files.

    Args:
        spark: The session.
        name: "payments" is the log, and "march" and "april" are two months of it. "ledger" is the log under other
            column names. "devices" ties shops to the devices that they use, and "streets" to their neighbours.
            "disputes" has a value for each shop, and "weeks" one for each shop and week. "watchlist" has queries for
            `coherent`, and "names" has a name for each shop.

    Example:
        >>> tk.read_example(spark, "april").show(2)
        +-------------+------------+------+--------+
        |          src|         dst|weight|   label|
        +-------------+------------+------+--------+
        |    mill-cafe|mill-florist|    62|cleaning|
        |market-cycles|  elm-bakery|    81| flowers|
        +-------------+------------+------+--------+
        only showing top 2 rows
    """
    import pyarrow as pa

    from tightknit.platform.spark import from_arrow  # Only here, since `--help` must not load Spark.
    from tightknit.platform.versions import check_session

    check_session(spark)
    one_of("name", name, example_tables())
    table = example_tables()[name]
    return from_arrow(spark, pa.table(list(map(pa.array, zip(*table.rows, strict=True))), names=table.columns))


def write_example(folder: Path) -> dict[str, str]:
    """Write the tables and a pipeline file, and say what each file holds. A file that differs is not replaced."""
    tables = {f"{name}.csv": table for name, table in example_tables().items()}
    files = {folder / name: _as_csv(table) for name, table in tables.items()} | {folder / "monthly.toml": _PIPELINE}
    try:
        for file, content in files.items():
            if file.is_symlink() or (file.exists() and (not file.is_file() or file.read_bytes() != content)):
                raise InputError(
                    f"{printable(file)} exists, and is not the example's. Nothing was written. "
                    "Name another folder with --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            file.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write the example to {printable(folder)}: {error.strerror}.") from None
    return {name: table.about for name, table in tables.items()} | {"monthly.toml": "A job for tightknit run"}


def _as_csv(table: Table) -> bytes:
    """No cell of the example needs quotes."""

    def text(cell: object) -> str:
        return f"{cell:%Y-%m-%d %H:%M:%S}" if isinstance(cell, datetime) else str(cell)

    return "".join(",".join(map(text, row)) + "\n" for row in (table.columns, *table.rows)).encode()
