"""The calls on sessions, tables and columns that not every Spark has."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, Observation, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import ArrayType, AtomicType, DataType, MapType, StructField, StructType

from tightknit.platform import spark3
from tightknit.platform.versions import check_library, is_connect, library_version, session_version

check_library()

_SPARK_3 = library_version() < (4, 0)
_MOST_SLOTS = 100_000


def to_arrow(table: DataFrame | pa.Table) -> pa.Table:
    """The whole of a table, on the driver."""
    if not isinstance(table, DataFrame):
        return table
    return spark3.to_arrow(table) if _SPARK_3 else table.toArrow()


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A table on the driver, as a DataFrame."""
    if not table.num_rows and is_connect(spark):  # Connect takes no schema from an Arrow table without rows.
        return spark.createDataFrame([], from_arrow_schema(table.schema, prefer_timestamp_ntz=True))
    # Spark silently stops reading at an empty chunk, and cannot convert a column of lists that has no chunk.
    whole = table.combine_chunks() if table.num_rows else table.schema.empty_table()
    return spark3.from_arrow(spark, whole) if _SPARK_3 else spark.createDataFrame(whole)


def stream_arrow(table: DataFrame) -> Iterator[pa.Table]:
    """A table in its own order, a batch at a time. The driver holds one partition at most."""

    def serialize(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, batch.schema) as stream:
                stream.write_batch(batch)
            yield pa.record_batch([[sink.getvalue().to_pybytes()]], ["batch"])

    schema = arrow_schema(nullable(table.schema))
    for (batch,) in table.mapInArrow(serialize, "batch binary").toLocalIterator():
        yield pa.ipc.open_stream(batch).read_all().cast(schema)


def download_parquet(table: DataFrame, file: Path) -> int:
    """Write a table to a file that Spark cannot reach, a batch at a time, and return its number of rows."""
    schema, rows = arrow_schema(nullable(table.schema)), 0
    file.parent.mkdir(parents=True, exist_ok=True)
    with pq.ParquetWriter(file, schema, store_schema=False) as writer:
        for part in stream_arrow(table):
            writer.write_table(part)
            rows += len(part)
    return rows


def try_cast(column: Column, kind: DataType | str) -> Column:
    """A cast that gives null where it fails, whatever the session's settings."""
    return spark3.try_cast(column, kind) if _SPARK_3 else column.try_cast(kind)


def parse_schema(spark: SparkSession, schema: StructType | str) -> StructType:
    """A schema that may be given as text, such as "id long, score double"."""
    if isinstance(schema, StructType):
        return schema
    # `StructType.fromDDL` is new in 4.0, and asks the active session, which need not be this one.
    fields = spark.range(0).select(F.from_json(F.lit(""), schema)).schema[0].dataType
    assert isinstance(fields, StructType)
    return fields


def arrow_schema(schema: StructType) -> pa.Schema:
    """The schema in Arrow's types, with instants in UTC."""
    zone: dict[str, Any] = {"timezone": "UTC"} if library_version() >= (4, 2) else {}  # Before, UTC was the default.
    return to_arrow_schema(schema, **zone)


