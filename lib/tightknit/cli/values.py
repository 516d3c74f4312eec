"""Click callbacks for flags that hold more than a plain number."""

import csv

import click

from tightknit.errors import quoted


def comma_separated(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    """The items of a flag that may be repeated. Each is a row of CSV, so double quotes protect a comma."""
    try:
        rows = [next(csv.reader([text], skipinitialspace=True, strict=True)) for text in texts]
    except csv.Error as error:
        raise click.BadParameter("put an id that has a comma or a quote in double quotes, as CSV does.") from error
    if not all(rows):
        raise click.BadParameter("it is empty.")
    return [item for row in rows for item in row]


def hops(_: click.Context, __: click.Parameter, text: str) -> int | None:
    """A radius, which is None if it has no limit."""
    if text.lower() == "none":
        return None
    if not text.isdecimal():
        raise click.BadParameter(f"{quoted(text)} is neither a whole number nor none.")
    return int(text)


def numbers(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> list[float] | None:
    """Numbers with commas between, or None if the flag was not given."""
    return [click.FLOAT(item, flag, context) for item in comma_separated(context, flag, texts)] or None
