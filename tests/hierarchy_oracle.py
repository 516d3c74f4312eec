"""What a hierarchy promises, checked from the definitions. A bipartite graph's vertices are (side, id)."""

from itertools import combinations

import networkx as nx
import pytest


def pairs(members, bipartite):
    rows = sum(side == "src" for side, _ in members) if bipartite else 0
    return rows * (len(members) - rows) if bipartite else len(members) * (len(members) - 1) // 2


def edges_in(graph, members):
    return sum(v in members for u in members for v in graph[u]) // 2


def best_surplus(graph, outer, query, alpha, least, bipartite):
    free = sorted(outer - query)
    sets = (query.union(added) for size in range(len(free) + 1) for added in combinations(free, size))
    sizes = ((edges_in(graph, members), pairs(members, bipartite)) for members in sets)
    return max(edges - alpha * most for edges, most in sizes if edges and edges >= least * most - 1e-9)


def check_levels(graph, levels, penalty, ratios, beta, query=frozenset(), bipartite=False, brute_force=False):
    """`levels` has (members, edges, density, score, bound, optimal). Returns each level's best score, if asked."""
    outer, outer_density, best = set(graph), None, []
    for place, (members, edges, density, score, bound, optimal) in enumerate(levels):
        assert query <= members <= outer
        assert edges == edges_in(graph, members) > 0
        assert density == pytest.approx(edges / pairs(members, bipartite))
        least, alpha = 0, penalty / (1 + penalty)
        if place:
            assert outer_density < 1
            least = min(1, ratios[min(place, len(ratios)) - 1] * outer_density)
            alpha = (penalty + beta * least) / (1 + penalty + beta)
        assert density >= least - 1e-9
        assert score == pytest.approx(edges - alpha * pairs(members, bipartite))
        assert score <= bound
        assert optimal == (score == bound)
        if brute_force:
            best.append(best_surplus(graph, outer, set(query), alpha, least, bipartite))
            assert best[-1] <= bound + 1e-9
        outer, outer_density = members, density
    return best


def is_connected_as_far_as_possible(graph, members, query):
    """Each component of `graph` that has query vertices gives one connected part, and no other gives any."""
    parts = list(nx.connected_components(graph.subgraph(members)))
    return len(parts) == sum(bool(component & query) for component in nx.connected_components(graph))
