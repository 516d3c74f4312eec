from __future__ import annotations

import json
import traceback
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from tightknit.cli.epilog import example_epilog
from tightknit.cli.inputs import with_spark
from tightknit.cli.status import EXIT_INPUT
from tightknit.errors import InputError, NotReadyError, printable
from tightknit.options import one_of
from tightknit.pipeline.periods import date_list
from tightknit.report.text import count

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from tightknit.pipeline.schedule import Outcome

_DATE = click.DateTime(["%Y-%m-%d"])


@click.command(
    "run",
    epilog=example_epilog(
        "ingest --edges payments.csv --period month --out lake/months", "run monthly.toml --date 2026-04-01"
    ),
)
@click.argument("conf", metavar="CONF.toml")
@click.option("--date", "day", type=_DATE, metavar="YYYY-MM-DD", help="The date of one snapshot.")
@click.option("--from", "first", type=_DATE, metavar="YYYY-MM-DD", help="The first date of a backfill.")
@click.option("--to", "last", type=_DATE, metavar="YYYY-MM-DD", help="The last date of a backfill.")
@click.option("--job", "names", metavar="NAME", multiple=True, help="Run only this job. May be repeated.")
@click.option("--force", is_flag=True, help="Also run the dates that are up to date.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, with any alerts, in place of the lines."
)
@click.option("--scratch-dir", metavar="DIR", help="Where rounds are stored. On a cluster, a shared folder.")
@with_spark
def command(
    start_spark: Callable[[], SparkSession],
    conf: str,
    day: datetime | None,
    first: datetime | None,
    last: datetime | None,
    names: tuple[str, ...],
    force: bool,
    as_json: bool,
    scratch_dir: str | None,
) -> int:
    """Run the jobs of a TOML file over dated snapshots.

    A finished date is skipped unless its inputs or options have changed. The exit status is 75 if a snapshot is missing
    or still being written, or the store is busy, and nothing failed.
    """
    start = day or first
    if not start or (day and first) or bool(first) != bool(last):
        raise click.UsageError("Pass --date, or --from and --to.")
    if last and last < start:
        raise click.UsageError(f"--from {start.date()} is after --to {last.date()}.")

    from tightknit.pipeline.config import load
    from tightknit.pipeline.schedule import Status, run_jobs

    pipeline = load(conf, start_spark, **({"scratch_dir": scratch_dir} if scratch_dir else {}))
    for name in names:
        one_of("--job", name, pipeline.jobs)
    jobs = [job for name, job in pipeline.jobs.items() if name in names or not names]

    spark = start_spark()
    width = max(len(job.name) for job in jobs)
    outcomes = []
    for outcome in run_jobs(spark, pipeline, jobs, start.date(), last.date() if last else None, force=force):
        outcomes.append(outcome)
        line = f"{outcome.job:<{width}}  {outcome.day or ''!s:<10}  {outcome.status.value:<10}  {outcome.detail}"
        if not as_json:
            click.echo(printable(line.rstrip()))
        _explain(outcome, click.get_current_context().params["verbose"])
    tally = Counter(outcome.status for outcome in outcomes)
    counts = ", ".join(f"{tally[status]:,} {status.value}" for status in Status if tally[status])
    alerts = sum(len(outcome.alerts) for outcome in outcomes)
    if as_json:
        document = {"results": pipeline.results, "alerts": alerts, "outcomes": list(map(_as_entry, outcomes))}
        click.echo(json.dumps(document, default=str))
    else:
        flagged = f" {count(alerts, 'alert')}." if alerts else ""
        click.echo(f"{counts}.{flagged} Results: {printable(pipeline.results)}")

    errors = [outcome.error for outcome in outcomes if outcome.error]
    if errors:  # Before 75, so that a scheduler's retries cannot hide a failure.
        return EXIT_INPUT if all(isinstance(error, InputError) for error in errors) else 1
    if waiting := [outcome.day for outcome in outcomes if outcome.status is Status.NOT_READY]:
        dates = date_list(sorted(set(filter(None, waiting))))
        raise NotReadyError(f"An input or the store is not ready{dates and f' for {dates}'}. Run again later.")
    return 0


def _as_entry(outcome: Outcome) -> dict[str, Any]:
    detail = outcome.detail or str(outcome.error or "").partition("\n")[0]
    place = {"job": outcome.job, "date": outcome.day}
    return {**place, "status": outcome.status.value, "detail": detail, "alerts": list(outcome.alerts)}


def _explain(outcome: Outcome, verbose: bool) -> None:
    from tightknit.platform.faults import is_store_fault, reason

    if not (error := outcome.error):
        return
    if isinstance(error, InputError):
        lines = str(error).splitlines()
    elif is_store_fault(error) and not verbose:
        lines = [f"{reason(error)}."]
    elif verbose:
        lines = "".join(traceback.format_exception(error)).splitlines()
    else:
        lines = [line for line in f"{type(error).__name__}: {error}".splitlines() if not line.startswith("\tat ")][:30]
    place = f"{outcome.job}, {outcome.day}" if outcome.day else outcome.job
    click.echo(f"error: {place}: " + "\n".join(printable(line.expandtabs()) for line in lines), err=True)
