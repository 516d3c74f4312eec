"""What the reader is asked for, and what it hands back."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, available_timezones

from tightknit.errors import InputError, quoted
from tightknit.options import one_of
from tightknit.readers.columns import Kind, Naming
from tightknit.spelling import argument

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from tightknit.graph.packed.sources import Source

BAD_ROWS = ("stop", "skip")
DECIMALS = ("point", "comma")
TIME_FORMATS = ("day-first", "month-first", "seconds", "milliseconds", "excel")
SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
MAX_LINE = 1_000_000  # Characters.
MAX_COLUMNS = 2_000
_MANY_ROWS = 20


@dataclass(frozen=True)
class ReadOptions:
    """The reader's options. None means that the value is detected from the file."""

    columns: str | Sequence[str] | Mapping[str, str] | None = None
    header: bool | None = None
    separator: str | None = None
    comments: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    time_zone: str = "UTC"
    bad_rows: str = "stop"

    def __post_init__(self) -> None:
        Naming.parse(self.columns)
        one_of("bad_rows", self.bad_rows, BAD_ROWS)
        if self.decimal is not None:
            one_of("decimal", self.decimal, DECIMALS)
        if self.time_format is not None:
            one_of("time_format", self.time_format, TIME_FORMATS)
        for name in ("header", "comments"):
            if not isinstance(getattr(self, name), bool | None):
                raise InputError(f"{argument(name)} must be True, False or None, not {quoted(getattr(self, name))}.")
        _check_zone(self.time_zone)
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator(self.separator))
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(self.encoding))


@dataclass(frozen=True)
class Request:
    """One table to read. `name` is how messages call it. Columns in an `unused` role are neither checked nor kept."""

    name: str
    kind: Kind
    options: ReadOptions
    unused: frozenset[str] = frozenset()
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def naming(self) -> Naming:
        return Naming.parse(self.options.columns).for_kind(self.kind)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name} {problem}")

    def warn(self, problem: str) -> None:
        if (message := f"{self.name} {problem}") not in self.warnings:
            self.warnings.append(message)

    def comments_error(self, example: str) -> InputError:
        return self.error(
            f"has lines such as {example}, which may be comments or rows. "
            f"Pass {argument('comments', True)} to skip them, or {argument('comments', False)} to read them."
        )

    def warn_of_code_page(self) -> None:
        if self.options.encoding is None:
            self.warn(
                f"has text that is not UTF-8, which was read as Windows-1252. {argument('encoding')} names another."
            )

    def check_width(self, width: int) -> None:
        if width > MAX_COLUMNS:
            raise self.error(f"has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Keep those that the job needs.")

    def refuse_or_skip(self, faults: Counter[str], total: int, example_of: Callable[[str], str]) -> None:
        """Stop at the rows that have `faults`, unless they are to be skipped. The message shows the commonest fault."""
        fault, rows = min(faults.items(), key=lambda item: (-item[1], item[0]))
        found = f"has {fault} in {rows:,} of {total:,} rows, such as {example_of(fault)}"
        if others := faults.total() - rows:
            found += f", and another fault in {others:,} more"
        if faults.total() == total:
            raise self.error(f"{found}. Check its columns, and name them with {argument('columns')}.")
        if self.options.bad_rows == "stop":
            if 2 * faults.total() > total >= _MANY_ROWS:  # What is left after skipping would be no picture of the file.
                raise self.error(f"{found}. Most of its rows are bad, so check its layout and {argument('columns')}.")
            raise self.error(f"{found}. Fix them, or pass {argument('bad_rows', 'skip')}.")
        self.warn(f"{found}. They were skipped.")


@dataclass
class Reading:
    """A table, with what the reader learnt about it."""

    table: DataFrame
    record: dict[str, Any]  # For run.json.
    sample: dict[str, list[str]]  # The first cells of ids and times, and of any other column of a text file.
    whole: bool  # The sample is all of them.
    maybe_mirrored: bool = False  # There are signs that each edge is listed in both directions.
    sided: bool = False  # The format says that src and dst are separate sets of ids.
    null_marks: frozenset[str] = frozenset()  # Ids such as \N, in the sample or beyond it.
    checks: list[Callable[[], object]] = field(default_factory=list)  # Postponed passes, which raise on bad rows.
    warnings: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # The paths of its files.
    files: Source | None = None  # If a task can decode the edges from them without Spark.


def either(name: str, first: object, second: object) -> str:
    """The advice to settle a doubt with one of two values of an option."""
    return f"Pass {argument(name, first)} or {argument(name, second)}."


def _separator(given: object) -> str:
    mark = {**SEPARATORS, "\\t": "\t", "^a": "\x01"}.get(str(given).lower(), str(given))
    first = mark[:1]
    if mark not in (first, first.strip() * 2) or not mark.isascii() or mark.isalnum() or first in '"\r\n\0.+-\\':
        wanted = f"{', '.join(SEPARATORS)} or one punctuation mark, which may be doubled"
        raise InputError(f"{argument('separator')} must be {wanted}, not {quoted(given)}.")
    return mark


def _encoding(given: object) -> str:
    try:
        name = codecs.lookup(str(given)).name
        letters = [bytes([byte]).decode(name, "replace") for byte in range(256)]
        one_byte_each = "".join(letters) == bytes(range(256)).decode(name, "replace")
        if name.startswith(("utf-8", "utf-16")) or (one_byte_each and letters[:128] == list(map(chr, range(128)))):
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(
        f"{argument('encoding')} must be UTF-8, UTF-16 or a one-byte code page such as cp1251, not {quoted(given)}. "
        "Convert any other file to UTF-8."
    )


def _check_zone(zone: object) -> None:
    if zone == "UTC" or re.fullmatch(r"[+-](?:0[0-9]|1[0-4]):[0-5][0-9]", str(zone)):
        return
    try:
        ZoneInfo(str(zone))
    except (LookupError, ValueError, OSError):
        near = get_close_matches(str(zone), available_timezones(), n=1)
        hint = f' Did you mean "{near[0]}"?' if near else ""
        wanted = "a name such as Europe/Paris or an offset such as +05:30"
        raise InputError(f"{argument('time_zone')} must be {wanted}, not {quoted(zone)}.{hint}") from None
