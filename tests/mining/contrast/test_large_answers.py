"""An answer with far more edges than a task holds, since most of them did not change."""

from datetime import datetime

import pyarrow as pa
import pytest
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import tightknit as tk
from spark_load import measuring
from stored import collect_table
from tightknit.graph.ship import as_frame
from tightknit.graph.workspace import Workspace
from tightknit.mining.contrast.answer import compute_edges, describe, edges_among
from tightknit.mining.contrast.solver.group import Group
from tightknit.platform.spark import to_arrow
from tightknit.results import build
from tightknit.results.result import table_of
from tightknit.runlog import RunLog

SIZE, LIMIT = 200, 1000
PAIRS = SIZE * (SIZE - 1) // 2


@pytest.fixture(scope="module")
def snapshots(spark):
    """A clique, in which only a ring gains weight."""
    pairs = spark.range(SIZE * SIZE).selectExpr(f"id div {SIZE} AS src", f"id % {SIZE} AS dst").where("src < dst")
    gain = F.when((F.col("dst") - F.col("src")).isin(1, SIZE - 1), 2.0).otherwise(0.0)
    return pairs.withColumn("weight", F.lit(1.0)), pairs.withColumn("weight", 1 + gain)


def check_ring(result, load):
    assert load.driver_rows < LIMIT
    assert isinstance(table_of(result, "edges"), DataFrame)
    (group,) = collect_table(result, "subgraphs").to_pylist()
    assert (group["score"], group["vertices"], group["edges"]) == (4, SIZE, PAIRS)
    assert collect_table(result, "members")["change"].to_pylist() == [4] * SIZE
    kinds = result.edges.groupBy("subgraph", "weight", "before", "after").count()
    assert sorted(map(tuple, kinds.collect())) == [(1, 0, 1, 1, PAIRS - SIZE), (1, 2, 1, 3, SIZE)]


@pytest.mark.slow
def test_contrast_leaves_the_edges_in_spark(spark, snapshots):
    with measuring(spark) as load:
        result = tk.contrast(*snapshots, max_task_edges=LIMIT)
    check_ring(result, load)
    assert f"their {PAIRS:,} ties rose from {PAIRS:,} to {PAIRS + 2 * SIZE:,}" in " ".join(str(result).split())


@pytest.mark.slow
def test_densest_leaves_the_edges_in_spark(spark, snapshots):
    """Its answers fit a task, so they exceed the driver only where a task holds more than the driver does."""
    with pytest.MonkeyPatch.context() as patch, measuring(spark) as load:
        patch.setattr(build, "DRIVER_ROWS", 300)
        result = tk.densest(snapshots[1].where("dst < 40"), max_task_edges=LIMIT)
    assert load.driver_rows < 300
    (group,) = collect_table(result, "subgraphs").to_pylist()
    assert (group["score"], group["vertices"], group["edges"]) == (pytest.approx(2 * (780 + 2 * 39) / 40), 40, 780)
    assert sorted(map(tuple, result.edges.groupBy("subgraph", "weight").count().collect())) == [(1, 1, 741), (1, 3, 39)]


@pytest.mark.slow
def test_scan_leaves_the_edges_of_a_large_date_in_spark(spark, snapshots):
    first, second = (
        table.withColumn("time", F.lit(datetime(2026, 1, day, 12))) for day, table in enumerate(snapshots, 1)
    )
    with measuring(spark) as load:
        result = tk.scan(first.union(second), baseline=1, max_task_edges=LIMIT)
    assert result.run["counts"]["dates_in_rounds"] == 1
    assert load.driver_rows < LIMIT
    (group,) = collect_table(result, "subgraphs").to_pylist()
    assert (group["vertices"], group["edges"]) == (SIZE, PAIRS)
    kinds = result.edges.groupBy("subgraph", "before", "after").count()
    assert sorted(map(tuple, kinds.collect())) == [(1, 1, 1, PAIRS - SIZE), (1, 1, 3, SIZE)]


def test_the_edges_of_a_small_answer_take_one_job(spark, snapshots, tmp_path):
    groups = [Group(list(range(20)), 1.0)]
    with Workspace(spark, tmp_path, RunLog("test", {})) as work, measuring(spark) as load:
        answer = describe(groups, compute_edges(work, edges_among(snapshots[1], groups), groups, 5), PAIRS, 1.0, None)
    assert (load.jobs, len(answer.edges)) == (1, 190)


@pytest.mark.parametrize(("heavy", "sided"), [(40.0, None), pytest.param(0.25, pa.int32(), marks=pytest.mark.slow)])
def test_spark_describes_groups_as_the_driver_does(spark, heavy, sided):
    """The groups overlap, the second has a member without an edge, and some edges lie in neither."""
    pairs = [(f"a{i}", f"b{j}") for i in range(5) for j in range(5)]
    weights = [heavy, *((place % 7 - 2) / 3.3 for place in range(1, 25))]
    src, dst = zip(*pairs, strict=True)
    edges = pa.table({"src": src, "dst": dst, "weight": weights, "before": [1.0] * 25, "after": [0.0, 1, 2, 3, 4] * 5})
    groups = [
        Group(["a0", "a1", "a2", "b0", "b1", "b3"], 2.0, shares=[0.5, 0.1, 0.1, 0.1, 0.1, 0.1]),
        Group(["a2", "a3", "a9", "b3", "b4"], 1.0),
    ]
    here, there = (describe(groups, table, 25, 0.5, sided) for table in (edges, as_frame(spark, edges)))
    assert there.outline == here.outline
    assert there.outline.rests_on_few == (heavy == 40)
    assert [(row["edges"], row["current_edges"]) for row in there.outline.rows] == [(9, 6), (4, 4)]
    assert there.members.equals(here.members)
    listed = to_arrow(there.edges.orderBy("subgraph", "src", "dst"))
    assert (listed.schema.types, listed.to_pylist()) == (here.edges.schema.types, here.edges.to_pylist())
