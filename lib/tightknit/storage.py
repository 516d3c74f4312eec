"""Paths on any file system that Hadoop knows: local disks, HDFS and object stores."""

from __future__ import annotations

import os
import re
from typing import Any

from pyspark.sql import SparkSession

PathLike = str | os.PathLike[str]


class Location:
    """A file or folder, reached through the Hadoop configuration of a session."""

    def __init__(self, spark: SparkSession, path: PathLike) -> None:
        session: Any = spark
        self.spark = spark
        self._path_class = getattr(session._jvm, "org.apache.hadoop.fs.Path")
        given = self._path_class(os.fspath(path))
        self.fs = given.getFileSystem(session._jsparkSession.sessionState().newHadoopConf())
        self.java = self.fs.makeQualified(given)

    def __str__(self) -> str:
        return str(self.java.toString())

    def __truediv__(self, name: str) -> Location:
        # The leading "./" keeps a colon in a name from being read as a scheme.
        return self._at(self._path_class(self.java, f"./{name}"))

    @property
    def name(self) -> str:
        return str(self.java.getName())

    @property
    def parent(self) -> Location:
        return self._at(self.java.getParent())

    @property
    def literal(self) -> str:
        """The path for Spark's readers, which would otherwise take brackets and stars for a pattern."""
        return re.sub(r"([\\*?\[\]{}])", r"\\\1", str(self))

    def exists(self) -> bool:
        return bool(self.fs.exists(self.java))

    def is_folder(self) -> bool:
        return bool(self.fs.isDirectory(self.java))

    def children(self) -> list[Location]:
        """What a folder holds, by name."""
        return sorted((self._at(status.getPath()) for status in self.fs.listStatus(self.java)), key=str)

    def make_folder(self) -> None:
        if not self.fs.mkdirs(self.java):
            raise OSError(f"cannot make the folder {self}")

    def delete(self) -> None:
        """Remove a file or a whole folder, if it is there."""
        self.fs.delete(self.java, True)

    def read_bytes(self, limit: int = 2**31 - 16) -> bytes:
        stream = self.fs.open(self.java)
        try:
            return bytes(stream.readNBytes(limit))
        finally:
            stream.close()

    def write_bytes(self, data: bytes) -> None:
        stream = self.fs.create(self.java, True)
        try:
            stream.write(data)
        finally:
            stream.close()

    def _at(self, java: Any) -> Location:
        other = object.__new__(Location)
        other.__dict__.update(self.__dict__, java=java)
        return other
