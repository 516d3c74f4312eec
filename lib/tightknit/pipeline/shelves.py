"""Where a scheduled job keeps its dates and its history: in a folder, or in catalog tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from tightknit.errors import printable
from tightknit.options import MAX_TASK_EDGES
from tightknit.pipeline.config import Job, Pipeline
from tightknit.pipeline.following import alerts_in, follow_alerts
from tightknit.pipeline.history import history_of, history_tag
from tightknit.pipeline.lake import Lake
from tightknit.pipeline.remains import Alert, Row, measure_alerts
from tightknit.platform.faults import explaining
from tightknit.readers.formats import refuse_to_write_in
from tightknit.report.anywhere import columns_of
from tightknit.report.contents import Table
from tightknit.report.page import render_page
from tightknit.results import layout
from tightknit.results.drafts import tidy
from tightknit.results.layout import HISTORY
from tightknit.results.result import Result, contents_of, read_result, table_of
from tightknit.results.store import check_destination, dated_copies, read_history, seal_table, write_page, write_parquet
from tightknit.results.swap import replacing, result_folder
from tightknit.results.tables import CatalogTables
from tightknit.runlog import logger

_HISTORY_ATTEMPTS = 5


class Shelf(ABC):
    def __init__(self, spark: SparkSession, job: Job, snapshots: Lake) -> None:
        self._spark = spark
        self._snapshots = snapshots
        self._job = job

    @abstractmethod
    def record(self, day: date) -> dict[str, Any] | None:
        """The record of a date's result, if that is whole."""

    @abstractmethod
    def check(self, day: date) -> None:
        """Raise now if `write` would be refused later."""

    @abstractmethod
    def write(self, day: date, result: Result) -> None: ...

    def refresh_history(self) -> None:
        """Bring the history up to date. Another run may add a date meanwhile, so look again afterwards."""
        for _ in range(_HISTORY_ATTEMPTS):
            if not self._rebuild_history():
                return

    @abstractmethod
    def _rebuild_history(self) -> bool:
        """Says whether it had to."""

    def _history(
        self,
        records: Mapping[str, Mapping[str, Any]],
        table: Callable[[str], Table],
        earlier: Callable[[], Table | None],
    ) -> pa.Table:
        """For the dates with these `records`. `table` gives one of their tables, and `earlier` the last history."""
        logger.info("%s, history", self._job.name, extra={"is_step": True})
        written = {date.fromisoformat(day): record["written_at"] for day, record in records.items()}
        parts = {part: table(part) for part in ("subgraphs", "members")}
        if "alert" not in columns_of(parts["subgraphs"]):
            return history_of(self._spark, list(written), parts["subgraphs"], parts["members"], self._job.min_overlap)
        limit = self._job.options.get("max_task_edges", MAX_TASK_EDGES)
        look = partial(self._look, table("edges"), limit)
        return follow_alerts(alerts_in(parts, limit), written, look, earlier(), self._job.min_overlap)

    def _look(self, edges: Table, limit: int, day: date, alerts: list[Alert]) -> list[Row] | None:
        job, lake = self._job, self._snapshots
        if not lake.present(day, day):
            return None
        lake.versions([day])  # It must not be half written.
        reader = job.new_reader(self._spark)
        with reader.blaming_files():
            snapshot = reader.edges(lake.source(day))
            return measure_alerts(alerts, edges, snapshot, job.options.get("duplicates", "sum"), limit)


def open_shelf(spark: SparkSession, pipeline: Pipeline, job: Job, snapshots: Lake) -> Shelf:
    return (_Tables if pipeline.in_tables else _Folder)(spark, job, snapshots, pipeline.results)


class _Folder(Shelf):
    def __init__(self, spark: SparkSession, job: Job, snapshots: Lake, root: str) -> None:
        super().__init__(spark, job, snapshots)
        self._folder = result_folder(spark, root) / job.name
        with explaining(f"Cannot write to {printable(root)}"):
            refuse_to_write_in(self._folder)

    def record(self, day: date) -> dict[str, Any] | None:
        copy = layout.settled_result(layout.date_folder(self._folder, day))
        return copy.record if copy else None

    def check(self, day: date) -> None:
        check_destination(self._spark, str(layout.date_folder(self._folder, day)))

    def write(self, day: date, result: Result) -> None:
        result.write(str(layout.date_folder(self._folder, day)))

    def _rebuild_history(self) -> bool:
        folder = self._folder
        tidy(folder, layout.is_settled)
        records = {str(day): copy.record for day, copy in dated_copies(folder).items()}
        tag = history_tag(records, self._job.min_overlap)
        if not records or (layout.table_tag(folder / HISTORY) == tag and (folder / layout.PAGE).exists()):
            return False
        every = read_result(self._spark, str(folder))
        history = self._history(
            every.run["dates"], partial(table_of, every), partial(read_history, self._spark, str(folder))
        )
        (folder / layout.PAGE).delete()  # If the run is killed before the new page, the next sees that it is missing.
        with replacing(folder / HISTORY, layout.HISTORY_TABLE) as new:
            write_parquet(history, new)
            seal_table(new, tag)
        write_page(self._spark, str(folder), render_page(contents_of(every), history))
        return True


class _Tables(Shelf):
    def __init__(self, spark: SparkSession, job: Job, snapshots: Lake, name: str) -> None:
        super().__init__(spark, job, snapshots)
        self._tables = CatalogTables(spark, name)
        self._tables.prepare()
        self._records = self._tables.records(job.name)

    def record(self, day: date) -> dict[str, Any] | None:
        return self._records.get(str(day))

    def check(self, day: date) -> None:
        """The tables were made ready at the start."""

    def write(self, day: date, result: Result) -> None:
        result.write_tables(self._tables.name, job=self._job.name, date=day)

    def _rebuild_history(self) -> bool:
        job = self._job
        found = self._tables.records(job.name)
        records = {slot: record for slot, record in found.items() if record and slot[0].isdigit()}
        tag = history_tag(records, job.min_overlap)
        if not records or (found.get(HISTORY) or {}).get("tag") == tag:
            return False
        last = found.get(HISTORY)
        history = self._history(
            records,
            partial(self._tables.table, job.name, records),
            lambda: self._tables.table(job.name, {HISTORY: last}, HISTORY) if last else None,
        )
        self._tables.write(job.name, HISTORY, {HISTORY: history}, {"tag": tag})
        return True
