"""What differs between Sparks in reading users' files: character sets, Arrow's types, and the wording of failures."""

import re
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from tightknit.platform.versions import library_version

_MALFORMED = "MALFORMED_CHARACTER_CODING"  # Spark 4's name for the error.
_UNSIGNED = {8: T.ShortType(), 16: T.IntegerType(), 32: T.LongType(), 64: T.DecimalType(20, 0)}

Fault = Literal["missing", "types", "damaged"]

# Each wording of Spark 4 is followed by that of Spark 3.5.
_FAILURES: tuple[tuple[Fault, str], ...] = (
    ("missing", r"FILE_NOT_EXIST\] Encountered error while reading file (\S+?)\.\s"),
    ("missing", r"SparkFileNotFoundException: (?:File |.*?: )(\S.*?)(?: does not exist)?\s+It is possible"),
    ("missing", r"FileNotFoundError: A task found no (\S+)\.\s"),  # From `open_in_task`.
    ("types", r"PARQUET_COLUMN_DATA_TYPE_MISMATCH\] Encountered error while reading file (\S+?)\.\s"),
    ("types", r"Parquet column cannot be converted in file (\S+?)\.\s"),
    ("damaged", r"Encountered error while reading file (\S+?)\.\s"),
    ("damaged", r"(?s)(?:EOF|Zip|IO|Decoding)Exception.*RecordReaderIterator\.hasNext()"),
)


class FileFailure(NamedTuple):
    """Why Spark could not read a file. There is no `path` for bad UTF-16, nor on Spark 3.5 beyond the first rows."""

    fault: Fault
    path: str | None
    cause: str


def file_failure(error: BaseException) -> FileFailure | None:
    """What went wrong, if a Spark job failed because of a file that it read."""
    text = str(error)
    if _MALFORMED in text:
        return FileFailure("damaged", None, "it is not valid UTF-16")
    causes = re.findall(r"Caused by: [\w.$]+: (.*)", text)
    for fault, wording in _FAILURES:
        if found := re.search(wording, text):
            path = unquote(urlsplit(found[1]).path) or None
            return FileFailure(fault, path, causes[-1] if causes else "Spark cannot read it")
    return None


def open_in_task(path: str) -> pa.NativeFile:
    """A file on an executor's own file system. If it has gone, `file_failure` will say so."""
    try:
        return pa.OSFile(path)
    except FileNotFoundError:
        raise FileNotFoundError(f"A task found no {Path(path).as_uri()}.") from None


def is_valid_utf8(text: Column) -> Column:
    if library_version() >= (4, 0):
        return F.is_valid_utf8(text)
    # Spark 3.5 encodes by way of a Java string, in which each stray byte has become U+FFFD.
    return F.encode(text, "UTF-8") == text.cast("binary")


def decode_utf16(data: Column, name: str) -> Column:
    """Bytes in UTF-16LE or UTF-16BE as text. Invalid ones fail the job, where Spark 3.5 would put U+FFFD in an id."""
    text = F.decode(data, name)
    if library_version() >= (4, 0):
        return text
    return F.when(F.encode(text, name) == data, text).otherwise(F.raise_error(_MALFORMED))


def trim_end(text: Column, characters: str) -> Column:
    """PySpark 3.5's own `rtrim` removes only spaces."""
    return F.call_function("rtrim", F.lit(characters), text)


def position_in(texts: list[str], text: Column) -> Column:
    """Counted from 1. PySpark 3.5's own `array_position` looks only for a constant."""
    return F.call_function("array_position", F.lit(texts), text)


def null_if_empty(text: Column) -> Column:
    """Spark 3.5.0 cannot resolve its own `nullif`."""
    return F.when(text != "", text)


def spark_type(kind: pa.DataType) -> T.DataType | None:
    """The type in which every Spark reads a Parquet column of this Arrow type. None if some Spark cannot."""
    if pa.types.is_dictionary(kind):
        return spark_type(kind.value_type)
    if pa.types.is_unsigned_integer(kind):
        return _UNSIGNED[kind.bit_width]
    if pa.types.is_null(kind):
        return T.LongType()
    if str(kind) == "string_view":  # By name, since an older PyArrow has no such type.
        return T.StringType()
    if pa.types.is_date(kind):
        return T.DateType()
    if pa.types.is_duration(kind) or pa.types.is_time(kind) or pa.types.is_float16(kind):
        return None
    try:
        return from_arrow_type(_in_plain_layout(kind), prefer_timestamp_ntz=True)
    except TypeError:
        return None


def _in_plain_layout(kind: pa.DataType) -> pa.DataType:
    """PySpark 3.5 does not know Arrow's large and fixed-size layouts, which Parquet stores like the plain ones."""
    if pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_map(kind):
        return pa.map_(_in_plain_layout(kind.key_type), _in_plain_layout(kind.item_type))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(_in_plain_layout(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_in_plain_layout(field.type)) for field in kind])
    return kind
