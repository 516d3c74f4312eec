"""Score each date of a log against its baseline, and judge it by the dates before. A date is known by its ordinal."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tightknit.errors import InputError, printable
from tightknit.graph.baseline import Baselines, Snapshots, stack, store_snapshots
from tightknit.graph.days import day_in_zone, first_day
from tightknit.graph.ids import with_one_type
from tightknit.graph.inputs import as_number, edge_table, edges_of, refuse_rows, with_columns
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.change import weigh_dates
from tightknit.mining.contrast.dates import DateOutline, Found, solve_dates
from tightknit.mining.contrast.scan.judge import SHARES, Tops, judge, reference_dates
from tightknit.mining.contrast.scan.usual import FEWEST_DATES, Top
from tightknit.mining.contrast.search import Search
from tightknit.mining.job import Dates, Options, Result
from tightknit.readers.columns import EDGES
from tightknit.readers.request import ReadOptions, either
from tightknit.readers.source import OpenTable, read
from tightknit.report.text import count
from tightknit.results.build import build_result, split_by_date
from tightknit.runlog import RunLog
from tightknit.spelling import argument

_EPOCH = date(1970, 1, 1).toordinal()


def scan_log(log: Any, options: Options, looks_back: int) -> Result:
    """Every date of `log`, each held against the `looks_back` before it."""
    edges = _timed_edges(log, options.time_zone)
    dated = first_day(day_in_zone(F.col("time"), options.time_zone), options.period)
    search = Search.of(options, edges, method="quick")
    rows = edges.select(
        (F.unix_date(dated) + _EPOCH).alias("snapshot"), "src", "dst", as_number("weight").alias("weight")
    )
    with options.open_workspace(edges) as work:
        snapshots = store_snapshots(work, search.marked(rows), {"log": edges}, options.duplicates)
        if None in snapshots.sizes:
            refuse_rows(edges, "log", {"no usable time": dated.isNull()}, ["src", "dst", "time"])
        days, reach = sorted(snapshots.sizes), options.baseline + looks_back
        earlier = {day: days[max(0, place - reach) : place] for place, day in enumerate(days)}
        scan = Scan(work, snapshots, search, options, looks_back)
        scan.solve(
            {day: _last(before, options.baseline) for day, before in earlier.items() if before or not options.baseline}
        )
        for day in scan.tops:
            scan.judge(day, earlier[day])
        _remark_on_dates(work.log, days, scan, options)
        scan.remark_on(work.log, days)
        result = scan.result()
        result.run["ranges"] = scan.ranges(list(scan.tops))
        return result


def scan_dates(dates: Dates, options: Options, looks_back: int) -> dict[date, Result]:
    """Some dates of a pipeline. Of the dates before them, only those are scored that the memo lacks."""
    earlier = {day.toordinal(): [*map(date.toordinal, before)] for day, before in dates.earlier.items()}
    references = {day: reference_dates(before, options.baseline, looks_back) for day, before in earlier.items()}
    baselines = {day: baseline for reference in references.values() for day, baseline in reference.items()}
    baselines |= {day: _last(before, options.baseline) for day, before in earlier.items()}
    digests = {day: dates.digest([*map(date.fromordinal, (*baseline, day))]) for day, baseline in baselines.items()}
    unknown = {day: baselines[day] for day in baselines if day in earlier or digests[day] not in dates.memo}

    used = sorted({other for day, baseline in unknown.items() for other in (day, *baseline)})
    tables = {str(day): edge_table(table) for day, table in dates.read([*map(date.fromordinal, used)]).items()}
    typed = with_one_type(list(tables.values()))
    search = Search.of(options, typed[0], method="quick")
    with options.open_workspace(typed[0], period=dates.period) as work:
        rows = search.marked(stack(dict(zip(used, typed, strict=True))))
        scan = Scan(work, store_snapshots(work, rows, tables, options.duplicates), search, options, looks_back)
        scan.solve(unknown)
        for day in baselines.keys() - unknown.keys():
            scan.tops[day] = {weighting: Top(**top) for weighting, top in dates.memo[digests[day]].items()}
        runs = {}
        for day, before in earlier.items():
            scan.judge(day, before)
            log = work.log.for_part()
            log.counts.update(work.log.counts, edges=scan.snapshots.sizes.get(day, 0))
            scan.remark_on(log, [day])
            memo = {digests[d]: {w: top._asdict() for w, top in scan.tops[d].items()} for d in (*references[day], day)}
            runs[date.fromordinal(day)] = {**log.record(), "ranges": scan.ranges([day]), "memo": memo}
        return split_by_date(scan.result(), runs)


class Scan:
    """First `solve` the dates, then `judge` those that the `result` is to list."""

    def __init__(
        self, work: Workspace, snapshots: Snapshots, search: Search, options: Options, looks_back: int
    ) -> None:
        self.snapshots = snapshots
        self.tops: dict[int, Tops] = {}
        self.groups: dict[int, list[dict[str, Any]]] = {}
        self._work = work
        self._search = search
        self._options = options
        self._looks_back = looks_back
        self._ranges: dict[int, dict[str, Any]] = {}
        self._found: Found

    def solve(self, baselines: Baselines) -> None:
        weigh = partial(weigh_dates, self.snapshots, weightings=list(SHARES))
        self._found = solve_dates(self._work, self.snapshots, baselines, weigh, self._search)
        self.tops |= {day: self._tops_of(day, baseline) for day, baseline in baselines.items()}

    def judge(self, day: int, earlier: Sequence[int]) -> None:
        outline = self._outline(day)
        reference = [self.tops[other] for other in reference_dates(earlier, self._options.baseline, self._looks_back)]
        found = {weighting: one.rows for weighting, one in outline.by_weighting.items()}
        rows, self._ranges[day] = judge(found, self.tops[day], reference, self._options.alert)
        kept: list[dict[str, Any]] = []
        for row in rows:
            pairs = (frozenset((one["weighting"], one["rank"]) for one in (row, other)) for other in kept)
            if len(kept) < self._options.top and outline.twins.isdisjoint(pairs):
                kept.append({**row, "subgraph": len(kept) + 1, "number": day, "date": date.fromordinal(day)})
        self.groups[day] = kept

    def ranges(self, days: Sequence[int]) -> dict[str, Any]:
        """For the record: each date's top scores, with what is usual and the limit for an alert."""
        return {str(date.fromordinal(day)): self._ranges[day] for day in days}

    def is_judged(self, day: int) -> bool:
        return all("limit" in scores for scores in self._ranges[day].values())

    def remark_on(self, log: RunLog, days: Sequence[int]) -> None:
        if negative := sorted(self.snapshots.with_negative.intersection(days)):
            log.warn(
                f"Some ties add up to less than 0, first on {date.fromordinal(negative[0])}. Novelty counts them by "
                "their size, and the difference with their sign."
            )
        if any(row["alert"] and row["vertices"] <= 3 for day in days for row in self.groups.get(day, ())):
            larger = argument("min_size", 5)
            log.note(f"An alert is only a pair or triple. To watch larger groups alone, try {larger}.")
        if len(days) == 1 and days[0] in self.groups and not self.snapshots.sizes.get(days[0]):
            log.note("This date has no ties.")

    def result(self) -> Result:
        groups = [row for day in sorted(self.groups) for row in self.groups[day]]
        members, edges = self._found.tables(groups)
        return build_result(
            self._work,
            groups,
            members.select(*self._search.member_columns(), "date"),
            edges.select("subgraph", "src", "dst", "weight", "before", "after", "date"),
            fields=[("weighting", pa.string()), ("p_value", pa.float64()), ("alert", pa.bool_())],
            dated=True,
            limit=self._search.limit,
        )

    def _outline(self, day: int) -> DateOutline:
        return self._found.outlines.get(day, DateOutline({}, set()))

    def _tops_of(self, day: int, baseline: Sequence[int]) -> Tops:
        sizes, outlines = self.snapshots.sizes, self._outline(day).by_weighting
        edges, earlier = sizes.get(day, 0), sum(sizes.get(other, 0) for other in baseline) / max(1, len(baseline))
        units = {"novelty": 1.0, "difference": self.snapshots.totals[day] / edges if edges else 1.0}
        firsts: Mapping[str, Any] = {weighting: one.rows[0] for weighting, one in outlines.items() if one.rows}
        nothing = {"score": 0.0, "current_edges": 0}
        return {
            weighting: Top(first["score"], first["current_edges"], edges, earlier, unit)
            for weighting, unit in units.items()
            for first in [firsts.get(weighting, nothing)]
        }


