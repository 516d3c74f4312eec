"""The groups of many dates: those that fit a task side by side in one Spark job, and each other through the rounds.

The answers go into one stored table, with a row for each member, edge and date, so the driver gets only outlines.
"""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type

from tightknit.graph.baseline import Baselines, Snapshots
from tightknit.graph.ship import Tables, as_frame, solve_each
from tightknit.graph.workspace import Stored, Workspace
from tightknit.mining.contrast.answer import Answer, Outline, edges_among
from tightknit.mining.contrast.search import Search, graph_metrics
from tightknit.platform.spark import arrow_schema, parse_schema
from tightknit.results.build import arrow_table

# For some dates, (date, src, dst, before, after), and then a column of weights for each weighting.
Weigh = Callable[[Baselines], DataFrame]

_FIXED = ("date", "src", "dst", "before", "after")
_SAME_GROUP = 0.5  # The Jaccard overlap from which two weightings have found the same group.


class DateOutline(NamedTuple):
    """`twins` has the pairs of (weighting, subgraph) that are mostly the same group."""

    by_weighting: dict[str, Outline]
    twins: set[frozenset[tuple[str, int]]]


@dataclass(frozen=True)
class Found:
    outlines: dict[int, DateOutline]
    rows: DataFrame

    def tables(self, chosen: list[dict[str, Any]]) -> tuple[DataFrame, DataFrame]:
        """The members and edges of the groups that `chosen` names by number, weighting and rank.

        Each also has the `subgraph` and the `date` that its rows get.
        """
        keys = ("number", pa.int32()), ("weighting", pa.string()), ("rank", pa.int32())
        wanted = arrow_table(chosen, *keys, ("subgraph", pa.int32()), ("date", pa.date32()))
        rows = self.rows.join(F.broadcast(as_frame(self.rows.sparkSession, wanted)), [name for name, _ in keys])
        return rows.where(F.col("id").isNotNull()), rows.where(F.col("src").isNotNull())


def solve_dates(work: Workspace, snapshots: Snapshots, baselines: Baselines, weigh: Weigh, search: Search) -> Found:
    """The groups of each date in `baselines`, by each weighting. A date without an edge may have no outline."""
    kind = snapshots.edges.schema["src"].dataType.simpleString() if search.sided is None else _sql_type(search.sided)
    schema = parse_schema(
        work.spark,
        f"number int, weighting string, rank int, id {kind}, side string, src {kind}, dst {kind}, "
        "weight double, change double, before double, after double, outline binary",
    )
    types = arrow_schema(schema)
    small = {date: earlier for date, earlier in baselines.items() if snapshots.rows_for(date, earlier) <= search.limit}
    parts = []
    if small:
        with work.log.step("Solving the dates side by side"):
            solved = solve_each({"edges": weigh(small)}, partial(_solve_date, search, types), schema, by="date")
            parts.append(work.store(solved).table)
    for date in sorted(baselines.keys() - small.keys()):
        with work.log.step("Solving the large dates"), work.branch() as rounds:
            answers = solve_in_rounds(rounds, weigh({date: baselines[date]}), search)
            rows = as_frame(work.spark, _as_rows(date, answers, types))
            for name, answer in answers.items():
                if isinstance(answer.edges, DataFrame):
                    edges = answer.edges.withColumns({"number": F.lit(date), "weighting": F.lit(name)})
                    rows = rows.unionByName(edges.withColumnRenamed("subgraph", "rank"), allowMissingColumns=True)
            parts.append(work.store(rows).table)
    work.log.counts.update(dates_side_by_side=len(small), dates_in_rounds=len(baselines) - len(small))
    if not parts:
        return Found({}, as_frame(work.spark, types.empty_table()))
    rows = reduce(DataFrame.union, parts)
    outlines = rows.where(F.col("outline").isNotNull()).select("number", "outline").collect()
    return Found({number: pickle.loads(outline) for number, outline in outlines}, rows)


def solve_in_rounds(work: Workspace, weighed: DataFrame, search: Search) -> dict[str, Answer]:
    """The answers for one date of any size, by weighting."""
    weightings = _weightings(weighed.columns)
    wanted = {name: graph_metrics(F.col(name)) | {"rows": F.count_if(F.col(name) != 0)} for name in weightings}
    with work.log.step("Weighing the edges"):
        stored = work.store(weighed, **{f"{name}_{key}": c for name in weightings for key, c in wanted[name].items()})
    answers = {}
    for name in weightings:
        edges = stored.table.select("src", "dst", F.col(name).alias("weight"), "before", "after")
        metrics = {key: stored.metrics[f"{name}_{key}"] for key in wanted[name]}
        graph = Stored(edges.where(F.col("weight") != 0).drop("before", "after"), metrics["rows"], metrics, stored.name)
        answers[name] = search.in_rounds(work, graph, partial(edges_among, edges))
    return answers


def _solve_date(search: Search, types: pa.Schema, date: int, tables: Tables) -> pa.Table:
    edges, names = tables["edges"], ["src", "dst", "weight", "before", "after"]
    answers = {
        name: search.in_task(edges.select(["src", "dst", name, "before", "after"]).rename_columns(names))
        for name in _weightings(edges.column_names)
    }
    return _as_rows(date, answers, types)


def _as_rows(date: int, answers: Mapping[str, Answer], types: pa.Schema) -> pa.Table:
    """All of `answers` but the edges that are in Spark."""
    outline = DateOutline({name: answer.outline for name, answer in answers.items()}, _twins(answers))
    parts: list[tuple[str | None, pa.Table]] = [(None, pa.table({"outline": [pickle.dumps(outline)]}))]
    for name, answer in answers.items():
        parts += [(name, table) for table in (answer.members, answer.edges) if isinstance(table, pa.Table)]

    def column(weighting: str | None, table: pa.Table, field: pa.Field) -> Any:
        name = "subgraph" if field.name == "rank" else field.name
        constant = pa.scalar({"number": date, "weighting": weighting}.get(name), field.type)
        return table[name].cast(field.type) if name in table.column_names else pa.repeat(constant, len(table))

    return pa.concat_tables(pa.table([column(*part, field) for field in types], schema=types) for part in parts)


def _twins(answers: Mapping[str, Answer]) -> set[frozenset[tuple[str, int]]]:
    groups: dict[tuple[str, int], set[Any]] = {}
    for name, answer in answers.items() if len(answers) > 1 else ():
        for member in answer.members.to_pylist():
            groups.setdefault((name, member["subgraph"]), set()).add((member["id"], member.get("side")))
    pairs = combinations(groups.items(), 2)
    return {frozenset((a, b)) for (a, one), (b, other) in pairs if len(one & other) >= _SAME_GROUP * len(one | other)}


def _weightings(columns: Sequence[str]) -> list[str]:
    return [name for name in columns if name not in _FIXED]


def _sql_type(kind: pa.DataType) -> str:
    return from_arrow_type(kind).simpleString()
