"""A least size, within a task and beyond one, against brute force."""

import networkx as nx
import numpy as np
import pytest
from pyspark.sql import functions as F

import tightknit as tk
from signed_graphs import as_table, assert_ranks_hold, random_graph, reference_cases, reference_graph
from tightknit.graph.peel import PeeledGraph
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.by_degree import degree_groups
from tightknit.mining.contrast.solver.degree import top_by_degree
from tightknit.runlog import RunLog
from tightknit.solvers.graph import Graph


def search(table, *, top=1, limit, min_size):
    with Workspace(table.sparkSession, None, RunLog("densest", {})) as work:
        stored = work.store(table)
        graph = PeeledGraph(work, stored.table, stored.rows, reproducible_sum("weight"))
        return degree_groups(graph, top, "auto", limit, min_size)


@pytest.mark.parametrize(
    ("seed", "negative", "kind", "limit", "top", "min_size"),
    [
        (0, 0.3, "skewed", 100, 10**30, 4),
        pytest.param(1, 0.0, "skewed", 18, 3, 4, marks=pytest.mark.slow),
        pytest.param(2, 0.4, "skewed", 20, 2, 5, marks=pytest.mark.slow),
        pytest.param(3, 0.3, "wide", 15, 2, 3, marks=pytest.mark.slow),
        pytest.param(4, 0.1, "real", 5, 1, 9, marks=pytest.mark.slow),
    ],
)
def test_scores_and_bounds_are_true(spark, seed, negative, kind, limit, top, min_size):
    graph = random_graph(seed, 13, density=0.4, negative=negative, kind=kind)
    graph = graph.induced(graph.degrees(np.ones(graph.m)) > 0)
    groups = search(as_table(spark, graph), top=top, limit=limit, min_size=min_size)
    assert_ranks_hold(graph, groups, top=top, min_size=min_size)
    assert graph.m > limit or all(group.optimal for group in groups)


@pytest.mark.slow
def test_a_member_that_the_peel_deleted_is_found_and_proven(spark):
    """Two heavy pairs need a fifth member, and the best one has a single light edge."""
    ties = nx.gnm_random_graph(60, 150, seed=1)
    ties.add_weighted_edges_from([(60, 61, 100), (62, 63, 90), (63, 64, 2)])
    graph = Graph(65, *np.array(list(ties.edges(data="weight", default=1))).T).in_order()
    named = as_table(spark, graph).withColumns({end: F.format_string("u%02d", end) for end in ("src", "dst")})
    (group,) = search(named, limit=40, min_size=5)
    assert (group.members, group.score, group.optimal) == ([f"u{u}" for u in range(60, 65)], 2 * 192 / 5, True)
    assert "no positive tie between" in str(tk.densest(named, min_size=5))
    assert top_by_degree(graph, 1, min_size=5)[0].score == group.score


@pytest.mark.slow
def test_the_best_set_may_span_components(spark):
    ties = nx.disjoint_union_all([nx.complete_graph(size) for size in (4, 5, 4, 4, 5, 4, 4)])
    (group,) = search(as_table(spark, Graph(30, *np.array(ties.edges).T)), limit=22, min_size=7)
    assert (group.members, group.optimal) == ([*range(4, 9), *range(17, 22)], True)


def test_an_absurd_size_gives_no_group_beyond_a_task(spark):
    assert search(as_table(spark, random_graph(0, 8)), limit=3, min_size=10**30) == []


@pytest.mark.slow
def test_a_real_log_gives_the_same_group_through_the_rounds(spark, shared):
    graph = reference_graph(shared, reference_cases(shared)[0])
    (expected,) = top_by_degree(graph, 1, min_size=7)
    (group,) = search(as_table(spark, graph), limit=graph.m // 8, min_size=7)
    assert (group.members, group.score, group.optimal) == (expected.members.tolist(), expected.score, True)


def test_too_few_vertices_give_no_group_and_a_note(spark):
    result = tk.densest(as_table(spark, random_graph(0, 5, negative=0)), min_size=6)
    assert (result.subgraphs.count(), result.run["notes"]) == (
        0,
        ["No set of 6 or more vertices was found to score above 0."],
    )
