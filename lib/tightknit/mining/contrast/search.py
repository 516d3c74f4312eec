"""The search for the densest groups of a signed graph, inside one task or through Spark's rounds."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type

from tightknit.errors import InputError
from tightknit.graph.packed.merge import Merged
from tightknit.graph.packed.peel import PackedGraph
from tightknit.graph.peel import PeeledGraph
from tightknit.graph.sides import mark_sides
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.contrast.answer import Answer, Outline, compute_edges, describe
from tightknit.mining.contrast.by_affinity import affinity_groups, solver_for
from tightknit.mining.contrast.by_degree import degree_groups
from tightknit.mining.contrast.solver.degree import METHODS, top_by_degree
from tightknit.mining.contrast.solver.group import Group
from tightknit.mining.contrast.tasks import note_rounding, solve_here
from tightknit.mining.job import Options
from tightknit.runlog import RunLog
from tightknit.spelling import argument


@dataclass(frozen=True)
class Search:
    """What to look for. For a bipartite graph, `sided` is the type of its ids."""

    top: int
    limit: int
    min_size: int
    sided: pa.DataType | None
    measure: str = "degree"
    method: str = "auto"

    @classmethod
    def of(cls, options: Options, edges: DataFrame, **others: str) -> "Search":
        sided = to_arrow_type(edges.schema["src"].dataType) if options.bipartite else None
        return cls(options.top, options.max_task_edges, options.min_size, sided, **others)

    def marked(self, edges: DataFrame) -> DataFrame:
        """An edge table with the ids that this search works on."""
        return edges if self.sided is None else mark_sides(edges)

    def in_task(self, edges: pa.Table) -> Answer:
        """The answer for `edges`, which may have further columns, and rows of weight 0."""
        weight = edges["weight"].to_numpy()
        positive = weight[weight > 0]
        groups = []
        if len(positive) and self.measure == "affinity":
            groups = solve_here(edges.filter(weight > 0), solver_for(self.method, self.top))
        elif len(positive):
            solver = partial(top_by_degree, top=self.top, solve=METHODS[self.method], min_size=self.min_size)
            groups = solve_here(edges.filter(weight != 0), solver)
        usual = float(positive.mean()) if len(positive) else None
        return describe(groups, edges, int((weight != 0).sum()), usual, self.sided)

    def in_rounds(self, work: Workspace, graph: Stored | Merged, details: Callable[[list[Group]], DataFrame]) -> Answer:
        """The answer for a graph with `graph_metrics`. `details` gives the edges among groups, to list."""
        metrics, groups = graph.metrics, []
        if (metrics["total"] or 0) > sys.float_info.max / 4:
            raise InputError("The weights add up to more than a double holds. Scale them down.")
        start = (
            PackedGraph.of(work, graph.edges, graph.rows, reproducible_sum("weight"))
            if isinstance(graph, Merged)
            else PeeledGraph(work, graph.table, graph.rows, reproducible_sum("weight"))
        )
        search = self.top, self.method, self.limit
        if metrics["positive"] and self.measure == "affinity":
            groups = affinity_groups(start, metrics["positive"], metrics["heaviest"], *search)
        elif metrics["positive"]:
            groups = degree_groups(start, *search, self.min_size)
        usual = metrics["total"] / metrics["positive"] if metrics["positive"] else None
        with work.log.step("Describing the groups"):
            edges = compute_edges(work, details(groups), groups, self.limit)
            return describe(groups, edges, graph.rows, usual, self.sided)

    def member_columns(self) -> Sequence[str]:
        shares, side = ["weight"] * (self.measure == "affinity"), ["side"] * (self.sided is not None)
        return ["subgraph", "id", *shares, "change", *side]


def graph_metrics(weight: Column) -> dict[str, Any]:
    """What `Search.in_rounds` needs to know of a stored graph."""
    return {"positive": F.count_if(weight > 0), "total": F.sum(F.when(weight > 0, weight)), "heaviest": F.max(weight)}


def remark_on(log: RunLog, outline: Outline, search: Search, *, weighting: str | None, may_cap: bool) -> None:
    """Record the graph's figures, and say what may give a more telling answer. One graph has no `weighting`."""
    log.counts["edges"] = outline.graph_edges
    if outline.usual is None:
        return
    log.counts["mean_positive_weight"] = outline.usual
    if not outline.rows:
        log.note(f"No set of {search.min_size:,} or more vertices was found to score above 0.")
        return
    note_rounding(log, outline.groups)
    if any(group.pieces > 1 for group in outline.groups):
        log.note(
            f"To reach {argument('min_size', search.min_size)}, a group was made of parts with no positive tie between "
            "them. No connected set of that size was found to score more."
        )
    first = outline.rows[0]
    if search.method == "greedy":
        ratio = first["upper_bound"] / first["score"]
        log.note(f"DCSGreedy's ratio for the first group is {ratio:.3g}: its bound over its score.")
    if may_cap and outline.rests_on_few:
        cap = float(f"{outline.usual:.1g}")
        advice = argument("cap", int(cap) if cap.is_integer() and cap < 1e6 else cap)
        log.note(f"A few heavy ties carry the first group. To favour groups in which many ties changed, try {advice}.")
    if search.measure == "degree" and first["vertices"] <= 3 and search.min_size < 3 and outline.graph_edges > 3:
        novelty = f", or {argument('weighting', 'novelty')}" if weighting == "difference" else ""
        size = "pair" if first["vertices"] == 2 else "triple"
        log.note(f"The first group is only a {size}. For larger ones, try {argument('min_size', 5)}{novelty}.")
