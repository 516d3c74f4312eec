"""A result for a terminal, a notebook or another program."""

from __future__ import annotations

import json
import math
from html import escape
from typing import Any

from tightknit.errors import printable
from tightknit.report.sample import add_members, keys_of, leading_groups
from tightknit.report.words import finding
from tightknit.tables.result import Result, collected


def summary(result: Result, out: str | None = None) -> str:
    """A few lines on each of the first groups, and where the report is if it was written to `out`."""
    groups, total = leading_groups(result, 10)
    add_members(result, groups, 12)
    lines = [] if groups else ["No group was found."]
    for group in groups:
        said = finding(result.run, group, 12)
        lines += [f"{said.title}: {said.who}", f"   {said.strength} {said.proof}"]
    if total > len(groups):
        lines.append(f"{total - len(groups):,} more groups are not shown.")
    lines += result.run.get("notes", [])
    if out is not None:
        lines.append(f"Report: {str(out).rstrip('/')}/report.html")
    return "\n".join(map(printable, lines))


def summary_html(result: Result) -> str:
    """The summary as a notebook shows it."""
    return f"<pre>{escape(summary(result))}</pre>"


def as_document(result: Result) -> str:
    """Every group with every member, as strict JSON in ASCII."""
    keys = keys_of(result)
    order = [(key, "ascending") for key in keys]
    rows = collected(result, "subgraphs").sort_by(order).to_pylist()
    groups = {tuple(row[key] for key in keys): {**row, "members": []} for row in rows}
    for member in collected(result, "members").sort_by("id").to_pylist():
        groups[tuple(member.pop(key) for key in keys)]["members"].append(member)
    return json.dumps(_strict({"subgraphs": list(groups.values())}), default=str, allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
