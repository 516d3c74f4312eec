from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from signed_graphs import (
    assert_ranks_hold,
    random_graph,
    reference_cases,
    reference_graph,
    shared_graph,
    shuffled,
    signed_graphs,
    subset_scores,
)
from tightknit.mining.contrast.solver import degree
from tightknit.mining.contrast.solver.degree import (
    best_by_degree,
    best_piece,
    dcs_greedy,
    degree_score,
    quick_by_degree,
    top_by_degree,
)
from tightknit.mining.contrast.solver.degree_proof import Verdict, denser_than
from tightknit.mining.contrast.solver.group import Group
from tightknit.solvers.graph import Graph


@settings(max_examples=200)
@given(signed_graphs(max_vertices=12))
def test_each_rank_is_the_optimum_of_what_the_earlier_ones_left(graph):
    groups = top_by_degree(graph, 3, best_by_degree)
    for group in groups:
        assert group.score == pytest.approx(subset_scores(graph).max())
        assert group.score == pytest.approx(degree_score(graph, graph.mask(group.members)))
        assert group.optimal
        graph = graph.with_edges(graph.inside(~graph.mask(group.members)))
    assert len(groups) == 3 or not (graph.weight > 0).any()


@settings(max_examples=300)
@given(signed_graphs(max_vertices=13), st.sampled_from([0.501, 0.999, 1.001, 1.2]))
def test_the_proof_agrees_with_brute_force(graph, factor):
    score = max(subset_scores(graph).max(), 0.001) * factor
    verdict, members = denser_than(graph, score, 10**7)
    assert verdict == (Verdict.FOUND if subset_scores(graph).max() > score else Verdict.NONE)
    assert verdict == Verdict.NONE or best_piece(graph, members).score > score


@given(signed_graphs(max_vertices=12))
def test_greedy_has_a_true_score_and_a_true_bound(graph):
    for group in top_by_degree(graph, 1, dcs_greedy):
        assert group.score == pytest.approx(degree_score(graph, graph.mask(group.members)))
        assert group.score >= graph.weight.max() - 1e-9
        assert group.upper_bound >= subset_scores(graph).max() - 1e-9


@pytest.mark.parametrize("steps", [0, 2_000, 20_000])
def test_the_bound_holds_when_search_finds_nothing_and_effort_runs_out(monkeypatch, steps):
    monkeypatch.setattr(degree, "_PROOF_STEPS", steps)
    monkeypatch.setattr(degree, "tabu_search", lambda graph, start, **options: start)
    for seed in range(40):
        graph = random_graph(seed, 13, density=0.8, negative=0.45)
        group = best_by_degree(graph)
        assert group.score - 1e-9 <= subset_scores(graph).max() <= group.upper_bound + 1e-9


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e200, 1e307])
def test_the_scale_of_the_weights_does_not_matter(scale):
    graph = random_graph(1, 12, kind="real")
    (group,) = top_by_degree(Graph(graph.n, graph.src, graph.dst, graph.weight * scale), 1, best_by_degree)
    assert group.score / scale == pytest.approx(subset_scores(graph).max())


@pytest.mark.parametrize("solve", [best_by_degree, quick_by_degree, dcs_greedy])
@pytest.mark.parametrize("kind", ["wide", "cancelling"])
def test_every_rank_holds_among_weights_from_a_billionth_to_a_trillion(solve, kind):
    for seed in range(50):
        graph = random_graph(seed, 10, density=[0.3, 0.8][seed % 2], negative=[0.0, 0.3, 0.6][seed % 3], kind=kind)
        groups = top_by_degree(graph, 10**30, solve)
        assert_ranks_hold(graph, groups, top=10**30)
        assert solve is dcs_greedy or all(group.optimal for group in groups)


def test_a_light_rank_is_not_swamped_by_the_one_before(shared):
    groups = top_by_degree(shared_graph(shared, "wide_weights"), 2)
    assert [(group.score, group.optimal) for group in groups] == [(1e12, True), (pytest.approx(0.0004), True)]


def test_weights_near_the_largest_double_give_their_group():
    (group,) = top_by_degree(Graph(4, [0, 0, 1, 2], [1, 2, 2, 3], [5e307, 5e307, 5e307, -1.7e308]), 2)
    assert (group.members.tolist(), group.score, group.optimal) == ([0, 1, 2], pytest.approx(1e308), True)


@pytest.mark.parametrize("min_size", [2, 6])
def test_the_order_of_the_edges_changes_no_bit(min_size):
    for seed in range(15):
        graph = random_graph(seed, 16, density=0.3, kind="decimal")
        answers = (top_by_degree(edges, 3, min_size=min_size) for edges in (graph, shuffled(graph, seed)))
        first, second = ([(list(g.members), g.score, g.upper_bound) for g in groups] for groups in answers)
        assert first == second != []


def test_a_bound_below_its_score_raises():
    with pytest.raises(ArithmeticError, match="bound"):
        Group([0, 1], 1.0).with_bound(0.999)


def test_of_two_equal_groups_the_smaller_id_comes_first():
    triangles = Graph(6, [0, 0, 1, 1, 2, 3], [2, 4, 3, 5, 4, 5])
    assert [group.members.tolist() for group in top_by_degree(triangles, 5, best_by_degree)] == [[0, 2, 4], [1, 3, 5]]


@pytest.mark.slow
def test_the_reference_cases(shared):
    gaps = []
    for case in reference_cases(shared):
        (group,) = top_by_degree(reference_graph(shared, case), 1, best_by_degree)
        known = case["degree"]
        assert group.upper_bound >= group.score >= known["best_known"] - 1e-9, case
        if known["proven"]:
            assert group.optimal and np.isclose(group.score, known["best_known"]), case
        gaps.append(group.upper_bound / group.score)
    assert max(gaps) <= 1.02 and mean(gaps) <= 1.003


@pytest.mark.parametrize("seed", range(12))
def test_bounds_stay_true_under_a_floor_and_where_only_a_higher_core_can_be_relaxed(seed, monkeypatch):
    graph = random_graph(seed, 13, density=0.6, negative=0.35, kind="real")
    best = subset_scores(graph).max()
    monkeypatch.setattr(degree, "_PROOF_STEPS", 0)
    monkeypatch.setattr(degree, "can_relax", lambda core: core.n <= 10)
    for lost in 0, 0.9 * best, 1.1 * best:
        (group,) = degree.top_in_core(graph, 1, degree.best_by_degree, lost, insist=1, to_end=False)
        assert group.score - 1e-9 <= best <= group.upper_bound + 1e-9