def _timed_edges(log: Any, time_zone: str) -> DataFrame:
    """An edge table whose `time` is an instant. Times of any other type are read as those of a file are."""
    options = ReadOptions(time_zone=time_zone)
    table = with_columns(edges_of(log), "log", ["src", "dst"], optional=["time"])
    if "time" in table.columns:  # Then no other column has a say in the roles.
        table = edge_table(table, "log", others=["time"])
    if "time" not in table.columns or not isinstance(table.schema["time"].dataType, T.TimestampType):
        table = read(table.sparkSession, OpenTable("log", table, "DataFrame"), EDGES, options).table
    if "time" not in table.columns:
        raise InputError(
            f"The log has no time column. Its columns are: {printable(', '.join(table.columns), 300)}. "
            f"{either('columns', 'src,dst,time', 'time=NAME')}"
        )
    return edge_table(table, "log", others=["time"])


def _last(days: Sequence[int], many: int) -> Sequence[int]:
    return days[max(0, len(days) - many) :]


def _remark_on_dates(log: RunLog, days: Sequence[int], scan: Scan, options: Options) -> None:
    """Say which dates got no verdict, and why."""
    period, unjudged = options.period, len(days) - sum(map(scan.is_judged, scan.groups))
    log.counts.update(dates=len(days), dates_judged=len(days) - unjudged)
    if not days:
        log.note("The log has no rows.")
        return
    if unjudged == len(days):
        shorter = "" if period == "day" else f", or take a shorter {argument('period')}"
        log.note(
            f"The log has rows on {count(len(days), period)}, and a p-value needs "
            f"{FEWEST_DATES + bool(options.baseline)} earlier ones. Scan a longer log{shorter}."
        )
    else:
        log.note(f"The first {count(unjudged, period)} only teach what is usual, and have no p-value.")
    first, last = date.fromordinal(days[0]), date.fromordinal(days[-1])
    months = 12 * (last.year - first.year) + last.month - first.month
    span = 1 + (months if period == "month" else (last - first).days // (7 if period == "week" else 1))
    if empty := span - len(days):
        log.note(f"{count(empty, period)} without rows {'is' if empty == 1 else 'are'} left out.")
