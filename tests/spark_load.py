"""What a call asks of the driver and of one task, on real Spark."""

from contextlib import contextmanager
from dataclasses import dataclass
from uuid import uuid4

import pytest

from tightknit.platform.versions import is_connect


@dataclass
class Load:
    """The figures of a block, which are set when it ends.

    `driver_rows` is all the rows that were fetched, and `largest_fetch` the most that were fetched at once.
    `driver_bytes` is Spark's own count, which also sees inside a pickled row, and has a few kB for each task.
    `task_rows` is the most rows that a task read from a shuffle. What it reads from files, Spark bounds by itself.
    """

    jobs: int = 0
    driver_rows: int = 0
    largest_fetch: int = 0
    driver_bytes: int = 0
    task_rows: int = 0


@contextmanager
def measuring(spark, partitions=None):
    """Yields the `Load` of the block.

    Spark merges the partitions of a small shuffle into one. To judge `task_rows`, ask for so many `partitions`, which
    then stay apart as those of a large shuffle do.
    """
    if is_connect(spark):
        pytest.skip("a client of Spark Connect sees no jobs or tasks")
    load, context, group = Load(), spark.sparkContext, uuid4().hex
    apart = {"spark.sql.shuffle.partitions": partitions, "spark.sql.adaptive.coalescePartitions.enabled": "false"}
    settings = {key: spark.conf.get(key, None) for key in apart if partitions}
    try:
        for key in settings:
            spark.conf.set(key, apart[key])
        context.setLocalProperty("spark.jobGroup.id", group)
        with pytest.MonkeyPatch.context() as patch:
            _count_fetches(patch, type(spark.range(0)), load)
            yield load
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)
        for key, value in settings.items():
            if value is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, value)
    _count_tasks(context, group, load)


def _count_fetches(patch, frame, load):
    """Every way from a DataFrame to Python's rows goes through one of these three methods."""
    collect, as_arrow, iterate = frame.collect, frame._collect_as_arrow, frame.toLocalIterator

    def count(rows):
        load.driver_rows += rows
        load.largest_fetch = max(load.largest_fetch, rows)

    def counted_collect(table):
        rows = collect(table)
        count(len(rows))
        return rows

    def counted_as_arrow(table, *arguments, **options):
        batches = as_arrow(table, *arguments, **options)
        count(sum(map(len, batches)))
        return batches

    def counted_iterate(table, *arguments, **options):
        for row in iterate(table, *arguments, **options):
            count(1)
            yield row

    patch.setattr(frame, "collect", counted_collect)
    patch.setattr(frame, "_collect_as_arrow", counted_as_arrow)
    patch.setattr(frame, "toLocalIterator", counted_iterate)


def _count_tasks(context, group, load):
    context._jsc.sc().listenerBus().waitUntilEmpty()
    tracker, store = context.statusTracker(), context._jsc.sc().statusStore()
    jobs = tracker.getJobIdsForGroup(group)
    load.jobs = len(jobs)
    largest = context._gateway.new_array(context._jvm.double, 1)
    largest[0] = 1.0
    for stage in {stage for job in jobs for stage in tracker.getJobInfo(job).stageIds}:
        info = tracker.getStageInfo(stage)
        if info and info.numCompletedTasks:  # Spark forgets the skipped stages first.
            attempt = store.lastStageAttempt(stage)
            load.driver_bytes += attempt.resultSize()
            if attempt.shuffleReadRecords() > load.task_rows:
                tasks = store.taskSummary(stage, info.currentAttemptId, largest).get()
                load.task_rows = max(load.task_rows, int(tasks.shuffleReadMetrics().readRecords().apply(0)))
