"""A small picture of a group for a notebook. It is an image, so it also shows where scripts do not run."""

import base64
import math
from html import escape

import pyarrow as pa

from tightknit.errors import printable
from tightknit.report.finding import Row
from tightknit.report.sample import Sample

_MEMBERS = 12  # Of each side of a group that has two. One that has not gets twice as many.
_NAME_LENGTH = 20
_WIDTH, _HEIGHT, _RADIUS = 600, 350, 130
_INK, _GREY, _ORANGE, _BLUE = "#18202e", "#98a1b2", "#d9640a", "#1f66c1"


def sketch(sample: Sample, group: Row) -> str:
    """An <img> of the one group of `sample`: its best connected members on a circle, and every edge among them."""
    part = next((name for name in ("side", "in_core") if name in sample.member_columns), None)
    table = sample.best_connected(_MEMBERS if part else 2 * _MEMBERS)
    table = table.append_column("place", pa.array(range(table.num_rows), pa.int64()))
    members, edges = table.to_pylist(), sample.edges_among(table, table.num_rows**2).to_pylist()
    # An evolving region has a row for a vertex in each snapshot, and all of them get one spot.
    keys = [(str(member.get(part or "")), str(member["id"])) for member in members]
    names = {key: member.get("name") or member["id"] for key, member in zip(keys, members, strict=True)}
    angles = {key: 2 * math.pi * (place + 0.25) / len(names) for place, key in enumerate(sorted(names))}

    heaviest = max(map(_size, edges), default=0) or 1
    shapes = [_line(edge, angles[keys[edge["src_row"]]], angles[keys[edge["dst_row"]]], heaviest) for edge in edges]
    shapes += [_vertex(names[key], angle) for key, angle in angles.items()]
    caption = f"{len(names)} of {group['vertices']:,} members. " * (len(names) < group["vertices"])
    caption += "Orange ties grew, and blue ones shrank." * ("before" in sample.edge_columns)
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" font-family="sans-serif" '
        f'font-size="12" fill="{_INK}"><rect width="100%" height="100%" rx="8" fill="white"/>{"".join(shapes)}'
        f'<text x="{_WIDTH // 2}" y="{_HEIGHT - 10}" text-anchor="middle">{caption}</text></svg>'
    )
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return f'<img alt="The members of the group, and their ties" src="{source}">'


def _size(edge: Row) -> float:
    size = abs(edge["after"] - edge["before"] if "before" in edge else edge["weight"])
    return size if math.isfinite(size) else 0


def _line(edge: Row, start: float, end: float, heaviest: float) -> str:
    before, after = edge.get("before", 0), edge.get("after", 0)
    colour = _ORANGE if after > before else _BLUE if after < before else _GREY
    dashes = ' stroke-dasharray="5"' * ("before" not in edge and edge["weight"] < 0)
    (x1, y1), (x2, y2) = _point(start, _RADIUS), _point(end, _RADIUS)
    width = 1 + 2 * (_size(edge) / heaviest)
    return f'<path d="M{x1} {y1}L{x2} {y2}" stroke="{colour}" stroke-width="{width:.1f}"{dashes}/>'


def _vertex(name: object, angle: float) -> str:
    (x, y), (text_x, text_y) = _point(angle, _RADIUS), _point(angle, _RADIUS + 14)
    anchor = "start" if math.sin(angle) > 0 else "end"
    text = escape(printable(name, _NAME_LENGTH))
    return f'<circle cx="{x}" cy="{y}" r="5"/><text x="{text_x}" y="{text_y + 4}" text-anchor="{anchor}">{text}</text>'


def _point(angle: float, radius: float) -> tuple[int, int]:
    """Clockwise from the top."""
    return round(_WIDTH / 2 + radius * math.sin(angle)), round(_RADIUS + 32 - radius * math.cos(angle))
