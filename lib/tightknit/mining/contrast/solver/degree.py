"""The vertex set of highest average degree, 2·w(S)/|S|, in a graph whose weights have either sign.

The problem and DCSGreedy are from Yang, Chu, Zhang, Wang, Pei and Chen, "Mining Density Contrast Subgraphs" (2018).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from tightknit.mining.contrast.solver.degree_proof import Verdict, denser_than
from tightknit.mining.contrast.solver.degree_tabu import RESTARTS, tabu_search
from tightknit.mining.contrast.solver.group import Group, in_unit_scale, unit_of
from tightknit.mining.contrast.solver.semidefinite import can_relax, relax
from tightknit.mining.contrast.solver.sized import best_of_size, greedy_of_size, greedy_peel
from tightknit.solvers.graph import TOLERANCE, Graph, Ints, Mask
from tightknit.solvers.peel import peel_below
from tightknit.solvers.ratio import best_ratio

Method = Callable[[Graph], Group]

_SEARCHES = 4
_PROOF_STEPS = 20_000_000
_QUICK_STEPS = 400_000
_QUICK_RESTARTS = 3
_BISECTIONS = 4
_TARGET_STEP = 0.001
_TIGHT = 1.02  # Branch and bound that failed at the score does not succeed this close to it.


def degree_score(graph: Graph, members: Mask) -> float:
    return float(2 * graph.weight[graph.inside(members)].sum() / max(1, members.sum()))


def dcs_greedy(graph: Graph) -> Group:
    """The paper's Algorithm 2, for a graph with a positive edge. Bound over score is its ratio β."""
    positive = graph.with_edges(graph.weight > 0)
    heaviest = np.argmax(graph.weight)
    candidates = [graph.mask([graph.src[heaviest], graph.dst[heaviest]]), greedy_peel(graph), greedy_peel(positive)]
    best = max(candidates, key=lambda members: degree_score(graph, members))
    return best_piece(graph, best).with_bound(2 * degree_score(positive, candidates[2]))


def best_by_degree(graph: Graph, floor: float = 0.0) -> Group:
    """The best group that search finds in a graph with a positive edge, with the lowest bound that we can prove.

    No effort goes into a bound below `floor`.
    """
    return _tighten_bound(graph, _best_found(graph, _SEARCHES, tabu_search), floor)


def quick_by_degree(graph: Graph) -> Group:
    """As `best_by_degree`, with a short search and one short try at a proof."""
    best = _best_found(graph, 1, partial(tabu_search, restarts=_QUICK_RESTARTS))
    return best if best.optimal else _rule_out(graph, best, best.score, _QUICK_STEPS)[0]


METHODS: dict[str, Method] = {"auto": best_by_degree, "quick": quick_by_degree, "greedy": dcs_greedy}


def top_by_degree(graph: Graph, top: int, solve: Method = best_by_degree, *, min_size: int = 2) -> list[Group]:
    """Up to `top` disjoint groups of `min_size` or more vertices, and of a positive score.

    Each is solved, and bounded, in the graph without the earlier ones.
    """
    groups: list[Group] = []
    vertices = np.arange(graph.n)
    while len(groups) < top and (found := _next_group(graph, solve, min_size)):
        groups.append(found[0].in_parent(vertices))
        left = ~graph.mask(found[0].members)
        if min_size > 2:
            graph, vertices = graph.induced(left), vertices[left]
        else:
            graph = graph.with_edges(graph.inside(left))
    return groups


def top_in_core(graph: Graph, top: int, solve: Method, lost: float, *, insist: int, to_end: bool) -> list[Group]:
    """As `top_by_degree`, in what a peel left that may have lost groups of a score up to `lost`.

    A group below `lost` cannot be proven best here. Unless it is among the first `insist` ranks, no effort goes into
    its bound, and it is the last, unless the search goes on `to_end`.
    """
    groups: list[Group] = []
    while len(groups) < top and (graph.weight > 0).any():
        method, floor = solve, lost / unit_of(graph)
        if solve is best_by_degree:
            method = partial(best_by_degree if len(groups) < insist else _scout, floor=floor)
        groups += _next_group(graph, method, 2)
        if not to_end and len(groups) > insist and groups[-1].score * (1 + TOLERANCE) < lost:
            break
        graph = graph.with_edges(graph.inside(~graph.mask(groups[-1].members)))
    return groups


def _scout(graph: Graph, floor: float) -> Group:
    best = _best_found(graph, _SEARCHES, tabu_search)
    return best if best.score * (1 + TOLERANCE) < floor else _tighten_bound(graph, best, floor)


@in_unit_scale
def _next_group(graph: Graph, solve: Method, min_size: int) -> list[Group]:
    """The best group, if any. Each rank has its own scale, since it may be far lighter than the one before."""
    if graph.n < min_size or not (graph.weight > 0).any():
        return []
    free = solve(graph)
    if len(free.members) >= min_size:
        return [free]
    if solve is dcs_greedy:
        return greedy_of_size(graph, free, min_size)
    steps, restarts = (_QUICK_STEPS, _QUICK_RESTARTS) if solve is quick_by_degree else (_PROOF_STEPS, RESTARTS)
    return best_of_size(graph, free, min_size, steps, restarts)


