"""The history of a job that raises alerts.

A flagged group is in its own baseline a day later, so no job finds it again. It is followed by its members instead,
through the later snapshots, for as long as enough of its rise remains.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from tightknit.pipeline.history import FIELDS
from tightknit.pipeline.remains import Alert, Row, rows_of
from tightknit.platform.spark import to_arrow
from tightknit.report import anywhere as tables
from tightknit.report.contents import Table
from tightknit.results.build import fits_driver

_FIELDS = (*FIELDS, ("remains", pa.float64()), ("inputs", pa.string()))


@dataclass
class _Track:
    name: str
    alert: Alert  # Its latest.
    last: Row


def alerts_in(parts: Mapping[str, Table], limit: int) -> Iterator[Alert]:
    """The alerts in the tables of a job's dates, in order. Their members are fetched about `limit` at a time."""
    flagged = to_arrow(tables.where_in(parts["subgraphs"], "alert", [True]))
    batch: list[Alert] = []
    size = 0
    for row in tables.stream_rows(flagged, [("date", tables.UP), ("subgraph", tables.UP)]):
        if batch and not fits_driver(size + row["vertices"], limit):
            yield from _with_members(batch, parts["members"])
            batch, size = [], 0
        batch.append(Alert(row["date"], row["subgraph"], row["score"]))
        size += row["vertices"]
    if batch:
        yield from _with_members(batch, parts["members"])


def _with_members(alerts: list[Alert], members: Table) -> list[Alert]:
    by_key = {(alert.date, alert.subgraph): alert for alert in alerts}
    for row in to_arrow(rows_of(alerts, members)).to_pylist():
        by_key[row["date"], row["subgraph"]].members.add((str(row["id"]), row.get("side")))
    return alerts


def follow_alerts(
    alerts: Iterable[Alert],
    written: Mapping[date, str],
    look: Callable[[date, list[Alert]], list[Row] | None],
    earlier: Table | None,
    min_overlap: float,
) -> pa.Table:
    """The history over the dates whose results were `written` at those times.

    `alerts` are in order of date. `look` measures some of them on a date, or gives None if its snapshot has gone. It is
    not asked again for what the `earlier` history has, so old snapshots may expire.
    """
    known = {} if earlier is None else {row.get("inputs"): row for row in to_arrow(earlier).to_pylist()}

    def measure(day: date, live: Sequence[Alert]) -> Iterator[Row]:
        digests = [
            _digest(alert.date, written[alert.date], alert.subgraph, day, written[day], min_overlap) for alert in live
        ]
        unknown = {digest: alert for alert, digest in zip(live, digests, strict=True) if digest not in known}
        figures = look(day, list(unknown.values())) if unknown else None
        measured = {} if figures is None else dict(zip(unknown, figures, strict=True))
        for digest in digests:
            seen = known.get(digest) or measured.get(digest, {})
            yield {"remains": seen.get("remains"), "vertices": seen.get("vertices"), "inputs": digest}

    rows: list[Row] = []
    tracks: list[_Track] = []
    waiting = (alert for alert in alerts if alert.date in written)
    alert = next(waiting, None)
    for day in sorted(written):
        flagged = []
        while alert and alert.date == day:
            flagged.append(_flag(alert, tracks, min_overlap))
            alert = next(waiting, None)
        steps = zip(tracks, measure(day, [track.alert for track in tracks]), strict=True)
        tracks = flagged + [_step(track, day, seen, min_overlap) for track, seen in steps]
        rows += [track.last for track in tracks]
        tracks = [track for track in tracks if track.last["status"] != "ended"]
    return pa.Table.from_pylist(rows, pa.schema(_FIELDS))


def _flag(alert: Alert, tracks: list[_Track], min_overlap: float) -> _Track:
    """A new track, or the closest of `tracks`, which is then taken off that list."""
    row = {"date": alert.date, "subgraph": alert.subgraph, "score": alert.score, "vertices": len(alert.members)}

    def overlap(track: _Track) -> float:
        return len(alert.members & track.alert.members) / len(alert.members | track.alert.members)

    closest = max(tracks, key=overlap, default=None)
    if closest is None or overlap(closest) < min_overlap:
        name = f"{alert.date}/{alert.subgraph}"
        return _Track(name, alert, {**row, "track": name, "status": "new", "joined": len(alert.members), "left": 0})
    tracks.remove(closest)
    moves = {"joined": len(alert.members - closest.alert.members), "left": len(closest.alert.members - alert.members)}
    return _Track(
        closest.name, alert, {**row, **_following(closest, "continuing"), "overlap": overlap(closest), **moves}
    )


def _step(track: _Track, day: date, seen: Row, min_overlap: float) -> _Track:
    """The track on a date on which it is no alert."""
    size, was = seen["vertices"], track.last["vertices"]
    if (seen["remains"] or 0) < min_overlap:
        row = {**_following(track, "ended"), "vertices": None, "joined": 0, "left": was}
    else:
        row = {**_following(track, "continuing"), "joined": max(0, size - was), "left": max(0, was - size)}
        row |= {"score": track.alert.score * seen["remains"], "overlap": size / len(track.alert.members)}
    return _Track(track.name, track.alert, {"date": day, **seen, **row})


def _following(track: _Track, status: str) -> Row:
    last = track.last
    return {
        "track": track.name,
        "status": status,
        "previous_date": last["date"],
        "previous_subgraph": last.get("subgraph"),
    }


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]
