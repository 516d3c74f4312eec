"""How a job is declared. Its checks, command, pipeline keys and record all follow from its function's signature.

A job's `__init__.py` imports neither Spark nor a solver at its top, so that `--help` answers at once.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from types import NoneType
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import tightknit
from tightknit.options import Option, is_table, number, one_of, true_or_false, whole_number
from tightknit.report.finding import Wording
from tightknit.runlog import RunLog

if TYPE_CHECKING:
    from pyspark.sql import Column as Column
    from pyspark.sql import DataFrame as DataFrame

    from tightknit.graph.workspace import Workspace
    from tightknit.results.result import Result as Result
else:  # Signatures only name these classes, and importing them would import Spark.
    Column, DataFrame = (type(name, (), {"__module__": "pyspark.sql"}) for name in ("Column", "DataFrame"))
    Result = type("Result", (), {"__module__": "tightknit"})

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Parameter:
    """One parameter of a job's function. `types` are the alternatives in its annotation."""

    name: str
    types: tuple[Any, ...]
    default: Any
    positional: bool
    option: Option

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def takes_none(self) -> bool:
        return NoneType in self.types

    def check(self, value: Any) -> Any:
        """The value in its plain form. What a table holds is for the job's plan to check."""
        name, option = self.name, self.option
        if (value is None and self.takes_none) or (option.table and is_table(value)):
            return value
        if option.check:
            return option.check(name, value)
        if option.items:  # Without a check of its own, a list is for the plan to check too.
            return value
        if option.choices:
            one_of(name, value, option.choices)
        elif bool in self.types:
            return true_or_false(name, value)
        elif float in self.types:
            return number(name, value, above=option.above, at_least=option.at_least, at_most=option.at_most)
        elif int in self.types:
            least = 1 if option.at_least is None else option.at_least
            return whole_number(name, value, at_least=least, at_most=option.at_most)
        return value


@dataclass(frozen=True)
class Dates:
    """What a pipeline hands to a job that runs several dates at once.

    A job may put what it has worked out into its record's "memo", under the `digest` of the dates that it rests on.
    A later run finds that in `memo`, until one of those dates or the job's options change.
    """

    earlier: Mapping[date, Sequence[date]]  # For each date to run, those before it that it may use.
    read: Callable[[Sequence[date]], dict[date, DataFrame]]
    period: str
    digest: Callable[[Sequence[date]], str]
    memo: Mapping[str, Any]


OverDates = Callable[[Dates, "Options"], dict[date, Result]]


@dataclass(frozen=True)
class Declaration:
    """A function of the public API, with what `@job` says of it."""

    function: Callable[..., Any]
    command: str
    purpose: str
    example: str
    words: type[Wording]
    weighted: bool
    parameters: dict[str, Parameter]
    finds_groups: bool  # It returns a Result, and not one table.
    over_dates: OverDates | None
    looks_back: int

    @property
    def compares(self) -> bool:
        """Whether it takes two snapshots."""
        return "before" in self.parameters

    @property
    def timed_table(self) -> str | None:
        """The parameter whose table has a `snapshot` column, if there is one."""
        return next((name for name, parameter in self.parameters.items() if parameter.option.timed), None)

    @property
    def usual(self) -> Parameter | None:
        """The parameter that names a column of usual values, if there is one."""
        return next((parameter for parameter in self.parameters.values() if parameter.option.usual_of), None)


def job(
    command: str,
    purpose: str,
    *,
    example: str = "",
    words: type[Wording] = Wording,
    weighted: bool = True,
    over_dates: OverDates | None = None,
    looks_back: int = 0,
) -> Callable[[Function], Function]:
    """Declare a function to be a job. Each of its parameters is annotated with an `Option`.

    `command` may have two words, the first of which names a group of commands. `purpose` is its line in `--help`.
    `example` is the flags of the call with which its own `--help` ends. Unless it is `weighted`, the weights in its
    files are not read. The parameters are listed in the docstring, before any "Example:".

    A backfill calls `over_dates`, and then the function for each date that got no result. A job that `looks_back` is
    also given so many dates before its baseline, and a pipeline runs it through `over_dates` alone.
    """

    def declare(function: Any) -> Any:
        signature = inspect.signature(function)
        parameters, plain = {}, []
        for name, given in signature.parameters.items():
            kind, option = get_args(given.annotation)
            positional = given.kind is not given.KEYWORD_ONLY
            parameters[name] = Parameter(name, get_args(kind) or (kind,), given.default, positional, option)
            plain.append(given.replace(annotation=kind))
        finds_groups = signature.return_annotation is Result
        function.job = Declaration(
            function, command, purpose, example, words, weighted, parameters, finds_groups, over_dates, looks_back
        )
        function.__signature__ = signature.replace(parameters=plain)
        listed = "\n".join(map(_help_line, parameters.values()))
        about, heading, call = (inspect.getdoc(function) or purpose).partition("\n\nExample:\n")
        function.__doc__ = f"{about}\n\nArgs:\n{listed}{heading}{call}"
        return function

    return declare


def all_jobs() -> dict[str, Declaration]:
    """Every job of the public API, by its command."""
    homes = {name: f"tightknit.{home}" for name, home in tightknit._HOMES.items() if home.startswith("mining.")}
    jobs = (getattr(import_module(home), name).job for name, home in homes.items())
    return {declared.command: declared for declared in jobs}


class Options:
    """The checked keyword arguments of one call of a job, as attributes."""

    def __init__(self, function: Any, arguments: Mapping[str, Any]) -> None:
        self._function = function
        keywords = (parameter for parameter in function.job.parameters.values() if not parameter.positional)
        self._values = {parameter.name: parameter.check(arguments[parameter.name]) for parameter in keywords}

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_values", ()):
            raise AttributeError(f"The job has no option {name}.")
        return self._values[name]

    def is_default(self, name: str) -> bool:
        return bool(self._values[name] == self._function.job.parameters[name].default)

    def record(self) -> dict[str, Any]:
        """Those that bear on the answer, for run.json."""
        values = self._values.items()
        return {name: "table" if is_table(value) else value for name, value in values if name != "scratch_dir"}

    def open_workspace(self, edges: DataFrame, **settled: Any) -> "Workspace":
        """The scratch space and the log of the call. `settled` are options that the plan filled in, for the record."""
        from tightknit.graph.workspace import Workspace

        log = RunLog(self._function.__name__, self.record() | settled)
        return Workspace(edges.sparkSession, self.scratch_dir, log)


def _help_line(parameter: Parameter) -> str:
    choices = ", ".join(f'"{choice}"' for choice in parameter.option.choices)
    text = f"{parameter.name}: {parameter.option.help}{f' One of {choices}.' if choices else ''}"
    return textwrap.fill(text, 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
