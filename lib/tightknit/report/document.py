"""A result as JSON, for another program."""

import json
import math
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

from tightknit.platform.spark import to_arrow
from tightknit.report.anywhere import UP, columns_of, stream_rows
from tightknit.report.contents import Contents
from tightknit.report.finding import Row
from tightknit.report.sample import keys_of

_MEMBERS_PER_PIECE = 10_000


def document_pieces(result: Contents) -> Iterator[str]:
    """Every group with every member, as strict JSON in ASCII, piece by piece. A number that is not finite is null."""
    keys, members = keys_of(result), result.tables["members"]
    by_group = [(key, UP) for key in keys]
    within = [(name, UP) for name in ("snapshot", "side", "id") if name in columns_of(members)]
    groups = stream_rows(to_arrow(result.tables["subgraphs"]), by_group)
    rosters = groupby(stream_rows(members, by_group + within), lambda member: [member.pop(key) for key in keys])

    owner, roster = next(rosters, (None, iter(())))
    yield '{"subgraphs": ['
    for place, group in enumerate(groups):
        yield (", " if place else "") + _as_json([group | {"members": []}]).removesuffix("]}")
        if owner == [group[key] for key in keys]:
            yield from _listed(roster)
            owner, roster = next(rosters, (None, iter(())))
        yield "]}"
    if owner is not None:
        raise ValueError(f"The result has members of a group that it lacks: {dict(zip(keys, owner, strict=True))}")
    yield "]}"


def _listed(rows: Iterator[Row]) -> Iterator[str]:
    separator = ""
    while some := list(islice(rows, _MEMBERS_PER_PIECE)):
        yield separator + _as_json(some)
        separator = ", "


def _as_json(rows: list[Row]) -> str:
    """The items of a JSON list, without its brackets."""

    def is_finite(value: Any) -> bool:
        return not isinstance(value, float) or math.isfinite(value)

    strict = [{name: value if is_finite(value) else None for name, value in row.items()} for row in rows]
    return json.dumps(strict, default=str, allow_nan=False)[1:-1]
