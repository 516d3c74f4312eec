"""How a snapshot and its baseline become one weighted graph."""

import math
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tightknit.errors import InputError
from tightknit.graph.baseline import Baselines, Snapshots, compare, usual_degrees
from tightknit.graph.edges import ROUNDING, pair_snapshots, subtract_snapshots, weight_change
from tightknit.graph.inputs import not_finite
from tightknit.mining.job import Options
from tightknit.spelling import argument

_QUIET = 5.0  # A vertex with far fewer edges than this in a usual snapshot is as good as new.


def signed_graph(before: DataFrame, after: DataFrame, options: Options) -> DataFrame:
    """(src, dst, weight), for `store_edges`."""
    plus, minus = (after, before) if options.direction == "emerging" else (before, after)
    changes = subtract_snapshots(plus, minus, options.alpha, options.duplicates)
    return changes.withColumn("weight", _bin_and_cap(F.col("weight"), options.bins, options.cap))


def changes_in_detail(before: DataFrame, after: DataFrame, options: Options) -> DataFrame:
    """(src, dst, weight, before, after) for every edge, changed or not."""
    edges = pair_snapshots(before, after, options.duplicates).where("src != dst AND (before != 0 OR after != 0)")
    return edges.select("src", "dst", _difference(options).alias("weight"), "before", "after")


def weigh_dates(
    snapshots: Snapshots, baselines: Baselines, weightings: Sequence[str], options: Options | None = None
) -> DataFrame:
    """(date, src, dst, before, after) and a column for each of `weightings`. `options` shape the difference."""
    edges = compare(snapshots, baselines)
    weights = {"difference": _difference(options), "novelty": novelty()}
    if "novelty" in weightings:
        usual = usual_degrees(snapshots, baselines)
        for end in ("src", "dst"):
            edges = edges.join(usual.toDF("date", end, f"{end}_degree"), ["date", end], "left")
    edges = edges.where("before != 0 OR after != 0")
    return edges.select("date", "src", "dst", "before", "after", *(weights[name].alias(name) for name in weightings))


def refuse_negative(snapshots: Snapshots) -> None:
    if snapshots.with_negative:
        raise InputError(
            f"{argument('weighting', 'novelty')} needs weights that are not negative, and some ties add up to less "
            f"than 0. Drop the weights, so that each row counts as 1, or use {argument('weighting', 'difference')}."
        )


def steps_of(bins: list[float]) -> list[float]:
    """The thresholds of either sign. Without a negative one, they are mirrored."""
    rises = [threshold for threshold in bins if threshold > 0]
    return rises + ([threshold for threshold in bins if threshold < 0] or [-threshold for threshold in rises])


def _difference(options: Options | None) -> Column:
    if options is None:
        return weight_change(F.col("after"), F.col("before"))
    plus, minus = ("after", "before") if options.direction == "emerging" else ("before", "after")
    return _bin_and_cap(weight_change(F.col(plus), options.alpha * F.col(minus)), options.bins, options.cap)


def busy_discount() -> Column:
    """What a new edge counts for, by the usual `src_degree` and `dst_degree`."""
    return math.log(_QUIET) / F.log(_QUIET + F.greatest("src_degree", "dst_degree", F.lit(0.0)))


def novelty() -> Column:
    """The share of an edge that no snapshot of the baseline had, which counts for less at a busy vertex."""
    size = F.abs("after")
    excess = weight_change(size, F.col("most"))
    return F.when(excess > 0, excess / size * busy_discount()).otherwise(0.0)


def _bin_and_cap(difference: Column, bins: list[float] | None, cap: float | None) -> Column:
    weight = difference
    if bins:
        weight = F.lit(0.0)
        for threshold in steps_of(bins):
            weight += F.when(difference / threshold >= 1 - ROUNDING, 1.0 if threshold > 0 else -1.0).otherwise(0.0)
    if cap is not None:
        weight = F.greatest(F.lit(-cap), F.least(F.lit(cap), weight))
    # A weight that is not finite must stay so, because that is how `store_edges` finds bad rows.
    return difference if weight is difference else F.when(not_finite(difference), difference).otherwise(weight)