def _best_found(graph: Graph, searches: int, search: Callable[[Graph, Mask], Mask]) -> Group:
    """The best of the heuristics, under the bound that the positive edges give."""
    members, ratio = best_ratio(graph.with_edges(graph.weight > 0))
    best = best_piece(graph, members).with_bound(2 * ratio)
    if best.optimal:
        return best
    best = _better_of(best, dcs_greedy(graph))

    # A higher score leaves a smaller core, in which the same effort goes further.
    for _ in range(searches):
        core, vertices = _core(graph, best.score)
        found = best_piece(core, search(core, np.isin(vertices, best.members))).in_parent(vertices)
        improved, best = found.beats(best), _better_of(best, found)
        if not improved:
            break
    return best


def _tighten_bound(graph: Graph, best: Group, floor: float) -> Group:
    """Prove `best` optimal, beating it on the way if possible. Failing that, find a low score that no set has.

    Bisection by branch and bound is the last resort: it ends once it fails below a semidefinite bound.
    """
    steps, undecided, relaxed = _PROOF_STEPS, 0.0, False
    for _ in range(_BISECTIONS + 1):
        goal = max(best.score, floor)
        if best.upper_bound <= goal * (_TIGHT if relaxed else 1 + TOLERANCE / 2):
            break
        target = (max(undecided, goal) + best.upper_bound) / 2 if undecided else goal
        best, failed = _rule_out(graph, best, target, steps)
        if failed and relaxed:
            break
        if failed:
            undecided = failed
            lowest = _lowest_to_relax(graph, failed, best.upper_bound)
            if relaxed := lowest < best.upper_bound:
                best = _with_relaxation(best, *_core(graph, lowest), lowest)
        steps = _PROOF_STEPS // 8
    return best


def _lowest_to_relax(graph: Graph, low: float, high: float) -> float:
    """About the lowest target from `low` on whose core is small enough for the semidefinite bound, or else `high`."""
    graph = _core(graph, low)[0]
    if can_relax(graph):
        return low
    while high > low * (1 + _TARGET_STEP):
        middle = (low + high) / 2
        if can_relax(core := _core(graph, middle)[0]):
            high = middle
        else:
            low, graph = middle, core
    return high


def _with_relaxation(best: Group, core: Graph, vertices: Ints, target: float) -> Group:
    """`best` under the semidefinite bound of the `_core` for `target`, or a better group to which that points."""
    if not core.n:
        return best.with_bound(target)
    bound, presence = relax(core, target)
    found = best_piece(core, tabu_search(core, presence >= presence.max() / 2, restarts=1)).in_parent(vertices)
    return (_better_of(best, found) if found.beats(best) else best).with_bound(max(target, bound))


def _rule_out(graph: Graph, best: Group, target: float, steps: int) -> tuple[Group, float]:
    """Try to lower the bound of `best` to `target`, which rises as better groups turn up.

    Returns the best group, and the target at which the steps ran out, or 0.
    """
    margin = TOLERANCE / 2
    while True:
        core, vertices = _core(graph, target)
        verdict, members = denser_than(core, target * (1 + margin), steps)
        if verdict == Verdict.NONE:
            return best.with_bound(target * (1 + margin)), 0.0
        if verdict == Verdict.UNDECIDED:
            return best.with_bound(np.inf), target
        found = best_piece(core, members).in_parent(vertices)
        if found.score <= target * (1 + margin / 2):  # Only rounding made it seem better.
            margin *= 2
        best, target = _better_of(best, found), max(found.score, target)


def _core(graph: Graph, score: float) -> tuple[Graph, Ints]:
    """The subgraph that holds every optimum of `score` or more, and its vertices."""
    # A member of an optimum has at least half the score as its degree, so this drops none.
    kept = peel_below(graph, score / 2 * (1 - TOLERANCE))
    return graph.induced(kept), np.flatnonzero(kept)


def best_piece(graph: Graph, members: Mask) -> Group:
    """The best of the pieces into which positive edges join `members`. It scores at least as much as the whole."""
    part = graph.induced(members)
    if not part.n:
        return Group(np.flatnonzero(members), 0.0)
    piece = part.with_edges(part.weight > 0).components()
    inside = piece[part.src] == piece[part.dst]
    sizes = np.bincount(piece, minlength=part.n)
    scores = 2 * np.bincount(piece[part.src[inside]], part.weight[inside], part.n) / np.maximum(sizes, 1)
    scores[sizes == 0] = -np.inf
    first = np.argmax(scores >= scores.max() - TOLERANCE / 10 * abs(scores.max()))
    return Group(np.flatnonzero(members)[piece == first], float(scores[first]))


def _better_of(best: Group, other: Group) -> Group:
    """The better of two groups, under the bound of the first."""
    return Group(other.members, other.score, best.upper_bound) if other.precedes(best) else best
