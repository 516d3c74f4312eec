"""Parquet files. Their footers give the schema and their first pages a sample, so no Spark job runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tightknit.errors import InputError, printable, quoted
from tightknit.graph.packed.sources import CAN_OPEN_FILES, Source
from tightknit.platform.spark import arrow_schema
from tightknit.readers.files import Listing, Part, damage_error, few_of
from tightknit.readers.parquet_types import StoredColumn, decode_files, open_parquet, stored_columns
from tightknit.readers.request import Reading, Request
from tightknit.readers.roles import column_names
from tightknit.readers.typed import SAMPLE_ROWS, key_type, read_typed, values_of, with_numbered_columns

MAX_DECODED_BYTES = 256_000_000  # A file that only Arrow can decode reaches one task, all at once.
_MOST_HANDED_BYTES = 160_000_000  # Spark splits a larger file among tasks.
_LEAST_USED_SHARE = 0.25  # Of a file's bytes. Spark reads only the columns that it needs.


@dataclass(frozen=True)
class _Footer:
    part: Part
    rows: int
    columns: tuple[StoredColumn, ...]
    is_brotli: bool  # Spark comes without this codec.
    with_nulls: frozenset[str]
    sizes: Counter[str]  # The bytes of each column, in the first row groups.


def is_parquet(part: Part) -> bool:
    return part.start.startswith(b"PAR1") and not part.start[4:5].isalnum()


def read_parquet(spark: SparkSession, listing: Listing, request: Request) -> list[Reading]:
    """One reading for each set of files that share a schema."""
    footers = [_footer(part) for part in few_of(listing.parts)]
    if len({(footer.columns, footer.is_brotli) for footer in footers}) == 1:
        return [_read(spark, listing, footers, request)]
    if len(footers) < len(listing.parts):
        footers = [_footer(part) for part in listing.parts]
    groups: dict[object, list[_Footer]] = {}
    for footer in [footer for footer in footers if footer.rows] or footers[:1]:
        groups.setdefault((footer.columns, footer.is_brotli), []).append(footer)
    return [_read(spark, listing.only([f.part for f in group]), group, request) for group in groups.values()]


def _read(spark: SparkSession, listing: Listing, footers: Sequence[_Footer], request: Request) -> Reading:
    stored = [column for column in footers[0].columns if column.name not in listing.keys]
    names = [*(column.name for column in stored), *listing.keys]
    titles = [*(_title(column, request) for column in stored), *listing.keys]
    roles = column_names(request, titles)
    used = [column for column, role in zip(stored, roles, strict=False) if role in request.kind.roles]
    if unreadable := next((column for column in used if column.raw is None), None):
        raise request.error(f"has {_described(unreadable)}, which tightknit cannot read. Cast it.")
    obstacles = [_described(column) for column in used if column.needs_arrow] + ["the codec Brotli"] * footers[
        0
    ].is_brotli
    kept = [column for column in stored if column.raw is not None and (obstacles or not column.needs_arrow)]
    for place, column in enumerate(stored):
        if column not in kept or not titles[place]:
            if roles[place] or (column.name and not titles[place]):
                request.warn(f"has {_described(column)}, which was left out. Cast it, if it is needed.")
            titles[place] = ""

    raw = with_numbered_columns(_raw_table(spark, listing, kept, obstacles))
    values = {column.name: column.restore(F.col(f"_{place}")) for place, column in enumerate(kept)}
    for place, (key, found) in enumerate(listing.keys.items(), len(kept)):
        values[key] = F.col(f"_{place}").cast(key_type(found))
    table = raw.select(*(values.get(name, F.lit(None)) for name in names))

    def sample(places: Sequence[int]) -> tuple[list[list[Any]], bool]:
        whole = len(footers) == len(listing.parts) and sum(footer.rows for footer in footers) <= SAMPLE_ROWS
        wanted: dict[str, list[Any]] = {names[place]: [] for place in places}
        for footer in [footer for footer in footers if footer.rows][: None if whole else 1]:
            with _open(footer.part) as file:
                in_file = [name for name in wanted if name not in listing.keys]
                first = next(file.iter_batches(SAMPLE_ROWS, columns=in_file, use_threads=False))
            whole &= first.num_rows == footer.rows
            for name, cells in wanted.items():
                if name in listing.keys:
                    key = footer.part.keys[name]
                    is_number = key is not None and key_type(listing.keys[name]) == T.LongType()
                    cells += [int(key or 0) if is_number else key] * first.num_rows
                else:
                    cells += values_of(first.column(name))
        return list(wanted.values()), whole

    with_nulls = [place for place, name in enumerate(names) if any(name in footer.with_nulls for footer in footers)]
    reading = read_typed(table, "Parquet", sample, request, with_nulls, titles)
    if not (obstacles or reading.record["skipped_rows"]):
        reading.files = _as_files(spark, listing, footers, dict(zip(roles, stored, strict=False)), reading.table)
    return reading


def _as_files(
    spark: SparkSession, listing: Listing, footers: Sequence[_Footer], by_role: dict[Any, StoredColumn], read: DataFrame
) -> Source | None:
    """The files, if the edges that are `read` are plain columns of theirs, and Python reads them sooner."""
    wanted = ["src", "dst", *(["weight"] if "weight" in read.columns else [])]
    if any(role not in by_role for role in wanted):
        return None
    for role in wanted:
        kind = by_role[role].kind
        is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
        is_plain = kind in (pa.float32(), pa.float64()) if role == "weight" else is_text
        if by_role[role].frequency or not (is_plain or pa.types.is_signed_integer(kind)):
            return None
    names = tuple(by_role[role].name for role in wanted)
    examined = sum(footer.part.size for footer in footers)
    rows = sum(footer.rows for footer in footers) * sum(part.size for part in listing.parts) // examined
    if CAN_OPEN_FILES and listing.parts[0].content is None and listing.parts[0].folder.local:
        sizes = {f"{part.folder.local}/{part.path}": part.size for part in listing.parts}
        return Source.of_paths(spark, sizes, names, rows)
    used = sum(footer.sizes.get(name, 0) for footer in footers for name in names)
    if used < _LEAST_USED_SHARE * examined or any(part.size > _MOST_HANDED_BYTES for part in listing.parts):
        return None
    # By file, since the folder may have more of them by the time that a job asks.
    return Source.of_contents(partial(Listing(listing.parts).contents, spark), names, rows)


def _title(column: StoredColumn, request: Request) -> str:
    """A duration or a time of day is no moment, even if its name is time."""
    is_chosen = column.name.casefold() in map(str.casefold, request.naming.chosen.values())
    is_span = pa.types.is_duration(column.kind) or pa.types.is_time(column.kind)
    return "" if is_span and request.kind.role_of(column.name) == "time" and not is_chosen else column.name


def _described(column: StoredColumn) -> str:
    kind = "UUID" if column.is_uuid else f"period[{column.frequency}]" if column.frequency else column.kind
    return f"the column {quoted(column.name)} of type {printable(kind, 80)}"


def _raw_table(
    spark: SparkSession, listing: Listing, columns: Sequence[StoredColumn], obstacles: Sequence[str]
) -> DataFrame:
    """The `columns` as they are stored, and the folder's keys as text. Arrow decodes what Spark has `obstacles` to."""
    fields = [T.StructField(column.name, column.raw or T.NullType()) for column in columns]
    schema = T.StructType([*fields, *(T.StructField(key, T.StringType()) for key in listing.keys)])
    if not obstacles and listing.parts[0].content is None:
        reader, paths = listing.reader(spark)
        return reader.schema(schema).parquet(*paths)
    if large := next((part for part in listing.parts if part.size > MAX_DECODED_BYTES), None):
        raise InputError(
            f"{large.name} has {obstacles[0]}, which Spark cannot read. tightknit decodes such files only up to "
            f"{MAX_DECODED_BYTES // 10**6} MB each, so write smaller files, or write them without it."
        )
    return listing.contents(spark).mapInArrow(partial(decode_files, schema=arrow_schema(schema)), schema)


