"""Tasks far too small for the graph, so that every path through Spark runs, against brute force."""

import networkx as nx
import numpy as np
import pytest

import tightknit as tk
from signed_graphs import as_table, local_optima, matrix, random_graph, shared_graph, subset_scores
from spark_load import measuring
from stored import collect_table
from tightknit.graph.peel import PeeledGraph, strongest_part
from tightknit.graph.sums import reproducible_sum
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.by_degree import _Findings
from tightknit.mining.contrast.solver.degree import best_by_degree, degree_score
from tightknit.mining.contrast.solver.group import Group
from tightknit.runlog import RunLog
from tightknit.solvers.graph import Graph


def groups_of(result):
    members = collect_table(result, "members").to_pylist()
    return [
        {**group, "members": [member["id"] for member in members if member["subgraph"] == group["subgraph"]]}
        for group in collect_table(result, "subgraphs").to_pylist()
    ]


def steps_of(result):
    return {entry["step"] for entry in result.run["rounds"]}


def from_networkx(graph):
    return Graph(len(graph), *np.sort(np.array(graph.edges), axis=1).T)


@pytest.mark.parametrize(("seed", "limit", "top"), [(0, 25, 3), (1, 18, 2), (2, 30, 3), (3, 4, 1)])
@pytest.mark.slow
def test_degree_scores_and_bounds_are_true(spark, seed, limit, top):
    graph = random_graph(seed, 14, density=0.45, negative=0.25, kind="real")
    groups = groups_of(tk.densest(as_table(spark, graph), top=top, max_task_edges=limit))
    for group in groups:
        members, best = graph.mask(group["members"]), subset_scores(graph).max()
        assert 0 < group["score"] == pytest.approx(degree_score(graph, members))
        assert group["upper_bound"] >= best - 1e-9
        assert not group["optimal"] or group["score"] == pytest.approx(best)
        graph = graph.with_edges(graph.inside(~members))
    assert len(groups) == top or not (graph.weight > 0).any()


def test_an_optimum_that_the_first_peel_lost_is_recovered(spark):
    stars = [nx.star_graph(40) for _ in range(4)]
    graph = from_networkx(nx.disjoint_union_all([nx.complete_graph(5), *stars]))
    (group,) = groups_of(tk.densest(as_table(spark, graph), max_task_edges=12))
    assert (group["members"], group["optimal"]) == ([0, 1, 2, 3, 4], True)


@pytest.mark.slow
def test_components_ship_apart_and_nothing_is_left_behind(spark, tmp_path):
    graph = from_networkx(nx.disjoint_union_all([nx.complete_graph(size) for size in (5, 5, 6, 5, 6, 5)]))
    context, settings = spark.sparkContext, spark.conf.getAll
    cached = context._jsc.getPersistentRDDs().size()
    result = tk.densest(as_table(spark, graph), max_task_edges=15, scratch_dir=tmp_path / "a [1], b")
    (group,) = groups_of(result)
    assert (group["members"], group["optimal"]) == (list(range(10, 16)), True)
    assert "Split into components" in steps_of(result)
    assert not list((tmp_path / "a [1], b").iterdir())
    assert (context.getCheckpointDir(), context._jsc.getPersistentRDDs().size()) == (None, cached)
    assert spark.conf.getAll == settings


@pytest.mark.parametrize(
    ("seed", "kind", "limit", "top"), [(0, "real", 12, 1), (1, "real", 16, 3), (2, "unit", 15, 3), (3, "integer", 2, 1)]
)
@pytest.mark.slow
def test_affinity_scores_and_bounds_are_true(spark, seed, kind, limit, top):
    graph = random_graph(seed, 12, density=0.6, negative=0.15, kind=kind)
    result = tk.densest(as_table(spark, graph), measure="affinity", top=top, max_task_edges=limit)
    groups, optima = groups_of(result), local_optima(graph)
    assert len(groups) == top
    assert kind != "unit" or "Ego nets" in steps_of(result)
    for group, (best, _) in zip(groups, optima, strict=False):
        face = matrix(graph)[np.ix_(group["members"], group["members"])]
        assert group["score"] == pytest.approx(1 / np.linalg.solve(face, np.ones(len(face))).sum())
        assert group["upper_bound"] >= best - 1e-9
        assert not group["optimal"] or group["score"] == pytest.approx(best)
        assert group["optimal"] or limit < 10
        assert top == 1 or group["members"] in [members for _, members in optima]


def test_a_paper_method_runs_on_the_kernel(spark):
    graph = random_graph(5, 12, kind="real")
    (group,) = groups_of(tk.densest(as_table(spark, graph), measure="affinity", method="newsea", max_task_edges=10))
    assert group["upper_bound"] >= local_optima(graph)[0][0] >= group["score"] - 1e-9 > 0