def sql_name(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"


def nullable(schema: StructType) -> StructType:
    """The schema with null allowed at every depth."""
    return StructType([StructField(field.name, _nullable(field.dataType), True, field.metadata) for field in schema])


def setting(spark: SparkSession, key: str) -> str | None:
    """A setting of the session, or None if it is not set or the platform forbids reading it."""
    try:
        return spark.conf.get(key, None)
    except Exception:  # Each platform refuses with an error of its own.
        return None


def task_slots(spark: SparkSession) -> int:
    """How many tasks can run at once."""
    if not is_connect(spark):
        return spark.sparkContext.defaultParallelism
    # Spark cuts a range into one partition for each slot.
    return int(spark.range(_MOST_SLOTS).select(F.spark_partition_id()).distinct().count())


def estimated_bytes(table: DataFrame) -> int | None:
    """Spark's estimate of a table's size, where it rests on the sizes of files or tables that are merely scanned."""
    if is_connect(table.sparkSession):
        return None
    try:
        plan = table._jdf.queryExecution().optimizedPlan()
        size, leaves = int(str(plan.stats().sizeInBytes())), plan.collectLeaves()
        scanned = sum(int(str(leaves.apply(i).stats().sizeInBytes())) for i in range(leaves.size()))
    except Exception:  # Each platform refuses with an error of its own.
        return None
    # For a join Spark multiplies sizes, and for a source that tells none it takes the largest long.
    return size if size <= 4 * scanned and scanned < 2**60 else None


def deal_out(rows: DataFrame, tasks: int, by: str, keys: int) -> DataFrame:
    """Send each of the `keys` 0, 1, … in the column `by` to the partition key % `tasks`, with its rows together."""
    if session_version(rows.sparkSession) >= (4, 1):
        dealt = rows.repartitionById(tasks, by)
        return dealt if keys <= tasks else dealt.sortWithinPartitions(by)
    # Hashing the keys themselves would leave a third of the tasks idle, and give others several keys.
    numbers = F.expr(f"array({', '.join(map(str, stand_ins(tasks, tasks)))})")
    return rows.repartition(tasks, numbers[(F.col(by) % tasks).cast("int")]).sortWithinPartitions(by)


def stand_ins(keys: int, partitions: int) -> list[int]:
    """For each of the `keys` 0, 1, …, an integer of its own that `repartition` sends to key % `partitions`."""
    found: dict[int, int] = {}
    waiting, numbers = list(range(partitions)), count()
    while len(found) < keys:
        number = next(numbers)
        if (key := waiting[_spark_hash(number) % partitions]) < keys:
            found[key], waiting[key % partitions] = number, key + partitions
    return [found[key] for key in range(keys)]


def rebalance(table: DataFrame, by: str) -> DataFrame:
    """Bring together the rows with one value of `by`, in partitions of about equal size."""
    return spark3.rebalance(table, by) if _SPARK_3 else table.hint("rebalance", by)


def write_observed(table: DataFrame, write: Callable[[DataFrame], object], **metrics: Column) -> dict[str, Any]:
    """Call `write(table)`, and return those of the aggregates `metrics` that this Spark can take in the same pass."""
    spark = table.sparkSession
    named = [column.alias(name) for name, column in metrics.items()]
    if named and (is_connect(spark) or session_version(spark) < (4, 1)):
        # There, a list or a struct does not reach Python whole.
        fields = table.agg(*named).schema
        named = [column for column, field in zip(named, fields, strict=True) if isinstance(field.dataType, AtomicType)]
    if not named:
        write(table)
        return {}
    observation = Observation()
    write(table.observe(observation, *named))
    return dict(observation.get)


@contextmanager
def query_errors_unlogged() -> Iterator[None]:
    """Stop PySpark from logging, with a stack trace, the errors in expressions that it also raises."""
    loggers: list[logging.Logger] = []
    if not _SPARK_3:
        from pyspark.logger import PySparkLogger

        loggers = [PySparkLogger.getLogger(f"{api}QueryContextLogger") for api in ("SQL", "DataFrame")]
    were_disabled = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, were_disabled, strict=True):
            logger.disabled = disabled


def _nullable(kind: DataType) -> DataType:
    if isinstance(kind, ArrayType):
        return ArrayType(_nullable(kind.elementType))
    if isinstance(kind, MapType):
        return MapType(_nullable(kind.keyType), _nullable(kind.valueType))
    return nullable(kind) if isinstance(kind, StructType) else kind


def _spark_hash(number: int) -> int:
    """Spark's `hash` of a 32-bit integer: MurmurHash3 with the seed 42."""
    mask = 0xFFFFFFFF
    block = number * 0xCC9E2D51 & mask
    state = 42 ^ ((block << 15 | block >> 17) * 0x1B873593 & mask)
    state = ((state << 13 | state >> 19) * 5 + 0xE6546B64 & mask) ^ 4
    state = (state ^ state >> 16) * 0x85EBCA6B & mask
    state = (state ^ state >> 13) * 0xC2B2AE35 & mask
    state ^= state >> 16
    return state - (state >> 31 << 32)
