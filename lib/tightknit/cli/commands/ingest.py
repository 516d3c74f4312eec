from typing import TYPE_CHECKING

import click

from tightknit.cli.epilog import example_epilog
from tightknit.cli.inputs import with_inputs
from tightknit.errors import printable
from tightknit.options import PERIODS

if TYPE_CHECKING:
    from tightknit.readers.inputs import Inputs


@click.command("ingest", epilog=example_epilog("ingest --edges payments.csv --period month --out lake/months"))
@click.option("--edges", metavar="PATH", required=True, help="The log: an edge table with a time column.")
@click.option("--period", type=click.Choice(PERIODS), required=True, help="What one snapshot covers.")
@click.option("--out", metavar="DIR", required=True, help="Write DIR/date=YYYY-MM-DD/ for each period.")
@click.option("--keep-empty", is_flag=True, help="Write an empty snapshot for a period without rows.")
@with_inputs
def command(inputs: "Inputs", edges: str, period: str, out: str, keep_empty: bool) -> None:
    """Cut a timed edge log into dated Parquet snapshots.

    A snapshot is named by its first day, in --time-zone. Weeks start on Monday. The snapshots of the periods in the
    log are replaced, and all others stay.
    """
    from tightknit.pipeline.ingest import ingest

    done = ingest(
        inputs.edges(edges, timed=True),
        out,
        name=edges,
        period=period,
        time_zone=inputs.options.time_zone,
        keep_empty=keep_empty,
    )
    dates = list(done.rows)
    span = f"{len(dates):,} snapshots, {dates[0]} to {dates[-1]}," if len(dates) > 1 else f"1 snapshot, {dates[0]},"
    same = f" Unchanged, and left as they were: {len(done.unchanged):,}." if done.unchanged else ""
    click.echo(f"Cut {sum(done.rows.values()):,} rows into {span} in {printable(out)}.{same}")
