"""Each job's findings in plain words. The terminal, the notebook and the page all use these."""

from __future__ import annotations

import math
from typing import Any

from tightknit.errors import quoted
from tightknit.report.finding import Verdict, Wording, names_of, size_of
from tightknit.report.sample import Group, Row
from tightknit.report.text import count, figure, figure_above, listing, percent, shown

SIGNIFICANCE = 0.05


class Densest(Wording):
    subject = "Densest groups"
    why_nothing = "The graph has no tie of positive weight."

    @property
    def by_affinity(self) -> bool:
        return self.options.get("measure") == "affinity"

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        return count(total, "tightly knit group")

    def meaning(self) -> str:
        if self.by_affinity:
            return "The score is the mean weight of a tie, counting each member by its weight in the group."
        return "The score is the tie weight that the average member has inside the group."

    def story(self, group: Group) -> str:
        weight = group.totals.get("weight", 0)
        return f"{size_of(group)}{'' if weight == group.row['edges'] else f', of total weight {figure(weight)}'}."

    def field(self, row: Row) -> str:
        return "among the remaining local optima" if self.by_affinity and row["subgraph"] > 1 else super().field(row)


class Contrast(Densest):
    def __init__(self, run: dict[str, Any]) -> None:
        super().__init__(run)
        self._fading = self.options.get("direction") == "disappearing"
        self._verb = "fell apart" if self._fading else "grew tighter"
        self.subject = f"Groups that {self._verb}"
        self.nothing = f"No group {self._verb}"
        self.why_nothing = f"No tie {'lost' if self._fading else 'gained'} weight{self._counting()}."

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        return f"{count(total, 'group')} {self._verb}"

    def meaning(self) -> str:
        if self.by_affinity:
            what = (
                f"mean {'loss' if self._fading else 'gain'} of a tie, counting each member by its weight in the group"
            )
        else:
            what = f"tie weight that the average member {'lost' if self._fading else 'gained'} inside the group"
        return f"The score is the {what}{self._counting()}."

    def story(self, group: Group) -> str:
        if "before" not in group.totals:
            return super().story(group)
        whose = "their tie" if group.totals["rows"] == 1 else f"their {group.totals['rows']:,} ties"
        return f"{count(group.row['vertices'], 'member')}. The weight of {whose} {_movement(group.totals)}."

    def _counting(self) -> str:
        rules = []
        if (alpha := self.options.get("alpha")) not in (None, 1):
            rules.append(f"{'later' if self._fading else 'earlier'} weights multiplied by {figure(alpha)}")
        if self.options.get("bins"):
            rules.append("each tie's change put in a bin")
        if (cap := self.options.get("cap")) is not None:
            rules.append(f"each tie's change capped at {figure(cap)}")
        return f", with {listing(rules)}" if rules else ""


def _movement(totals: Row) -> str:
    before, after = totals["before"], totals["after"]
    if math.isclose(before, after):
        return f"stayed at {figure(after)}"
    digits = next(digits for digits in range(4, 18) if figure(before, digits) != figure(after, digits))
    return f"{'rose' if after > before else 'fell'} from {figure(before, digits)} to {figure(after, digits)}"


class Coherent(Wording):
    subject = "Change around a stable core"
    score_name = "Contrast"
    nothing = "No change around a core was found"

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        seeds = names_of([member for member in first.leaders if member.get("asked")][:3])
        around = listing(seeds, len(set(self.options["seeds"])) - len(seeds)) if seeds else "a stable core"
        return f"What changed around {around}"

    def meaning(self) -> str:
        return "Coherence scores how well the core's ties held up, and contrast how much the group's ties changed."

    def story(self, group: Group) -> str:
        core, totals = group.parts.get(True, {}).get("vertices", 0), group.totals
        opening = f"A core of {core:,} with coherence {figure(group.row.get('coherence'))}"
        around = group.row["vertices"] - core
        opening += f", and {around:,} more around it." if around else ", and nobody around it adds to the change."
        if "grew" not in totals:
            return opening
        return f"{opening} Of {count(totals['rows'], 'tie')}, {totals['grew']:,} grew and {totals['shrank']:,} shrank."

    def columns(self, row: Row) -> dict[str, str]:
        return super().columns(row) | {"Coherence": figure(row.get("coherence"))}

    def field(self, row: Row) -> str:
        return "among the vertices left around this core" if row["subgraph"] > 1 else "around this core"


class Hierarchy(Wording):
    subject = "Nested dense groups"
    noun = rival = "level"
    ends = ("the broadest", "the densest")
    score_name = "Surplus"
    nothing = "No dense level was found"

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        return "1 dense level" if total == 1 else f"{total:,} nested levels, each denser than the one around it"

    def meaning(self) -> str:
        return (
            "Density is the share of the possible ties that exist. "
            "Surplus is the count of ties, less a charge for each possible one."
        )

    def story(self, group: Group) -> str:
        size, density = size_of(group), group.row["density"]
        if "src" in group.parts and "dst" in group.parts:
            sources, destinations = (group.parts[side]["vertices"] for side in ("src", "dst"))
            size = f"{count(sources, 'source')} and {count(destinations, 'destination')}"
            size += f" with {count(group.row['edges'], 'tie')}"
        return f"{size}: {'every possible tie' if density >= 1 else percent(density) + ' of those possible'}."

    def columns(self, row: Row) -> dict[str, str]:
        return super().columns(row) | {"Density": percent(row["density"])}

    def field(self, row: Row) -> str:
        if row["subgraph"] > 1:
            return f"inside level {row['subgraph'] - 1}"
        return "around the query" if self.options.get("query") else ""


