"""The graphs of contrast and densest on the tuned path. Each function returns None where that cannot serve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.baseline import compare, stack, store_snapshots
from tightknit.graph.edges import join_at_ends
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.packed.merge import Merged, Weigh, merge, pack_graph
from tightknit.graph.packed.vertices import vertex_totals
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.answer import edges_among
from tightknit.mining.contrast.change import busy_discount, novelty, steps_of
from tightknit.mining.contrast.packed_change import Difference, new_shares, own_weights
from tightknit.mining.contrast.solver.group import Group
from tightknit.mining.job import Options


def packed_graph(work: Workspace, given: Any, table: DataFrame, options: Options) -> Merged | None:
    return _merge(work, [given], [table], partial(own_weights, options.duplicates))


def packed_difference(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], options: Options
) -> Merged | None:
    """The last of `tables` against the mean of the others."""
    steps, emerging = steps_of(options.bins or []), options.direction == "emerging"
    weigh = Difference(len(tables) - 1, emerging, options.alpha, options.duplicates, steps, options.cap)
    return _merge(work, given, tables, weigh)


def packed_novelty(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], options: Options
) -> tuple[Merged, Callable[[list[Group]], DataFrame]] | None:
    """The novelty of the last of `tables`, and what gives the edges among some groups in detail."""
    last = len(tables) - 1
    if not (shares := _merge(work, given, tables, partial(new_shares, last, options.duplicates), "seen")):
        return None
    with work.log.step("Weighing the edges"):
        totals, vertices = vertex_totals(work, shares.edges, shares.rows, "seen")
        usual = totals.select("id", (F.col("total") / last).alias("degree"))
        new = join_at_ends(shares.table.where("weight > 0"), broadcast_if_small(usual, vertices), "degree", "left")
        graph = pack_graph(work, new.select("src", "dst", (F.col("weight") * busy_discount()).alias("weight")))

    def details(groups: list[Group]) -> DataFrame:
        counts, among = (
            dict(work.log.counts),
            {number: edges_among(table, groups) for number, table in enumerate(tables)},
        )
        snapshots = store_snapshots(work, stack(among), {}, options.duplicates)
        work.log.counts = counts
        edges = compare(snapshots, {last: range(last)}).where("before != 0 OR after != 0")
        edges = join_at_ends(edges, usual, "degree", "left")
        return edges.select("src", "dst", novelty().alias("weight"), "before", "after")

    work.log.counts = {"edges": graph.rows}
    return graph, details


def _merge(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], weigh: Weigh, *others: str
) -> Merged | None:
    with work.log.step("Reading the edges"):
        return merge(work, given, tables, weigh, others)
