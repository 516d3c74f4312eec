"""`tightknit report`: draw the page of a stored result again."""

from typing import TYPE_CHECKING

import click

from tightknit.cli.epilog import example_epilog
from tightknit.cli.inputs import with_inputs
from tightknit.errors import printable

if TYPE_CHECKING:
    from tightknit.readers.inputs import Inputs


@click.command("report", epilog=example_epilog("densest --edges april.csv --out core", "report core --names names.csv"))
@click.argument("folder", metavar="DIR")
@click.option("--names", metavar="PATH", help="A table of (id, name), to show names beside ids.")
@with_inputs
def command(inputs: "Inputs", folder: str, names: str | None) -> None:
    """Draw the report.html of a stored result again.

    DIR is a folder that --out wrote, or a scheduled job's folder, whose page is a timeline. Only the page changes.
    """
    from tightknit.report.page import render_page
    from tightknit.report.summary import report_line
    from tightknit.results.names import with_names
    from tightknit.results.result import contents_of, read_result
    from tightknit.results.store import read_history, write_page

    name_table = None if names is None else inputs.table(names, "names")
    result = read_result(inputs.spark, folder)
    if name_table is not None:
        result = with_names(result, name_table)
    history = read_history(inputs.spark, folder) if "dates" in result.run else None
    write_page(inputs.spark, folder, render_page(contents_of(result), history))
    click.echo(printable(report_line(folder)))