class Similar(Wording):
    subject = "Dense groups with similar ties"
    noun = "point"
    rival = "set of ties"
    ends = ("the most alike", "the densest")
    nothing = "No set of ties was found"

    def __init__(self, run: dict[str, Any]) -> None:
        super().__init__(run)
        lam, mu = self.options.get("lam"), self.options.get("mu")
        self._formula = "" if lam is None else f"similarity minus {figure(lam)} over density"
        self._formula += "" if mu is None else f"similarity plus {figure(mu)} times density"
        self.score_name = "Score" if self._formula else "Similarity"

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        return "A dense set of similar ties" if total == 1 else f"{total:,} trade-offs between alike and dense"

    def meaning(self) -> str:
        terms = "Density is ties per member. Similarity is the likeness of all pairs of ties, summed, per tie."
        return f"{terms} The score is {self._formula}." if self._formula else terms

    def story(self, group: Group) -> str:
        row = group.row
        similarity = f" and similarity {figure(row['similarity'])}" if self._formula else ""
        story = f"{size_of(group)}, at density {figure(row['density'])}{similarity}."
        if labels := [f"{quoted(label)} ({count(edges, 'tie')})" for label, edges in group.labels[:3]]:
            story += f" Commonest label{'s' if len(labels) > 1 else ''}: {listing(labels)}."
        low, high = row.get("lambda_min"), row.get("lambda_max")
        if low is None or high is None or low == high:
            return story
        return f"{story} Best for lambda from {figure(low)} {'up' if math.isinf(high) else f'to {figure(high)}'}."

    def columns(self, row: Row) -> dict[str, str]:
        return super().columns(row) | {"Density": figure(row["density"])}

    def field(self, row: Row) -> str:
        return "" if self._formula else "at this density or above"


class Anomaly(Wording):
    subject = "Anomalous regions"
    noun = "region"
    nothing = "No anomalous region was found"
    why_nothing = "No connected region stands out from the rest of the graph."

    def outcome(self, rows: list[Row], total: int, first: Group) -> str:
        values = f"{'low' if self.options.get('tail') == 'low' else 'high'} values"
        sure = sum(self.verdict(row).kind == "sure" for row in rows)
        if sure == total:
            return f"{count(total, 'region')} of unusually {values}"
        if all(row.get("p_value") is None for row in rows):
            return f"{count(total, 'region')} of {values}"
        if sure == 0:
            return f"No significant region of {values}"
        return f"{count(total, 'region')} of {values}, {sure:,} of them significant"

    def meaning(self) -> str:
        return (
            "The score is how many standard errors the region lies from normal. "
            "The p-value is how often shuffling the values over the graph gives a finding as strong."
        )

    def story(self, group: Group) -> str:
        members = group.parts.get(None, group.row)
        story = count(members["vertices"], "member")
        if "first" in members:
            first, last = shown(members["first"]), shown(members["last"])
            spell = f"in {members['snapshots']:,} snapshots from {first} to {last}"
            story += f" in snapshot {first}" if members["snapshots"] == 1 else f" {spell}"
        if members.get("mean") is not None:
            story += f", with a mean value of {figure(members['mean'])}"
        if group.row.get("density") is not None:
            story += f" and a density of {percent(group.row['density'])} in the conceptual graph"
        return f"{story}."

    def columns(self, row: Row) -> dict[str, str]:
        return super().columns(row) | {"p-value": figure(row.get("p_value"), 2)}

    def verdict(self, row: Row) -> Verdict:
        p = row.get("p_value")
        if p is None or math.isnan(p):
            return Verdict("doubtful", "Not tested", "there is no p-value, so this may be noise")
        if p > SIGNIFICANCE:
            return Verdict("doubtful", f"Not significant (p = {figure_above(p, 2)})", "it could well be noise")
        reason = "unlikely to be noise" + ("" if row.get("optimal") else ", though not proven the best region")
        return Verdict("sure", f"Significant (p = {figure_above(p, 2)})", reason)


_WORDINGS: dict[str, type[Wording]] = {
    "contrast": Contrast,
    "densest": Densest,
    "coherent": Coherent,
    "hierarchy": Hierarchy,
    "similar": Similar,
    "evolving_anomaly": Anomaly,
    "block_anomaly": Anomaly,
    "dual_anomaly": Anomaly,
}


def wording_of(run: dict[str, Any]) -> Wording:
    return _WORDINGS.get(run.get("job", ""), Wording)(run)
