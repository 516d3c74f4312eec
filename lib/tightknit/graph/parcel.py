"""A solver's input that is built once, on an executor, and then serves many rounds of tasks."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.errors import InputError
from tightknit.graph.ship import Tables, gather_each, solve_each
from tightknit.graph.workspace import Workspace

Content = TypeVar("Content")
Share = TypeVar("Share")
Answer = TypeVar("Answer")

_CHUNK_BYTES = 1 << 16  # Spark and Parquet size their buffers in rows, so rows must stay small.


@dataclass(frozen=True)
class Parcel(Generic[Content]):
    """An object in scratch space. The driver holds only its `facts`."""

    chunks: DataFrame
    facts: Any

    def hand_out(self, shares: Sequence[Share], solver: Callable[[Content, Share], Answer]) -> list[Answer]:
        """Call `solver(content, share)` for each share, in a task of its own."""

        def unpacked(task: int, tables: Tables) -> Answer:
            chunks = tables.pop("chunks").sort_by("place")["chunk"]
            content = pickle.loads(b"".join(chunk.as_buffer() for chunk in chunks))
            del chunks
            return solver(content, shares[task])

        copies = self.chunks.withColumn("task", F.explode(F.sequence(F.lit(0), F.lit(len(shares) - 1))))
        return gather_each({"chunks": copies}, unpacked, by="task", tasks=len(shares), numbered=len(shares))


def pack(
    work: Workspace, tables: Mapping[str, DataFrame], build: Callable[[Tables], tuple[Content, Any]]
) -> Parcel[Content]:
    """Store what `build(tables)` makes in one task: the content, and some small facts about it.

    The tables must have a row between them. An InputError that `build` raises is raised here.
    """

    def chunked(_: None, parts: Tables) -> dict[str, Any]:
        try:
            content, facts = build(parts)
        except InputError as error:
            return {"place": [0], "chunk": [b""], "facts": [pickle.dumps(error)]}
        whole = memoryview(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
        del content
        chunks = [whole[at : at + _CHUNK_BYTES] for at in range(0, len(whole), _CHUNK_BYTES)]
        return {"place": range(len(chunks)), "chunk": chunks, "facts": [pickle.dumps(facts)] + [b""] * len(chunks[1:])}

    stored = work.store(solve_each(tables, chunked, "place int, chunk binary, facts binary"), facts=F.max("facts"))
    facts = pickle.loads(stored.metrics["facts"])
    if isinstance(facts, InputError):
        raise facts
    return Parcel(stored.table.select("place", "chunk"), facts)
