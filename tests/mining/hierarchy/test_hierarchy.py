import json
from itertools import combinations, product

import networkx as nx
import pyarrow as pa
import pytest
from pyspark.sql import functions as F

import tightknit as tk
from hierarchy_oracle import check_levels, is_connected_as_far_as_possible
from spark_load import measuring
from stored import collect_table
from tightknit.graph.peel import PeeledGraph
from tightknit.graph.workspace import Workspace
from tightknit.mining.hierarchy.reduce import _vertices_near
from tightknit.results import build
from tightknit.runlog import RunLog


def frame(spark, edges):
    return spark.createDataFrame(pa.table(list(zip(*edges, strict=True)), names=["src", "dst"]))


def checked(result, graph, query=frozenset(), brute_force=False):
    """The levels' members and rows, after checking all three tables against `graph`."""
    options = result.run["options"]
    bipartite = options["bipartite"]
    subgraphs, members, edges = (collect_table(result, name).to_pylist() for name in ("subgraphs", "members", "edges"))
    levels = []
    for place, row in enumerate(subgraphs, 1):
        ids = {(one["side"], one["id"]) if bipartite else one["id"] for one in members if one["subgraph"] == place}
        listed = [(edge["src"], edge["dst"]) for edge in edges if edge["subgraph"] == place]
        listed = [(("src", u), ("dst", v)) for u, v in listed] if bipartite else listed
        assert sorted(map(sorted, listed)) == sorted(map(sorted, graph.subgraph(ids).edges))
        assert (row["subgraph"], row["vertices"]) == (place, len(ids))
        levels.append((ids, *(row[name] for name in ("edges", "density", "score", "upper_bound", "optimal"))))
    check_levels(graph, levels, options["penalty"], options["ratio"], options["beta"], query, bipartite, brute_force)
    return [level[0] for level in levels], subgraphs


def sided(edges):
    return nx.Graph((("src", u), ("dst", v)) for u, v in edges)


@pytest.fixture(scope="module")
def planted():
    """A clique of 10 in a community of 40, in a sparse graph, with a clique of 5 at the end of a tail."""
    graph = nx.gnm_random_graph(600, 1200, 1)
    graph.add_edges_from([*nx.gnp_random_graph(40, 0.3, 2).edges, *combinations(range(10), 2)])
    graph.add_edges_from([(0, 700), (700, 701), *combinations(range(701, 706), 2)])
    return graph


def test_direction_repeats_loops_and_weights_do_not_count(spark, monkeypatch):
    monkeypatch.setattr(build, "DRIVER_ROWS", 3)
    graph = nx.Graph([*combinations("abcd", 2), ("d", "e"), ("e", "f")])
    rows = [*graph.edges, ("b", "a"), ("a", "b"), ("f", "f")]
    edges = frame(spark, rows).selectExpr("src", "dst", "-3.0 AS weight")
    result = tk.hierarchy(edges)
    assert checked(result, graph, brute_force=True)[0] == [set("abcdef"), set("abcd")]
    assert result.subgraphs.columns == ["subgraph", "score", "upper_bound", "optimal", "vertices", "edges", "density"]
    assert result.members.columns == ["subgraph", "id"]
    assert result.edges.columns == ["subgraph", "src", "dst", "weight"]


@pytest.mark.slow
def test_peeling_loses_nothing_when_the_core_fits(spark, planted):
    edges = frame(spark, planted.edges)
    whole, _ = checked(tk.hierarchy(edges, penalty=0.2), planted)
    result = tk.hierarchy(edges.repartition(3), penalty=0.2, max_task_edges=700)
    levels, rows = checked(result, planted)
    assert levels == whole
    assert levels[-1] == set(range(10))
    assert rows[0]["upper_bound"] <= 1.1 * rows[0]["score"]
    assert result.run["rounds"][-1]["edges"] <= 700


@pytest.mark.parametrize(
    "graph", [nx.lollipop_graph(5, 8), nx.circulant_graph(12, [1, 2])], ids=["a peeled tail", "equal degrees"]
)
@pytest.mark.slow
def test_the_bound_covers_what_was_peeled(spark, graph):
    result = tk.hierarchy(frame(spark, graph.edges), max_task_edges=12)
    _, rows = checked(result, graph, brute_force=True)
    assert rows[0]["edges"] <= 12
    assert not rows[0]["optimal"]
    assert "max_task_edges" in result.run["notes"][0]


@pytest.mark.slow
def test_a_query_on_the_fringe_survives_peeling(spark, planted):
    result = tk.hierarchy(frame(spark, planted.edges), query="705", penalty=0.05, max_task_edges=900)
    levels, _ = checked(result, planted, {705})
    assert all(is_connected_as_far_as_possible(planted, members, {705}) for members in levels)
    assert levels[0] >= set(range(10))
    assert levels[-1] == set(range(701, 706))


