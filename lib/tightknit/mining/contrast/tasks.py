"""Running a contrast solver on shipped edges."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.arrays import index_edges
from tightknit.graph.peel import PeeledGraph
from tightknit.graph.ship import Tables, gather_each, solve_each
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.solver.group import Group
from tightknit.runlog import RunLog
from tightknit.solvers.graph import Graph

Solver = Callable[[Graph], list[Group]]

MOST_ROWS = 2**31 - 1  # The most that Spark takes as a limit.


def solve_here(edges: pa.Table, solver: Solver, more_ids: Any = None) -> list[Group]:
    """The groups that `solver` finds in `edges`, with ids as members."""
    task = index_edges(edges.select(["src", "dst", "weight"]), more_ids)
    return [replace(group, members=task.ids_of(group.members)) for group in solver(task.graph)]


def solve_on_executors(
    work: Workspace, edges: DataFrame | PeeledGraph, solver: Solver, vertices: DataFrame | None = None
) -> list[Group]:
    """The groups that `solver` finds in `edges`. `vertices` (id) adds some that may have no edge."""
    edges, unpack = edges.to_ship() if isinstance(edges, PeeledGraph) else (edges, None)
    shipped = {"edges": edges} if vertices is None else {"edges": edges, "vertices": vertices}

    def solve(_: object, tables: Tables) -> list[Group]:
        rows = unpack(tables["edges"]) if unpack else tables["edges"]
        return solve_here(rows, solver, tables["vertices"]["id"] if "vertices" in tables else None)

    with work.log.step("Solving"):
        return [group for groups in gather_each(shipped, solve) for group in groups]


def best_of_tasks(work: Workspace, edges: DataFrame, solver: Solver, top: int) -> tuple[list[list[Group]], float]:
    """The groups of those `top` values of the column `task` whose first group is best, and a bound for the others."""

    def solve(task: int, tables: Tables) -> dict[str, list[Any]] | None:
        if not (groups := solve_here(tables["edges"], solver)):
            return None
        first = {"score": groups[0].score, "bound": groups[0].upper_bound, "id": groups[0].members[0]}
        return {name: [value] for name, value in (first | {"task": task, "groups": pickle.dumps(groups)}).items()}

    schema = f"task long, score double, bound double, id {edges.schema['src'].dataType.simpleString()}, groups binary"
    with work.log.step("Solving"):
        solved = work.store(solve_each({"edges": edges}, solve, schema, by="task")).table
        best = solved.orderBy(F.desc("score"), "id").limit(min(top, MOST_ROWS)).collect()
        others = solved.where(~F.col("task").isin([row.task for row in best])).agg(F.max("bound")).collect()[0][0]
    return [pickle.loads(row.groups) for row in best], others or 0.0


def note_rounding(log: RunLog, groups: list[Group]) -> None:
    """Say so if rounding cost one of `groups` its proof."""
    if any(group.blurred and not group.optimal for group in groups):
        log.note("The weights lie too far apart for doubles to tell which group is best, so no proof is claimed.")
