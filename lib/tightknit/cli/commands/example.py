"""`tightknit example`."""

from pathlib import Path

import click

from tightknit.cli.epilog import example_epilog
from tightknit.errors import InputError, quoted
from tightknit.readers.example import write_example


@click.command("example", epilog=example_epilog("example", on_example_data=False))
@click.option("--out", metavar="DIR", default=".", help="A local folder for the files.  [default: the working folder]")
def command(out: str) -> None:
    """Write made-up data, on which every example runs.

    It is three months of payments among the 100 shops of a town, as CSV files. No file of yours is replaced.
    """
    if "://" in out:
        raise InputError(f"--out must be a local folder, not {quoted(out)}. Copy the files from there.")
    files = write_example(Path(out).expanduser())
    click.echo("Wrote the files of a made-up town:")
    for name, about in files.items():
        click.echo(f"  {name:<14} {about}")
