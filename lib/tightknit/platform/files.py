"""Paths on any file system: local disks, HDFS and object stores."""

from __future__ import annotations

import errno
import os
import re
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from pyspark.sql import SparkSession

from tightknit.errors import InputError, printable
from tightknit.platform.faults import FILE_ERRORS, is_replaced

PathLike = str | os.PathLike[str]

COMPRESSED_NAME = re.compile(r"\.(gz|bz2|deflate|snappy|lz4|zst)\Z", re.IGNORECASE)

_REREADS = 5


class File(NamedTuple):
    """A file under some folder: its path from there, its bytes, and when it last changed, in Unix seconds."""

    name: str
    size: int
    modified: float


class Location(ABC):
    """A file or folder. Get one from `locate`."""

    spark: SparkSession

    @abstractmethod
    def __str__(self) -> str:
        """The whole address, as Spark takes it."""

    @abstractmethod
    def __truediv__(self, name: str) -> Location: ...

    @property
    @abstractmethod
    def path(self) -> str:
        """The address without scheme and host."""

    @property
    @abstractmethod
    def parent(self) -> Location:
        """The folder above. The root is its own parent."""

    @property
    @abstractmethod
    def local(self) -> Path | None:
        """The path on this machine, if the scheme is `file:`."""

    @property
    @abstractmethod
    def renames_atomically(self) -> bool:
        """Whether a folder is renamed in one step. Object stores copy and delete its files one by one."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def status(self) -> File:
        """Its own name, size and time."""

    @abstractmethod
    def names(self) -> list[str]:
        """The names in a folder, in order. A missing folder has none."""

    @abstractmethod
    def files(self) -> Iterator[File]:
        """Every file under a folder, found as they are asked for. A missing folder has none, and a file has itself."""

    @abstractmethod
    def matches(self, pattern: str) -> list[Location]:
        """What a relative pattern, in Hadoop's syntax, matches under this folder."""

    @abstractmethod
    def open(self) -> IO[bytes]:
        """The file, to read and seek in."""

    @abstractmethod
    def has_codec(self) -> bool:
        """Whether Spark will decompress the file, which it tells by the name."""

    @abstractmethod
    def read_decompressed(self, limit: int) -> bytes:
        """The first bytes of a file that `has_codec`."""

    @abstractmethod
    def write_bytes(self, data: bytes) -> None:
        """Create or overwrite the file, and the folders above it."""

    @abstractmethod
    def copy_to(self, target: Location) -> None:
        """Copy a file, without holding it in memory."""

    @abstractmethod
    def make_folder(self) -> None: ...

    @abstractmethod
    def delete(self) -> None:
        """Remove a file or a whole folder, if it is there."""

    @abstractmethod
    def delete_on_exit(self) -> None:
        """Remove it when the Spark application ends."""

    @abstractmethod
    def _rename(self, target: Location) -> bool:
        """`move_to`, off the local disk."""

    @property
    def name(self) -> str:
        return self.path.rstrip("/").rpartition("/")[2]

    @property
    def is_root(self) -> bool:
        return not self.name

    @property
    def literal(self) -> str:
        """The path for Spark's readers, which would otherwise take brackets and stars for a pattern."""
        return escape_pattern(str(self))

    @property
    def is_seen_by_spark(self) -> bool:
        """False for a place on the disk of a Connect client that its server does not share."""
        return True

    @property
    def shown(self) -> str:
        """The path as a message gives it."""
        return printable(self.local or self)

    def check_seen_by_spark(self) -> None:
        if not self.is_seen_by_spark:
            raise InputError(
                f"The Spark Connect server cannot see {self.shown}, which is on the client. Use a place that the "
                "server can reach too, or a catalog table."
            )

    def check_writable(self) -> None:  # noqa: B027
        """Raise if it is known before any attempt that nothing can be written here."""

    def holds(self, names: Collection[str]) -> set[str]:
        """Those of `names` that are in this folder."""
        if local := self.local:
            return {name for name in names if os.path.exists(local / name)}
        return set(names).intersection(self.names())

    def read_bytes(self) -> bytes:
        """All of one version of a file, even if another writer replaces it meanwhile."""
        for _ in range(_REREADS):
            try:
                return self.read_from(0)
            except FILE_ERRORS as error:
                if not is_replaced(error):
                    raise
        return self.read_from(0)

    def read_from(self, offset: int) -> bytes:
        """The end of a file."""
        with self.open() as stream:
            if offset:
                stream.seek(offset)
            return stream.read()

    def move_to(self, target: Location) -> bool:
        """Rename a folder, unless it has gone or `target` is taken. Says whether it did.

        Unless the file system `renames_atomically`, a failure may leave some of the files in each place.
        """
        if not ((source := self.local) and (destination := target.local)):
            return self._rename(target)
        # Where a local rename fails, Hadoop would copy file by file instead, which readers would see.
        try:
            source.rename(destination)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.EEXIST, errno.ENOTEMPTY):
                return False
            raise
        return True

    def replace_bytes(self, data: bytes) -> None:
        """As `write_bytes`, but no reader sees half of the file."""
        if not self.renames_atomically:  # An object appears only once its upload is complete.
            self.write_bytes(data)
            return
        draft = self.parent / f".{self.name}.{uuid.uuid4().hex}"
        try:
            if (source := draft.local) and (destination := self.local):
                source.write_bytes(data)
                destination.with_name(f".{self.name}.crc").unlink(missing_ok=True)
                source.replace(destination)
            else:
                draft.write_bytes(data)
                self.delete()
                if not draft._rename(self) and not self.exists():
                    raise OSError(f"cannot rename {draft}")
        finally:
            draft.delete()


def escape_pattern(path: str) -> str:
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)
