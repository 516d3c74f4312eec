import networkx as nx
import pytest

import tightknit as tk
from signed_graphs import as_table, random_graph


@pytest.mark.parametrize("limit", [1000, 5], ids=["one task", "in rounds"])
def test_bounds_follow_their_definition(spark, limit):
    graph = random_graph(1, 25, density=0.25, kind="real")
    positive = nx.Graph(
        (str(u), str(v), {"weight": w}) for u, v, w in zip(graph.src, graph.dst, graph.weight, strict=True) if w > 0
    )
    edges = as_table(spark, graph).selectExpr("string(src) src", "string(dst) dst", "weight")

    rows = tk.bounds(edges, max_task_edges=limit).collect()

    assert {row.id: row.core for row in rows} == nx.core_number(positive)
    for row in rows:
        assert row.ego_weight == max(weight for _, _, weight in positive.edges([row.id, *positive[row.id]], "weight"))
        assert row.affinity_bound == pytest.approx(row.ego_weight * row.core / (row.core + 1))