@pytest.mark.slow
def test_one_dense_piece_beyond_a_task_gets_a_group_and_an_honest_bound(spark):
    result = tk.densest(as_table(spark, from_networkx(nx.complete_graph(12))), max_task_edges=20)
    (group,) = groups_of(result)
    assert (group["score"], group["upper_bound"] >= 11, group["optimal"]) == (5, True, False)
    assert "Split into components" not in steps_of(result)
    assert "max_task_edges" in result.run["notes"][0]


@pytest.mark.parametrize(
    ("name", "measure", "limit", "expected"),
    [
        ("wide_weights", "degree", 100, [1e12, 0.0004]),
        ("nested_cliques", "affinity", 100, [5e8, 5e7]),
        pytest.param("wide_weights", "degree", 18, [1e12, 0.0004], marks=pytest.mark.slow),
        pytest.param("nested_cliques", "affinity", 3, [5e8, 5e7], marks=pytest.mark.slow),
    ],
)
def test_weights_far_apart_give_the_right_ranks(spark, shared, name, measure, limit, expected):
    top = 2 if measure == "degree" else 10**30
    edges = as_table(spark, shared_graph(shared, name))
    groups = groups_of(tk.densest(edges, measure=measure, top=top, max_task_edges=limit))
    assert [group["score"] for group in groups] == pytest.approx(expected, rel=1e-9)
    assert all(group["optimal"] for group in groups)
    assert measure == "degree" or [group["members"] for group in groups] == [[0, 1, 2], [5, 6]]


@pytest.mark.parametrize("measure", ["degree", "affinity"])
@pytest.mark.slow
def test_weights_near_the_largest_double_survive_the_peel(spark, measure):
    graph = Graph(7, [0, 0, 1, 2, 3, 4, 5], [1, 2, 2, 3, 4, 5, 6], [1e307, 1e307, 1e307, -1.7e308, 1e300, 1e-300, 1.0])
    (group,) = groups_of(tk.densest(as_table(spark, graph), measure=measure, max_task_edges=4))
    assert (group["members"], group["optimal"]) == ([0, 1, 2], True)
    assert group["score"] == pytest.approx(2e307 if measure == "degree" else 2e307 / 3)


@pytest.mark.slow
def test_only_the_best_components_reach_the_driver(spark):

    edges = as_table(spark, from_networkx(nx.disjoint_union_all([nx.complete_graph(5)] * 300)))
    with measuring(spark) as load:
        result = tk.densest(edges, top=3, max_task_edges=15)
    groups = groups_of(result)
    assert [(group["members"][0], group["score"], group["optimal"]) for group in groups] == [
        (first, 4, True) for first in (0, 5, 10)
    ]
    assert [entry["step"] for entry in result.run["rounds"]].count("Split into components") == 1
    assert load.largest_fetch <= 40  # The edges of three groups, of the 300.


def test_later_ranks_share_the_rounds_of_the_first(spark):
    parts = [*map(nx.complete_graph, (8, 7, 6)), *[nx.star_graph(20)] * 2, nx.path_graph(300)]
    result = tk.densest(as_table(spark, from_networkx(nx.disjoint_union_all(parts))), top=3, max_task_edges=110)
    assert [(group["score"], group["optimal"]) for group in groups_of(result)] == [(7, True), (6, True), (5, True)]
    assert len(result.run["rounds"]) <= 2


def test_the_strongest_part_sends_no_task_much_more_than_the_limit(spark, tmp_path):
    graph, limit = from_networkx(nx.circulant_graph(4000, [1, 2, 3, 4, 5])), 1000
    with Workspace(spark, tmp_path, RunLog("test", {})) as work:
        edges = work.store(as_table(spark, graph).repartition(20))
        whole = PeeledGraph(work, edges.table, edges.rows, reproducible_sum("weight"))
        assert whole.vertices == 4000
        with measuring(spark, partitions=64) as load:
            part = strongest_part(whole, limit)
        assert part.count() == graph.inside(graph.mask(range(203))).sum() == limit
    assert load.task_rows <= 5 * limit


def test_a_part_keeps_its_bound_until_its_own_groups_are_taken():
    part = [Group([0, 1], 5.0, 9.0), Group([2, 3], 4.0, 8.0)]
    findings = _Findings([part], 1.0, others=[Group([0, 1, 2, 3], 6.0), Group([7, 8], 2.0)])
    assert [(group.score, group.upper_bound) for group in findings.ranks(10.0)] == [(6, 9), (2, 9)]


@pytest.mark.slow
def test_ranks_after_a_piece_beyond_a_task_are_disjoint_with_true_bounds(spark):
    graph = from_networkx(nx.disjoint_union(nx.circulant_graph(120, [1, 2]), nx.star_graph(7)))
    groups = groups_of(tk.densest(as_table(spark, graph), top=3, max_task_edges=12))
    assert len(groups) == 3
    for group in groups:
        members = graph.mask(group["members"])
        assert group["score"] == pytest.approx(degree_score(graph, members))
        assert group["upper_bound"] >= best_by_degree(graph).score
        graph = graph.with_edges(graph.inside(~members))
