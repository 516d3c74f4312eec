"""The affinity measure: peel until a task can solve it, and search ego nets where that may have cost an optimum.

Take a local optimum f through u, where the heaviest edge is m, the weights add up to d, and the heaviest edge of all
is W. Its KKT conditions give f < m and f ≤ d·(1 − f/W). Both limit the odds f/(W − f), so the lower limit is the
strength by which u is peeled.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from tightknit.graph.arrays import index_edges
from tightknit.graph.edges import arcs, edges_within
from tightknit.graph.egos import ego_bounds, ego_nets, towards_higher_degree, with_enough_shares
from tightknit.graph.packed.vertices import Vertices
from tightknit.graph.peel import PeeledGraph, peel_below, peel_to_fit
from tightknit.graph.ship import Tables, as_frame, solve_each
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.solver.affinity import top_by_affinity, top_by_sea, top_through
from tightknit.mining.contrast.solver.group import Group, best_first, without_subsets
from tightknit.mining.contrast.tasks import MOST_ROWS, Solver, solve_on_executors
from tightknit.results.build import arrow_table
from tightknit.solvers.graph import TOLERANCE

# Asked for so many candidates, a search returns its best, and a bound on the local optima that it could not rule out.
Search = Callable[[int], tuple[list[Group], float]]

_WAVES = (1_000, 100_000, None)  # Ego nets per wave.
_CANDIDATES_PER_RANK = (8, 64, 512)


def affinity_groups(graph: PeeledGraph, rows: int, heaviest: float, top: int, method: str, limit: int) -> list[Group]:
    """The `top` best local optima among the positive edges of `graph`, which number `rows`."""
    work, edges = graph.work, graph.edges.where(F.col("weight") > 0)
    if rows <= limit:
        return solve_on_executors(work, edges, solver_for(method, top))
    own = F.max("weight")
    strength = F.least(F.try_divide(own, heaviest - own), reproducible_sum("weight") / heaviest)
    with work.log.step("Peeling"):
        graph = graph.positive(strength, partial(_strength_of, heaviest), rows)
        peeled = peel_to_fit(graph, limit)
    best = _Ranking(work, edges := graph.edges, top, method)
    lost = heaviest * (peeled.dropped / (1 + peeled.dropped))
    bound = max(best.solve(peeled.edges), lost)
    if best.floor * (1 + TOLERANCE) < lost:
        best.solve(edges.orderBy(F.desc("weight"), "src", "dst").limit(min(top, limit)))
        with work.log.step("Peeling"):
            core = _safe_core(peeled, best.floor * (1 - TOLERANCE), heaviest, limit)
        if core.rows <= limit:
            bound = min(bound, best.solve(core.edges))
        elif method == "auto":
            bound = min(bound, _search_ego_nets(core, best, limit))
    return [group.with_rivals_up_to(bound) for group in best.groups]


def _strength_of(heaviest: float, vertices: Vertices) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.minimum(vertices.heaviest / (heaviest - vertices.heaviest), vertices.total / heaviest))


@dataclass
class _Ranking:
    """The best local optima so far. Each search adds to them, and returns a bound on those that it may have missed."""

    work: Workspace
    edges: DataFrame
    top: int
    method: str
    groups: list[Group] = field(default_factory=list)

    @property
    def floor(self) -> float:
        return self.groups[-1].score if len(self.groups) == self.top else 0.0

    def solve(self, edges: DataFrame) -> float:
        def search(count: int) -> tuple[list[Group], float]:
            found = solve_on_executors(self.work, edges, solver_for(self.method, count))
            return found, max((group.upper_bound for group in found if not group.optimal), default=0.0)

        return self.add(search)

    def add(self, search: Search) -> float:
        # The best of all is a local optimum, but the next best in a part of the graph may not be one in the whole.
        checked = self.top > 1 and self.method == "auto"
        for count in (self.top * factor for factor in (_CANDIDATES_PER_RANK if checked else [1])):
            found, missed = search(count)
            genuine = self._local_optima(found) if checked and found else found
            self.groups = without_subsets(best_first(self.groups + genuine))[: self.top]
            if len(found) < count or found[-1].score <= self.floor * (1 + TOLERANCE):
                return missed
        return max(missed, found[-1].score)

    def _local_optima(self, groups: list[Group]) -> list[Group]:
        """Those that no vertex of the whole graph could improve."""
        rows = [
            {"group": i, "id": member, "x": x}
            for i, group in enumerate(groups)
            for member, x in zip(group.members, group.shares, strict=True)
        ]
        fields = ("group", pa.int32()), ("id", self.edges.schema["src"].dataType), ("x", pa.float64())
        shares = F.broadcast(as_frame(self.work.spark, arrow_table(rows, *fields)))
        pulls = (
            arcs(self.edges)
            .join(shares, "id")
            .groupBy("group", "neighbour")
            .agg(reproducible_sum("x * weight").alias("pull"))
        )
        most = {group: pull for group, pull in pulls.groupBy("group").max("pull").collect()}  # noqa: C416
        return [group for i, group in enumerate(groups) if most[i] <= group.score * (1 + TOLERANCE)]


def solver_for(method: str, top: int) -> Solver:
    """What finds the groups in a graph that fits one task."""
    return partial(top_by_affinity, top=top) if method == "auto" else partial(top_by_sea, top=top, method=method)


def _safe_core(peeled: PeeledGraph, score: float, heaviest: float, limit: int) -> PeeledGraph:
    """What is left without the vertices that are in no local optimum of `score` or more."""
    core = peel_below(peeled, score / (heaviest - score), limit)
    if core.rows <= limit or not score:
        return core
    vertices = core.work.store(with_enough_shares(core.edges, score))
    edges = core.work.store(edges_within(core.edges, vertices.table, vertices.rows))
    core.work.log.round("Drop by shares", vertices=vertices.rows, edges=edges.rows)
    return core.restart_on(edges.table, edges.rows)


def _search_ego_nets(core: PeeledGraph, best: _Ranking, limit: int) -> float:
    """Search the most promising ego nets first, so that each wave leaves fewer for the next."""
    work = core.work
    directed = work.store(towards_higher_degree(core.edges)).table
    waiting = ego_bounds(work, core.edges, limit).select("id", "affinity_bound")
    missed = 0.0
    for size in _WAVES:
        stored = work.store(waiting.where(F.col("affinity_bound") > best.floor * (1 + TOLERANCE)))
        if not stored.rows:
            break
        wave = stored.table
        if size and stored.rows > size:
            wave = work.store(wave.orderBy(F.desc("affinity_bound"), "id").limit(size)).table
        with work.log.step("Searching ego nets"):
            missed = max(missed, best.add(partial(_search_wave, work, directed, wave, best.floor, limit)))
        work.log.round("Ego nets", centres=min(stored.rows, size or stored.rows), score_to_beat=best.floor)
        if wave is stored.table:
            break
        waiting = stored.table.join(wave, "id", "anti")
    return missed


def _search_wave(
    work: Workspace, directed: DataFrame, wave: DataFrame, floor: float, limit: int, count: int
) -> tuple[list[Group], float]:
    """A `Search` of the ego nets around `wave`. One that exceeds `limit` keeps its spokes and heaviest edges."""

    def search(centre: Any, tables: Tables) -> dict[str, list[Any]]:
        task = index_edges(tables["edges"])
        groups, finished = top_through(task.graph, task.vertices_of([centre])[0], count, floor)
        whole = finished and tables["edges"]["size"][0].as_py() <= limit
        rows: list[tuple[Any, ...]] = [
            (centre, group.score, task.ids_of(group.members), list(group.shares)) for group in groups
        ]
        rows += [] if whole else [(centre, None, None, None)]
        return {name: [row[i] for row in rows] for i, name in enumerate(("id", "score", "members", "shares"))}

    # Any clique among some of the edges is a clique of the graph, so a net that is cut short still gives true scores.
    by_centre = Window.partitionBy("centre")
    spokes_first = F.expr("centre IN (src, dst)")
    place = F.row_number().over(by_centre.orderBy(spokes_first.desc(), F.desc("weight"), "src", "dst"))
    nets = ego_nets(directed, wave).withColumns({"size": F.count("*").over(by_centre), "place": place})
    kind = directed.schema["low"].dataType.simpleString()
    schema = f"id {kind}, score double, members array<{kind}>, shares array<double>"
    found = solve_each({"edges": nets.where(F.col("place") <= limit).drop("place")}, search, schema, by="centre")
    stored = work.store(found.join(wave, "id"), missed=F.max(F.when(F.col("score").isNull(), F.col("affinity_bound"))))
    first = stored.table.dropna().orderBy(F.desc("score"), "members").limit(min(count, MOST_ROWS)).collect()
    groups = best_first(Group(row.members, row.score, shares=np.array(row.shares)) for row in first)
    return groups, stored.metrics["missed"] or 0.0
