"""Peeling in Spark: delete the weak vertices, round by round.

A rising threshold shrinks a graph by a constant factor per round (Bahmani, Kumar and Vassilvitskii, 2012). Here it is
read off a histogram, which takes fewer rounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tightknit.graph.edges import ends, joinable, within
from tightknit.graph.workspace import Workspace

_BUCKETS_PER_OCTAVE = 24
_HEADROOM = 0.8  # Aim below the limit, so that a rough forecast does not cost another round.
_STALLED = 0.98
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class _Bucket:
    lowest: float
    highest: float
    vertices: int
    ends: int


@dataclass(frozen=True)
class Kernel:
    """What is left of a graph: all edges, of either sign, among the vertices that survive.

    `strength` is an aggregate over the positive `weight`s at a vertex, which cannot rise as edges go. `dropped` is
    the most that any vertex had when it was deleted.
    """

    work: Workspace
    edges: DataFrame
    rows: int
    strength: Column
    dropped: float = 0.0
    parent: Kernel | None = None

    @cached_property
    def strengths(self) -> DataFrame:
        """(id, strength, ties) for each vertex with a positive edge."""
        positive = ends(self.edges.where(F.col("weight") > 0), "weight")
        return self.work.store(
            positive.groupBy("id").agg(self.strength.alias("strength"), F.count("*").alias("ties"))
        ).table

    @cached_property
    def histogram(self) -> list[_Bucket]:
        """The strengths in narrow buckets, weakest first."""
        # The offset keeps round numbers, which sums miss by a rounding error either way, off the buckets' borders.
        bucket = F.floor(F.log2("strength") * _BUCKETS_PER_OCTAVE + 0.4)
        rows = self.strengths.groupBy(bucket).agg(F.min("strength"), F.max("strength"), F.count("*"), F.sum("ties"))
        return sorted((_Bucket(*row[1:]) for row in rows.collect()), key=lambda bucket: bucket.lowest)

    @property
    def vertices(self) -> int:
        """How many have a positive edge."""
        return sum(bucket.vertices for bucket in self.histogram)

    def only(self, edges: DataFrame, rows: int) -> Kernel:
        """A fresh start on a part of this kernel."""
        return replace(self, edges=edges, rows=rows, parent=None)


def peel_to_fit(kernel: Kernel, limit: int, shrink: float = 1 / 16) -> Kernel:
    """Raise the threshold until at most `limit` edges are left, aiming to keep the share `shrink` in each round.

    Smaller steps take more rounds, and end at a lower threshold, since each deletion weakens the vertices that stay.
    """
    while kernel.rows > limit:
        share = max(_HEADROOM * limit / kernel.rows, shrink)
        buckets = kernel.histogram
        # An edge stays if both its ends do, so the share of edges is about the square of the share of ends.
        excess = sum(bucket.ends for bucket in buckets) * (1 - math.sqrt(share))
        cut = 0
        while cut < len(buckets) and (excess > 0 or buckets[cut].highest <= kernel.dropped):
            excess -= buckets[cut].ends
            cut += 1
        kernel = _without(kernel, cut)
    return kernel


def peel_below(kernel: Kernel, threshold: float, limit: int) -> Kernel:
    """Delete only vertices weaker than `threshold`, until `limit` edges are left or the rounds stall.

    It first undoes the rounds that deleted stronger ones.
    """
    while kernel.parent and kernel.dropped >= threshold:
        kernel = kernel.parent
    for _ in range(_MOST_ROUNDS):
        if kernel.rows <= limit or (kernel.histogram and kernel.histogram[0].lowest >= threshold):
            break
        strong = sum(bucket.vertices for bucket in kernel.histogram if bucket.highest >= threshold)
        weak = (min(bucket.highest, threshold) for bucket in kernel.histogram if bucket.lowest < threshold)
        kernel, rows = _round(kernel, threshold, strong, max(weak, default=0.0)), kernel.rows
        if kernel.rows > _STALLED * rows:
            break
    return kernel


def strongest_part(kernel: Kernel, limit: int) -> DataFrame:
    """The edges among the strongest vertices, for as many of those as `limit` edges allow."""
    # Single precision hides the rounding errors that depend on the order of the rows.
    place = F.struct(-F.col("strength").cast("float"), F.col("id"))
    edges = kernel.edges
    for end in ("src", "dst"):
        edges = edges.join(
            joinable(kernel.strengths.select(F.col("id").alias(end), place.alias(f"{end}_place")), kernel.vertices), end
        )
    first = edges.withColumn("place", F.greatest("src_place", "dst_place")).orderBy("place").limit(limit + 1)
    stored = kernel.work.store(first.select("src", "dst", "weight", "place"), last=F.max("place"))
    if stored.rows <= limit:
        return stored.table.drop("place")
    # The last vertex may lack some of its edges, and a group with it would get a wrong score.
    return stored.table.where(F.col("place.id") != stored.metrics["last"]["id"]).drop("place")


def _without(kernel: Kernel, cut: int) -> Kernel:
    """The kernel without the vertices of its first `cut` buckets."""
    gone, staying = kernel.histogram[:cut], kernel.histogram[cut:]
    threshold = staying[0].lowest if staying else math.inf
    return _round(kernel, threshold, sum(bucket.vertices for bucket in staying), gone[-1].highest if gone else 0.0)


def _round(kernel: Kernel, threshold: float, vertices: int, dropped: float) -> Kernel:
    edges, rows = kernel.edges.limit(0), 0
    if vertices:
        stored = kernel.work.store(
            within(kernel.edges, kernel.strengths.where(F.col("strength") >= threshold), vertices)
        )
        edges, rows = stored.table, stored.rows
    dropped = max(dropped, kernel.dropped)
    kernel.work.log.round("Peel", threshold=dropped, vertices=vertices, edges=rows)
    return replace(kernel, edges=edges, rows=rows, dropped=dropped, parent=kernel)
