"""Read users' tables: delimited text, the field's formats, JSON Lines, Parquet and catalog tables."""

from collections.abc import Mapping, Sequence

from pyspark.sql import DataFrame, SparkSession

from tightknit.platform.files import PathLike
from tightknit.readers.advice import direction_warnings
from tightknit.readers.columns import EDGES, Naming
from tightknit.readers.request import ReadOptions
from tightknit.readers.source import read
from tightknit.readers.times import NoDatesError
from tightknit.runlog import logger


def read_edges(
    spark: SparkSession,
    path: PathLike,
    *,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    weighted: bool = True,
    header: bool | None = None,
    separator: str | None = None,
    comments: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
    time_zone: str = "UTC",
    bad_rows: str = "stop",
) -> DataFrame:
    """Read an edge table from a file, a folder, a pattern or the catalog.

    Returns `src`, `dst`, `weight` (1 if there is none) and the table's other columns, with any `time` as timestamps.
    Ids from text are integers if every one is written as an integer, and strings otherwise. Direction, loops and
    repeated rows stay. An option that is None is taken from the file, and `InputError` names the one that is needed
    where the file is ambiguous. Warnings go to the logger "tightknit".

    Args:
        spark: The session.
        path: A file, a folder, a pattern such as "exports/*.csv", or the name of a table.
        columns: The columns in order, as "src,dst,time", or by role, as "src=payer,dst=payee".
        weighted: If False, weights are not read, and each row has the weight 1.
        header: Whether the first row is a header.
        separator: "comma", "tab", "semicolon", "pipe", "space" (any run of spaces and tabs), or one mark.
        comments: Whether a line such as `#ai,#ml` is a comment.
        encoding: The code page of text that is neither UTF-8 nor UTF-16. The default is Windows-1252.
        decimal: "point" or "comma".
        time_format: "day-first" or "month-first" for dates; "seconds", "milliseconds" or "excel" for numbers.
        time_zone: The zone of times that state none.
        bad_rows: "stop" or "skip". The bad rows of a large Parquet table may only be found by the job that uses it.

    Example:
        On a file that `tightknit example` writes:

        >>> tk.read_edges(spark, "ledger.csv", columns="src=payer,dst=payee,weight=amount,time=booked").columns
        ['src', 'dst', 'weight', 'time']
    """
    options = ReadOptions(columns, header, separator, comments, encoding, decimal, time_format, time_zone, bad_rows)
    unused = [] if weighted else ["weight"]
    try:
        reading = read(spark, path, EDGES, options, unused)
    except NoDatesError as error:
        naming = Naming.parse(columns)
        if "time" in {*naming.chosen, *map(EDGES.role_of, naming.order)}:
            raise
        # The caller has not asked for times, and may need none.
        reading = read(spark, path, EDGES, options, [*unused, "time"])
        reading.warnings.append(f"{error} Until then, the table has no time.")
    for warning in (*reading.warnings, *direction_warnings(reading, summed=weighted)):
        logger.warning("%s", warning)
    return reading.table
