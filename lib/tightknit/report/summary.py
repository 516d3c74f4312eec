"""A result for a terminal, a notebook or another program."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from tightknit.errors import printable
from tightknit.report.anywhere import columns_of
from tightknit.report.contents import Contents
from tightknit.report.finding import Finding, Roster, Row, Wording, wording_of
from tightknit.report.sample import Sample, alerts_among, group_rows, keys_of, spread
from tightknit.report.sketch import sketch
from tightknit.report.text import count

_GROUPS = 10
_TABLE_ROWS = 16
_NAMES = 12
_SKETCHES = 3
_ALERT_MEMBERS = 100
_WIDTH = 100
_INDENT = "   "


@dataclass(frozen=True)
class _Digest:
    """What a summary says, before it is laid out."""

    headline: str
    table: list[list[str]]
    told: list[Row]  # The group of each finding.
    findings: list[Finding]
    remarks: list[str]


def summary(result: Contents, out: str | None = None) -> str:
    """The findings in a few lines each, and where the report is if the result was written to `out`."""
    digest = _digest(result)
    blocks = [[digest.headline], _align(digest.table), *map(_lines, digest.findings), digest.remarks]
    if out is not None:
        blocks.append([report_line(out)])
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def news_of(result: Contents) -> tuple[str, list[Row] | None]:
    """One date's result in a few words, and its alerts with their leading members, if the job raises any."""
    words, (rows, total) = wording_of(result.run), group_rows(result)
    groups = Sample(result, words, alerts_among(rows) or []).groups(_ALERT_MEMBERS)
    text = words.news([words.finding(group, _NAMES) for group in groups], total)
    shown = ("id", "name", "side")
    alerts = [
        {**group.row, "members": [{key: row[key] for key in shown if key in row} for row in group.leaders]}
        for group in groups
    ]
    return text, alerts if "alert" in columns_of(result.tables["subgraphs"]) else None


def report_line(folder: str) -> str:
    return f"Report: {str(folder).rstrip('/')}/report.html"


def summary_html(result: Contents) -> str:
    """The summary as a notebook shows it, with pictures. It has no style of its own, so that it suits any theme."""
    digest = _digest(result)
    parts = [_tag("h4", digest.headline)]
    if digest.table:
        rows = ("".join(_tag("td" if place else "th", cell) for cell in row) for place, row in enumerate(digest.table))
        parts.append("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>")
    for place, (row, finding) in enumerate(zip(digest.told, digest.findings, strict=True)):
        who = [_tag("strong", " ".join(_phrases(roster))) for roster in finding.who]
        lines = [_tag("em", finding.title), *who, _tag("span", finding.story), _tag("span", finding.standing)]
        parts.append(f"<p>{'<br>'.join(lines)}</p>")
        if place < _SKETCHES:
            parts.append(sketch(Sample(result, wording_of(result.run), [row]), row))
    parts += [_tag("p", remark) for remark in digest.remarks]
    # The classes stop a notebook from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _digest(result: Contents) -> _Digest:
    words = wording_of(result.run)
    rows, total = group_rows(result)
    table: list[list[str]] = []
    alerts = alerts_among(rows)
    told = in_view = rows[:_GROUPS] if alerts is None else _rarest(alerts)
    ends: Sequence[str] = [""] * len(told)
    if words.ends and total > 1 and keys_of(result) == ["subgraph"]:
        told, in_view, ends = [rows[0], rows[-1]], spread(rows, _TABLE_ROWS), words.ends
        table = _table(words, in_view)
    groups = Sample(result, words, told).groups(_NAMES)
    findings = [words.finding(group, _NAMES, end) for group, end in zip(groups, ends, strict=True)]
    remarks = [*([words.meaning()] if rows else words.reasons_for_nothing()), *result.run.get("notes", [])]
    listed, noun = (total, words.noun) if alerts is None else (len(alerts), "alert")
    if listed > len(in_view):
        remarks.insert(0, f"This shows {len(in_view)} of {count(listed, noun)}. The result's tables hold them all.")
    return _Digest(words.headline(rows, total, groups), table, told, findings, list(filter(None, remarks)))


def _rarest(alerts: list[Row]) -> list[Row]:
    """The few with the lowest p-values, in order of date."""
    rarest = sorted(alerts, key=lambda row: row["p_value"])[:_GROUPS]
    return sorted(rarest, key=lambda row: (str(row.get("date")), row["subgraph"]))


def _table(words: Wording, rows: list[Row]) -> list[list[str]]:
    heading = [words.noun.capitalize(), *words.columns(rows[0]), "Proof"]
    return [heading, *([str(row["subgraph"]), *words.columns(row).values(), words.verdict(row).badge] for row in rows)]


def _align(table: list[list[str]]) -> list[str]:
    """Figures to the right, and the last column, which is words, to the left."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in table]


def _lines(finding: Finding) -> list[str]:
    who = [_phrases(roster) for roster in finding.who]
    title = [f"{finding.title}:"]
    paragraphs = [[*title, *who[0]]] if len(who) == 1 and not finding.who[0].role else [title, *who]
    hanging = _INDENT if len(paragraphs) > 1 else ""
    lines = [line for paragraph in paragraphs for line in _wrap(paragraph, hanging)]
    lines += [*_wrap(finding.story.split(" "), ""), finding.standing]
    return [lines[0], *(_INDENT + line for line in lines[1:])]


def _wrap(pieces: list[str], hanging: str) -> list[str]:
    """Lines that break between pieces, so never inside a name."""
    lines = pieces[:1]
    for piece in pieces[1:]:
        if len(_INDENT) + len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(hanging + piece)
    return lines


def _phrases(roster: Roster) -> list[str]:
    return [f"{roster.role}:", *roster.phrases] if roster.role else roster.phrases


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(printable(text))}</{name}>"