def test_a_bipartite_graph_has_two_id_spaces(spark):
    edges = [*product(range(3), range(2)), (3, 1), (4, 4)]
    result = tk.hierarchy(frame(spark, edges), bipartite=True, query=[("src", 0), "dst:0"])
    levels, _ = checked(result, sided(edges), {("src", 0), ("dst", 0)}, brute_force=True)
    assert levels[-1] == {("src", 0), ("src", 1), ("src", 2), ("dst", 0), ("dst", 1)}


@pytest.mark.slow
def test_peeling_a_bipartite_graph_keeps_rows_of_one_edge(spark):
    # Accounts that each have one of two shared phones, beside a core of busier vertices that scores less.
    edges = [(account, account % 2) for account in range(100)]
    edges += [(1000 + i, 1000 + (i + step) % 60) for i in range(60) for step in (0, 7, 23)]
    result = tk.hierarchy(frame(spark, edges), bipartite=True, penalty=0.2, max_task_edges=120)
    levels, rows = checked(result, sided(edges))
    assert levels[0] == {("dst", 0), ("dst", 1), *(("src", account) for account in range(100))}
    assert rows[0]["score"] == pytest.approx(100 - 200 / 6)


@pytest.mark.slow
def test_a_query_in_a_peeled_bipartite_graph(spark):
    edges = [*product("abcdef", "uvwxyz"), ("a", "p"), ("q", "p"), ("q", "o"), ("r", "o"), ("r", "p")]
    result = tk.hierarchy(frame(spark, edges), bipartite=True, query="src:q", max_task_edges=36)
    levels, _ = checked(result, sided(edges), {("src", "q")})
    assert all(nx.is_connected(sided(edges).subgraph(members)) for members in levels)
    assert levels[0] >= {("dst", "o"), ("dst", "p"), ("src", "a"), ("dst", "u")}


def test_finding_nothing_is_an_empty_result(spark):
    result = tk.hierarchy(frame(spark, [(1, 1), (2, 3)]), query=[1])
    assert [len(collect_table(result, name)) for name in ("subgraphs", "members", "edges")] == [0, 0, 0]
    assert result.run["notes"] == ["No query vertex has an edge to another vertex."]

    result = tk.hierarchy(frame(spark, nx.path_graph(50).edges), method="opt", penalty=5)
    assert len(collect_table(result, "subgraphs")) == 0
    assert "found no level" in result.run["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"query": [1, "02"]}, 'query has "02", which the edge table lacks'),
        ({"query": ["dst:1"], "bipartite": True}, 'query has "dst:1", which the edge table lacks in its column dst'),
    ],
)
def test_bad_options_are_explained(spark, options, message):
    with pytest.raises(tk.InputError, match=message):
        tk.hierarchy(frame(spark, [(1, 2), (2, 3)]), **options)


def test_a_null_id_in_a_bipartite_graph_is_refused(spark):
    with pytest.raises(tk.InputError, match="a null id in 1 of 2 rows"):
        tk.hierarchy(frame(spark, [(1, 2), (2, None)]), bipartite=True)


def test_the_command(command, tmp_path):
    rows = [*product(["ann", "bo", "cy"], ["555-1", "555-2"]), ("di", "555-2"), ("di", "555-3"), ("ed", "555-3")]
    (tmp_path / "edges.csv").write_text("\n".join(["src,dst", *map(",".join, rows)]))
    flags = ["--bipartite", "--query", "dst:555-1", "--ratio", "1.7,1.2", "--json"]
    status, out, _ = command("hierarchy", "--edges", tmp_path / "edges.csv", *flags)
    assert status == 0
    first, last = json.loads(out)["subgraphs"]
    assert (first["vertices"], last["density"]) == (8, 1)
    assert {member["id"] for member in last["members"] if member["side"] == "src"} == {"ann", "bo", "cy"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"query": [1], "bipartite": True}, "names its side"),
        ({"penalty": 0}, "penalty must be a finite number above 0"),
        ({"ratio": 1}, "ratio must be a finite number above 1"),
        ({"ratio": [2, 0.5]}, "ratio must be a finite number above 1"),
        ({"ratio": []}, "ratio is an empty list"),
        ({"beta": -1}, "beta must be"),
        ({"levels": 0}, "levels must be"),
        ({"method": "opts"}, 'Did you mean "opt"'),
    ],
)
def test_a_bad_option_is_refused_before_any_table_is_looked_at(options, message):
    with pytest.raises(tk.InputError, match=message):
        tk.hierarchy(None, **options)


@pytest.mark.slow
def test_no_task_ranks_all_the_neighbours_of_a_hub_in_the_query(spark, tmp_path):
    leaves = 8000
    star = spark.range(1, leaves + 1).selectExpr("0L AS src", "id AS dst", "1D AS weight")
    with Workspace(spark, tmp_path, RunLog("test", {})) as work, measuring(spark, partitions=4) as load:
        near = _vertices_near(PeeledGraph(work, star, leaves, F.count("*").cast("double")), [0], 100)
    assert near == {0: leaves, 1: 1, 2: 1, 3: 1, 4: 1}
    assert load.task_rows < leaves / 2
