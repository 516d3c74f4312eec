"""The first rows of a large table, without a sort of all its rows in one task."""

import math

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F


def narrow_to_first(table: DataFrame, by: str, place: Column, rows: int, limit: int) -> DataFrame:
    """For each value of `by`, the first rows in the order of `place`, at least until their `size`s exceed `limit`.

    A value has at most `rows` rows, no two with the same place. Without the last, those returned have a total size of
    at most 2·`limit`, unless the table is so short that it is returned whole.

    The rows are dealt into parts, and each part reports the rows at which its own running total passes another step.
    The steps before a place fall short of the true total by less than one step for each part.
    """
    if rows <= 2 * limit:
        return table
    parts = min(math.ceil(rows / limit), math.isqrt(limit))  # Each reports about as many rows as there are parts.
    step = limit // parts
    placed = table.select(by, "size", place.alias("_place"))

    in_part = Window.partitionBy(by, F.pmod(F.xxhash64("_place"), F.lit(parts))).orderBy("_place")
    totals = placed.withColumn("total", F.sum("size").over(in_part.rowsBetween(Window.unboundedPreceding, 0)))
    steps = totals.select(
        by, "_place", F.expr(f"total div {step} AS passed"), F.expr(f"(total - size) div {step} AS earlier")
    )
    reports = steps.where((F.col("passed") > F.col("earlier")) & (F.col("earlier") * step <= limit))

    in_all = Window.partitionBy(by).orderBy("_place").rowsBetween(Window.unboundedPreceding, 0)
    at_least = reports.withColumn("total", F.sum(F.col("passed") - F.col("earlier")).over(in_all) * step)
    lasts = at_least.where(F.col("total") > limit).groupBy(by).agg(F.min("_place").alias("_last"))
    cut = table.join(F.broadcast(lasts), by, "left")
    return cut.where(F.col("_last").isNull() | (place <= F.col("_last"))).drop("_last")
