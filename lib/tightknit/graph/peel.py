"""Peeling in Spark: delete the weak vertices, round by round.

A rising threshold shrinks a graph by a constant factor per round (Bahmani, Kumar and Vassilvitskii, 2012). Here it is
read off a histogram, which takes fewer rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.graph.edges import edges_within, ends, join_at_ends
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.prefix import narrow_to_first
from tightknit.graph.ship import as_frame
from tightknit.graph.workspace import Workspace

GENTLE_SHRINK = 0.6
BUCKETS_PER_OCTAVE = 24
BUCKET_OFFSET = 0.4  # It keeps whole numbers off the borders, where a rounding error would decide the bucket.

_HEADROOM = 0.8  # Aim below the limit, so that a rough forecast does not cost another round.
_STALLED = 0.98
_MOST_ROUNDS = 30
_PATIENCE = 2


@dataclass(frozen=True)
class Bucket:
    lowest: float
    highest: float
    vertices: int
    ends: int


@dataclass(frozen=True)
class PeeledGraph:
    """What is left of a graph: all edges, of either sign, among the vertices that survive.

    `strength` is an aggregate over the positive `weight`s at a vertex, which cannot rise as edges go. `dropped` is
    the most that any vertex had when it was deleted.
    """

    work: Workspace
    edges: DataFrame
    rows: int
    strength: Column
    dropped: float = 0.0
    parent: PeeledGraph | None = None

    @cached_property
    def strengths(self) -> DataFrame:
        """(id, strength, degree) for each vertex with a positive edge."""
        positive = ends(self.edges.where(F.col("weight") > 0), "weight")
        return self.work.store(
            positive.groupBy("id").agg(self.strength.alias("strength"), F.count("*").alias("degree"))
        ).table

    @cached_property
    def histogram(self) -> list[Bucket]:
        """The strengths in narrow buckets, weakest first."""
        bucket = F.floor(F.log2("strength") * BUCKETS_PER_OCTAVE + BUCKET_OFFSET)
        rows = self.strengths.groupBy(bucket).agg(F.min("strength"), F.max("strength"), F.count("*"), F.sum("degree"))
        return sorted((Bucket(*row[1:]) for row in rows.collect()), key=lambda bucket: bucket.lowest)

    @property
    def vertices(self) -> int:
        """How many have a positive edge."""
        return sum(bucket.vertices for bucket in self.histogram)

    def without(self, ids: DataFrame) -> PeeledGraph:
        """This graph without the vertices `ids`, as a new start."""
        rest = self.work.store(self.edges.join(ids, F.expr("src = id"), "anti").join(ids, F.expr("dst = id"), "anti"))
        return self.restart_on(rest.table, rest.rows)

    def without_ids(self, ids: Sequence[Any]) -> PeeledGraph:
        """As `without`, for ids on the driver."""
        return self.without(self._frame_of(ids))

    def among_strong(self, threshold: float, vertices: int, but: Sequence[Any] = ()) -> PeeledGraph:
        """The graph on those `vertices` whose strength is `threshold` or more, `but` for some ids, as a new start."""
        if not vertices:
            return self.restart_on(self.edges.limit(0), 0)
        strong = self.strengths.where(F.col("strength") >= threshold)
        strong = strong.join(self._frame_of(but), "id", "anti") if but else strong
        stored = self.work.store(edges_within(self.edges, strong, vertices))
        return self.restart_on(stored.table, stored.rows)

    def positive(self, strength: Column, strength_of: Callable[[Any], Any], rows: int) -> PeeledGraph:
        """A new start on the positive edges, which number `rows`, with another `strength`.

        `strength_of` is the same on arrays, for a graph that is packed.
        """
        return PeeledGraph(self.work, self.edges.where(F.col("weight") > 0), rows, strength)

    def to_ship(self) -> tuple[DataFrame, Callable[[pa.Table], pa.Table]]:
        """The table that a task is best sent, and what gives it the edges from that."""
        return self.edges, lambda edges: edges

    def restart_on(self, edges: DataFrame, rows: int) -> PeeledGraph:
        """A part of this graph, whose rounds so far cannot be undone."""
        return replace(self, edges=edges, rows=rows, parent=None)

    def _frame_of(self, ids: Sequence[Any]) -> DataFrame:
        kind = to_arrow_type(self.edges.schema["src"].dataType)
        return F.broadcast(as_frame(self.work.spark, pa.table({"id": pa.array(ids, kind)})))


def peel_to_fit(graph: PeeledGraph, limit: int, shrink: float = 1 / 16) -> PeeledGraph:
    """Raise the threshold until at most `limit` edges are left, aiming to keep the share `shrink` in each round.

    Smaller steps take more rounds, and end at a lower threshold, since each deletion weakens the vertices that stay.
    """
    while graph.rows > limit:
        share = max(_HEADROOM * limit / graph.rows, shrink)
        buckets = graph.histogram
        # An edge stays if both its ends do, so the share of edges is about the square of the share of ends.
        excess = sum(bucket.ends for bucket in buckets) * (1 - math.sqrt(share))
        cut = 0
        while cut < len(buckets) and (excess > 0 or buckets[cut].highest <= graph.dropped):
            excess -= buckets[cut].ends
            cut += 1
        graph = _drop_weakest(graph, cut)
    return graph


def peel_below(graph: PeeledGraph, threshold: float, limit: int, taken: Sequence[Any] = ()) -> PeeledGraph:
    """Delete only vertices weaker than `threshold`, until `limit` edges are left or the rounds stall.

    It first undoes the rounds that deleted stronger ones. The ids `taken` go too, and so need no peel of their own.
    """
    while graph.parent and graph.dropped >= threshold:
        graph = graph.parent
    for turn in range(_MOST_ROUNDS):
        if not taken and (graph.rows <= limit or (graph.histogram and graph.histogram[0].lowest >= threshold)):
            break
        strong = sum(bucket.vertices for bucket in graph.histogram if bucket.highest >= threshold)
        weak = (min(bucket.highest, threshold) for bucket in graph.histogram if bucket.lowest < threshold)
        graph, rows = _keep_strong(graph, threshold, strong, max(weak, default=0.0), taken), graph.rows
        if not taken and graph.rows > _STALLED * rows:
            break
        if turn >= _PATIENCE and graph.rows - limit > _PATIENCE * (rows - graph.rows):
            break  # Each round deletes less than the one before, so those to come will hardly be enough.
        taken = ()
    return graph


def strongest_part(graph: PeeledGraph, limit: int) -> DataFrame:
    """The edges among the strongest vertices, for as many of those as `limit` edges allow."""
    place = F.struct(-F.col("strength"), F.col("id"))
    return first_part(graph, broadcast_if_small(graph.strengths.select("id", place), graph.vertices), limit)[0]


def first_part(graph: PeeledGraph, places: DataFrame, limit: int) -> tuple[DataFrame, Any]:
    """The edges among as many vertices as `limit` edges allow, and the id of the first vertex left out, or None.

    `places` has an id and a struct, which orders the vertices and ends with the field `id`.
    """
    edges = join_at_ends(graph.edges, places, "place")
    edges = edges.withColumns({"place": F.greatest("src_place", "dst_place"), "all": F.lit(0), "size": F.lit(1)})
    # A limit alone would send one task that many rows from each partition.
    few = narrow_to_first(edges, "all", F.struct("place", "src", "dst"), graph.rows, limit)
    first = few.orderBy("place").limit(limit + 1)
    stored = graph.work.store(first.select("src", "dst", "weight", "place"), last=F.max("place"))
    if stored.rows <= limit:
        return stored.table.drop("place"), None
    # The last vertex may lack some of its edges, and a group with it would get a wrong score.
    last = stored.metrics["last"]["id"]
    return stored.table.where(F.col("place.id") != last).drop("place"), last


def _drop_weakest(graph: PeeledGraph, cut: int) -> PeeledGraph:
    """The graph without the vertices of its first `cut` buckets."""
    gone, staying = graph.histogram[:cut], graph.histogram[cut:]
    threshold = staying[0].lowest if staying else math.inf
    return _keep_strong(graph, threshold, sum(bucket.vertices for bucket in staying), gone[-1].highest if gone else 0.0)


def _keep_strong(
    graph: PeeledGraph, threshold: float, vertices: int, dropped: float, but: Sequence[Any] = ()
) -> PeeledGraph:
    kept, dropped = graph.among_strong(threshold, vertices, but), max(dropped, graph.dropped)
    graph.work.log.round("Peel", threshold=dropped, vertices=vertices, edges=kept.rows)
    return replace(kept, dropped=dropped, parent=graph)
