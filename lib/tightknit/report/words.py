"""Each finding in plain words: who, how strong, and how sure. The terminal, the notebook and the page all use these."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tightknit.report.sample import Group


@dataclass(frozen=True)
class Finding:
    title: str
    who: str
    strength: str
    proof: str


def finding(run: dict[str, Any], group: Group, named: int) -> Finding:
    row = group.row
    names = [str(member.get("name") or member["id"]) for member in group.members[:named]]
    more = row["vertices"] - len(names)
    who = ", ".join(names) + (f" and {more:,} more" if more > 0 else "")
    proof = "Proven best." if row["optimal"] else "Not proven best."
    if not row["optimal"] and row["upper_bound"] is not None:
        proof = f"No group scores above {row['upper_bound']:,.6g}."
    if row.get("p_value") is not None:
        proof = f"p = {row['p_value']:.3g}: {'not ' if row['p_value'] > 0.05 else ''}significant."
    strength = f"{row['vertices']:,} members, {row['edges']:,} ties, score {row['score']:,.6g}."
    return Finding(f"Group {row['subgraph']}", who, strength, proof)
