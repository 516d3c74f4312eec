"""The graphs of contrast and densest on the tuned path. Each function returns None where that cannot serve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.edges import join_at_ends
from tightknit.graph.ids import broadcast_if_small
from tightknit.graph.packed.merge import Inputs, Merged, pack_graph
from tightknit.graph.packed.vertices import vertex_totals
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.answer import members_of
from tightknit.mining.contrast.change import busy_discount, steps_of
from tightknit.mining.contrast.packed_change import Difference, new_shares, own_weights
from tightknit.mining.contrast.solver.group import Group
from tightknit.mining.job import Options

Details = Callable[[list[Group]], DataFrame]  # The edges among some groups, to list.


def packed_graph(work: Workspace, given: Any, table: DataFrame, options: Options) -> Merged | None:
    inputs = Inputs.of([given], [table])
    return inputs.merge(work, partial(own_weights, options.duplicates)) if inputs else None


def packed_difference(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], options: Options
) -> tuple[Merged, Details] | None:
    """The last of `tables` against the mean of the others."""
    steps, emerging = steps_of(options.bins or []), options.direction == "emerging"
    weigh = Difference(len(tables) - 1, emerging, options.alpha, options.duplicates, steps, options.cap)
    if not ((inputs := Inputs.of(given, tables)) and (graph := inputs.merge(work, weigh))):
        return None
    return graph, lambda groups: inputs.among(members_of(groups), weigh.in_detail, "before", "after")


def packed_novelty(
    work: Workspace, given: Sequence[Any], tables: Sequence[DataFrame], options: Options
) -> tuple[Merged, Details] | None:
    """The novelty of the last of `tables`."""
    last, inputs = len(tables) - 1, Inputs.of(given, tables)
    if not (inputs and (shares := inputs.merge(work, partial(new_shares, last, options.duplicates), "seen"))):
        return None
    with work.log.step("Weighing the edges"):
        totals, vertices = vertex_totals(work, shares.edges, shares.rows, "seen")
        usual = totals.select("id", (F.col("total") / last).alias("degree"))

        def discounted(edges: DataFrame, *others: str) -> DataFrame:
            edges = join_at_ends(edges, broadcast_if_small(usual, vertices), "degree", "left")
            return edges.select("src", "dst", (F.col("weight") * busy_discount()).alias("weight"), *others)

        graph = pack_graph(work, discounted(shares.table.where("weight > 0")))

    def details(groups: list[Group]) -> DataFrame:
        weigh = partial(new_shares, last, options.duplicates, in_detail=True)
        return discounted(inputs.among(members_of(groups), weigh, "before", "after"), "before", "after")

    work.log.counts = {"edges": graph.rows}
    return graph, details
