"""From a path or a name to a table, whatever holds it."""

import os
import posixpath
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import reduce

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tightknit.errors import InputError, printable
from tightknit.graph.ids import with_one_type
from tightknit.graph.packed.sources import note_source
from tightknit.platform.faults import FILE_ERRORS, explaining, passing_fault
from tightknit.platform.files import PathLike
from tightknit.platform.locate import locate
from tightknit.platform.spark import sql_name
from tightknit.platform.text import file_failure
from tightknit.platform.versions import check_session
from tightknit.readers.advice import warn_of_ids, warn_of_unused_numbers
from tightknit.readers.catalog import open_table
from tightknit.readers.columns import EDGES, IDS, Kind
from tightknit.readers.documents import is_document, read_documents
from tightknit.readers.files import Listing, damage_error, few_of, is_pattern, list_files
from tightknit.readers.parquet import is_parquet, read_parquet
from tightknit.readers.request import Reading, ReadOptions, Request
from tightknit.readers.text import read_text
from tightknit.readers.typed import read_frame


@dataclass(frozen=True)
class OpenTable:
    """Rows that Spark has opened already, such as one date of a table, with what to call them and their format."""

    name: str
    table: DataFrame
    format: str

    def __str__(self) -> str:
        return self.name


def read(
    spark: SparkSession, source: PathLike | OpenTable, kind: Kind, options: ReadOptions, unused: Collection[str] = ()
) -> Reading:
    """Read a table of some `kind`. Its roles come first, and an edge table always has a weight."""
    check_session(spark)
    if not isinstance(source, OpenTable | str | os.PathLike) or not str(source):
        raise InputError("path must name a file, a folder, a pattern or a catalog table.")
    path = source.name if isinstance(source, OpenTable) else os.fspath(source)
    request = Request(printable(path), kind, options, frozenset(unused))
    with explaining(f"Cannot read {request.name}"):
        opened = (source.table, source.format) if isinstance(source, OpenTable) else open_table(spark, path)
        reading = read_frame(*opened, request) if opened else _read_files(spark, path, request)

    warn_of_ids(reading, request)
    (table,) = with_one_type([reading.table], IDS)
    if kind is EDGES:
        warn_of_unused_numbers(reading, request)
        reading.record["weighted"] = "weight" in table.columns
        table = table if "weight" in table.columns else table.withColumn("weight", F.lit(1.0))
    first = [role for role in (*kind.required, "weight") if role in table.columns and role in kind.roles]
    order = [*first, *(name for name in table.columns if name not in first)]
    reading.table = table if order == table.columns else table.select(*map(sql_name, order))
    if kind is EDGES and reading.files:
        note_source(reading.table, reading.files)
    reading.record = {"path": path, **reading.record}
    reading.warnings = request.warnings
    return reading


def file_error(error: BaseException, places: Sequence[str]) -> InputError | None:
    """A short error, if a Spark job failed because of one of the files at `places`."""
    failure = file_failure(error)
    if failure is None or not places or failure.path not in (None, *places) or passing_fault(error):
        return None
    if failure.path is None and len(set(places)) > 1:
        return damage_error(f"A file in {printable(posixpath.commonpath(places))}", failure.cause)
    name = printable(failure.path or places[0])
    if failure.fault == "missing":
        return InputError(f"{name} went missing while it was read. Run again once nothing is writing there.")
    if failure.fault == "types":
        return InputError(f"{name} has other column types than the files beside it. Write them with one schema.")
    return damage_error(name, failure.cause)


def _read_files(spark: SparkSession, path: str, request: Request) -> Reading:
    listing, inner = list_files(spark, path), None
    if listing is None and (inside := re.fullmatch(r"(?i)(.+\.(?:xls[xm]|zip|tar(?:\.\w+)?))#(.+)", path)):
        listing, inner = list_files(spark, inside[1]), inside[2]
    if listing is None:
        raise request.error("matches no file." if is_pattern(path) else f"does not exist.{_spelling_hint(spark, path)}")
    _check_folder(listing, request)
    folder = listing.parts[0].folder.path.rstrip("/")
    places = [f"{folder}/{part.path}" for part in listing.parts]
    try:
        return replace(_union(_readings(spark, listing, request, inner), request), places=places)
    except FILE_ERRORS as error:
        if short := file_error(error, places):
            raise short from error
        raise


def _readings(spark: SparkSession, listing: Listing, request: Request, inner: str | None) -> list[Reading]:
    if any(map(is_parquet, few_of(listing.parts))):
        return read_parquet(spark, listing, request)
    named = next((part for part in listing.parts if part.path.lower().endswith(".parquet")), None)
    if named and not named.start.startswith(b"PARE"):
        raise damage_error(named.name, "it does not start as Parquet does")
    if any(is_document(part, request) for part in few_of(listing.parts)):
        return read_documents(spark, listing, request, inner)
    return read_text(spark, listing, request)


def _spelling_hint(spark: SparkSession, path: str) -> str:
    place = locate(spark, path)
    near = get_close_matches(place.name, place.parent.names()[:10_000], n=1, cutoff=0.8) if place.local else []
    return f" Did you mean {printable(near[0])}?" if near else ""


def _check_folder(listing: Listing, request: Request) -> None:
    if not listing.parts:
        raise request.error("is empty." if listing.folder is None else "holds no data files.")
    if "run.json" in (part.path for part in listing.parts):
        raise request.error("is a tightknit result. Name one of its tables, such as its folder edges.")
    if "_temporary" in listing.hidden:
        request.warn("has a _temporary folder, so a job is still writing it, or failed to.")


def _union(readings: Sequence[Reading], request: Request) -> Reading:
    """The readings of files that differ in their layout, as one."""
    if len(readings) == 1:
        return readings[0]
    tables = [reading.table for reading in readings]
    for role in request.kind.roles:
        if len({role in table.columns for table in tables}) > 1 and role not in request.kind.blank:
            raise request.error(f"has files with a {role} and files without one. Read them apart, or add the column.")
    tables = with_one_type(tables, IDS)
    for name in dict.fromkeys(name for table in tables for name in table.columns if name not in IDS):
        tables = with_one_type(tables, [name])
    return Reading(
        reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), tables),
        {
            "format": " and ".join(dict.fromkeys(reading.record["format"] for reading in readings)),
            "skipped_rows": sum(reading.record["skipped_rows"] for reading in readings),
        },
        {role: [cell for r in readings for cell in r.sample[role]] for role in IDS if role in readings[0].sample},
        all(reading.whole for reading in readings),
        maybe_mirrored=any(reading.maybe_mirrored for reading in readings),
        sided=any(reading.sided for reading in readings),
        null_marks=frozenset().union(*(reading.null_marks for reading in readings)),
        checks=[check for reading in readings for check in reading.checks],
    )
