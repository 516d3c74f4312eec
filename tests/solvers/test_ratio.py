import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from signed_graphs import matrix, signed_graphs, subsets
from tightknit.solvers.graph import Graph
from tightknit.solvers.ratio import best_ratio


@settings(max_examples=300)
@given(signed_graphs(max_vertices=9, negative=[0]), st.integers(0, 1000), st.booleans())
def test_the_answer_is_the_union_of_the_best_sets(graph, seed, forced):
    random = np.random.default_rng(seed)
    gain, penalty = random.integers(0, 3, graph.n) * float(forced), random.choice([0.1, 1, 1, 3], graph.n)
    base = (float(random.integers(0, 6)), 2.0) if forced else (0.0, 0.0)
    sets = subsets(graph.n)
    totals = base[0] + sets @ gain + ((sets @ matrix(graph)) * sets).sum(axis=1) / 2
    ratios = totals / np.maximum(base[1] + sets @ penalty, 1e-9)

    members, ratio = best_ratio(graph, gain, penalty, *base)

    assert ratio == pytest.approx(ratios.max())
    assert members.tolist() == sets[(ratios > ratios.max() - 1e-12) & (ratios > 0)].any(axis=0).tolist()


def test_a_clique_is_found_beside_a_large_bipartite_graph_that_misleads_peeling():
    wide = nx.disjoint_union(nx.complete_bipartite_graph(5, 4000), nx.complete_graph(11))
    members, ratio = best_ratio(Graph(len(wide), *np.array(wide.edges).T))
    assert (np.flatnonzero(members).tolist(), ratio) == (list(range(4005, 4016)), 5)
