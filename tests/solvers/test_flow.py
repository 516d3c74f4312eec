import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signed_graphs import signed_graphs, subsets
from tightknit.solvers.flow import Network
from tightknit.solvers.graph import Graph


@given(signed_graphs(max_vertices=9), st.integers(0, 1000), st.sampled_from([np.int64, np.float64]))
def test_the_cut_is_the_largest_best_set(graph, seed, kind):
    random = np.random.default_rng(seed)
    forward, backward = random.integers(0, 4, (2, graph.m))
    supply = random.integers(-6, 7, graph.n)
    sets = subsets(graph.n)
    src, dst = sets[:, graph.src], sets[:, graph.dst]
    values = sets @ supply - (src > dst) @ forward - (dst > src) @ backward

    side = Network(graph).min_cut(forward.astype(kind), backward.astype(kind), supply.astype(kind))

    assert side.tolist() == sets[values == values.max()].any(axis=0).tolist()


def test_integers_beyond_doubles_are_exact():
    network, big = Network(Graph(2, [0], [1])), 2**60
    assert network.min_cut(np.array([big]), np.array([0]), np.array([big, -big - 1])).tolist() == [True, False]
    assert network.min_cut(np.array([big + 1]), np.array([0]), np.array([big, -big - 1])).tolist() == [False, False]


def test_overflow_is_detected():
    with pytest.raises(OverflowError):
        Network(Graph(3, [0, 1], [2, 2])).min_cut(np.array([1, 1]), np.array([1, 1]), np.array([2**62, 2**62, -1]))
