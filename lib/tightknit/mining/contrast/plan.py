"""Make one signed graph, and find its densest groups by either measure, or bound what they can score."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.errors import InputError
from tightknit.graph.arrays import index_edges
from tightknit.graph.baseline import mean_of, stack, store_snapshots
from tightknit.graph.edges import merge_repeats, store_edges
from tightknit.graph.egos import ego_bounds
from tightknit.graph.inputs import edge_table, edge_tables
from tightknit.graph.ship import Tables, solve_each
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.contrast.answer import Answer, edges_among
from tightknit.mining.contrast.change import changes_in_detail, refuse_negative, signed_graph, weigh_dates
from tightknit.mining.contrast.dates import solve_in_rounds
from tightknit.mining.contrast.search import Search, graph_metrics, remark_on
from tightknit.mining.contrast.solver.affinity import vertex_bounds
from tightknit.mining.contrast.solver.group import Group
from tightknit.mining.contrast.tuned import packed_difference, packed_graph, packed_novelty
from tightknit.mining.job import Options, Result
from tightknit.mining.parameters import Edges
from tightknit.results.build import build_result
from tightknit.spelling import argument


def find_contrast(before: Edges, after: Edges, options: Options) -> Result:
    check_measure(options)
    check_change(options)
    inputs = _snapshots(before, after)
    search = degree_or_affinity(options, inputs["after"])
    given = [None] * len(inputs) if options.bipartite else [*_several(before), after]
    *baseline, after = tables = list(map(search.marked, inputs.values()))
    with options.open_workspace(after) as work:
        if options.weighting == "novelty":
            if tuned := packed_novelty(work, given, tables, options):
                answer = search.in_rounds(work, *tuned)
            else:
                answer = solve_in_rounds(work, _novelty(work, tables, inputs, options), search)["novelty"]
        elif tuned := packed_difference(work, given, tables, options):
            answer = search.in_rounds(work, *tuned)
        else:
            graph = _store_graph(work, signed_graph(mean_of(baseline, options.duplicates), after, options), inputs)
            answer = search.in_rounds(work, graph, partial(_details, tables, options))
        remark_on(work.log, answer.outline, search, weighting=options.weighting, may_cap=may_cap(options))
        return _as_result(work, answer, search)


def find_densest(edges: Edges, options: Options) -> Result:
    check_measure(options)
    table = edge_table(edges)
    search = degree_or_affinity(options, table)
    with options.open_workspace(table) as work:
        marked = search.marked(table)
        graph = packed_graph(work, None if options.bipartite else edges, marked, options) or _store_graph(
            work, merge_repeats(marked, options.duplicates), {"edges": table}
        )
        answer = search.in_rounds(work, graph, lambda groups: edges_among(graph.table, groups))
        remark_on(work.log, answer.outline, search, weighting=None, may_cap=False)
        return _as_result(work, answer, search)


def list_changes(before: Edges, after: Edges, options: Options) -> DataFrame:
    check_change(options)
    inputs = _snapshots(before, after)
    *baseline, after = inputs.values()
    with options.open_workspace(after) as work:
        if options.weighting == "novelty":
            weighed = _novelty(work, [*baseline, after], inputs, options).where(F.col("novelty") > 0)
            return work.keep(weighed.select("src", "dst", F.col("novelty").alias("weight")))
        stored = store_edges(work, signed_graph(mean_of(baseline, options.duplicates), after, options), inputs)
        work.keep_all()
        return stored.table


def list_bounds(edges: Edges, options: Options) -> DataFrame:
    table = edge_table(edges)
    with options.open_workspace(table) as work:
        graph = merge_repeats(table, options.duplicates)
        with work.log.step("Reading the edges"):
            stored = store_edges(work, graph, {"edges": table}, positive=F.count_if(F.col("weight") > 0))
        positive = stored.table.where(F.col("weight") > 0)
        if stored.metrics["positive"] > options.max_task_edges:
            return work.keep(ego_bounds(work, positive, options.max_task_edges))
        schema = f"id {table.schema['src'].dataType.simpleString()}, core int, ego_weight double, affinity_bound double"
        return work.keep(solve_each({"edges": positive}, _bounds_in_task, schema))


def _bounds_in_task(_: None, tables: Tables) -> dict[str, Any]:
    task = index_edges(tables["edges"])
    core, ego_weight, bound = vertex_bounds(task.graph)
    return {"id": task.ids, "core": core, "ego_weight": ego_weight, "affinity_bound": bound}


def check_change(options: Options) -> None:
    """Novelty has its own scale and direction."""
    defaults = {"direction": "emerging", "alpha": 1, "cap": None, "bins": None}
    for name, default in defaults.items() if options.weighting == "novelty" else ():
        if getattr(options, name) != default:
            raise InputError(
                f"{argument('weighting', 'novelty')} weighs new ties from 0 to 1, so it takes no {argument(name)}. "
                "Leave out one of the two."
            )


def may_cap(options: Options) -> bool:
    """Whether a `cap` is worth suggesting."""
    return options.weighting == "difference" and options.cap is None and options.bins is None


def check_measure(options: Options) -> None:
    suited = "degree" if options.method == "greedy" else "affinity"
    if options.method != "auto" and options.measure != suited:
        raise InputError(
            f"The method {options.method} is for the measure {suited}, not {options.measure}. Change one of the two."
        )
    if options.measure != "degree" and (options.bipartite or options.min_size > 2):
        name = argument("bipartite" if options.bipartite else "min_size")
        raise InputError(f"{name} is for the measure degree, not {options.measure}. Change one of the two.")


def degree_or_affinity(options: Options, edges: DataFrame) -> Search:
    return Search.of(options, edges, measure=options.measure, method=options.method)


def _several(before: Edges) -> list[Any]:
    return list(before) if isinstance(before, list | tuple) else [before]


def _snapshots(before: Edges, after: Edges) -> dict[str, DataFrame]:
    """The edge tables by name, with `after` last."""
    several = _several(before)
    if not several:
        raise InputError("before is an empty list. Give at least one earlier snapshot.")
    names = ["before"] if len(several) == 1 else [f"before[{place}]" for place in range(len(several))]
    return edge_tables(**dict(zip(names, several, strict=True)), after=after)


def _novelty(work: Workspace, tables: list[DataFrame], inputs: Mapping[str, DataFrame], options: Options) -> DataFrame:
    """The last of `tables` beside the others, with its `novelty`."""
    snapshots = store_snapshots(work, stack(dict(enumerate(tables))), inputs, options.duplicates)
    refuse_negative(snapshots)
    last = len(tables) - 1
    return weigh_dates(snapshots, {last: range(last)}, ["novelty"])


def _details(tables: list[DataFrame], options: Options, groups: list[Group]) -> DataFrame:
    *baseline, after = (edges_among(table, groups) for table in tables)
    return changes_in_detail(mean_of(baseline, options.duplicates), after, options)


def _store_graph(work: Workspace, edges: DataFrame, inputs: Mapping[str, DataFrame]) -> Stored:
    with work.log.step("Reading the edges"):
        return store_edges(work, edges, inputs, **graph_metrics(F.col("weight")))


def _as_result(work: Workspace, answer: Answer, search: Search) -> Result:
    members = answer.members.select(search.member_columns())
    return build_result(work, answer.outline.rows, members, answer.edges, limit=search.limit)