@contextmanager
def _open(part: Part) -> Iterator[pq.ParquetFile]:
    if not is_parquet(part):
        raise InputError(f"{part.name} is not Parquet, as the files beside it are. Move it, or name them by a pattern.")
    with part.open() as stream:
        try:
            yield open_parquet(stream)
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, pa.ArrowNotImplementedError) or "LogicalType that is not recognized" in str(error):
                raise InputError(
                    f"{part.name} has a type or a codec that PyArrow {pa.__version__} lacks ({printable(error, 120)}). "
                    "Upgrade PyArrow, or export the file without it."
                ) from None
            raise damage_error(part.name, str(error).split(". ")[0].strip()) from None


def _footer(part: Part) -> _Footer:
    with _open(part) as file:
        metadata, columns = file.metadata, stored_columns(file)
        groups = (metadata.row_group(number) for number in range(min(metadata.num_row_groups, 100)))
        chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
        with_nulls = {chunk.path_in_schema for chunk in chunks if chunk.is_stats_set and chunk.statistics.null_count}
        is_brotli = any(chunk.compression == "BROTLI" for chunk in chunks)
        sizes = Counter[str]()
        for chunk in chunks:
            sizes[chunk.path_in_schema] += chunk.total_compressed_size
    return _Footer(part, metadata.num_rows, columns, is_brotli, frozenset(with_nulls), sizes)
