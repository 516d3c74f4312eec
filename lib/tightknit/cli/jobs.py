"""The command of each job, derived from the signature of its function."""

from __future__ import annotations

import csv
import inspect
import re
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from tightknit.cli.epilog import example_epilog
from tightknit.cli.outputs import with_result_output, with_table_output
from tightknit.errors import InputError, quoted
from tightknit.mining.job import Declaration, Parameter, all_jobs
from tightknit.options import as_list
from tightknit.readers.request import ReadOptions
from tightknit.spelling import flag

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from tightknit.readers.inputs import Inputs

_READING = {option.name for option in fields(ReadOptions)}  # A job that has one of these shares the reader's flag.


def job_commands() -> dict[str, click.Command]:
    """By name. The jobs whose commands start with the same word are one group, which their package describes."""
    commands: dict[str, Any] = {}
    for job in all_jobs().values():
        first, _, second = job.command.partition(" ")
        if not second:
            commands[first] = _command(job, first)
            continue
        about = _first_paragraph(inspect.getmodule(job.function))
        group = click.Group(first, help=about, short_help=about, epilog=_epilog(job))
        commands.setdefault(first, group).add_command(_command(job, second))
    return commands


def _command(job: Declaration, name: str) -> click.Command:
    def call(inputs: Inputs, **given: Any) -> Any:
        return job.function(**_arguments(job, inputs, given))

    body = (with_result_output if job.finds_groups else with_table_output)(call)
    own = [_flag(parameter) for name, parameter in job.parameters.items() if name not in _READING]
    if job.compares:  # One log can take the place of the two snapshots, so neither is required.
        own[0].required = own[1].required = False
        own[2:2] = [
            click.Option(["--edges"], metavar="PATH", help="One timed log, in place of --before and --after."),
            click.Option(["--split"], metavar="TIME", help="Where to cut the log: earlier rows are before."),
        ]
    about = _first_paragraph(job.function)
    return click.command(name, params=list(own), short_help=job.purpose, help=about, epilog=_epilog(job))(body)


def _epilog(job: Declaration) -> str | None:
    return example_epilog(f"{job.command} {job.example}") if job.example else None


def _flag(parameter: Parameter) -> click.Option:
    option, types = parameter.option, parameter.types
    settings: dict[str, Any] = {"help": option.help, "metavar": option.metavar, "required": parameter.required}
    has_default = not parameter.required and parameter.default not in (None, ())
    if has_default and bool not in types:
        settings |= {"default": parameter.default, "show_default": True}

    if option.table:
        settings |= {"metavar": option.metavar or "PATH", "multiple": option.repeats}
    elif option.items:
        settings |= {"multiple": option.repeats, "callback": partial(_parse_list, option.items, parameter.default)}
    elif option.choices:
        settings["type"] = click.Choice(list(option.choices))
    elif bool in types:
        settings["is_flag"] = True
    elif int in types and parameter.takes_none and has_default:  # Leaving the flag out cannot say None.
        settings |= {"type": str, "callback": _parse_limit}
    else:
        settings["type"] = float if float in types else int if int in types else str
    return click.Option([flag(option.flag or parameter.name), parameter.name], **settings)


def _parse_list(kind: type, default: Any, context: click.Context, option: click.Parameter, given: Any) -> Any:
    """The items of a flag, which may be repeated. Each use is a row of CSV, so double quotes protect a comma."""
    texts = [given] if isinstance(given, str) else given
    if not texts:
        return default
    try:
        rows = [next(csv.reader([text], skipinitialspace=True, strict=True)) for text in texts]
    except csv.Error as error:
        raise click.BadParameter("put an id that has a comma or a quote in double quotes, as CSV does.") from error
    if not all(rows):
        raise click.BadParameter("it is empty.")
    return [click.types.convert_type(kind)(item, option, context) for row in rows for item in row]


def _parse_limit(_: click.Context, __: click.Parameter, text: str) -> int | None:
    """A whole number, or None for no limit."""
    if text.lower() == "none":
        return None
    if not text.isdecimal():
        raise click.BadParameter(f"{quoted(text)} is neither a whole number nor none.")
    return int(text)


def _arguments(job: Declaration, inputs: Inputs, given: dict[str, Any]) -> dict[str, Any]:
    """The function's arguments, with the tables that the flags name."""
    tables: dict[str, Any] = {name: getattr(inputs.options, name) for name in _READING & job.parameters.keys()}
    if job.compares:
        before, *others = (given.pop(name) for name in ("before", "after", "edges", "split"))
        *baseline, tables["after"] = _snapshots(inputs, [] if before is None else as_list(before), *others)
        tables["before"] = baseline if len(baseline) > 1 else baseline[0]
    for name, parameter in job.parameters.items():
        kind, text = parameter.option.table, given.get(name)
        if kind is None or text is None:
            continue
        if int in parameter.types and re.fullmatch(r"-?[0-9]+", text):
            tables[name] = int(text)
        elif kind in ("edges", "log"):
            tables[name] = inputs.edges(text, weighted=job.weighted, timed=kind == "log")
        else:
            tables[name] = inputs.table(text, kind)
    return given | tables


def _snapshots(
    inputs: Inputs, before: list[str], after: str | None, edges: str | None, split: str | None
) -> list[DataFrame]:
    """From a file each, or from one log."""
    if before and after is not None and edges is None and split is None:
        return inputs.snapshots(before, after)
    if edges is not None and split is not None and not before and after is None:
        return inputs.split_log(edges, split)
    raise InputError("Pass --before and --after, or one timed log as --edges with --split.")


def _first_paragraph(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n\n")[0]
