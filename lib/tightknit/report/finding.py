"""What every finding says: who, how strong, and how sure."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from tightknit.report.sample import Group, Row
from tightknit.report.text import count, figure, figure_above, listing, phrases, shown

_ROLES = {"src": "Sources", "dst": "Destinations", True: "Stable core", False: "Changed around it", None: ""}


@dataclass(frozen=True)
class Roster:
    """Some members by name, and the count of the rest."""

    role: str
    names: list[str]
    more: int

    @property
    def phrases(self) -> list[str]:
        return phrases(self.names, self.more)


@dataclass(frozen=True)
class Verdict:
    """How far to trust a group. `kind` is sure, bounded or doubtful, and `reason` may be empty."""

    kind: str
    badge: str
    reason: str = ""
    qualifies: bool = False  # Whether the reason narrows the badge, as "inside level 2" does, or explains it.

    def __str__(self) -> str:
        return f"{self.badge}{self.sequel}"

    @property
    def sequel(self) -> str:
        """What follows the badge in a sentence."""
        return f"{' ' if self.qualifies else ': '}{self.reason}." if self.reason else "."


@dataclass(frozen=True)
class Finding:
    title: str
    who: list[Roster]
    story: str
    score: str
    verdict: Verdict

    @property
    def in_brief(self) -> str:
        """Who, in a few words."""
        names = [name for roster in self.who for name in roster.names]
        size = len(names) + sum(roster.more for roster in self.who)
        names = names[: 3 if size == 3 else 2]
        return listing(names, size - len(names))

    @property
    def standing(self) -> str:
        return f"{self.score}. {self.verdict}"


class Wording:
    """The words for one run. Each job has a subclass, and this one serves a job that this release does not know."""

    subject = "Groups"
    noun = "group"
    rival = "group"  # What a bound is a bound on.
    score_name = "Score"
    # Where the groups are steps along a scale rather than ranks, what to call the first and the last.
    ends: tuple[str, str] | None = None
    nothing = "No group was found"
    why_nothing = "The job ran to its end, and nothing in the input met its conditions."

    def __init__(self, run: dict[str, Any]) -> None:
        self.options: dict[str, Any] = run.get("options") or {}
        self._has_notes = bool(run.get("notes"))
        self._dates = list(run.get("dates", ()))

    def headline(self, rows: list[Row], total: int, groups: list[Group]) -> str:
        """The whole result in a line, given its first `rows`, and a sample of the first in `groups`."""
        if not rows:
            return self.nothing
        if "date" in rows[0]:
            dates = sorted({*self._dates, *(str(row["date"]) for row in rows)})
            span = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
            return f"{self.subject} {span}"
        if "query" in rows[0] and len(rows) == total:
            return f"{self.subject}, for {count(len({row['query'] for row in rows}), 'query', 'queries')}"
        return f"{self.subject}, for many queries" if "query" in rows[0] else self.outcome(rows, total, groups[0])

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        """The headline of one run on one query."""
        return f"{count(total, self.noun)} found"

    def reasons_for_nothing(self) -> list[str]:
        """The usual reason for an empty result, unless the job gave its own."""
        return [] if self._has_notes else [self.why_nothing]

    def meaning(self) -> str:
        """What the score measures."""
        return ""

    def story(self, group: Group) -> str:
        return f"{size_of(group)}."

    def columns(self, row: Row) -> dict[str, str]:
        """The figures of a group, as a line of a table."""
        return {"Members": f"{row['vertices']:,}", "Ties": f"{row['edges']:,}", self.score_name: figure(row["score"])}

    def field(self, row: Row) -> str:
        """What a group's bound and proof cover, if not the whole graph."""
        return "outside the earlier groups" if row["subgraph"] > 1 else ""

    def verdict(self, row: Row) -> Verdict:
        score, bound, field = row["score"], row.get("upper_bound"), self.field(row)
        if row.get("optimal"):
            return Verdict("sure", "Proven best", field, qualifies=True)
        if bound is None or not math.isfinite(bound):
            return Verdict("doubtful", "Not proven best", f"no bound is known, so a better {self.rival} may exist")
        reason = f"no {self.rival} {field + ' ' if field else ''}scores above {figure_above(bound)}"
        if not 0 < score < bound <= 2 * score:
            return Verdict("bounded", "Not proven best", reason)
        gap = figure_above(max(0.01, 100 * (1 - score / bound)), 2)
        return Verdict("bounded", f"Within {gap}% of the best", reason)

    def title(self, row: Row) -> str:
        places = [str(row["date"])] if "date" in row else []
        places += [f"Query {shown(row['query'])}"] if "query" in row else []
        return " · ".join([*places, f"{self.noun.capitalize()} {row['subgraph']}"])

    def finding(self, group: Group, named: int, end: str = "") -> Finding:
        """A group in words, with at most `named` of its members by name."""
        row = group.row
        score = f"{self.score_name} {figure(row['score'])}"
        title = f"{self.title(row)}, {end}" if end else self.title(row)
        return Finding(title, _who(group, named), self.story(group), score, self.verdict(row))


def size_of(group: Group) -> str:
    return f"{count(group.row['vertices'], 'member')} with {count(group.row['edges'], 'tie')}"


def _who(group: Group, named: int) -> list[Roster]:
    rosters = []
    for part in (part for part in _ROLES if part in group.parts):
        members = [member for member in group.leaders if member.get("side", member.get("in_core")) == part]
        members = members[: named // len(group.parts)]
        rosters.append(Roster(_ROLES[part], names_of(members), group.parts[part]["vertices"] - len(members)))
    return rosters


def names_of(members: list[Row]) -> list[str]:
    """A name where there is one, and the id as well where two share it."""
    names = [shown(member.get("name") or member["id"]) for member in members]
    uses = Counter(names)
    return [
        f"{name} ({shown(member['id'])})" if uses[name] > 1 and member.get("name") else name
        for name, member in zip(names, members, strict=True)
    ]
