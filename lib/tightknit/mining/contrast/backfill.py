"""`contrast` and `densest` for several dates of a pipeline at once."""

from datetime import date
from functools import partial

from tightknit.graph.baseline import stack, store_snapshots
from tightknit.graph.inputs import edge_table
from tightknit.mining.contrast.change import refuse_negative, weigh_dates
from tightknit.mining.contrast.dates import solve_dates
from tightknit.mining.contrast.plan import check_change, check_measure, degree_or_affinity, may_cap
from tightknit.mining.contrast.search import remark_on
from tightknit.mining.contrast.tasks import MOST_ROWS
from tightknit.mining.job import Dates, Options, Result
from tightknit.results.build import build_result, split_by_date


def run_small_dates(dates: Dates, options: Options, *, compares: bool) -> dict[date, Result]:
    """The results of those `dates` that fit a task together with their baselines."""
    check_measure(options)
    if compares:
        check_change(options)
    weighting = options.weighting if compares else "difference"
    used = sorted({*dates.earlier, *(other for earlier in dates.earlier.values() for other in earlier)})
    tables = {day: edge_table(table) for day, table in dates.read(used).items()}
    first, limit = tables[min(dates.earlier)], options.max_task_edges
    share = limit // (1 + max(map(len, dates.earlier.values())))
    if first.limit(min(share + 1, MOST_ROWS)).count() > share:  # The others are unlikely to be worth a pass.
        return {}
    search = degree_or_affinity(options, first)
    with options.open_workspace(first) as work:
        rows = search.marked(stack({day.toordinal(): table for day, table in tables.items()}))
        snapshots = store_snapshots(work, rows, {str(day): table for day, table in tables.items()}, options.duplicates)
        if weighting == "novelty":
            refuse_negative(snapshots)
        baselines = {day.toordinal(): [*map(date.toordinal, earlier)] for day, earlier in dates.earlier.items()}
        small = {day: earlier for day, earlier in baselines.items() if snapshots.rows_for(day, earlier) <= limit}
        if not small:
            return {}
        weigh = partial(weigh_dates, snapshots, weightings=[weighting], options=options if compares else None)
        found = solve_dates(work, snapshots, small, weigh, search)

        outlines = {date.fromordinal(day): outline.by_weighting[weighting] for day, outline in found.outlines.items()}
        groups = [
            {**row, "number": day.toordinal(), "date": day, "weighting": weighting, "rank": row["subgraph"]}
            for day, outline in sorted(outlines.items())
            for row in outline.rows
        ]
        members, edges = found.tables(groups)
        members = members.select(*search.member_columns(), "date")
        edges = edges.select("subgraph", "src", "dst", "weight", *(["before", "after"] if compares else []), "date")
        together = build_result(work, groups, members, edges, dated=True, limit=limit)

        runs = {}
        for day in map(date.fromordinal, small):
            log = work.log.for_part()
            log.counts.update(edges=0, dates_side_by_side=len(small))
            if day in outlines:
                kind = weighting if compares else None
                remark_on(log, outlines[day], search, weighting=kind, may_cap=compares and may_cap(options))
            runs[day] = log.record()
        return split_by_date(together, runs)
