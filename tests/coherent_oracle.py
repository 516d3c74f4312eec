"""Coherent cores and contrast subgraphs by brute force, in exact fractions."""

from fractions import Fraction
from itertools import combinations

import networkx as nx


def region(pair, sources, radius):
    """`pair` maps an edge to its weights before and after."""
    reached = set(sources)
    if radius is None:
        return reached.union(*pair)
    for side in (0, 1):
        graph = nx.Graph([edge for edge, weights in pair.items() if weights[side] > 0])
        graph.add_nodes_from(sources)
        for source in sources:
            reached |= set(nx.single_source_shortest_path_length(graph, source, cutoff=radius))
    return reached


def ratio(pair, metric, penalty, members):
    total = sum(Fraction(metric(*weights)) for edge, weights in pair.items() if members.issuperset(edge))
    return total / sum(Fraction(penalty.get(vertex, 1)) for vertex in members) if members else Fraction(0)


def best(pair, metric, penalty, forced, allowed):
    free = sorted(allowed - forced)
    sets = [forced.union(added) for size in range(len(free) + 1) for added in combinations(free, size)]
    ratios = [ratio(pair, metric, penalty, members) for members in sets]
    most = max(ratios)
    tied = [members for members, value in zip(sets, ratios, strict=True) if value == most]
    return (max(tied, key=len) if most else forced), float(most)


def answer(pair, seeds, core_radius, radius, top=1, coherence=min, contrast=lambda a, b: abs(a - b), penalty=None):
    """The core, its coherence, and each subgraph with its contrast."""
    penalty = penalty or {}
    allowed = region(pair, seeds, core_radius if seeds else None)
    core, coherent = best(pair, coherence, penalty, set(seeds), allowed)
    allowed, subgraphs = region(pair, core, radius), []
    while core and len(subgraphs) < top:
        members, score = best(pair, contrast, penalty, core, allowed)
        if members != core or not subgraphs:
            subgraphs.append((members, score))
        if members == core:
            break
        allowed -= members - core
    return core, coherent, subgraphs
