"""What a pair far larger than a task asks of the driver, of one task and of the scratch space."""

import pytest

import tightknit as tk
from spark_load import measuring
from stored import collect_table
from tightknit.graph.hops import search_by_hops
from tightknit.graph.workspace import Workspace
from tightknit.runlog import RunLog

pytestmark = pytest.mark.slow


def test_no_task_ranks_all_vertices(spark):
    """Beside a clique, there are only lone edges, whose vertices all tie."""
    vertices, limit = 20_000, 400
    lone = spark.range(10, vertices + 10, 2).selectExpr("id AS src", "id + 1 AS dst")
    clique = spark.range(36).selectExpr("id div 6 AS src", "id % 6 AS dst").where("src < dst")
    before = lone.union(clique).selectExpr("*", "1D AS weight")
    after = before.union(spark.sql("SELECT 0L, 6L, 9D"))
    with measuring(spark, partitions=8) as load:
        result = tk.coherent(before, after, max_task_edges=limit)
    assert collect_table(result, "members")["id"].to_pylist() == list(range(7))
    assert collect_table(result, "subgraphs")["optimal"].to_pylist() == [True]
    assert load.task_rows < vertices / 2
    assert load.driver_rows < limit


def test_a_search_keeps_only_its_last_hop_and_stops_at_the_end_of_a_chain(spark, tmp_path):
    chain = spark.range(3).selectExpr("id AS src", "id + 1 AS dst", "1D AS weight")
    with Workspace(spark, tmp_path, RunLog("test", {})) as work, measuring(spark) as load:
        *_, reached = search_by_hops(work, chain, spark.sql("SELECT 0 AS query, 0L AS id"), 1, ["weight"], 1000)
        assert [table.name for table in tmp_path.glob("*/[0-9]*")] == [reached.name]
        assert {row.id: row.weight for row in reached.table.collect()} == {hop: hop for hop in range(4)}
    assert load.jobs <= 16
