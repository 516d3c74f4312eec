"""The dates of a timed log on which a group stands out from the dates before."""

from datetime import date
from typing import Annotated, Any

from tightknit.errors import InputError
from tightknit.mining.contrast import Bipartite, MinSize
from tightknit.mining.contrast.scan.words import ScanWords
from tightknit.mining.job import Dates, Options, Result, job
from tightknit.mining.parameters import Duplicates, MaxTaskEdges, ScratchDir
from tightknit.options import MAX_TASK_EDGES, PERIODS, Option, number
from tightknit.spelling import argument

_REFERENCE_DATES = 100


def _check_alert(name: str, value: object) -> float:
    if (level := number(name, value, above=0)) >= 1:
        raise InputError(f"{argument(name)} is a share of the dates, so it must be below 1, such as 0.01 for 1%.")
    return level


def _scan_dates(dates: Dates, options: Options) -> dict[date, Result]:
    from tightknit.mining.contrast.scan.plan import scan_dates

    return scan_dates(dates, options, _REFERENCE_DATES)


@job(
    "scan",
    "The dates of a timed log that stand out, and who on each.",
    example="--edges payments.csv --period day --out found",
    words=ScanWords,
    over_dates=_scan_dates,
    looks_back=_REFERENCE_DATES,
)
def scan(
    log: Annotated[Any, Option("The log: an edge table with a time column.", table="log", flag="edges")],
    *,
    period: Annotated[str, Option("What one date covers.", choices=PERIODS)] = "day",
    baseline: Annotated[int, Option("Compare a date with so many before it. 0 scores it alone.", at_least=0)] = 7,
    top: Annotated[int, Option("How many groups to list for each date.")] = 1,
    alert: Annotated[float, Option("The p-value at which a group is an alert.", check=_check_alert)] = 0.01,
    min_size: MinSize = 2,
    bipartite: Bipartite = False,
    duplicates: Duplicates = "sum",
    time_zone: Annotated[str, Option("Where days begin, such as Europe/Berlin.")] = "UTC",
    max_task_edges: MaxTaskEdges = MAX_TASK_EDGES,
    scratch_dir: ScratchDir = None,
) -> Result:
    """Find the dates of a timed log on which a group grew unusually tight.

    Each date is compared with the `baseline` dates before it. One search finds the group whose average member has the
    most new ties inside it, and another the group whose average member gained the most weight. A group's `p_value` is
    the chance that an ordinary date, as busy as this one, has a group that stands out as much. It rests on the 100
    dates before, and is null for the first 15. Every table of the `Result` has a `date`.

    Example:
        >>> result = tk.scan(tk.read_example(spark, "payments"))
        >>> result.subgraphs.where("alert").select("date", "weighting", "vertices").orderBy("date").show()
        +----------+----------+--------+
        |      date| weighting|vertices|
        +----------+----------+--------+
        |2026-04-14|difference|       7|
        |2026-04-25|difference|       5|
        +----------+----------+--------+
    """
    from tightknit.mining.contrast.scan.plan import scan_log

    return scan_log(log, Options(scan, locals()), _REFERENCE_DATES)
