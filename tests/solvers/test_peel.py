import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from signed_graphs import matrix, signed_graphs, subsets
from tightknit.solvers.peel import core_numbers, peel_below, peel_order


def as_networkx(graph):
    other = nx.empty_graph(graph.n)
    other.add_edges_from(zip(graph.src.tolist(), graph.dst.tolist(), strict=True))
    return other


@given(signed_graphs(max_vertices=30))
def test_core_numbers_are_those_of_networkx(graph):
    assert dict(enumerate(core_numbers(graph))) == nx.core_number(as_networkx(graph))


@given(signed_graphs(max_vertices=20))
def test_components_are_those_of_networkx(graph):
    graph = graph.with_edges(graph.weight < 0)
    expected = {u: min(part) for part in nx.connected_components(as_networkx(graph)) for u in part}
    assert dict(enumerate(graph.components())) == expected


@given(signed_graphs(max_vertices=30))
def test_each_peeled_vertex_is_the_first_of_least_degree(graph):
    graph.weight = np.round(graph.weight)
    ties, left, load = matrix(graph), np.ones(graph.n, bool), np.arange(graph.n) % 3.0
    order, degree = peel_order(graph, load)
    for u in order:
        assert u == np.argmin(np.where(left, load + ties @ left, np.inf))
        assert degree[u] == ties[u] @ left
        left[u] = False


@given(signed_graphs(max_vertices=9), st.floats(0.1, 6))
def test_peeling_keeps_the_union_of_the_sets_that_meet_the_threshold(graph, threshold):
    threshold += 1e-6
    sets = subsets(graph.n)
    meets = ((sets @ np.maximum(matrix(graph), 0) >= threshold) | (sets == 0)).all(axis=1)
    assert peel_below(graph, threshold).tolist() == sets[meets].any(axis=0).tolist()
