"""The degree measure: peel until a task can solve it, and go back where that may have cost the optimum.

Each member of an optimum has at least half the score as its degree. So a peel that deleted degrees up to t lost no
group that scores above 2t.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from math import inf
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tightknit.graph.peel import GENTLE_SHRINK, PeeledGraph, peel_below, peel_to_fit, strongest_part
from tightknit.graph.pieces import is_plainly_connected, split_by_component
from tightknit.mining.contrast.by_size import SizedSearch
from tightknit.mining.contrast.solver.degree import METHODS, Method, top_in_core
from tightknit.mining.contrast.solver.group import Group, best_first
from tightknit.mining.contrast.tasks import best_of_tasks, solve_on_executors
from tightknit.solvers.graph import TOLERANCE
from tightknit.spelling import argument

_CAREFUL_SHRINK = 0.3
_COLLAPSED = 0.25  # A peel that leaves less than this share of a task has gone too far.
_DRAINED = 0.5  # A core has no more to give once its ranks fall to this share of its first.
_BULKY = 0.1  # Without groups that hold this share of an oversized core's vertices, the next core may fit.


def degree_groups(graph: PeeledGraph, top: int, method: str, limit: int, min_size: int = 2) -> list[Group]:
    """Up to `top` disjoint groups of `min_size` or more, each the best in the graph without the earlier ones."""
    ranked = partial(_ranked_groups, solve=METHODS[method], limit=limit)
    if min_size > 2:
        return SizedSearch(graph, METHODS[method], min_size, limit, ranked).groups(top)
    return list(ranked(graph, top))


def _ranked_groups(graph: PeeledGraph, top: int, solve: Method, limit: int) -> Iterator[Group]:
    search = _Ranks(graph, top, solve, limit)
    yield from search.after_one_peel()
    while search.top and search.may_have_more:
        with graph.work.log.step("Peeling"):
            search.whole, search.taken = search.whole.without_ids(search.taken), []
        yield from search.without_going_back() if search.crowded else search.after_one_peel()


@dataclass
class _Findings:
    """What the tasks found in a core.

    Each of `rankings` has the ranks of one part. No set outside those parts scores above `unseen`. `others` are
    further groups, whose bounds say nothing. `crowd` counts the vertices of a piece that was too large for a task.
    """

    rankings: list[list[Group]]
    unseen: float
    others: list[Group] = field(default_factory=list)
    crowd: float = 0

    def ranks(self, bound: float) -> Iterator[Group]:
        """Disjoint groups, best first, each with its bound in the graph without the earlier ones."""
        waiting, taken = [list(ranking) for ranking in self.rankings], set[Any]()
        others = self.others
        while True:
            # A part's later ranks were found without its earlier ones, and may score more than those.
            heads = [next((group for group in part if taken.isdisjoint(group.members)), None) for part in waiting]
            others = [group for group in others if taken.isdisjoint(group.members)]
            if not (candidates := [*filter(None, heads), *others]):
                return
            best = best_first(candidates)[0]
            bound = min(bound, max([self.unseen, *(part[0].upper_bound for part in waiting if part)]))
            yield replace(best, upper_bound=inf).with_bound(bound)
            taken.update(best.members)
            for part in waiting:
                if part and part[0].members == best.members:  # Only then does the part's next bound hold.
                    del part[0]


@dataclass
class _Ranks:
    """The search for `top` more ranks in the `whole` graph without the members that are `taken`.

    It is `crowded` once a safe core was too large for a task. Later ranks score less, so theirs would be larger still.
    """

    whole: PeeledGraph
    top: int
    solve: Method
    limit: int
    taken: list[Any] = field(default_factory=list)
    bound: float = inf  # On the next rank.
    crowded: bool = False
    may_have_more: bool = True

    def after_one_peel(self) -> Iterator[Group]:
        """The ranks that share one peel's rounds. Each goes back only as far as its score demands."""
        peeled = self._peel()
        found = self._solve(peeled, 2 * peeled.dropped)
        safe = list(takewhile(lambda group: _reaches(group, 2 * peeled.dropped), found))
        yield from map(self._take, safe)
        guesses = found[len(safe) :]
        self.bound = min(self.bound, max([2 * peeled.dropped, *(group.upper_bound for group in guesses)]))
        if peeled.dropped and not found:
            guesses = self._before_collapse(peeled)
        while self.top and guesses and not self.crowded:
            with peeled.work.log.step("Peeling"):
                score = best_first(guesses)[0].score
                peeled = peel_below(peeled, score / 2 * (1 - TOLERANCE), self.limit, self.taken)
            findings = self._search(peeled)
            findings.others += guesses
            batch, guesses = self._accept(findings)
            yield from map(self._take, batch)

    def without_going_back(self) -> Iterator[Group]:
        """The ranks in what a careful peel leaves."""
        peeled = self._peel(_CAREFUL_SHRINK)
        lost = 2 * peeled.dropped
        findings = _Findings([self._solve(peeled, lost, to_end=True)], lost, crowd=inf)
        if peeled.dropped and (peeled.rows < _COLLAPSED * self.limit or not any(findings.rankings)):
            findings.others = self._before_collapse(peeled, to_end=True)
        yield from map(self._take, self._accept(findings)[0])

    def _peel(self, *shrink: float) -> PeeledGraph:
        with self.whole.work.log.step("Peeling"):
            peeled = peel_to_fit(self.whole, self.limit, *shrink)
        self.may_have_more = bool(peeled.dropped)
        return peeled

    def _search(self, core: PeeledGraph) -> _Findings:
        """What a safe `core` holds."""
        work, lost = core.work, 2 * core.dropped
        if core.rows <= self.limit:
            return _Findings([self._solve(core, lost, insist=1)] if core.rows else [], lost)
        findings = _Findings([], lost)
        if not is_plainly_connected(work, core.edges, core.strengths, core.vertices):
            # Some optimum lies within one component of the positive edges.
            fitting, oversized, rows = split_by_component(work, core.edges, core.rows, self.limit)
            solver = partial(top_in_core, top=self.top, solve=self.solve, lost=lost, insist=1, to_end=True)
            rankings, others = best_of_tasks(work, fitting, solver, self.top)
            findings, core = _Findings(rankings, max(lost, others)), core.restart_on(oversized, rows)
        is_first = not (self.taken or core.rows <= self.limit)
        if core.rows > self.limit:
            with work.log.step("Peeling"):
                large, core = core, peel_to_fit(core, self.limit, GENTLE_SHRINK)
            findings.unseen, findings.crowd = max(findings.unseen, 2 * core.dropped), large.vertices
            if is_first or core.rows < _COLLAPSED * self.limit:
                findings.others = self._solve(strongest_part(large, self.limit), inf, to_end=True)
        if core.rows:
            insist = is_first or not findings.crowd
            findings.rankings.append(self._solve(core, 2 * core.dropped, insist=insist, to_end=True))
        return findings

    def _accept(self, findings: _Findings) -> tuple[list[Group], list[Group]]:
        """The ranks for which another search would be in vain, and the next one, if any, as a guess."""
        batch: list[Group] = []
        following = []
        for group in findings.ranks(self.bound):
            self.bound = group.upper_bound
            is_hopeless = self.crowded and bool(batch) and group.score >= _DRAINED * batch[0].score
            if batch and not (is_hopeless or _reaches(group, findings.unseen) or not self.may_have_more):
                following = [group]
                break
            batch.append(group)
            members = sum(len(earlier.members) for earlier in batch)
            self.crowded = members < _BULKY * findings.crowd
            if len(batch) == self.top:
                break
        if findings.crowd and not all(group.optimal or _reaches(group, findings.unseen) for group in batch):
            self.whole.work.log.note(
                "The graph could not be reduced safely to one task. "
                f"A higher {argument('max_task_edges')} may tighten the bound."
            )
        return batch, following

    def _before_collapse(self, peeled: PeeledGraph, *, to_end: bool = False) -> list[Group]:
        """Some groups with a positive score, where the last rounds left too little."""
        peeled = peeled.parent or peeled
        while peeled.parent and not (peeled.rows and peeled.histogram):
            peeled = peeled.parent
        heaviest = peeled.edges.orderBy(F.desc("weight"), "src", "dst").limit(1)
        parts = heaviest, strongest_part(peeled, self.limit)
        return [group for part in parts for group in self._solve(part, inf, to_end=to_end)]

    def _solve(
        self, edges: DataFrame | PeeledGraph, lost: float, *, insist: int = 0, to_end: bool = False
    ) -> list[Group]:
        solver = partial(top_in_core, top=self.top, solve=self.solve, lost=lost, insist=insist, to_end=to_end)
        return solve_on_executors(self.whole.work, edges, solver)

    def _take(self, group: Group) -> Group:
        self.top -= 1
        self.taken += group.members
        return group


def _reaches(group: Group, score: float) -> bool:
    return group.score * (1 + TOLERANCE) >= score
