"""Where the answer of a job's command goes. Spark is imported only once the flags have been parsed."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from tightknit.cli.inputs import with_inputs
from tightknit.errors import printable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from tightknit.readers.inputs import Inputs
    from tightknit.results.result import Result


def with_result_output(function: Callable[..., Result]) -> Callable[..., Any]:
    """Make `function(inputs, **options)` a command's body, which prints the result and may store it."""

    @click.option("--out", metavar="DIR", help="Write the tables, report.html and run.json here.")
    @click.option(
        "--out-table", metavar="NAME", help="Write NAME_subgraphs, NAME_members and NAME_edges in the catalog."
    )
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON document in place of the summary.")
    @click.option("--names", metavar="PATH", help="A table of (id, name), to show names beside ids.")
    @with_inputs
    @wraps(function)
    def run(
        inputs: Inputs, *, out: str | None, out_table: str | None, as_json: bool, names: str | None, **options: Any
    ) -> None:
        from tightknit.report.document import document_pieces
        from tightknit.report.summary import summary
        from tightknit.results.names import with_names
        from tightknit.results.result import contents_of
        from tightknit.results.store import check_destination
        from tightknit.results.tables import CatalogTables

        if out is not None:
            check_destination(inputs.spark, out)
        tables = None if out_table is None else CatalogTables(inputs.spark, out_table)
        if tables:
            tables.prepare()
        name_table = None if names is None else inputs.table(names, "names")
        result = function(inputs, **options)
        if name_table is not None:
            result = with_names(result, name_table)
        inputs.describe_in(result.run)
        if out is not None:
            result.write(out)
        if tables:
            result.write_tables(tables.name)
        if as_json:
            for piece in document_pieces(contents_of(result)):
                click.echo(piece, nl=False)
            click.echo()
            return
        click.echo(summary(contents_of(result), out))
        if tables:
            click.echo(f"\nTables: {tables}")

    return run


def with_table_output(function: Callable[..., DataFrame]) -> Callable[..., Any]:
    """As `with_result_output`, for a `function(inputs, **options)` that returns one table to be written as Parquet."""

    @click.option("--out", metavar="DIR", required=True, help="Write the table here, as Parquet.")
    @with_inputs
    @wraps(function)
    def run(inputs: Inputs, *, out: str, **options: Any) -> None:
        from tightknit.results.store import check_destination, write_table

        check_destination(inputs.spark, out, table=True)
        table = function(inputs, **options)
        rows = write_table(table, out)
        click.echo(f"Wrote {rows:,} rows of ({', '.join(table.columns)}) to {printable(out)}")

    return run
